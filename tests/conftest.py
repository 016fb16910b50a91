import signal

import pytest

from lrgls_plugin.cli.main import main
from lrgls_plugin.kernels import first_run
from lrgls_plugin.transform import tabulation


@pytest.fixture(scope="session")
def compiled_kernels():
    """For tests that would otherwise see the compilation notice."""
    main(["warmup"])


@pytest.fixture(scope="session", autouse=True)
def interruptible():
    """A shell starts background jobs with Ctrl-C ignored."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def patient():
    """No test may find a technique left out, for the time it takes to compile."""
    with first_run.compiling_only(None):
        yield


@pytest.fixture
def untabulated(monkeypatch):
    monkeypatch.setattr(tabulation, "fits", lambda *_: False)
