import signal

import pytest

from lrgls_plugin.cli.main import main


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels():
    """Otherwise the first test to need a kernel would see the compilation notice."""
    main(["warmup"])


@pytest.fixture(scope="session", autouse=True)
def interruptible():
    """A shell starts background jobs with Ctrl-C ignored."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
