"""Disorder and cuts keep a site whole, a cut can choose its surfaces, and its filling is clear."""

from dataclasses import replace

import numpy as np
import pytest
from hr_files import PAULI, p_shell, write_run
from runs import run

import floqmpi
from floqmpi.config import load
from floqmpi.errors import InputError
from floqmpi.model.cuts import add_onsite

GRAPHENE = floqmpi.builtin("graphene")
LINEAR = {"probes": ["w"], "omega": [1.0], "components": ["xx"]}
SUM = {"mesh": [8], "broadening": 0.3, "responses": {"r": LINEAR}}


def spinor_layer(folder, apart, win="spinors = true"):
    centres = np.outer([0, 1] * 3, [apart, 0, 0]) - [apart / 2, 0, 0]
    lattice, win = np.diag([3.0, 3.0, 20.0]), f"{win}\nuse_ws_distance = false"
    return write_run(folder / "x", p_shell(0.2, periodic=2), lattice, centres, win=win)


def kramers_splitting(crystal):
    return np.diff(crystal.energies(np.zeros((1, len(crystal.lattice)))))[:, ::2].max()


@pytest.mark.parametrize(
    "shape",
    [{"cut": {"along": 0, "cells": 5}}, {"supercell": [5, 1]}, {"supercell": [[2, 1], [-1, 2]]}],
)
@pytest.mark.parametrize(("apart", "win"), [(0.004, ""), (0.2, ""), (0.5, "spinors = true")])
def test_disorder_keeps_kramers_pairs(tmp_path, apart, win, shape):
    model = {
        "wannier90": spinor_layer(tmp_path, apart, win),
        "layer": True,
        "disorder": 0.3,
    } | shape
    config = load({"model": model, "mesh": "auto", "broadening": 0.3, "responses": {"r": LINEAR}})
    crystal = config.points()[0].crystal
    onsite = np.asarray(crystal.hamiltonian)[~crystal.cells.any(axis=1)][0].diagonal()
    assert len(np.unique(onsite)) == 5
    assert kramers_splitting(crystal) < 1e-9
    assert config.warnings == ()


def test_partners_too_far_apart_earn_a_warning(tmp_path):
    model = {"wannier90": spinor_layer(tmp_path, 0.6, ""), "supercell": [2, 2], "disorder": 0.3}
    assert "Kramers" in load({"model": model, "mesh": [2, 2], "maps": True}).warnings[-1]


def test_partners_in_different_cells_stay_together(tmp_path):
    layer = floqmpi.read_wannier90(spinor_layer(tmp_path, 0.04), layer=True)
    steps = np.outer([0, 1] * 3, [1, 0])  # the second spin is assigned to the next cell
    cells = np.array([(i, j) for i in range(-2, 3) for j in range(-1, 2)])
    hamiltonian = np.zeros((len(cells), 6, 6), complex)
    for row, i, j in np.ndindex(layer.hamiltonian.shape):
        cell = layer.cells[row] + steps[i] - steps[j]
        hamiltonian[(cells == cell).all(axis=1), i, j] = layer.hamiltonian[row, i, j]
    centres = layer.centres + steps @ layer.lattice
    moved = replace(layer, cells=cells, hamiltonian=hamiltonian, centres=centres)
    for crystal in (floqmpi.supercell(moved, [3, 1]), floqmpi.cut(moved, 3, along=0)):
        assert kramers_splitting(add_onsite(crystal, None, 0.3)) < 1e-9


def zero_modes(ribbon, k):
    return int(np.sum(abs(ribbon.energies([[k]])) < 1e-3))


def test_graphene_has_zigzag_or_bearded_edges():
    """A zigzag edge has a flat band for k from 1/3 to 2/3, and a bearded one for the other k."""
    low, high = np.sort(GRAPHENE.centres @ np.linalg.inv(GRAPHENE.lattice)[:, 1] % 1)
    zigzag, bearded = sorted(
        [(low + high) / 2, (low + high + 1) / 2 % 1],
        key=lambda x: -min(abs(x - low), abs(x - high)),
    )
    for ends, expected in [
        ({"termination": zigzag}, (0, 2)),
        ({"termination": bearded}, (2, 0)),
        ({"termination": zigzag, "top": bearded}, (1, 1)),
        ({"termination": bearded - 3, "top": zigzag}, (1, 1)),
    ]:
        ribbon = floqmpi.cut(GRAPHENE, 20, along=1, **ends)
        assert (zero_modes(ribbon, 0), zero_modes(ribbon, 0.5)) == expected


@pytest.mark.parametrize("seed", range(8))
def test_a_cut_holds_the_sites_between_its_surfaces_with_all_their_bonds(seed):
    rng = np.random.default_rng(seed)
    lattice, orbitals = np.eye(2) + 0.2 * rng.random((2, 2)), rng.uniform(-1, 2, (3, 2))
    hoppings = [(i, (i + 1) % 3, rng.integers(-1, 2, 2), rng.normal()) for i in range(3)]
    crystal = floqmpi.tight_binding(lattice, orbitals, rng.normal(size=3), hoppings)
    term = floqmpi.modulation(crystal, [1, 2, 3])
    (bottom, top), planes = rng.uniform(-1, 1, 2), 1 + seed % 2
    ribbon = floqmpi.cut(
        replace(crystal, modulations=(term,)), 4, [1, planes], [1, 0], termination=bottom, top=top
    )
    # The same from a list of (layer, orbital), at k = 0.
    sites = [
        (n, i)
        for n in range(-9, 15)
        for i in range(3)
        if bottom < n + orbitals[i, 1] < 4 * planes + top
    ]
    expected = [
        [crystal.hamiltonian[crystal.cells[:, 1] == m - n, i, j].sum() for m, j in sites]
        for n, i in sites
    ]
    np.testing.assert_allclose(ribbon.energies([[0]])[0], np.linalg.eigvalsh(expected), atol=1e-12)
    heights = ribbon.centres @ np.linalg.inv(lattice)[:, 1]
    np.testing.assert_allclose(np.sort(heights), sorted(n + orbitals[i, 1] for n, i in sites))
    driven = np.asarray(ribbon.modulations[0].matrix).sum(axis=0).diagonal().real
    assert driven[heights.argsort()].tolist() == [
        i + 1 for n, i in sorted(sites, key=lambda x: x[0] + orbitals[x[1], 1])
    ]


def test_a_surface_through_a_site_is_refused_with_the_choices():
    chain = floqmpi.tight_binding(np.eye(2), [[0, 0], [0, 0.4]], [0, 0], [(0, 1, [0, 0], 1)])
    with pytest.raises(InputError, match=r"termination: the height 0.4 .*0\.2, 0\.7"):
        floqmpi.cut(chain, 3, along=1, termination=0.4)
    with pytest.raises(InputError, match="top needs termination"):
        floqmpi.cut(chain, 3, along=1, top=0.2)


def test_the_termination_can_be_swept():
    model = {"name": "graphene", "cut": {"along": 1, "cells": 6, "termination": [0.1, 0.5]}}
    config = {"model": model, "bands": {"path": [[0], [0.5]], "num": 2}}
    found = run(config)["bands/quasienergy"]
    assert found.dims[0] == "termination"
    assert abs(found[0] - found[1]).max() > 0.1
    assert len({point.key for point in load(config).points()}) == 2
    model["cut"]["termination"] = [0.1, 1 / 3, 0.5]
    with pytest.raises(InputError, match="passes through a site"):
        load(config)


def test_bulk_filling_keeps_every_width_neutral():
    model = {"name": "graphene", "parameters": {"mass": 0.5}, "supercell": [2, 1]}
    model["cut"] = {"along": 1, "cells": [2, 5]}
    config = load(SUM | {"model": model, "bulk_filling": 2, "units": {"spin": 2}})
    assert config.warnings == ()
    for point in config.points():
        assert abs(point.system().fermi_energy) < 1e-3


@pytest.mark.parametrize(
    ("model", "filling", "is_slip"),
    [
        ({"name": "graphene", "cut": {"along": 1, "cells": [5, 10]}}, 5, True),
        ({"name": "graphene", "cut": {"along": 1, "cells": 5}}, 1, True),
        ({"name": "graphene", "supercell": [2, 2]}, 1, True),
        ({"name": "mos2", "cut": {"along": 1, "cells": 2}}, 2, True),
        ({"name": "mos2", "cut": {"along": 1, "cells": 2}}, 4, False),
        ({"name": "graphene", "cut": {"along": 1, "cells": 5}}, 5.1, False),
        ({"name": "graphene"}, 1, False),
    ],
)
def test_a_filling_that_is_meant_for_one_cell_earns_a_warning(model, filling, is_slip):
    warnings = load(SUM | {"mesh": "auto", "model": model, "filling": filling}).warnings
    assert any("bulk_filling" in line for line in warnings) == is_slip


@pytest.mark.parametrize(
    ("more", "message"),
    [({"filling": 1}, "only one"), ({"fermi_energy": 1}, "leave out"), ({}, "no whole number")],
)
def test_bulk_filling_is_refused_where_it_has_no_meaning(more, message):
    model = {"name": "graphene", "cut": {"along": 1, "cells": 4, "termination": 0.1, "top": 0.5}}
    with pytest.raises(InputError, match=f"bulk_filling: .*{message}"):
        load(SUM | {"model": model, "bulk_filling": 1} | more)


def test_the_note_on_the_filled_bands_needs_a_fermi_energy(tmp_path):
    config = SUM | {"model": {"wannier90": spinor_layer(tmp_path, 0)}, "mesh": [4, 4]}
    assert "are filled" in load(config).notes[-1]
    assert not any("are filled" in note for note in load(config | {"filling": 2}).notes)


@pytest.mark.parametrize("win", ["spinors = true", ""])
@pytest.mark.parametrize("apart", [0.001, 0.04, 0.2])
def test_rebuilt_shifts_keep_kramers_pairs(tmp_path, apart, win):
    """On a 3x3 mesh, the bonds from a corner of the cell to its middle are equal at 1.5 cells."""
    rng, lattice = np.random.default_rng(0), np.diag([3.0, 3.0, 20.0])
    quaternions = np.array([np.eye(2), *(1j * PAULI)])  # real sums of these keep time reversal
    cells = [(i, j, 0) for i in (-1, 0, 1) for j in (-1, 0, 1)]
    half = {x: sum(map(np.kron, rng.normal(0, 0.2, (4, 2, 2)), quaternions)) for x in cells}
    exact, blocks = np.repeat([[0, 0, 0], [1.5, 1.5, 0]], 2, axis=0), {}
    for i, j, _ in cells:
        bonds = np.linalg.norm([i, j, 0] @ lattice + exact - exact[:, None], axis=-1)
        blocks[i, j, 0] = (half[i, j, 0] + half[-i, -j, 0].conj().T) * np.exp(-bonds / 2)
    fitted = exact + np.outer([1, -1, -1, 1], [0.3, 0.4, 0]) * apart
    expected, found = (
        floqmpi.read_wannier90(write_run(tmp_path / seed, blocks, lattice, centres, win=win))
        for seed, centres in [("exact", exact), ("fitted", fitted)]
    )
    k = [[0.5, 0, 0], [0.5, 0.5, 0], [0.1, 0.27, 0]]
    assert abs(expected.cells).max() == 2
    assert np.diff(found.energies(k[:2]))[:, ::2].max() < 1e-5
    np.testing.assert_allclose(found.energies(k), expected.energies(k), atol=1e-12)


@pytest.mark.parametrize(("filling", "is_slip"), [(2, True), (4, False)])
def test_a_filling_that_ends_at_a_gap_either_way_earns_that_warning(filling, is_slip):
    """The gaps lie above one and two bands, as above the s and the p bands of GaAs."""
    hoppings = [[i, i, cell, -0.2] for i in range(5) for cell in ([1, 0], [0, 1])]
    model = {"lattice": np.eye(2).tolist(), "orbitals": [[0, 0]] * 5, "hoppings": hoppings}
    model |= {"onsite": [-9, -3, 3, 3.1, 3.2], "cut": {"along": 1, "cells": 2}}
    assert bool(load(SUM | {"model": model, "filling": filling}).warnings) == is_slip
