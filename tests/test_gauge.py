import sys
import time

from lrgls_plugin.gauge import work_of
from lrgls_plugin.work import MILLISECOND


def loop(rounds):
    total = 0
    for k in range(rounds):
        total += k
    return total


def test_work_grows_with_the_lines_that_run_and_is_the_same_each_time():
    debugger = sys.gettrace()
    works = [{work_of(lambda n=rounds: loop(n)) for _ in range(5)} for rounds in (160, 2560)]
    assert works == [{2**14}, {2**18}]
    assert sys.gettrace() is debugger


def test_a_call_that_waits_is_timed():
    assert work_of(lambda: time.sleep(0.004)) > MILLISECOND
