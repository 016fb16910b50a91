"""Each test would hang if the watchdog did not end the work."""

import threading
import time

import pytest

from lrgls_plugin import watchdog
from lrgls_plugin.clock import Clock, Stopped
from lrgls_plugin.watchdog import on_own_thread, shielded, until_stopped


@pytest.fixture
def as_our_code(monkeypatch):
    monkeypatch.setattr(watchdog, "_OWN", ("lrgls_plugin", __name__.partition(".")[0]))


def forget_the_clock():
    while True:
        pass


def test_work_that_never_looks_at_the_clock_is_ended(as_our_code):
    threads = threading.active_count()
    assert not until_stopped(Clock(0), forget_the_clock)
    assert threading.active_count() == threads


def test_ctrl_c_ends_it_too(as_our_code):
    clock = Clock()
    assert not until_stopped(clock, lambda: (clock.stop("interrupt"), forget_the_clock()))


def test_work_that_ends_by_itself_is_left_alone():
    assert until_stopped(Clock(), lambda: None)


def test_a_call_of_the_users_code_may_finish():
    finished = []
    until_stopped(Clock(0), lambda: finished.extend(time.sleep(0.1) for _ in range(4)))
    assert len(finished) == 4


def test_a_shielded_step_is_finished_first(as_our_code):
    finished = []

    @shielded
    def step():
        finished.extend(time.sleep(0.1) for _ in range(4))

    assert not until_stopped(Clock(0), lambda: (step(), forget_the_clock()))
    assert len(finished) == 4


def test_a_foreign_step_is_not_waited_for():
    release = threading.Event()
    with pytest.raises(Stopped):
        on_own_thread(release.wait, Clock(0.01).proceed)
    release.set()
