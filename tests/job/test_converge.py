"""Convergence studies, and whether their error estimates can be believed."""

import math
from dataclasses import replace

import pytest
from runs import (
    MEDDLED,
    WELL,
    assert_same,
    k_points_solved,
    load,
    needs_mpi,
    run,
    succeed,
    write_config,
)

from floqmpi import InputError
from floqmpi import config as configs
from floqmpi.job import jobs
from floqmpi.job.converge import Goal, error_after
from floqmpi.parallel.ranks import Ranks
from floqmpi.zone.adaptive import Adaptive

OMEGA = {"start": 0.3, "stop": 4, "num": 12}
SPECTRA = {
    "linear": {"probes": ["w"], "omega": OMEGA, "harmonics": [0, 1]},
    "shg": {"probes": ["w", "w"], "omega": OMEGA},
}
SMOOTH = WELL | {"mesh": [8, 8], "responses": SPECTRA}
CHAIN = {
    "model": {"name": "ssh"},
    "drive": {"amplitude": 1.5, "frequency": 2.0},
    "mesh": [8],
    "broadening": 0.05,
    "responses": SPECTRA,
}
# A Fermi surface at zero temperature is a step, on which a mesh converges slowly and unevenly.
METAL = {key: SMOOTH[key] for key in ("model", "mesh", "broadening", "responses")} | {
    "fermi_energy": 0.9
}


def converge(folder, config, *goal):
    jobs.run(configs.load(config), folder / "out.h5", Ranks(), Goal(*goal))
    return load(folder / "out.h5")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("config", "tolerance", "finer"),
    [
        (SMOOTH | {"broadening": 0.6}, 1e-1, {"mesh": [400, 400], "sidebands": 12}),
        (CHAIN | {"sidebands": 1}, 1e-5, {"mesh": [10000], "sidebands": 24}),
        (METAL | {"broadening": 0.6}, 6e-2, {"mesh": [1600, 1600]}),
    ],
    ids=["quantum well", "too few sidebands", "metal"],
)
def test_the_estimate_is_honest_against_a_much_finer_run(tmp_path, config, tolerance, finer):
    found, truth = converge(tmp_path, config, tolerance), run(config | finer)
    study = found["convergence"]
    assert study["converged"] == 1 and study["error"] <= tolerance
    assert 3 * study["mesh_size"][-1] < finer["mesh"][0]
    for name in SPECTRA:
        exact = truth[name]["total"]
        assert abs(found[name]["total"] - exact).max() <= study["error"] * abs(exact).max()


def test_nested_points_are_summed_once_and_give_the_plain_run(tmp_path):
    config = {key: value for key, value in MEDDLED.items() if key != "drive"} | {"mesh": [32, 32]}
    found = converge(tmp_path, write_config(tmp_path, config), 1e-15, 128)
    nested = k_points_solved(tmp_path)
    plain = run(write_config(tmp_path, config | {"mesh": [128, 128]}))
    assert nested < k_points_solved(tmp_path) + 32**2
    assert_same(found.drop_nodes("convergence"), plain)


@pytest.mark.parametrize(
    ("budget", "named"), [((32, None), "--max-mesh 32"), ((None, 1e-12), "--core-hours")]
)
def test_the_end_of_the_budget_is_said_and_stored(tmp_path, budget, named):
    found = converge(tmp_path, SMOOTH, 1e-4, *budget)
    assert found["convergence/converged"] == 0 and found["convergence/error"] > 1e-4
    verdict = found.attrs["warnings"].splitlines()[0]
    assert verdict.startswith("Not converged") and named in verdict


def test_a_response_that_symmetry_forbids_converges(tmp_path):
    graphene = METAL | {"model": {"name": "graphene"}, "fermi_energy": 0, "symmetry": False}
    found = converge(tmp_path, graphene | {"responses": {"shg": SPECTRA["shg"]}}, 1e-3, 64)
    assert found["convergence/converged"] == 1


def test_a_direction_with_one_point_is_refined_if_it_matters(tmp_path):
    static = METAL | {"fermi_energy": 0, "broadening": 0.6}
    found, truth = (
        converge(tmp_path, static | {"mesh": [8, 1]}, 1e-2),
        run(static | {"mesh": [99, 99]}),
    )
    assert found["convergence/converged"] == 1
    assert (
        abs(found["linear/total"] - truth["linear/total"]).max()
        < 1e-2 * abs(truth["linear/total"]).max()
    )


def test_an_adaptive_mesh_takes_the_goal_as_its_tolerance(tmp_path):
    found = converge(tmp_path, CHAIN | {"mesh": "auto"}, 1e-5)
    assert found["convergence/converged"] == 1 and found["convergence/error"] <= 1e-5
    truth = run(CHAIN | {"mesh": [4000], "sideband_tolerance": 1e-20})["shg/total"]
    assert (abs(found["shg/total"] - truth) <= found["shg/total_error"]).all()
    assert converge(tmp_path, CHAIN | {"mesh": "auto"}, 1e-5, 200)["convergence/converged"] == 0


def test_a_chance_agreement_of_two_meshes_is_not_believed():
    assert error_after([{"total": 1e-9}]) == {"total": math.inf}
    assert error_after([{"total": 0.5}, {"total": 1e-9}]) == {"total": 0.25}


@needs_mpi
@pytest.mark.slow
def test_each_point_of_a_sweep_converges_alone_on_any_ranks(tmp_path):
    config = SMOOTH | {
        "broadening": [1.0, 0.2],
        "topology": True,
        "occupation": "mean_energy",
        "drive": {"amplitude": 0.35, "frequency": 12},
    }
    write_config(tmp_path, config)
    said = succeed(
        tmp_path, "converge", "config.json", "-o", "two.h5", "--tolerance", 0.02, "-n", 2
    )
    assert said.count("Converged on the mesh") == 2
    found = load(tmp_path / "two.h5")
    broad, narrow = found["convergence/mesh_size"].max("level").values
    assert broad < narrow
    assert_same(found, converge(tmp_path, config, 0.02))


@pytest.mark.parametrize(
    ("change", "goal", "message"),
    [
        ({}, (0.0,), "--tolerance"),
        ({}, (math.nan,), "--tolerance"),
        ({}, (1e-3, None, -1.0), "--core-hours"),
        ({}, (1e-3, 16), "two doublings"),
        ({"mesh": [[8, 8], [16, 16]]}, (1e-3,), "refines the mesh itself"),
        ({"responses": {}, "maps": True}, (1e-3,), "nothing to converge"),
    ],
)
def test_refusals(tmp_path, change, goal, message):
    with pytest.raises(InputError, match=message):
        converge(tmp_path, SMOOTH | change, *goal)
    assert not [*tmp_path.iterdir()]


def converge_adaptively(folder, goal):
    config = {"model": "haldane", "fermi_energy": 1.0, "topology": True, "mesh": "auto"}
    said = jobs.run(configs.load(config), folder / "out.h5", Ranks(), goal)
    return load(folder / "out.h5")["convergence"], "\n".join(said)


def test_an_adaptive_run_names_the_budget_that_ended_it(tmp_path):
    found, said = converge_adaptively(tmp_path, Goal(1e-4, max_mesh=20))
    assert not found["converged"]
    assert "Not converged: --max-mesh allows 400 k-points" in said


def test_an_adaptive_run_whose_bars_may_not_hold_has_not_converged(tmp_path, monkeypatch):
    def doubting(*arguments):
        return replace((yield from integrate(*arguments)), warnings=("a feature is unresolved",))

    assert converge_adaptively(tmp_path, Goal(0.05))[0]["converged"]
    integrate = Adaptive.integrate
    monkeypatch.setattr(Adaptive, "integrate", doubting)
    found, said = converge_adaptively(tmp_path, Goal(0.05))
    assert found["error"] < 0.05 and not found["converged"]
    assert "Not converged" in said
