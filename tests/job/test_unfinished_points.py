"""A stop loses neither the finished points of a family nor the finished boxes of a map."""

from contextlib import suppress

import numpy as np
import pytest
from runs import RUN, assert_same, k_points_solved, load, needs_mpi, run, succeed, write_config

from floqmpi import RunError
from floqmpi import config as configs
from floqmpi.job import jobs, streams, team
from floqmpi.job.signals import OutOfTime
from floqmpi.large import march
from floqmpi.parallel.ranks import Ranks
from floqmpi.storage.journal import Journal, read_index

MAPS = {"model": "ssh", "occupation": "meddling.py:fill", "maps": {"mesh": [4 * 4096]}}
FAMILY = MAPS | {
    "fermi_energy": [0, 0.1, 0.2],
    "mesh": [4096],
    "symmetry": False,
    "broadening": 0.3,
    "responses": {"r": {"probes": ["w"], "omega": [1, 2]}},
}


@pytest.fixture(autouse=True)
def nothing_goes_by_the_clock(monkeypatch):
    monkeypatch.setattr(team, "FIRST_ROUND", 1e6)
    monkeypatch.setattr(streams, "_BOX_SECONDS", 1e6)


def one_job(path):
    """A job whose time is up from the start, so that it stops once it has saved anything."""
    jobs.run(configs.load(path), path.with_name("out.h5"), Ranks(), deadline=0)


def test_a_chain_of_jobs_computes_each_box_and_each_shared_sum_once(tmp_path):
    path = write_config(tmp_path, FAMILY)
    expected, needed, finished = run(path), k_points_solved(tmp_path), []
    while not (tmp_path / "out.h5").exists():
        assert len(finished) < 30
        with suppress(OutOfTime):
            one_job(path)
        finished.append(len([*tmp_path.glob("out.h5.restart/*.part")]))
    # One job for the sums of all three points, and one for each of their twelve boxes.
    assert finished == [0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2, 0]
    assert k_points_solved(tmp_path) < needed + 4096
    assert_same(load(tmp_path / "out.h5"), expected)


@pytest.fixture
def half_done(tmp_path):
    """A config whose map has two of its four boxes, and its undisturbed result."""
    path = write_config(tmp_path, MAPS)
    expected = run(path)
    for _ in range(2):
        with pytest.raises(OutOfTime):
            one_job(path)
    k_points_solved(tmp_path)
    return path, expected


@pytest.mark.slow
@needs_mpi
def test_a_map_goes_on_with_other_ranks(tmp_path, half_done):
    assert "Resuming maps at 50%" in succeed(tmp_path, *RUN, "-n", 3)
    assert k_points_solved(tmp_path) == 2 * 4096
    assert_same(load(tmp_path / "out.h5"), half_done[1])


def test_a_damaged_box_is_computed_again(tmp_path, half_done):
    journal = next(tmp_path.glob("out.h5.restart/*.checkpoints/boxes/*"))
    content = bytearray(journal.read_bytes())
    content[len(content) // 2] ^= 1
    journal.write_bytes(content)
    assert_same(run(half_done[0], tmp_path / "out.h5"), half_done[1])
    assert k_points_solved(tmp_path) == 3 * 4096


def test_a_journal_that_was_cut_short_gives_its_whole_entries(tmp_path):
    journal = Journal(tmp_path, {})
    for number in range(2):
        journal.append(number, "box", {"x": np.full(3, number)})
    (path,) = tmp_path.iterdir()
    whole = path.read_bytes()
    for length in range(0, len(whole), 7):
        path.write_bytes(whole[:length])
        assert set(read_index(tmp_path)) == ({0} if length >= len(whole) // 2 else set())
    journal = Journal(tmp_path, read_index(tmp_path))
    assert journal.read(0, "box")["x"].tolist() == [0, 0, 0]
    assert journal.read(0, "another box") is None


def test_a_failed_point_is_no_reason_for_another_job(tmp_path):
    path = write_config(tmp_path, {"model": "ssh", "filling": [1, 3, 4, 5], "maps": {"mesh": [8]}})
    with pytest.raises(RunError):  # it stops after the one point that it can save
        one_job(path)
    assert len([*tmp_path.glob("out.h5.restart/*.part")]) == 1
    with pytest.raises(RunError, match="3 of 4 points failed"):
        one_job(path)


def test_a_model_that_changes_with_each_job_ends_the_chain(tmp_path, monkeypatch):
    path = write_config(tmp_path, MAPS | {"model": {"python": "model.py:build"}})
    (tmp_path / "model.py").write_text(
        "import floqmpi, numpy\n"
        "def build():\n"
        "    return floqmpi.tight_binding([[1]], [[0]], [numpy.random.rand()], [(0, 0, [1], 1)])"
    )
    with pytest.raises(OutOfTime):
        one_job(path)
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    with pytest.raises(RunError, match="need a seed"):
        one_job(path)


def test_a_refused_member_leaves_the_others_their_shared_work(tmp_path):
    config = {key: x for key, x in FAMILY.items() if key not in ("maps", "fermi_energy")}
    config["occupation"] = "quench"
    expected = run(config | {"filling": [0.5, 1.5]})
    with pytest.raises(RunError, match="(?s)1 of 3 points failed.*filling=3"):
        run(config | {"filling": [0.5, 3, 1.5]}, tmp_path / "out.h5")
    found = load(tmp_path / "out.partial.h5")["r/total"][[0, 2]]
    np.testing.assert_array_equal(found, expected["r/total"])


@pytest.mark.parametrize(
    ("error", "named"), [(RunError("no convergence"), "no convergence"), (MemoryError(), "memory")]
)
def test_a_failure_of_the_sparse_solver_is_that_points_alone(tmp_path, monkeypatch, error, named):
    def fragile(inverse, rows, target, count, scale):
        if scale > 5:
            raise error
        return nearest(inverse, rows, target, count, scale)

    nearest = march.nearest
    monkeypatch.setattr(march, "nearest", fragile)
    model = {"name": "graphene", "parameters": {"t": [1, 2]}, "cut": {"along": 1, "cells": 200}}
    bands = {"path": [[0.3], [0.31]], "num": 2, "near": 0.5, "count": 2}
    with pytest.raises(RunError, match=f"(?s)1 of 2 points failed.*At t=2:.*{named}") as caught:
        run({"model": model, "bands": bands}, tmp_path / "out.h5")
    assert "Traceback" not in str(caught.value)
    assert load(tmp_path / "out.partial.h5")["bands/quasienergy"][0].notnull().all()
