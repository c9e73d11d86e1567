"""The collective operations, on real ranks."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from floqmpi.parallel import launch

pytestmark = pytest.mark.skipif(launch.mpiexec() is None, reason="needs an MPI library")


def start(name, ranks, **environment):
    program = Path(__file__).with_name("rank_programs.py")
    command = [*launch.mpiexec(), "-n", str(ranks), sys.executable, program, name]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=120, env=os.environ | environment
    )


def answer(name, ranks, **environment):
    done = start(name, ranks, **environment)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_collectives():
    assert answer("collectives", 3) == {
        "plain": [[0, 9], [3, 12], [6, 15]],
        "scalar": 6,
        "max": [2, 0],
        "turns": [0, 10, 20],
        "mates": [[0, 2], [1], [0, 2]],
        "broadcast": [7, 7, 7],
    }


def test_an_error_in_a_shared_block_reaches_every_rank():
    assert answer("shared_failure", 3) == [["only one rank objects", True]] * 3


def test_an_exception_on_one_rank_ends_the_job_with_one_traceback():
    done = start("lone_failure", 3)
    assert done.returncode != 0
    assert done.stderr.count("ZeroDivisionError: only one rank fails") == 1


def test_a_waiting_rank_sleeps():
    assert answer("busy_share_of_a_wait", 2) < 0.3


def test_each_rank_has_one_blas_thread_whatever_the_environment_asks():
    pools = answer("threads", 2, OMP_NUM_THREADS="2", OPENBLAS_NUM_THREADS="2")
    assert {count for rank in pools for count in rank} == {1}


def test_an_object_of_any_size_goes_in_pieces():
    """The pieces are made small here. `MEBIBYTES=2100` tries the program at the real limit."""
    alike, sums, size = answer("large_messages", 3, MEBIBYTES="0.01")
    assert alike == [True] * 3
    assert sums == [size * (size - 1) // 2] * 3
