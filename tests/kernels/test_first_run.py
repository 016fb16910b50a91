import pytest

from lrgls_plugin.clock import Clock
from lrgls_plugin.kernels import first_run
from lrgls_plugin.runtime.schedule import Technique, share_work


def needing(engine):
    first_run.admit(f"lrgls_plugin.engines.{engine}.kernel", lambda module: True, True)
    yield 1000


@pytest.mark.parametrize(("waited", "steps"), [(1, 3), (15, 2), (90, 1)])
def test_an_engine_that_would_wait_too_long_is_left_out(waited, steps, monkeypatch):
    clock = Clock()
    monkeypatch.setattr(first_run._Process, "admitted", None)
    monkeypatch.setattr(clock, "waited", lambda: waited)
    techniques = [Technique(name, needing(name)) for name in ("wide", "graph", "sums")]
    with first_run.within(clock):
        assert sum(map(bool, share_work(techniques, lambda: 0, lambda name: 1))) == steps
