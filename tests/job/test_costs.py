"""What cannot be done is refused before any work."""

from dataclasses import replace

import numpy as np
import pytest
import runs
from runs import RUN, WELL, command, run, succeed, write_config
from scipy import sparse
from scipy.sparse.linalg import splu

from floqmpi import InputError, RunError, builtin
from floqmpi.config import load
from floqmpi.job import cost
from floqmpi.large.near import factor_width
from floqmpi.large.rows import sideband_rows
from floqmpi.model import cuts
from floqmpi.model.driven import DrivenCrystal
from floqmpi.zone.adaptive import Adaptive

PATH = {"path": [[0.3], [0.4]], "num": 2}
MANY = {"start": 0.1, "stop": 0.5, "num": 100_000}
LARGE = {"probes": ["w"], "omega": MANY, "harmonics": {"start": -20, "stop": 20}}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"responses": {"r": LARGE}, "fermi_energy": MANY}, "the disk of"),
        (
            {"responses": {}, "maps": {"mesh": [131_072, 131_072]}, "fermi_energy": MANY},
            "the disk of",
        ),
        ({"mesh": [131_072, 131_072], "fermi_energy": MANY}, "core-years"),
    ],
)
def test_a_hopeless_run_names_its_cause_and_leaves_nothing(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        run(WELL | change, tmp_path / "out.h5")
    assert not [*tmp_path.iterdir()]


def test_points_that_share_work_are_not_each_counted_whole():
    config = load(
        WELL | {"drive": {"amplitude": [0.2, 0.3], "frequency": 2.5}, "fermi_energy": [0, 0.1, 0.2]}
    )
    assert config.families == len({point.family for point in config.points()}) == 2


def test_a_range_of_widths_that_must_mostly_fail_is_refused_before_they_are_built(monkeypatch):
    built, cut = [], cuts.cut
    monkeypatch.setattr(cuts, "cut", lambda *given, **more: built.append(1) or cut(*given, **more))
    widths = {"along": 1, "cells": {"start": 1, "stop": 5000, "step": 1}}
    with pytest.raises(InputError, match="Most of the 5,000 points would fail.*limit is 1024"):
        run({"model": {"name": "graphene", "cut": widths}, "bands": PATH})
    assert len(built) < 25


def test_one_width_that_is_too_large_leaves_the_others(tmp_path):
    model = {"name": "graphene", "cut": {"along": 1, "cells": [4, 600, 700]}}
    with pytest.raises(RunError, match="2 of 3 points failed"):
        run({"model": model, "bands": PATH}, tmp_path / "out.h5")
    found = runs.load(tmp_path / "out.partial.h5").sel(cut_cells=4)
    narrow = cuts.cut(builtin("graphene"), 4, along=1)
    np.testing.assert_allclose(found["bands/quasienergy"][:, :8], narrow.energies(PATH["path"]))
    # The wide crystals list their elements, so the narrow one does too.
    stored = np.zeros_like(narrow.hamiltonian)
    rows, columns = (found[f"model/hamiltonian_{side}"].values for side in ("row", "column"))
    np.add.at(stored, (slice(None), rows, columns), found["model/hamiltonian"].values)
    np.testing.assert_array_equal(stored, narrow.hamiltonian)


def test_what_a_family_does_not_share_is_counted_for_each_member():
    config = WELL | {"maps": {"mesh": [256, 256]}}
    alone = cost.estimate(load(config).point(0))
    assert cost.of_family([alone] * 10)[0] > 9 * alone.seconds


@pytest.mark.parametrize("size", [[300, 1], [100, 8], [40, 40]])
def test_the_size_of_the_sparse_factors_is_foreseen(size):
    driven = DrivenCrystal(cuts.supercell(builtin("graphene"), size), None)
    bands, phases = driven.crystal.bands, driven.phases(np.array([[0.3, 0.2]]))[0]
    matrix = sideband_rows(driven, phases, np.zeros(1, int), range(bands))
    factors = splu((matrix - 0.1 * sparse.eye_array(bands)).tocsc())
    assert 0.3 < factors.nnz / bands / factor_width(driven.places, bands) < 1.3


@pytest.mark.slow
@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_a_ulimit_refuses_what_does_not_fit_and_lets_the_rest_run(tmp_path, flag):
    limited = ["bash", "-c", f'ulimit {flag} {2 * 2**20}; exec "$@"', "bash"]
    write_config(tmp_path, WELL)
    succeed(tmp_path, *RUN, before=limited)
    write_config(tmp_path, WELL | {"responses": {"r": LARGE}})
    done = command(tmp_path, *RUN, before=limited)
    assert done.returncode == 1
    assert "raise `ulimit -v`" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    "change", [{"broadening": 0.05}, {"broadening": 0.02}, {"broadening": 0.3, "fermi_energy": 1}]
)
def test_the_k_points_of_an_adaptive_run_are_foreseen(change):
    """The estimate is in seconds, and the cost of one more k-point converts it."""
    response = {"probes": ["w"], "omega": {"start": 0, "stop": 6, "num": 40}}
    config = {"model": "haldane", "responses": {"r": response}} | change

    def seconds(mesh):
        point = load(config | {"mesh": "auto"}).point(0)
        case = replace(point.case(), sampler=mesh)
        return point.observables[0].effort(case).seconds

    one, two = (seconds(Adaptive(2, max_points=n)) for n in (1, 2))
    foreseen = (seconds(Adaptive(2)) - one) / (two - one)
    taken = int(run(config | {"mesh": "auto"})["accuracy/k_points"])
    assert foreseen / 10 < taken < 3 * foreseen
