"""SLEPc's solver against LAPACK's."""

import subprocess
import sys
import types
from dataclasses import replace

import numpy as np
import pytest
from large.test_near import CASES as NEAR_CASES
from large.test_near import assert_nearest
from runs import RUN, succeed, write_config

import floqmpi
from floqmpi.errors import InputError
from floqmpi.floquet.dense import sideband_matrix, solve_dense
from floqmpi.floquet.search import Search, sparse_matrix
from floqmpi.floquet.slepc import SlepcSolver
from floqmpi.large.near import NearModes
from floqmpi.parallel import launch


def random_harmonics(bands, amplitude, width=1.0, cutoff=1):
    rng = np.random.default_rng(bands)
    blocks = rng.normal(size=(2 * cutoff + 1, bands, bands, 2)) @ [1, 1j] / np.sqrt(bands)
    blocks *= np.where(np.arange(-cutoff, cutoff + 1) == 0, width, amplitude)[:, None, None]
    return (blocks + blocks[::-1].conj().swapaxes(1, 2)) / 2


def mixed_copies(harmonics, copies):
    size = copies * harmonics.shape[-1]
    mixing = np.linalg.qr(np.random.default_rng(0).normal(size=(size, size)))[0]
    return mixing @ np.kron(np.eye(copies), harmonics) @ mixing.T


def undriven(levels):
    return np.diag(levels) * np.array([0, 1 + 0j, 0])[:, None, None]


CASES = {  # harmonics, Omega, N_s
    "fast": (random_harmonics(2, 0.3), 2.5, 8),
    "slow and strong": (random_harmonics(2, 1.0), 0.015, 300),
    "two colours": (random_harmonics(3, 0.4, cutoff=2), 0.7, 25),
    "bands over many Omega": (random_harmonics(12, 0.3, width=6), 1.0, 12),
    "degenerate": (mixed_copies(random_harmonics(2, 0.7), 2), 0.05, 110),
    "fourfold": (mixed_copies(random_harmonics(2, 0.7), 4), 1.0, 14),
    "copies that coincide": (undriven([-1, 1, 1.5]), 0.5, 20),
    "too small for Krylov": (undriven([-1, 0.3]), 2.0, 1),
}


def assert_same_modes(found, case):
    """The same energies, and the same sum of eps |phi><phi|, which no degeneracy leaves open."""
    harmonics, frequency, sidebands = case
    compared = []
    for energies, vectors in (found, solve_dense(harmonics[None], frequency, sidebands)):
        columns = vectors[0].reshape(-1, len(energies[0]))
        compared.append((np.sort(energies[0]), (columns * energies[0]) @ columns.conj().T))
    for got, expected in zip(*compared, strict=True):
        np.testing.assert_allclose(got, expected, rtol=0, atol=1e-9)


def test_the_sparse_matrix_is_the_dense_one():
    case = CASES["two colours"]
    np.testing.assert_allclose(sparse_matrix(*case).toarray(), sideband_matrix(*case), atol=1e-14)


def test_the_search_needs_only_a_few_eigenpairs():
    case = random_harmonics(2, 1.0), 0.05, 110
    values, vectors = np.linalg.eigh(sideband_matrix(*case))

    def nearest(target, count, known):
        taken = np.linalg.norm(known.conj().T @ vectors, axis=0) > 0.5
        best = np.argsort(np.where(taken, np.inf, abs(values - target)))[:count]
        return values[best], vectors[:, best]

    search = Search(*case)
    assert_same_modes([each[None] for each in search.run(nearest)], case)
    assert len(search.values) < 20


def test_without_slepc_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "slepc4py", None)
    with pytest.raises(InputError, match="envs/full-stack.sh"):
        SlepcSolver()


def test_real_scalars_are_refused(monkeypatch):
    petsc = types.SimpleNamespace(PETSc=types.SimpleNamespace(ScalarType=np.float64))
    petsc.init = lambda *_, **__: None
    mpi = types.SimpleNamespace(COMM_SELF=None, Is_initialized=lambda: True)
    monkeypatch.setitem(sys.modules, "mpi4py.MPI", mpi)
    monkeypatch.setitem(sys.modules, "petsc4py", petsc)
    monkeypatch.setitem(sys.modules, "slepc4py", types.SimpleNamespace(init=list, SLEPc=None))
    with pytest.raises(InputError, match="complex128 scalars.*float64"):
        SlepcSolver()


@pytest.mark.cluster
def test_slepc_starts_after_mpi_was_only_asked_for_its_name():
    script = (
        "from floqmpi.parallel import launch; launch.library()\n"
        "from floqmpi.floquet.slepc import SlepcSolver; print(SlepcSolver().comm.size)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "1"


@pytest.mark.cluster
@pytest.mark.parametrize("name", CASES)
def test_slepc_agrees_with_lapack(name):
    harmonics, *rest = CASES[name]
    assert_same_modes(SlepcSolver()(harmonics[None], *rest), CASES[name])


@pytest.mark.cluster
def test_options_reach_their_own_solver_alone():
    harmonics, *rest = case = CASES["two colours"]
    for options in ("-eps_type no_such_method", "-eps_tol 0.1 -eps_ncv 6"):
        with pytest.raises(InputError, match="options"):
            SlepcSolver(options)(harmonics[None], *rest)
    other = SlepcSolver("-st_pc_factor_mat_solver_type superlu_dist")
    assert_same_modes(other(harmonics[None], *rest), case)


SPREAD = """
import sys
import numpy as np
from mpi4py import MPI
from floqmpi.floquet.slepc import SlepcSolver
found = SlepcSolver(comm=MPI.COMM_WORLD)(np.load("in.npy"), float(sys.argv[1]), int(sys.argv[2]))
np.savez(f"out{MPI.COMM_WORLD.rank}.npz", *found)
"""


@pytest.mark.cluster
@pytest.mark.parametrize("name", ["slow and strong", "fourfold"])
def test_one_problem_spread_over_ranks(name, tmp_path):
    harmonics, *rest = CASES[name]
    np.save(tmp_path / "in.npy", harmonics[None])
    command = [*launch.mpiexec(), "-n", "3", sys.executable, "-c", SPREAD, *map(str, rest)]
    subprocess.run(command, cwd=tmp_path, check=True, timeout=900)
    for rank in (0, 2):
        assert_same_modes(list(np.load(tmp_path / f"out{rank}.npz").values()), CASES[name])


@pytest.mark.cluster
def test_a_response_does_not_depend_on_the_solver():
    config = {
        "model": {"name": "ssh"},
        "drive": {"amplitude": 0.8, "frequency": 0.4},
        "mesh": [16],
        "sidebands": 30,
        "broadening": 0.2,
        "responses": {"shg": {"probes": ["w", "w"], "omega": [0.5, 1.5], "harmonics": [0, 1]}},
    }
    slepc, dense = (
        floqmpi.run(config | {"solver": each})["shg"].total for each in ("slepc", "dense")
    )
    assert abs(slepc - dense).max() < 1e-9 * abs(dense).max()


@pytest.mark.cluster
@pytest.mark.parametrize("name", NEAR_CASES)
def test_slepc_misses_no_mode_near_a_target(name):
    system, target, count, k = NEAR_CASES[name]
    near = NearModes(system, target, count)
    assert near.slepc is not None
    assert_nearest(near(np.array(k)), NEAR_CASES[name])


NEAR = """
import numpy as np
from mpi4py import MPI
import floqmpi
from floqmpi.floquet.slepc import SlepcSolver
from floqmpi.large.near import NearModes
from floqmpi.model.cuts import cut
ribbon = cut(floqmpi.builtin("graphene"), 32, along=1)
solver = SlepcSolver(comm=MPI.COMM_WORLD)
system = floqmpi.Floquet(ribbon, floqmpi.Drive(1.0, 8.0, [1, 1j]), solver=solver)
np.savez(f"out{MPI.COMM_WORLD.rank}.npz", *NearModes(system, 0.0, 6)(np.array([0.36])))
"""


@pytest.mark.cluster
def test_the_modes_near_a_target_with_the_rows_spread_over_ranks(tmp_path):
    command = [*launch.mpiexec(), "-n", "3", sys.executable, "-c", NEAR]
    subprocess.run(command, cwd=tmp_path, check=True, timeout=900)
    *asked, k = NEAR_CASES["in the gap"]
    alone = NearModes(*asked)(np.array(k))
    for rank in (0, 2):
        for found, expected in zip(
            np.load(tmp_path / f"out{rank}.npz").values(), alone, strict=True
        ):
            np.testing.assert_allclose(found, expected, atol=1e-7)


@pytest.mark.cluster
@pytest.mark.parametrize("ranks", [1, 2])
def test_a_run_of_two_ranks_that_share_each_matrix_or_not(ranks, tmp_path):
    """Only the root estimates the cost, and so it starts PETSc before the other does."""
    config = {
        "model": {"name": "haldane", "cut": {"along": 1, "cells": 40}},
        "drive": {"amplitude": 0.3, "frequency": 9, "polarization": "left"},
        "bands": {"path": [[0.45], [0.48]], "num": 2, "count": 2},
    }
    write_config(tmp_path, config | {"solver": {"name": "slepc", "ranks": ranks}})
    succeed(tmp_path, *RUN, "-n", 2, OMPI_MCA_mpi_yield_when_idle="1")
    found, expected = floqmpi.load(tmp_path / "out.h5")["bands"], floqmpi.run(config)["bands"]
    for name in ("quasienergy", "edge_weight", "weight"):
        assert abs(found[name] - expected[name]).max() < 1e-7


@pytest.mark.cluster
@pytest.mark.parametrize(
    "options", ["-st_ksp_type gmres -st_pc_type none -st_ksp_max_it 3", "-eps_tol 1 -eps_ncv 2"]
)
def test_options_that_end_a_solve_early_give_no_modes(options):
    system, target, count, k = NEAR_CASES["in the gap"]
    near = NearModes(replace(system, solver=SlepcSolver(options)), target, count)
    with pytest.raises((floqmpi.RunError, InputError), match="options"):
        near(np.array(k))
