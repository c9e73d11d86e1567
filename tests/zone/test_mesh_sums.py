"""The sum over the mesh: its pieces, its error estimate and its symmetries."""

import numpy as np
import pytest
from systems import (
    BUCKLED,
    CUBIC,
    GAPPED,
    MINUS_W,
    PULSE,
    W,
    chain,
    computed,
    data,
    difference,
    outcome,
    respond,
    well,
    with_dipoles,
)

from floqmpi.floquet.occupations.bath import Bath
from floqmpi.floquet.system import Floquet
from floqmpi.model.builtin import builtin
from floqmpi.model.drive import Drive
from floqmpi.model.hoppings import tight_binding
from floqmpi.observables.conductivity import Conductivity
from floqmpi.observables.maps import Maps
from floqmpi.observables.observable import Case
from floqmpi.theory.request import Broadening, Probe, Response
from floqmpi.zone.mesh import Mesh

SHG = {"r": Response((W, W), np.linspace(0.3, 3, 9), harmonics=(-1, 0, 1), terms=True)}


def shg(system, mesh, eta=0.3, **more):
    return computed(Conductivity(SHG), system, mesh, Broadening(eta), **more)


def test_the_order_of_the_units_does_not_matter():
    work = Conductivity(SHG).compute(Case(well(), Mesh((60, 60)), Broadening(0.3)))
    sums, units = None, []
    with pytest.raises(StopIteration) as end:
        while task := work.send(sums):
            sums = task.zeros()
            units.append(task.units)
            for unit in np.random.default_rng(0).permutation(task.units):
                task.add(sums, unit)
    assert units[0] > 3
    in_order = data(shg(well(), (60, 60)).groups["r"])
    assert difference(data(end.value.value.groups["r"]), in_order) < 1e-10


@pytest.mark.parametrize("shape", [(12, 12), (9, 9), (6, 1)])
@pytest.mark.parametrize("system", [well(), Floquet(GAPPED, Drive(0.5, 3, [1, 1j]))])
def test_a_doubled_mesh_reuses_its_points(system, shape):
    mesh = Mesh(shape).remembering()
    shg(system, mesh)
    found, fresh = (shg(system, x).groups for x in (mesh.doubled(), mesh.doubled().shape))
    assert data(found["accuracy"])["k_points"] < data(fresh["accuracy"])["k_points"]
    for name, x in data(fresh["r"]).items():
        np.testing.assert_allclose(data(found["r"])[name], x, atol=1e-9 * abs(x).max() + 1e-13)


@pytest.mark.parametrize("shift", [(0.5, 0.5), (0.5, 0.0), (1 / 3, 1 / 3), (0.2, -0.7)])
def test_a_shifted_mesh_is_the_mean_over_its_points(shift):
    system, index = Floquet(GAPPED, None, Bath(0.2), 0.5), np.indices((6, 6)).reshape(2, -1).T
    maps = computed(Maps((6, 6), SHG), system, (), Broadening(0.3)).groups["maps"]
    total = data(shg(system, Mesh((6, 6), shift)).groups["r"])["total"]
    mean = maps.stream(index + shift)["r"].mean(axis=0)
    np.testing.assert_allclose(total, mean, atol=1e-7 * abs(mean).max())


def test_a_half_step_shift_does_not_blind_the_error_estimate():
    coarse, exact = (respond(chain(), [W], [3.3], m) for m in (Mesh((32,), (0.5,)), (2048,)))
    assert 0 < abs(coarse["total"] - exact["total"]) < coarse["total_error"]


def test_nor_does_an_integrand_that_repeats_within_the_zone():
    """With hoppings over two cells only, the odd points of a mesh of 2 x 7 equal the even ones."""
    crystal = tight_binding([[1]], [[0], [0]], [1, -1], [(0, 1, [0], 2), (0, 1, [2], 1)])
    (warning,) = outcome(Floquet(crystal), [W], [4.0], (14,)).warnings
    assert "not converged in the mesh" in warning


@pytest.mark.parametrize("count", [96, 97, 160, 161])
def test_the_error_estimate_covers_the_error(count):
    coarse, exact = (
        respond(chain(), [W, W], [0.6, 3.3], (n,), terms=True, harmonics=(0, 1))
        for n in (count, 2048)
    )
    for name in ("total", "ee", "ei", "ie", "ii"):
        assert 0 < abs(coarse[name] - exact[name]).max() < coarse[f"{name}_error"].max()


def test_a_large_error_is_reported_for_the_terms_alone_under_a_weak_drive():
    (warning,) = outcome(chain(0.003), [W], [3.5], (1024,), 0.05, terms=True).warnings
    assert "changes e (" in warning
    assert "total" not in warning


def test_the_split_by_photon_number_has_its_own_error():
    (warning,) = outcome(chain(0.003), [W], [3.5], (1024,), 0.05, photons=3).warnings
    assert "changes total_by_photon (" in warning


def test_one_point_along_a_direction_is_reported_unless_the_bands_are_flat_there():
    chains = tight_binding(
        np.eye(2), [[0, 0], [0.5, 0]], [1, -1], [(0, 1, [0, 0], 1), (0, 1, [-1, 0], 1)]
    )
    assert outcome(Floquet(chains), [W], [0.5], (64, 1)).warnings == ()
    only_the_drive_disperses = Floquet(builtin("rudner"), Drive(0.6, 2))
    for system in (well(), only_the_drive_disperses):
        assert "has one k-point" in outcome(system, [W], [0.5], (32, 1)).warnings[0]


def test_a_drude_peak_does_not_hide_an_unconverged_edge():
    doped = Floquet(builtin("graphene"), None, Bath(0.1), 1.0)
    found = outcome(doped, [W], [0.0, 2.5], (200, 200), 0.005, components=("xx",))
    drude, edge = data(found.groups["r"])["total_error"].ravel()
    assert max(drude, edge) < 0.01 * abs(data(found.groups["r"])["total"]).max()
    assert "not converged" in found.warnings[0]


def test_the_drude_weight_is_warned_of_like_any_spectrum():
    metal = Floquet(builtin("graphene"), fermi_energy=0.4)
    warnings = outcome(metal, [W], [9.0], (30, 30), 1.0, terms=True).warnings
    assert "drude_weight" in " ".join(warnings)


def test_a_response_that_symmetry_forbids_raises_no_alarm():
    system = Floquet(builtin("haldane", mass=0.0))
    assert outcome(system, [W, W], [0.5], (12, 12), options={"symmetry": False}).warnings == ()


SYMMETRIC = {
    "static": (Floquet(GAPPED, None, Bath(0.2), 0.5), (6, 6), 6),
    "circular light": (Floquet(GAPPED, Drive(0.5, 3, [1, 1j])), (6, 6), 3),
    "circular light, inversion": (Floquet(builtin("graphene"), Drive(0.5, 3, [1, 1j])), (8, 8), 6),
    "linear light": (Floquet(GAPPED, Drive(0.5, 3, [1, 0]), "ideal"), (7, 7), 2),
    "linear light on a bond": (Floquet(GAPPED, Drive(0.5, 3, [3**0.5, 1])), (7, 7), 2),
    "skew light": (Floquet(GAPPED, Drive(0.5, 3, [1, 0.3])), (6, 6), 0),
    "bicircular": (Floquet(GAPPED, Drive(0.4, 3, {1: [1, 1j], 2: [0.5, -0.5j]})), (6, 6), 3),
    "uneven mesh": (Floquet(GAPPED), (6, 5), 0),
    "dipoles": (Floquet(with_dipoles(GAPPED, [0.1, 0.03])), (6, 6), 0),
    "buckled layer": (Floquet(BUCKLED, Drive(0.5, 3, [0, 0, 1])), (6, 6), 6),
    "one step": (Floquet(GAPPED, Drive(0.3, 5, modulations=(PULSE,)), sidebands=12), (6, 6), 6),
    "cubic": (Floquet(CUBIC, Drive(0.5, 2, [1, 1j, 0]), "mean_energy"), (4, 4, 4), 8),
}


@pytest.mark.parametrize(
    "probes", [[W], [W, MINUS_W], [W, Probe(0, 0.4)], [W] * 3, [W] * 4], ids=len
)
@pytest.mark.parametrize("name", [name for name, case in SYMMETRIC.items() if case[2]])
def test_a_cut_mesh_gives_what_the_whole_mesh_gives(name, probes, mesh_errors_only):
    system, mesh, count = SYMMETRIC[name]
    asked = {"harmonics": (-2, -1, 0, 1, 2), "terms": len(probes) < 4}
    asked["photons"] = 2 * (len(probes) < 3)
    asked["photocurrents"] = MINUS_W in probes
    omega = np.linspace(0.5, 2, 5 if len(probes) < 3 else 1)
    cut = outcome(system, probes, omega, mesh, 0.4, **asked)
    whole = respond(system, probes, omega, mesh, 0.4, options={"symmetry": False}, **asked)
    assert data(cut.groups["accuracy"])["symmetries"] >= count
    size = max(abs(x).max() for x in whole.values())
    for key, x in data(cut.groups["r"]).items():
        np.testing.assert_allclose(x, whole[key], atol=1e-8 * size + 1e-13, err_msg=key)


@pytest.mark.parametrize("order", [5, 6])
def test_so_does_it_at_the_highest_orders(order):
    system, mesh, count = SYMMETRIC["circular light"]
    asked = system, [W] * order, [0.9], mesh, 0.4
    cut = outcome(*asked, harmonics=(-1, 0, 2)).groups
    whole = respond(*asked, harmonics=(-1, 0, 2), options={"symmetry": False})
    assert data(cut["accuracy"])["symmetries"] == 2 * count  # with those that reverse time
    assert difference(data(cut["r"]), whole) < 1e-8


def test_the_mean_of_a_map_is_the_total():
    index = np.indices((10, 10)).reshape(2, -1).T
    maps = computed(Maps((10, 10), SHG), well(), (), Broadening(0.3)).groups["maps"].stream(index)
    total = data(shg(well(), (10, 10)).groups["r"])["total"]
    np.testing.assert_allclose(maps["r"].mean(axis=0), total, atol=1e-7 * abs(total).max())
    np.testing.assert_allclose(maps["occupation"], well().modes(index / 10).occupation, atol=1e-9)
