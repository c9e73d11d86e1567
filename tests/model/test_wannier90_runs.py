"""One hBN layer in the forms that Wannier90 gives it; see wannier90/README.md."""

import bz2
import gzip
import lzma
import pickle
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from runs import run
from test_wannier90_files import Model

import floqmpi
from floqmpi import text
from floqmpi.config import load
from floqmpi.errors import InputError
from floqmpi.model.wannier90 import read_run
from floqmpi.model.wannier90.matrices import read_matrices
from floqmpi.model.wannier90.supercell import Supercell
from floqmpi.model.wannier90.win import read_xyz

RUNS = Path(__file__).parent / "wannier90"
TB = ("_tb.dat", "_wsvec.dat", "_centres.xyz", ".win")
HR = ("_hr.dat", *TB[1:])
CENTRES = read_xyz(RUNS / "hbn_0/hbn_centres.xyz", 5)[0]
LATTICE = np.array([[2.5, 0, 0], [-1.25, 2.165063509461097, 0], [0, 0, 10]])
K = np.array([[0.11, 0.37], [0.29, -0.08], [0.43, 0.21]])


def unpack(folder, run, *endings):
    """Some files of a run, under the seed name x. Gives the first."""
    for ending in endings:
        (path,) = (RUNS / run).glob(f"*{ending}*")
        content = lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes()
        (folder / f"x{ending}").write_bytes(content)
    return folder / f"x{endings[0]}"


def as_model(run):
    """A _tb.dat to be changed and written again."""
    lattice, found = read_matrices(RUNS / run / "hbn_tb.dat.xz")
    blocks = np.concatenate([found.hamiltonian[:, None], found.position], axis=1)
    return Model(lattice, found.cells, found.degeneracies, blocks)


def write(folder, model):
    (folder / "x_tb.dat").write_text(model.tb())
    return folder / "x_tb.dat"


def write_centres(folder, centres):
    rows = "".join(f"X {x:.8f} {y:.8f} {z:.8f}\n" for x, y, z in centres)
    (folder / "x_centres.xyz").write_text(f"5\n\n{rows}")


def prepend(path, lines):
    path.write_text(f"{lines}\n{path.read_text()}")


def optics(crystal):
    """The energies and |v|^2 at a few k, which depend on no choice of cells or phases."""
    k = 2 * np.pi * K @ np.linalg.pinv(crystal.lattice[:2]).T
    bonds = (crystal.cells @ crystal.lattice)[:, None, None] + crystal.centres
    bonds = bonds - crystal.centres[:, None]
    waves = np.exp(1j * np.einsum("ka,rija->krij", k, bonds))
    h = np.einsum("krij,rij->kij", waves, crystal.hamiltonian)
    v = np.einsum("krij,rija,rij->kaij", waves, 1j * bonds, crystal.hamiltonian)
    if crystal.position is not None:
        a = np.einsum("krij,raij->kaij", waves, crystal.position)
        v += 1j * (h[:, None] @ a - a @ h[:, None])
    energies, states = np.linalg.eigh(h)
    v = states.conj().swapaxes(1, 2)[:, None] @ v @ states[:, None]
    # Products of two components, and with the height, keep the signs that |v|^2 would lose.
    return energies, np.einsum("kaij,kbji->kabij", v, v)


@cache
def expected(position_matrix=True):
    return optics(read_run(RUNS / "hbn_0/hbn_tb.dat.xz", position_matrix, layer=True).crystal)


def assert_is_hbn(found, tolerance=1e-4, warning=None):
    (energies, elements), right = (
        optics(found.crystal),
        expected(found.crystal.position is not None),
    )
    np.testing.assert_allclose(energies, right[0], atol=2e-4)
    np.testing.assert_allclose(elements, right[1], atol=tolerance * abs(right[1]).max())
    assert bool(found.warnings) == bool(warning), found.warnings
    assert not warning or any(re.search(warning, line) for line in found.warnings)


@pytest.mark.parametrize("layer", [True, False, None])
@pytest.mark.parametrize("kept", [1, 2, 3, 4])
@pytest.mark.parametrize("run", ["hbn_0", "hbn_half"])
def test_a_layer_at_mid_height_is_the_layer_at_zero(tmp_path, run, kept, layer):
    found = read_run(unpack(tmp_path, run, *TB[:kept]), layer=layer)
    assert len(found.crystal.lattice) == (3 if layer is False else 2)
    assert np.ptp(found.crystal.centres[:, 2]) < 1e-6
    assert_is_hbn(found)


def test_its_sign_across_the_layer_is_that_at_zero():
    half, zero = (read_run(RUNS / x / "hbn_tb.dat.xz").crystal for x in ("hbn_half", "hbn_0"))
    home = [(~x.cells.any(axis=1)).argmax() for x in (half, zero)]
    np.testing.assert_allclose(half.position[home[0], 2], zero.position[home[1], 2], atol=1e-5)


def test_centres_with_the_same_wrong_branches_are_overruled(tmp_path):
    write_centres(tmp_path, as_model("hbn_half").centres)
    assert_is_hbn(read_run(unpack(tmp_path, "hbn_half", "_tb.dat")))
    found = read_run(unpack(tmp_path, "hbn_0", "_hr.dat"), lattice=LATTICE)
    assert found.warnings == ()
    (tmp_path / "x.win").write_text((RUNS / "hbn_half/hbn.win").read_text())
    assert "in the vacuum" in read_run(tmp_path / "x_hr.dat").warnings[0]


def at_height(height):
    """sin(b z) is linear in its parts at 0 and at c/4."""
    model, angle = as_model("hbn_0"), 2 * np.pi * height
    across = (
        np.cos(angle) * model.blocks[:, 3] + np.sin(angle) * as_model("hbn_quarter").blocks[:, 3]
    )
    model.blocks[:, 3] = across * (1 - np.eye(5))
    model.blocks[model.row(0, 0, 0), 3] += 10 * (height - round(height)) * np.eye(5)
    return model


@pytest.mark.parametrize("height", [0.01, 0.1, 0.4, 0.49, 0.51, 0.62, 0.99])
def test_other_heights_are_rescaled_and_named(tmp_path, height):
    is_level = abs(np.sin(2 * np.pi * height)) < 0.1
    found = read_run(write(tmp_path, at_height(height)))
    assert_is_hbn(found, 2e-3 if is_level else 0.03, None if is_level else "height.*roughly")


def test_at_a_quarter_the_loss_is_named_unless_it_is_not_used():
    path = RUNS / "hbn_quarter/hbn_tb.dat.xz"
    with pytest.warns(UserWarning, match="height.*is lost"):
        floqmpi.read_wannier90(path)
    assert_is_hbn(read_run(path, position_matrix=False))


def test_a_slab_too_thick_for_its_cell_is_named(tmp_path):
    model = as_model("hbn_0")
    model.blocks[model.row(0, 0, 0), 3] += np.diag([2, -2, -2, 2, 2])
    assert "thick" in read_run(write(tmp_path, model)).warnings[0]


def test_the_vacuum_may_lie_along_another_axis(tmp_path):
    model = as_model("hbn_half")
    turned = Model(
        model.lattice[[2, 0, 1]], model.cells[:, [2, 0, 1]], model.degeneracies, model.blocks
    )
    found, right = (read_run(write(tmp_path, each)).crystal for each in (turned, model))
    np.testing.assert_allclose(found.centres, right.centres, atol=1e-9)
    np.testing.assert_allclose(found.position.sum(axis=0), right.position.sum(axis=0), atol=1e-9)


def test_orbitals_far_from_the_origin_are_named(tmp_path):
    model = as_model("hbn_0")
    model.blocks[model.row(0, 0, 0), 1] += 2.5 * np.eye(5)
    assert_is_hbn(read_run(write(tmp_path, model)), warning="origin")
    (tmp_path / "x.win").write_text("transl_inv_full = T")
    assert_is_hbn(read_run(tmp_path / "x_tb.dat"))


@pytest.mark.parametrize("endings", [HR, ("_hr.dat", "_centres.xyz", ".win")])
def test_a_cut_is_undone(tmp_path, endings):
    assert_is_hbn(read_run(unpack(tmp_path, "hbn_cut", *endings)))


@pytest.mark.parametrize(
    ("settings_", "warning"),
    [
        ("transport = true", None),
        ("bands_plot = T\nbands_plot_mode = cut\ntranslation_centre_frac = 3*0.", None),
        ("", "home cell"),
    ],
)
def test_so_is_one_in_a_tb_file(tmp_path, settings_, warning):
    model = as_model("hbn_0")
    model.blocks[:, 0] = read_matrices(RUNS / "hbn_cut/hbn_hr.dat.xz")[1].hamiltonian
    atoms = "begin atoms_cart\nB 0 0 0\nend atoms_cart"
    (tmp_path / "x.win").write_text(f"{settings_}\n{atoms}")
    found = read_run(write(tmp_path, model))
    if warning:  # H does not join the sigma orbitals to the pi ones, so only the bands are certain
        np.testing.assert_allclose(optics(found.crystal)[0], expected()[0], atol=2e-4)
        assert warning in found.warnings[0]
    else:
        assert_is_hbn(found)


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.lists(st.integers(-1, 1), min_size=15, max_size=15), st.booleans())
def test_centres_in_any_other_cells_are_moved_back(tmp_path_factory, steps, wsvec):
    folder = tmp_path_factory.mktemp("run")
    path = unpack(folder, "hbn_0", "_hr.dat", ".win", *["_wsvec.dat"] * wsvec)
    write_centres(folder, CENTRES + np.reshape(steps, (5, 3)) @ LATTICE)
    found = read_run(path)
    assert_is_hbn(found, warning=found.warnings and "home_cell")


def test_centres_in_the_config_are_named_but_not_moved(tmp_path):
    centres = CENTRES + np.outer([1, 0, 0, 0, 0], LATTICE[0])
    found = read_run(unpack(tmp_path, "hbn_0", "_hr.dat"), lattice=LATTICE, centres=centres)
    np.testing.assert_array_equal(found.crystal.centres, centres)
    assert "home cell" in found.warnings[0]


def test_reduced_centres_in_the_config_are_named(tmp_path):
    reduced = CENTRES @ np.linalg.inv(LATTICE)
    found = read_run(unpack(tmp_path, "hbn_0", "_hr.dat"), lattice=LATTICE, centres=reduced)
    assert "reduced" in found.warnings[0]


def test_the_r_file_of_version_2(tmp_path):
    path = unpack(tmp_path, "hbn_old", *HR, "_r.dat")
    assert_is_hbn(read_run(path), 0.04)
    (tmp_path / "x_centres.xyz").unlink()
    assert "Wannier90 2" in read_run(path).warnings[0]


@pytest.mark.parametrize("endings", [TB, TB[:2], ("_tb.dat", ".win"), TB[:1]])
def test_shifts_that_are_applied_are_not_applied_again(tmp_path, endings):
    assert_is_hbn(read_run(unpack(tmp_path, "hbn_applied", *endings)))


def test_rebuilt_shifts_are_wannier90s_own(tmp_path):
    rebuilt = read_run(unpack(tmp_path, "hbn_0", "_tb.dat"))
    own = read_run(unpack(tmp_path, "hbn_0", *TB)).crystal
    assert any("rebuilt" in note for note in rebuilt.notes)
    np.testing.assert_array_equal(rebuilt.crystal.cells, own.cells)
    np.testing.assert_allclose(rebuilt.crystal.hamiltonian, own.hamiltonian, atol=1e-12)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 2**32))
def test_the_shortest_image_in_any_supercell(seed):
    random = np.random.default_rng(seed)
    lattice = np.eye(3) + np.triu(random.uniform(-1.5, 1.5, (3, 3)), 1)
    supercell, bonds = Supercell(lattice, random.integers(1, 5, 3)), random.normal(0, 2, (20, 3))
    images = (np.indices((41,) * 3).reshape(3, -1).T - 20) * supercell.grid @ lattice
    shortest = [np.linalg.norm(images + bond, axis=1).min() for bond in bonds]
    np.testing.assert_allclose(supercell.shortest(bonds), shortest, atol=1e-9)


def test_the_ways_to_read_a_file_as_it_stands(tmp_path):
    path = unpack(tmp_path, "hbn_0", "_tb.dat", ".win")
    assert len(read_run(path, use_ws_distance=False).crystal.cells) == 43
    prepend(tmp_path / "x.win", "Use_WS_Distance : F")
    assert len(read_run(path).crystal.cells) == 43
    assert len(read_run(path, use_ws_distance=True).crystal.cells) == 51
    unpack(tmp_path, "hbn_0", "_wsvec.dat")
    assert "holds shifts" in read_run(path).warnings[0]


def test_files_of_another_run_are_named(tmp_path):
    path = unpack(tmp_path, "hbn_0", *TB)
    unpack(tmp_path, "hbn_cut", "_wsvec.dat")
    assert_is_hbn(read_run(path), warning="x_wsvec.dat does not fit")
    unpack(tmp_path, "hbn_0", *TB)
    write_centres(tmp_path, CENTRES + np.outer([1, 0, 0, 0, 0], [0.3, 0, 0]))
    assert_is_hbn(read_run(path), warning="differ by up to 0.3 angstrom")
    for old, new, warning in [
        ("2.5000", "2.6000", "another lattice"),
        ("6 6 1", "9 9 1", "mp_grid"),
    ]:
        unpack(tmp_path, "hbn_0", *TB)
        (tmp_path / "x.win").write_text((tmp_path / "x.win").read_text().replace(old, new))
        assert_is_hbn(read_run(path), warning=warning)


def test_a_lattice_of_the_other_convention_is_named(tmp_path):
    path = unpack(tmp_path, "hbn_0", "_hr.dat")
    found = read_run(path, lattice=abs(LATTICE), centres=CENTRES)
    assert "no Wigner-Seitz cell" in found.warnings[0]


@pytest.mark.parametrize("size", [2, 3])
def test_a_bare_hr_file_takes_its_geometry_from_the_config(tmp_path, size):
    model = {"wannier90": unpack(tmp_path, "hbn_0", "_hr.dat")}
    content = {"model": model, "mesh": [4, 4], "topology": True}
    with pytest.raises(InputError, match="give `lattice` and `centres`"):
        load(content)
    model |= {"lattice": LATTICE[:size, :size].tolist(), "centres": CENTRES[:, :size].tolist()}
    config = load(content)
    assert config.warnings == ()
    np.testing.assert_allclose(optics(config.points()[0].crystal)[1], expected(False)[1], atol=1e-2)


def test_its_energies_need_none(tmp_path):
    path = unpack(tmp_path, "hbn_0", "_hr.dat")
    assert "tenths of an eV" in read_run(path, needs_geometry=False).warnings[0]
    unpack(tmp_path, "hbn_0", "_wsvec.dat")
    found = read_run(path, layer=True, needs_geometry=False)
    assert found.warnings == ()
    np.testing.assert_allclose(found.crystal.energies(K), expected()[0], atol=2e-4)


def test_a_tb_file_may_end_after_the_hamiltonian(tmp_path):
    path = unpack(tmp_path, "hbn_0", *TB[:2])
    parts = path.read_text().split("\n\n")
    path.write_text("\n\n".join(parts[: 1 + len(parts) // 2]) + "\n")
    assert_is_hbn(read_run(path, centres=CENTRES))
    with pytest.raises(InputError, match="x_centres.xyz is missing"):
        read_run(path)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("end unit_cell_cart", "end_unit_cell_cart"),
        ("begin unit_cell_cart", "BeginUnit_Cell_Cart"),
        ("ang\n", "Angstrom\n"),
        ("0.0 0.0 10.0000000000", "2*0.d0, 1.d1   c"),
        ("num_wann = 5", "num_wann\t5"),
        ("mp_grid = 6 6 1", "mp_grid : 6, 6, 1"),
    ],
)
def test_spellings_in_the_win_file(tmp_path, old, new):
    path = unpack(tmp_path, "hbn_0", *HR)
    (tmp_path / "x.win").write_text((tmp_path / "x.win").read_text().replace(old, new))
    assert_is_hbn(read_run(path))


def test_comments_and_pieces_change_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "_PIECE_BYTES", 301)
    path = unpack(tmp_path, "hbn_0", *HR, "_r.dat")
    for file in tmp_path.glob("*.dat"):
        lines = file.read_text().splitlines()
        lines[70] += " ! checked"
        lines[2:2], lines[-9:-9] = ["  # counts"], ["! the last cell", ""]
        file.write_text("\r\n".join([*lines, "# end"]))
    assert_is_hbn(read_run(path))
    lines = path.read_text().split("\n")
    lines[499] += " 1"
    path.write_text("\n".join(lines))
    with pytest.raises(InputError, match="x_hr.dat, line 500: expected"):
        read_run(path)


@pytest.mark.parametrize(("suffix", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_compressed_files(tmp_path, suffix, module):
    unpack(tmp_path, "hbn_0", *HR, "_r.dat")
    for file in list(tmp_path.iterdir()):
        Path(f"{file}.{suffix}").write_bytes(module.compress(file.read_bytes()))
        file.unlink()
    path = tmp_path / f"x_hr.dat.{suffix}"
    found = pickle.loads(pickle.dumps(read_run(path)))
    assert found.notes[0].count(suffix + ",") == 4
    assert_is_hbn(found)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="cut short"):
        read_run(path)


def test_spinors_show_a_spin_counted_twice(tmp_path):
    model = as_model("hbn_0")
    model.blocks = np.kron(model.blocks, np.eye(2))
    win = (RUNS / "hbn_0/hbn.win").read_text().replace("num_wann = 5", "spinors = true")
    (tmp_path / "x.win").write_text(win)
    assert len(read_run(write(tmp_path, model)).crystal.point_group) == 12
    content = {"model": {"wannier90": tmp_path / "x_tb.dat"}, "mesh": [4, 4], "topology": True}
    assert "twice" in load(content | {"units": {"output": "SI", "spin": 2}}).warnings[0]


def test_the_atoms_give_the_group():
    shg = {"probes": ["w", "w"], "omega": [3.0, 6.0], "components": ["yyy", "yxx", "xxx", "zzz"]}
    content = {"model": {"wannier90": RUNS / "hbn_half/hbn_tb.dat.xz"}, "fermi_energy": -0.5}
    content |= {"mesh": [24, 24], "broadening": 1.5, "responses": {"shg": shg}, "tolerance": 0.1}
    plain, imposed = floqmpi.run(content), run(content | {"symmetry": "atoms"})
    assert imposed["accuracy/k_points"] < plain["accuracy/k_points"] / 5
    # The group changes yyy by 2.6%, and erases an xxx of 1.6% of yyy. It is advised only if silent.
    assert "`symmetry" not in plain.attrs["notes"] and "_symmetry_bias" in imposed.attrs["warnings"]
    alone = content | {"responses": {"shg": shg | {"components": ["yyy"]}}}
    assert "`symmetry: atoms` sums up to 12 times fewer" in run(alone).attrs["notes"]
    assert "symmetry" not in run(alone | {"symmetry": "atoms"}).attrs["warnings"]
    assert "`symmetry" not in run(alone | {"tolerance": 0.02}).attrs["notes"]
    yyy, yxx, xxx, zzz = imposed["shg/total"].values
    np.testing.assert_allclose(yxx, -yyy, rtol=1e-9)
    assert not xxx.any()
    assert not zzz.any()
    np.testing.assert_allclose(yyy, plain["shg/total"].values[0], rtol=0.05)
