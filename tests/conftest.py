"""What all tests share. Being here also puts tests/ on the import path, for the helper modules beside it."""

import os
import subprocess
import sys

import pytest

# Before NumPy loads: threads only slow down arrays this small, and subprocesses inherit the setting.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")


def pytest_sessionstart(session):
    """Before tests that run in parallel, or each of their workers would compile every kernel."""
    if session.config.pluginmanager.has_plugin("dsession"):
        subprocess.run([sys.executable, "-c", "import xlmdn.warm_up as w; w.compile_kernels()"], check=True)


@pytest.fixture(scope="session")
def libreoffice():
    """Skips the test where LibreOffice cannot be run, except in CI."""
    from availability import skip_unless_ci
    from libreoffice_session import absence

    if reason := absence():
        skip_unless_ci(reason)


@pytest.fixture(scope="session")
def office(libreoffice):
    """One headless LibreOffice with the add-in, for all tests."""
    from libreoffice_session import Office

    with Office() as running:
        yield running
