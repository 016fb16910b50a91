import signal

import pytest

from lrgls_plugin.cli.main import main
from lrgls_plugin.transform import tabulation


@pytest.fixture(scope="session")
def compiled_kernels():
    """For tests that would otherwise see the compilation notice."""
    main(["warmup"])


@pytest.fixture(scope="session", autouse=True)
def interruptible():
    """A shell starts background jobs with Ctrl-C ignored."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def untabulated(monkeypatch):
    monkeypatch.setattr(tabulation, "fits", lambda *_: False)
