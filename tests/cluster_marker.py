"""The pytest marker `cluster`, for tests that need parallel HDF5, SLEPc or SLURM.

Without the full stack they skip. Where CI is set, a skip of one of them is a failure.
"""

import os
import subprocess
from functools import cache
from importlib.util import find_spec

import pytest

HOW = "build it with `bash envs/full-stack.sh`, then run `.venv-full/bin/pytest -m cluster`"


@cache
def lacking():
    import h5py

    present = {"parallel h5py": h5py.get_config().mpi, "slepc4py": find_spec("slepc4py")}
    return " and ".join(name for name, found in present.items() if not found)


def pytest_configure(config):
    config.addinivalue_line("markers", "cluster: needs the full stack of envs/full-stack.sh")
    # Open MPI refuses to run as root, which CI is.
    os.environ.update(OMPI_ALLOW_RUN_AS_ROOT="1", OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1")


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    if item.get_closest_marker("cluster") and lacking():
        pytest.skip(f"needs the full stack, but lacks {lacking()}: {HOW}")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.get_closest_marker("cluster") and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"CI must run this test. {report.longrepr[-1]}"
    return report


def pytest_runtest_teardown(item):
    """Drop what Open MPI adds to the environment behind Python's back when a test starts it.

    The processes of later tests would take themselves for its ranks.
    """
    if item.get_closest_marker("cluster") and not lacking():
        inherited = subprocess.check_output(["env", "-0"], text=True).split("\0")
        for name in {entry.partition("=")[0] for entry in inherited if entry} - set(os.environ):
            os.unsetenv(name)
