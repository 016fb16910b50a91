import logging
import signal

import pytest

from lrgls_plugin import faults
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


@pytest.fixture(autouse=True)
def logged_faults():
    """A failure that a safety net has caught fails the test, unless the test takes it from here."""
    records, handler = [], logging.Handler()
    handler.emit = records.append
    faults.log.addHandler(handler)
    faults.log.setLevel(logging.DEBUG)
    yield records
    faults.log.removeHandler(handler)
    for record in records:
        if record.exc_info:
            raise record.exc_info[1]
