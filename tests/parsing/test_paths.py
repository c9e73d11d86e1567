"""Named k-points lie where the geometry of the zone puts them, in any basis."""

from itertools import pairwise, product

import numpy as np
import pytest
from ase import lattice as bravais
from hr_files import energies, p_shell, write_run
from runs import run
from scipy.spatial.transform import Rotation

import floqmpi
from floqmpi.config import load
from floqmpi.errors import InputError
from floqmpi.model.lattices import reduction
from floqmpi.parsing.fields import Context
from floqmpi.parsing.paths import PathSettings
from floqmpi.parsing.special_points import recognise
from floqmpi.plots import bands, spectral
from floqmpi.plots.selection import Selection
from floqmpi.units import Units

ROOT3 = np.sqrt(3)
HONEYCOMB = [[1, 0], [0.5, ROOT3 / 2]]


def corners(value, lattice):
    return PathSettings.read(value, Context(None, Units())).corners(np.array(lattice, float))


# The lengths of the segments in units of 2 pi / a, with a the conventional cell's edge.
@pytest.mark.parametrize(
    ("lattice", "path", "lengths"),
    [
        ([[1]], "GX", [1 / 2]),
        (np.eye(2), "GXMG", [1 / 2, 1 / 2, 0.5**0.5]),
        (HONEYCOMB, "GKMG", [2 / 3, 1 / 3, 1 / ROOT3]),
        ([[1, 0], [0.5, 0.866]], "K-M-K'-Γ", [1 / 3, 1 / 3, 2 / 3]),
        ([[1, 0, 0], [-0.5, ROOT3 / 2, 0], [0, 0, 8]], "GKHAL", [2 / 3, 1 / 16, 2 / 3, 1 / ROOT3]),
        (np.eye(3), "GXMRG", [1 / 2, 1 / 2, 1 / 2, ROOT3 / 2]),
        (np.diag([2, 1, 1]), "GZRAM", [1 / 4, 1 / 2, 1 / 2, 1 / 4]),
        ((1 - np.eye(3)) / 2, "LGXWKG", [ROOT3 / 2, 1, 1 / 2, 0.125**0.5, 1.125**0.5]),
        ((1 - np.eye(3)) / 2, "XUL", [0.125**0.5, 0.375**0.5]),
        (0.5 - np.eye(3), "GHNGP", [1, 0.5**0.5, 0.5**0.5, ROOT3 / 2]),
    ],
)
def test_segments_have_their_lengths_in_any_basis_and_orientation(lattice, path, lengths):
    rng, periodic = np.random.default_rng(5), len(lattice)
    for trial in range(4):
        shear = np.eye(periodic) + np.triu(rng.integers(-1, 2, (periodic, periodic)), 1)
        turned = (
            np.pad(lattice, [(0, 0), (0, 3 - periodic)])
            @ Rotation.from_rotvec(rng.normal(size=3)).as_matrix()
        )
        vectors = rng.permutation(shear) @ turned if trial else np.array(lattice, float)
        k = corners(path, vectors) @ np.linalg.pinv(vectors).T
        assert [np.linalg.norm(b - a) for a, b in pairwise(k)] == pytest.approx(lengths, rel=1e-4)


def test_x_lies_along_x():
    assert corners("XY", [[0, 3], [1, 0]]).tolist() == [[0, 0.5], [0.5, 0]]


def test_graphene_has_its_cones_at_k_and_k_prime():
    graphene = floqmpi.builtin("graphene")
    modes = floqmpi.Floquet(graphene).modes(corners("K K' M G", graphene.lattice))
    np.testing.assert_allclose(modes.quasienergy[:, 1], [0, 0, 1, 3], atol=1e-12)


@pytest.mark.parametrize(
    "value",
    [
        "Γ → K → M",
        "Gamma–K–M",
        "g, k, m",
        ["GAMMA", ["2/3", "1/3", 0], "M"],
        {"path": ["G", "valley", "M"], "points": {"Valley": ["2/3", "1/3"]}},
    ],
)
def test_spellings_of_a_path(value):
    np.testing.assert_allclose(corners(value, HONEYCOMB), [[0, 0], [2 / 3, 1 / 3], [1 / 2, 0]])


def test_the_users_names_go_first():
    assert corners({"path": "GK", "points": {"K": [0.1, 0.2]}}, HONEYCOMB)[1].tolist() == [0.1, 0.2]


@pytest.mark.parametrize(
    ("lattice", "message"),
    [
        (np.eye(2), "rectangular lattice has Γ, X, Y, M"),
        ([[1, 0], [0.3, 1.2]], "oblique lattice has Γ, Y"),
    ],
)
def test_a_name_that_the_lattice_lacks(lattice, message):
    with pytest.raises(InputError, match=f"unknown k-point 'K'.*{message}"):
        corners("GK", lattice)


def disguised(lattice, seed):
    """The same lattice in a skewed basis, turned in space, and in another unit."""
    rng, periodic = np.random.default_rng(seed), len(lattice)
    shear = np.eye(periodic) + np.triu(rng.integers(-5, 6, (periodic, periodic)), 1)
    turn = Rotation.from_rotvec(rng.normal(size=3)).as_matrix()
    vectors = np.pad(lattice, [(0, 0), (0, 3 - len(lattice[0]))])
    return 10 ** rng.uniform(-2, 2) * rng.permutation(shear) @ vectors @ turn


OTHER_LATTICES = [
    *(bravais.BCT(4, 3), bravais.BCT(3.44, 11.64), bravais.RHL(9.84, 24.3), bravais.RHL(4, 100)),
    *(bravais.ORCF(3, 7, 8), bravais.ORCF(5, 6, 7), bravais.ORCI(3, 4, 6), bravais.ORCC(3, 4, 6)),
    *(bravais.MCL(3, 4, 5, 70), bravais.MCLC(9, 4, 5, 80)),
    *(bravais.CRECT(3, 70), bravais.OBL(3, 4, 75)),
]


@pytest.mark.parametrize("lattice", OTHER_LATTICES, ids=str)
def test_every_named_point_lies_on_the_boundary_of_the_zone(lattice):
    lengths = []
    for seed in range(4):
        vectors = disguised(lattice.tocell()[: lattice.ndim], seed)
        kind, points = recognise(vectors)
        assert kind == lattice.longname
        reciprocal = np.linalg.pinv(vectors).T
        k = np.array([points[name] for name in sorted(points) if name != "Γ"]) @ reciprocal
        steps = np.array([n for n in product(range(-2, 3), repeat=lattice.ndim) if any(n)])
        around = steps @ reduction(reciprocal) @ reciprocal
        np.testing.assert_allclose((2 * k @ around.T / np.sum(around**2, 1)).max(axis=1), 1, 1e-6)
        lengths.append(np.linalg.norm(k, axis=1) / np.linalg.norm(around, axis=1).min())
    np.testing.assert_allclose(lengths, lengths[:1] * 4, rtol=1e-6)


def test_bi2se3_and_taas_have_the_points_of_the_literature():
    bi2se3 = [[-2.069, -3.583614, 0], [2.069, -3.583614, 0], [0, 2.389075, 9.546667]]
    k = corners("Z-F-L", bi2se3) @ np.linalg.inv(bi2se3).T
    a, c = 4.138, 28.64
    assert corners("Z-F-L", bravais.RHL(9.84, 24.3).tocell()[:]).tolist() == [
        [0.5, 0.5, 0.5],
        [0.5, 0.5, 0],
        [0.5, 0, 0],
    ]
    np.testing.assert_allclose(np.hypot(k[:, 0], k[:, 1]), [0, *[1 / ROOT3 / a] * 2], atol=1e-5)
    np.testing.assert_allclose(abs(k[:, 2]), [1.5 / c, 1 / c, 0.5 / c], atol=1e-5)
    a, c = 3.437, 11.656
    taas = (0.5 - np.eye(3)) * [a, a, c]
    k = corners("Sigma-N-Σ_1-Z", taas) @ np.linalg.inv(taas).T
    np.testing.assert_allclose(abs(k[:, 2]), [0, 0.5 / c, 1 / c, 1 / c], atol=1e-9)
    assert np.hypot(*k[1, :2]) == pytest.approx(0.5 / a)


def test_a_triclinic_lattice_has_the_points_that_time_reversal_keeps():
    points = recognise(disguised([[3, 0, 0], [0.7, 4, 0], [0.4, 1.1, 5]], 0))[1]
    assert {tuple(np.round(2 * k, 9) % 2) for k in points.values()} == set(
        product((0, 1), repeat=3)
    )


def test_a_skewed_basis_hides_no_cubic_lattice():
    for seed in range(5):
        assert recognise(disguised((1 - np.eye(3)) / 2, seed))[0] == "face-centred cubic"


@pytest.mark.parametrize(
    "path",
    ["G-X|Y-M", "GX|YM", "G X | Y M", ["G", "X|Y", "M"], ["G", [0.5, 0], "|", [0, 0.5], "M"]],
)
def test_a_path_jumps_at_a_break(path):
    model = {"lattice": np.eye(2).tolist(), "orbitals": [[0, 0]]}
    model["hoppings"] = [[0, 0, [1, 0], -0.5], [0, 0, [0, 1], -1.0]]
    result = floqmpi.run({"model": model, "bands": {"path": path, "num": 3}})
    assert result["bands/k"].values.tolist() == [0, 0.5, 1, 2, 2.5, 3]
    np.testing.assert_allclose(result["bands/quasienergy"][:, 0], [-3, -2, -1, 1, 2, 3], atol=1e-9)


def test_a_figure_shows_a_break_as_one_tick():
    asked = {"path": "G-K|M-G", "num": 3}
    lines = asked | {"energy": [-0.1, 0, 0.1], "width": 0.1}
    result = floqmpi.run({"model": "graphene", "bands": asked, "spectral": lines})
    for name, module in [("bands", bands), ("spectral", spectral)]:
        ((_, figure),) = module.figures_of(name, result, Selection.of(result))
        ax = figure.axes[0]
        assert [label.get_text() for label in ax.get_xticklabels()] == ["Γ", "K|M", "Γ"]
        first, second = np.diff(ax.get_xticks())
        assert first / second == pytest.approx(2 / ROOT3, rel=1e-4)


@pytest.mark.parametrize("path", ["G|X-M", "G-X|M", "G-X||M-G", ["|", "G", "X"]])
def test_a_break_needs_a_segment_on_each_side(path):
    with pytest.raises(InputError, match="each side of a break"):
        corners(path, np.eye(2))


def test_names_need_a_lattice(tmp_path):
    model = {"wannier90": write_run(tmp_path / "x", p_shell(0.1))}
    with pytest.raises(InputError, match="named k-point K needs the lattice"):
        load({"model": model, "bands": "G-K"})
    assert load({"model": model, "bands": {"path": "G-K", "points": {"K": [0.3, 0.3, 0]}}})
    assert load({"model": model | {"lattice": (1 - np.eye(3)).tolist()}, "bands": "G-K"})


def test_without_a_lattice_only_what_may_be_a_cube_gets_its_names(tmp_path):
    blocks = p_shell(0.1)
    config = {"model": {"wannier90": write_run(tmp_path / "cube", blocks)}}
    config["bands"] = {"path": "X-R", "num": 2}
    result = run(config)
    expected = energies(blocks, [[0.5, 0, 0], [0.5, 0.5, 0.5]])
    np.testing.assert_allclose(result["bands/quasienergy"], expected, atol=1e-5)
    assert "X needs the lattice" in result.attrs["warnings"]

    fcc = {cell: -np.eye(1) for cell in blocks if abs(sum(cell)) < 2}
    with pytest.raises(InputError, match="named k-point X needs the lattice"):
        load(config | {"model": {"wannier90": write_run(tmp_path / "fcc", fcc)}})
