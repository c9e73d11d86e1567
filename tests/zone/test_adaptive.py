"""Integration to a tolerance: the cells, the error bars, the budget and the number of points."""

from dataclasses import replace
from itertools import permutations, product
from pathlib import Path

import numpy as np
import pytest
from runs import run
from systems import W, chain, data, outcome, random_crystal, respond, well

from floqmpi import Bath, Drive, Floquet, builtin
from floqmpi.floquet.states import States
from floqmpi.zone.adaptive import Adaptive, cells
from floqmpi.zone.adaptive.domain import mapped, patches
from floqmpi.zone.adaptive.flat import Flat
from floqmpi.zone.adaptive.rules import rule
from floqmpi.zone.sampler import ELECTRONS
from floqmpi.zone.symmetry import find_group
from floqmpi.zone.tasks import work_alone


class Formula:
    """An integrand that is a plain function of k."""

    name = key = "formula"
    batch_size, seconds, is_smooth, case_count = 1024, 1e-5, False, 1
    pockets = resonances = ()

    def __init__(self, function, dimension, symmetries=(), has_steps=False):
        self.function, self.dimension, self.symmetries = function, dimension, symmetries
        self.evaluated, self.has_steps = 0, has_steps

    def zeros(self, sets):
        return {"x": np.zeros((sets, self.function(np.zeros((1, self.dimension))).shape[1]))}

    def no_checks(self):
        return {}

    def add(self, sums, checks, k, weights):
        self.evaluated += len(k)
        sums["x"] += weights @ self.function(k)
        if ELECTRONS in sums and self.has_steps:
            sums[ELECTRONS] += weights @ self.function(k).sum(axis=1, keepdims=True)

    def read(self, sums):
        return sums

    def scales(self, values):
        return {"x": np.maximum(abs(values["x"]), 1e-9)}

    def doubts(self, values):
        return np.zeros((len(values["x"]), 0))

    def settled(self, checks):
        return np.zeros(0, bool)

    def is_refuted(self, checks):
        return False


def balls(dimension, seed):
    """Balls of three radii about a random k, as Fermi seas are, and their volumes."""
    rng = np.random.default_rng(seed)
    centre, radii = rng.random(dimension), rng.uniform(0.1, 0.45, 3)

    def inside(k):
        return 1.0 * (np.linalg.norm((k - centre + 0.5) % 1 - 0.5, axis=1)[:, None] < radii)

    return Formula(inside, dimension, has_steps=True), [2, np.pi, 4 * np.pi / 3][
        dimension - 1
    ] * radii**dimension


def reduced_group(name, **parameters):
    return list(find_group(States(Floquet(builtin(name, **parameters))), True).reduced)


SIGNED = [np.diag(s)[list(p)] for s in product((1, -1), repeat=3) for p in permutations(range(3))]
FACE_CENTRED = np.array([[0, 1, 1], [1, 0, 1], [1, 1, 0]])
GROUPS = {
    "line": lambda: [np.eye(1, dtype=int), -np.eye(1, dtype=int)],
    "hexagonal": lambda: reduced_group("graphene"),
    "sixfold": lambda: [g for g in reduced_group("graphene") if np.linalg.det(g) > 0],
    "mirror": lambda: [np.eye(2, dtype=int), np.array([[0, 1], [1, 0]])],
    "inversion": lambda: [np.eye(3, dtype=int), -np.eye(3, dtype=int)],
    "cubic": lambda: SIGNED,
    "face-centred": lambda: [
        (FACE_CENTRED @ g @ np.linalg.inv(FACE_CENTRED)).round().astype(int) for g in SIGNED
    ],
}


@pytest.mark.parametrize(("dimension", "degrees"), [(1, (13, 7)), (2, (13, 7)), (3, (9, 5))])
def test_the_rules_are_exact_to_their_degrees_and_no_further(dimension, degrees):
    nodes, both = rule(dimension)
    for weights, degree in zip(both, degrees, strict=True):
        x = 2 * nodes - 1
        assert weights @ np.prod(x ** (degree - 1), axis=1) == pytest.approx(degree**-dimension)
        assert abs(weights @ x[:, 0] ** (degree + 1) - 1 / (degree + 2)) > 1e-6


@pytest.mark.parametrize("name", GROUPS)
def test_the_images_of_the_patches_tile_the_zone_once(name):
    """Then each wave of the lattice, averaged over the group, integrates to zero."""
    group = GROUPS[name]()
    dimension = len(group[0])
    corners, (x, w) = patches(dimension, group), np.polynomial.legendre.leggauss(9)
    index = np.array(list(product(range(9), repeat=dimension)))
    k, stretch = mapped(corners, np.array([(1 + x[index]) / 2] * len(corners)))
    weights = stretch * np.prod(w[index] / 2, axis=1)
    for cell in product((0, 1), repeat=dimension):
        found = sum(np.sum(weights * np.exp(2j * np.pi * k @ g.T @ cell)) for g in group)
        assert found == pytest.approx(1 - any(cell), abs=1e-6)


@pytest.mark.parametrize(
    ("dimension", "tolerance", "count"), [(1, 1e-7, 10), (2, 1e-3, 6), (3, 3e-2, 3)]
)
def test_error_bars_cover_the_volumes_of_balls(dimension, tolerance, count):
    """The hardest kind: each value has a step of its own, and nothing else to steer by."""
    shares = []
    for seed in range(count):
        formula, volumes = balls(dimension, seed)
        found = work_alone(Adaptive(dimension, tolerance).integrate(formula))
        assert (found.errors["x"] <= tolerance * found.values["x"]).all()
        assert found.points == formula.evaluated == pytest.approx(found.density.sum())
        shares += [*abs(found.values["x"] - volumes) / found.errors["x"]]
    assert np.mean(np.less(shares, 1)) > 0.9 and max(shares) < 2 and np.median(shares) > 0.02


def test_cells_that_are_evaluated_again_give_what_kept_ones_give(monkeypatch):
    kept = work_alone(Adaptive(2, 1e-3).integrate(balls(2, 0)[0]))
    monkeypatch.setattr(cells, "_KEPT_BYTES", 5000)
    again = work_alone(Adaptive(2, 1e-3).integrate(balls(2, 0)[0]))
    np.testing.assert_allclose(again.values["x"], kept.values["x"], rtol=1e-12)
    assert again.points > kept.points


def test_a_singularity_is_named_and_does_not_use_up_the_budget():
    def divergent_and_smooth(k):
        squared = np.sum(np.sin(np.pi * (k - [0.2137, 0.3711])) ** 2, axis=1)
        return np.stack([1 / squared**1.5, squared], axis=1)

    found = work_alone(Adaptive(2, 1e-3).integrate(Formula(divergent_and_smooth, 2)))
    (warning,) = found.warnings
    assert "singular at k = (0.2137, 0.3711)" in warning and found.points < 100_000
    assert found.errors["x"][0] > 0.1 * abs(found.values["x"][0])
    assert abs(found.values["x"][1] - 1) < found.errors["x"][1] < 1e-3


def test_the_points_go_where_the_peak_is():
    def peak(k):
        distance = np.linalg.norm((k - [0.25, 0.75] + 0.5) % 1 - 0.5, axis=1)
        return (1e-3 / (distance**2 + 1e-6) ** 1.5)[:, None]

    found = work_alone(Adaptive(2, 1e-4).integrate(Formula(peak, 2)))
    outside = 8 * 2**0.5 * 1e-3  # of the cell, where it is 1e-3 / distance^3
    assert found.values["x"] == pytest.approx(2 * np.pi - outside, rel=1e-4)
    assert np.unravel_index(found.density.argmax(), (96, 96)) == (24, 72) and found.points < 50_000


def test_a_sliver_between_two_steps_is_not_lost():
    """Most cells miss it at first, and those that hit it find it too large."""

    def ring(k):
        radius = np.linalg.norm(k - [0.47, 0.52], axis=1)
        return ((radius < 0.3) + 20.0 * ((radius >= 0.3) & (radius < 0.301)))[:, None]

    found = work_alone(Adaptive(2, 1e-2).integrate(Formula(ring, 2, has_steps=True)))
    exact = np.pi * (0.3**2 + 20 * (0.301**2 - 0.3**2))
    assert abs(found.values["x"] - exact) < found.errors["x"] < 1e-2 * exact


def test_pumped_graphene_takes_under_40_000_points():
    result = run(Path(__file__).parents[1] / "reference" / "pumped" / "auto_graphene_bath.yaml")
    assert result["accuracy/k_points"] < 40_000 and not result.attrs["warnings"]


def test_a_budget_ends_it_and_the_result_says_so():
    found = outcome(
        Floquet(builtin("graphene"), fermi_energy=0.5), [W], [0.1], Adaptive(2, 1e-6, 5000)
    )
    assert data(found.groups["accuracy"])["k_points"] <= 5000
    assert any("the tolerance was missed" in line and "5,000" in line for line in found.warnings)


@pytest.mark.parametrize(
    ("system", "eta", "least"),
    [(chain(), 0.1, (150,)), (Floquet(builtin("graphene", mass=0.5)), 0.1, (120, 120))],
)
def test_a_smooth_case_takes_few_more_points_than_the_least_mesh(system, eta, least):
    omega, exact_mesh = np.linspace(0.1, 6, 40), tuple(4 * n for n in least)
    exact = respond(system, [W], omega, exact_mesh, eta)["total"]
    found = outcome(replace(system, tolerance=1e-4), [W], omega, Adaptive(len(least), 1e-4), eta)
    uniform, total = outcome(system, [W], omega, least, eta), found.groups["r"].variables["total"]
    assert (abs(total.data - exact) < data(found.groups["r"])["total_error"]).all()
    assert (abs(data(uniform.groups["r"])["total"] - exact) > 1e-4 * total.scale).any()
    points = [data(x.groups["accuracy"])["k_points"] for x in (found, uniform)]
    assert points[0] < 6 * points[1] and found.warnings == ()


def test_terms_and_photocurrents_get_their_own_bars():
    asked = {"terms": True, "photocurrents": True, "components": ("xxx", "xyy")}
    both = [W, type(W)(-1)], [1.0, 2.0]
    system = well(frequency=8, occupation=Bath(0.3), tolerance=1e-2)
    found = respond(system, *both, Adaptive(2, 1e-2), 0.3, **asked)
    exact = respond(replace(system, tolerance=1e-6), *both, (100, 100), 0.3, **asked)
    for name in (x for x in found if not x.endswith("_error")):
        assert (abs(found[name] - exact[name]) <= found[f"{name}_error"]).all(), name


def random_case(dimension, seed):
    """Insulators and metals, cold and warm, static and driven, at first and second order."""
    rng, kind = np.random.default_rng([dimension, seed]), seed % 6
    crystal = random_crystal(seed, dimension, 2 + (seed % 4 == 3), gap=1.5 * (kind in (0, 3)))
    light = rng.normal(size=dimension) + 1j * rng.normal(size=dimension)
    drive = Drive(rng.uniform(0.2, 0.8), rng.uniform(1.5, 4), light) if kind > 2 else None
    occupation = ["quench", "quench", Bath(0.05), Bath(0.1), "quench", "mean_energy"][kind]
    omega = rng.uniform(0, 3, [1, 3, 12][seed // 6 % 3])
    return (
        Floquet(crystal, drive, occupation),
        [W] * (1 + (seed % 5 > 2)),
        omega,
        rng.uniform(0.1, 0.3),
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dimension", "count", "tolerance", "mesh"),
    [(1, 48, 1e-2, (15_001,)), (2, 12, 5e-2, (401, 401)), (3, 3, 5e-2, (101, 101, 101))],
)
def test_error_bars_cover_99_in_100_on_random_models(dimension, count, tolerance, mesh):
    """The truth is a uniform mesh with the default accuracy, whose own error is far the smaller."""
    shares = []
    for seed in range(count):
        system, probes, omega, eta = random_case(dimension, seed)
        sampler = Adaptive(dimension, tolerance)
        found = respond(replace(system, tolerance=tolerance), probes, omega, sampler, eta)
        exact = respond(system, probes, omega, mesh, eta)
        shares.append((abs(found["total"] - exact["total"]) / found["total_error"]).ravel())
    assert np.mean(np.concatenate(shares) <= 1) >= 0.99
    assert np.median([x.max() for x in shares]) > 0.02


def test_the_bar_of_the_cells_is_no_less_than_the_difference_of_their_rules():
    """A high power misses Lobatto's degree alike in every cell, so that their errors add up."""
    formula = Formula(lambda k: k[:, :1] ** 8 + 0 * k[:, 1:], 2)
    found = cells.Cells(Flat(formula, formula.zeros(1)), 10**6)
    work_alone(found.refine(None, np.ones(1)))
    nodes, (_, lobatto) = rule(2)
    missed = abs(lobatto @ nodes[:, 0] ** 8 - 1 / 9) / 4**8  # the first cells are a quarter wide
    assert found.error(np.ones(1)) == pytest.approx(missed, rel=1e-5)


@pytest.mark.parametrize(("dimension", "tolerance", "most"), [(1, 1e-4, 0.08), (2, 2e-2, 0.45)])
def test_the_bars_at_a_step_are_neither_halved_nor_doubled(dimension, tolerance, most):
    """The root mean square of many balls' errors, in units of their bars, is well below 1."""
    shares = []
    for seed in range(12):
        formula, volumes = balls(dimension, seed)
        found = work_alone(Adaptive(dimension, tolerance).integrate(formula))
        shares += [*abs(found.values["x"] - volumes) / found.errors["x"]]
    assert most / 2.5 < np.sqrt(np.mean(np.square(shares))) < most


def test_the_bar_of_the_meshes_is_a_multiple_of_their_last_change():
    """On 1 / (1 + a cos 2 pi k), the error of N points is known to be 2 q^N of the value."""
    formula = Formula(lambda k: 1 / (1 + 0.9 * np.cos(2 * np.pi * k)), 1)
    formula.is_smooth = True
    found = work_alone(Adaptive(1, 1e-3).integrate(formula))
    assert found.points == 11 + 19 + 31 + 49 + 77
    last_change = 2 * ((1 - 0.19**0.5) / 0.9) ** 49 / 0.19**0.5
    assert 1.5 * last_change < found.errors["x"] < 3 * last_change
