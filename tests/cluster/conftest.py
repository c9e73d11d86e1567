from pathlib import Path

import pytest


@pytest.fixture
def wheels():
    """The environment with the mpich wheel, for tests that set it beside the full stack."""
    folder = Path(__file__).parents[2] / ".venv"
    if not (folder / "bin/mpiexec").exists():
        pytest.skip("needs the environment of `python3 bootstrap.py install` too")
    return folder
