import pytest

from lrgls_plugin.cli.main import main


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels():
    """Otherwise the first test to need a kernel would see the compilation notice."""
    main(["warmup"])
