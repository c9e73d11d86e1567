"""A process that works alone has one BLAS thread, unless the user names another number."""

import json
import os
import subprocess
import sys

import pytest
from runs import RUN, write_config

from floqmpi.threads import ONE_THREAD

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.cpu_count() < 2, reason="needs two cores")]

WATCHER = """
from pathlib import Path
from threadpoolctl import threadpool_info

def threads():
    return max(pool["num_threads"] for pool in threadpool_info())

def fill(modes):
    with Path("seen").open("a") as log:
        print(threads(), file=log)
    return 1.0 * (modes.quasienergy < 0)
"""
NOTEBOOK = """
import json, os, floqmpi, scipy.linalg, watcher
before = watcher.threads(), dict(os.environ)
floqmpi.run("config.json")
system = floqmpi.Floquet(floqmpi.builtin("ssh"), occupation=watcher.fill)
system.modes([[0.1]])
floqmpi.conductivity(system, ["w"], [1.0], mesh=8, broadening=1.0)
print(json.dumps(before == (watcher.threads(), dict(os.environ))))
"""


def threads_seen(folder, *arguments, **chosen):
    bands = {"path": [[0], [0.5]], "num": 2}
    write_config(folder, {"model": "ssh", "occupation": "watcher.py:fill", "bands": bands})
    (folder / "watcher.py").write_text(WATCHER)
    plain = {name: value for name, value in os.environ.items() if name not in ONE_THREAD}
    said = subprocess.check_output([sys.executable, *arguments], cwd=folder, env=plain | chosen)
    return set((folder / "seen").read_text().split()), said


@pytest.mark.parametrize(("chosen", "expected"), [({}, "1"), ({"OMP_NUM_THREADS": "2"}, "2")])
def test_the_command(tmp_path, chosen, expected):
    assert threads_seen(tmp_path, "-m", "floqmpi", *RUN, **chosen)[0] == {expected}


def test_a_notebook_gets_its_threads_back(tmp_path):
    seen, is_as_before = threads_seen(tmp_path, "-c", NOTEBOOK)
    assert seen == {"1"}
    assert json.loads(is_as_before)
