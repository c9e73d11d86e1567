"""The Wannier90 reader, on small files written here in the forms that occur in the wild."""

import re
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pytest

from floqmpi.config import load
from floqmpi.errors import InputError
from floqmpi.floquet.states import States
from floqmpi.floquet.system import Floquet
from floqmpi.model.wannier90 import read_run, read_wannier90

BOHR = 0.529177210903


@dataclass
class Model:
    """A model as the files hold it: blocks (N_R, H x y z, i, j) times the degeneracies."""

    lattice: np.ndarray
    cells: np.ndarray
    degeneracies: np.ndarray
    blocks: np.ndarray

    def lines(self, row, components, number, prefix=""):
        """One line for each element, the first index running fastest."""
        bands = range(self.blocks.shape[-1])
        for j, i in product(bands, bands):
            values = self.blocks[row, components, i, j] * self.degeneracies[row]
            parts = " ".join(number(x) for z in values for x in (z.real, z.imag))
            yield f"{prefix}{i + 1:5}{j + 1:5} {parts}"

    def counts(self):
        return [f"{self.blocks.shape[-1]:12}", f"{len(self.cells):12}"]

    def heading(self, per_line):
        words = [f"{n:5}" for n in self.degeneracies]
        rows = ["".join(words[n : n + per_line]) for n in range(0, len(words), per_line)]
        return self.counts() + rows

    def tb(self, number="{:15.8E}".format, per_line=15):
        lines = [" written today", *(" ".join(map(number, row)) for row in self.lattice)]
        lines += self.heading(per_line)
        for components, (row, cell) in product(([0], [1, 2, 3]), enumerate(self.cells)):
            lines += ["", integers(cell), *self.lines(row, components, number)]
        return "\n".join(lines) + "\n"

    def flat(self, heading, components):
        lines = [" written today", *heading]
        for row, cell in enumerate(self.cells):
            lines += self.lines(row, components, "{:11.6f}".format, integers(cell))
        return "\n".join(lines) + "\n"

    def wsvec(self, shifts):
        """The second index runs fastest here."""
        lines = ["## written today with use_ws_distance=.true."]
        bands = range(self.blocks.shape[-1])
        for cell, i, j in product(map(tuple, self.cells), bands, bands):
            own = shifts.get((cell, i, j), [(0, 0, 0)])
            lines += [integers([*cell, i + 1, j + 1]), integers([len(own)]), *map(integers, own)]
        return "\n".join(lines) + "\n"

    def write(self, folder, *endings):
        vectors = "\n".join(" ".join(map(str, row)) for row in self.lattice)
        centres = "".join(f"X {x:.8f} {y:.8f} {z:.8f}\n" for x, y, z in self.centres)
        texts = {
            "_tb.dat": self.tb(),
            "_hr.dat": self.flat(self.heading(15), [0]),
            "_r.dat": self.flat(self.counts(), [1, 2, 3]),
            "_wsvec.dat": self.wsvec({}),
            ".win": f"num_wann = 2\nbegin unit_cell_cart\n{vectors}\nend unit_cell_cart\n",
            "_centres.xyz": f"3\n Wannier centres\n{centres}B 0.00000000 0.00000000 0.00000000\n",
        }
        for ending in endings:
            (folder / f"seed{ending}").write_text(texts[ending])
        return folder / f"seed{endings[0]}"

    def row(self, *cell):
        return self.cells.tolist().index(list(cell))

    @property
    def centres(self):
        return self.blocks[self.row(0, 0, 0), 1:].diagonal(axis1=1, axis2=2).real.T


def integers(values):
    return "".join(f"{n:5}" for n in values)


@pytest.fixture
def model():
    """Two orbitals, one outside the home cell, and 27 vectors R in no order."""
    rng = np.random.default_rng(5)
    cells = np.array(list(product((-1, 0, 1), repeat=3)))
    blocks = np.round(rng.normal(0, 0.1, (27, 4, 2, 2, 2)), 3) @ [1, 1j]
    blocks += blocks[::-1].conj().swapaxes(-1, -2)
    blocks[13, 1:, [0, 1], [0, 1]] = [[0.1, 0.2, 0.3], [-3.5, 4.0, 0.8]]
    order = rng.permutation(27)
    lattice = np.array([[2.5, 0, 0], [-1.25, 2.0, 0], [0.5, 0, 10]])
    return Model(lattice, cells[order], 1 + np.abs(cells).sum(axis=1)[order], blocks[order])


@pytest.fixture
def layer(model):
    """The same with hoppings of a few meV along the third axis."""
    model.blocks[model.cells[:, 2] != 0] *= 0.01
    return model


def assert_holds(crystal, model, position=True):
    rows = [model.row(*cell) for cell in crystal.cells]
    expected = model.blocks.copy()
    expected[model.row(0, 0, 0), 1:, [0, 1], [0, 1]] = 0
    assert sorted(rows) == list(range(len(model.cells)))
    np.testing.assert_allclose(crystal.lattice, model.lattice, atol=1e-8)
    np.testing.assert_allclose(crystal.centres, model.centres, atol=1e-12)
    np.testing.assert_allclose(crystal.hamiltonian, expected[rows, 0], atol=1e-12)
    if position:
        np.testing.assert_allclose(crystal.position, expected[rows, 1:], atol=1e-12)
    else:
        assert crystal.position is None


def edit(path, old, new):
    text, changes = re.subn(old, new, path.read_text(), count=1, flags=re.DOTALL)
    assert changes
    path.write_text(text)


@pytest.mark.parametrize(
    "endings", [("_tb.dat",), ("_tb.dat", "_wsvec.dat"), ("_hr.dat", ".win", "_r.dat")]
)
def test_h_and_r_are_divided_by_the_degeneracies(model, tmp_path, endings):
    found = read_run(model.write(tmp_path, *endings))
    assert_holds(found.crystal, model)
    assert found.warnings == ()
    assert all(f"seed{ending}" in found.notes[0] for ending in endings)


def test_the_notes_say_whether_there_is_a_wsvec_file(model, tmp_path):
    path = model.write(tmp_path, "_tb.dat").rename(tmp_path / "SEED_TB.DAT")
    assert read_run(path).notes[1].startswith("There is no SEED_wsvec.dat")
    (tmp_path / "SEED_WSVEC.DAT").write_text(model.wsvec({}))
    assert "read seed_tb.dat, seed_wsvec.dat" in read_run(path).notes[0].lower()


def test_centres_alone(model, tmp_path):
    path = model.write(tmp_path, "_hr.dat", ".win", "_centres.xyz")
    with pytest.warns(UserWarning, match="do not decay.*used as they are"):
        assert_holds(read_wannier90(path), model, position=False)
    with pytest.raises(InputError, match="position_matrix.*seed_r.dat"):
        read_wannier90(path, position_matrix=True)
    path = model.write(tmp_path, "_tb.dat")
    assert_holds(read_wannier90(path, position_matrix=False), model, position=False)


@pytest.mark.parametrize(
    "form",
    [
        lambda m: m.tb(per_line=4).encode(),
        lambda m: m.tb(per_line=99).encode(),
        lambda m: m.tb(lambda x: f"{x:.8E}".replace("E+", "E+0").replace("E-", "E-0")).encode(),
        lambda m: m.tb(lambda x: f"{x:.8e}".replace("e", "d") if x else "-0.000000").encode(),
        lambda m: m.tb(lambda x: f"{x:.6f}" if x else "0.10000000-120").encode(),
        lambda m: m.tb().replace(" written today", "").encode(),
        lambda m: ("\n" + m.tb().rstrip()).encode(),
        lambda m: m.tb().replace("\n\n", "\n").replace("    ", "\t").encode(),
        lambda m: m.tb().replace("\n", "\r\n").encode("utf-8-sig"),
        lambda m: m.tb().encode("utf-16"),
        lambda m: m.tb().replace("today", "in Zürich").encode("latin-1"),
    ],
)
def test_forms_of_a_tb_file(model, tmp_path, form):
    (tmp_path / "seed_tb.dat").write_bytes(form(model))
    assert_holds(read_wannier90(tmp_path / "seed_tb.dat"), model)


@pytest.mark.parametrize(
    ("begin", "unit", "scale"),
    [
        ("Begin Unit_Cell_Cart", "BOHR ! not ang", BOHR),
        ("begin : unit_cell_cart # the cell", "Ang", 1),
        ("BEGIN=UNIT_CELL_CART", "# bohr", 1),
    ],
)
def test_forms_of_a_win_file(model, tmp_path, begin, unit, scale):
    path = model.write(tmp_path, "_hr.dat", "_r.dat")
    vectors = "\n".join(" ".join(f"{x:.12f}d0" for x in row) for row in model.lattice / scale)
    text = f"NUM_WANN : 2\n!begin unit_cell_cart\n{begin}\n{unit}\n\n{vectors}\nEnd  unit_cell_cart"
    (tmp_path / "seed.win").write_text(text)
    assert_holds(read_wannier90(path), model)


def test_an_early_r_file_has_no_count_of_vectors(model, tmp_path):
    path = model.write(tmp_path, "_hr.dat", ".win", "_r.dat")
    edit(tmp_path / "seed_r.dat", r" +27\n", "")
    with pytest.warns(UserWarning, match="Wannier90 2"):
        assert_holds(read_wannier90(path), model)


def test_wsvec_shares_h_and_r_among_its_shifts(model, tmp_path):
    path = model.write(tmp_path, "_tb.dat")
    shifts = {
        ((1, 0, 0), 0, 1): [(0, 0, 0), (-3, 0, 0)],
        ((-1, 0, 0), 1, 0): [(3, 0, 0), (0, 0, 0)],
    }
    (tmp_path / "seed_wsvec.dat").write_text(model.wsvec(shifts))
    crystal = read_wannier90(path)
    blocks = np.concatenate([crystal.hamiltonian[:, None], crystal.position], axis=1)
    near, far = (blocks[crystal.cells.tolist().index([x, 0, 0])] for x in (1, -2))
    given = model.blocks[model.row(1, 0, 0)]
    np.testing.assert_allclose(near, given * [[1, 0.5], [1, 1]], atol=1e-12)
    np.testing.assert_allclose(far, given * [[0, 0.5], [0, 0]], atol=1e-12)


def test_the_position_matrix_is_made_hermitian_and_the_notes_say_so(model, tmp_path):
    skewed = replace(model, blocks=model.blocks.copy())
    skewed.blocks[model.row(1, 0, 0), 2, 0, 1] += 0.05
    skewed.blocks[model.row(-1, 0, 0), 2, 1, 0] -= 0.05
    found = read_run(skewed.write(tmp_path, "_tb.dat"))
    assert_holds(found.crystal, model)
    assert "up to 0.1 angstrom" in found.notes[-1]


def crystal_for(path, mesh):
    (point,) = load({"model": {"wannier90": path}, "mesh": mesh, "maps": True}).points()
    return point.crystal, point.mesh


def test_a_two_entry_mesh_makes_a_layer_at_k3_zero(layer, tmp_path):
    path = layer.write(tmp_path, "_tb.dat")
    (bulk, _), (sheet, _) = crystal_for(path, [4, 4, 1]), crystal_for(path, [4, 4])
    assert (bulk.lattice.shape, sheet.lattice.shape) == ((3, 3), (2, 3))
    assert (bulk.volume, sheet.volume) == pytest.approx((50, 5))
    np.testing.assert_allclose(sheet.energies([[0.1, 0.3]]), bulk.energies([[0.1, 0.3, 0]]))
    np.testing.assert_allclose(sheet.position.sum(axis=0), bulk.position.sum(axis=0))


def test_a_zero_third_vector_makes_a_layer(layer, tmp_path):
    layer.lattice[2] = 0
    crystal, mesh = crystal_for(layer.write(tmp_path, "_tb.dat"), [4, 4, 1])
    assert (crystal.lattice.shape, mesh) == ((2, 3), (4, 4))


def test_a_layer_cut_by_the_cells_boundary_is_joined(model, tmp_path):
    flat = model.cells[:, 2] == 0
    model = Model(model.lattice, model.cells[flat], model.degeneracies[flat], model.blocks[flat])
    centres = model.centres.copy()
    model.blocks[model.row(0, 0, 0), 1:, 1, 1] += model.lattice[2]
    crystal = read_wannier90(model.write(tmp_path, "_tb.dat"), layer=True)
    np.testing.assert_allclose(crystal.centres, centres, atol=1e-12)


def test_a_bulk_crystal_is_no_layer(model, tmp_path):
    with pytest.raises(InputError, match="no layer.*three entries"):
        crystal_for(model.write(tmp_path, "_tb.dat"), [4, 4])


@pytest.mark.parametrize(("splitting", "width"), [(2e-6, 1e-4), (3e-3, 6e-3), (0.05, 1e-4)])
def test_kramers_pairs_widen_the_degeneracy(model, tmp_path, splitting, width):
    model.blocks = np.kron(model.blocks, np.eye(2))
    model.blocks[model.row(0, 0, 0), 0] += np.diag([0, splitting, 0, splitting])
    path = model.write(tmp_path, "_tb.dat")
    content = {"model": {"wannier90": path}, "mesh": [2, 2, 2], "maps": True}
    config = load(content)
    assert States(config.points()[0].system()).degeneracy == width
    assert States(Floquet(read_wannier90(path))).degeneracy == width
    assert any("Kramers" in note for note in config.notes) == (width > 1e-4)
    config = load(content | {"degeneracy": "0.01 meV"})
    assert States(config.points()[0].system()).degeneracy == pytest.approx(1e-5)
    assert not any("Kramers" in note for note in config.notes)


@pytest.mark.parametrize(("fermi_energy", "filled"), [(-20, "0"), (0, "1"), (10, "1 to 2")])
def test_the_notes_say_how_many_bands_are_filled(model, tmp_path, fermi_energy, filled):
    model.blocks[model.row(0, 0, 0), 0] += np.diag([-10, 10])
    content = {"model": {"wannier90": model.write(tmp_path, "_tb.dat")}, "mesh": [2, 2, 2]}
    notes = load(content | {"fermi_energy": fermi_energy, "maps": True}).notes
    assert notes[-1].endswith(f"eV, {filled} of 2 bands are filled.")


@pytest.mark.parametrize("ending", ["_tb.dat", "_hr.dat", "_r.dat", "_wsvec.dat"])
def test_a_truncated_file_is_refused_with_its_last_line(model, tmp_path, ending):
    main = "_tb.dat" if ending == "_tb.dat" else "_hr.dat"
    path = model.write(tmp_path, main, ".win", "_r.dat", "_wsvec.dat")
    cut = tmp_path / f"seed{ending}"
    whole = cut.read_text().rstrip()
    for length in [0, *range(30, len(whole), len(whole) // 23), *range(len(whole) - 9, len(whole))]:
        cut.write_text(whole[:length])
        line = max(len(whole[:length].rstrip().splitlines()), 1)
        with pytest.raises(InputError, match=f"seed{ending}, line {line}:"):
            read_wannier90(path)


@pytest.mark.parametrize(
    ("line", "change", "message"),
    [
        (2, lambda words: ["5000"], "the limit is 1024"),
        (2, lambda words: ["0"], "must be positive"),
        (4, lambda words: ["0", *words[1:]], "positive degeneracies"),
        (5, lambda words: [*words, "0"], "27 positive degeneracies"),
        (11, lambda words: [*words[:6], "NaN"], "expected R1 R2 R3"),
        (11, lambda words: [*words[:6], "********"], "expected R1 R2 R3"),
        (11, lambda words: [*words[:6], "0,25"], "expected R1 R2 R3"),
        (11, lambda words: words[:6], "expected R1 R2 R3"),
        (11, lambda words: [*words[:3], "3", *words[4:]], "orbitals count from 1 to 2"),
        (11, lambda words: [*words[:3], "1", *words[4:]], "comes twice"),
        (113, lambda words: ["7", *words[1:]], "not among"),
        (6, lambda words: [*words[:6], "9.0"], r"not Hermitian.*on line \d+"),
    ],
)
def test_an_inconsistent_file_is_refused_with_the_line(model, tmp_path, line, change, message):
    path = model.write(tmp_path, "_hr.dat", ".win", "_r.dat")
    lines = path.read_text().split("\n")
    lines[line - 1] = " ".join(change(lines[line - 1].split()))
    path.write_text("\n".join(lines))
    # A size is judged once both counts are read.
    line += "limit" in message
    with pytest.raises(InputError, match=f"seed_hr.dat, line {line}:.*{message}"):
        read_wannier90(path)


@pytest.mark.parametrize(
    ("ending", "old", "new", "message"),
    [
        ("_hr.dat", r"\Z", "0 0 0 1 1 0.0 0.0\n", "line 114: the file goes on"),
        (".win", "num_wann = 2", "num_wann 3", "line 1: the Hamiltonian has num_wann = 2"),
        (".win", "cart\n", "cart\nnm\n", "line 3: expected bohr or ang"),
        (".win", "end.*", "", "line 2: unit_cell_cart must begin and end"),
        (".win", "begin.*", "", "has no block"),
        (".win", "2.5 ", "", "line 3: expected x y z"),
        ("_centres.xyz", "X -3.5.*", "", "line 3: the file ends after 1 centres"),
        ("_centres.xyz", "000000\nB.*", "", "line 4: the file ends before the count"),
    ],
)
def test_companions_must_agree(model, tmp_path, ending, old, new, message):
    path = model.write(tmp_path, "_hr.dat", ".win", "_centres.xyz")
    edit(tmp_path / f"seed{ending}", old, new)
    with pytest.raises(InputError, match=message):
        read_wannier90(path)


def test_missing_companions_are_named(model, tmp_path):
    with pytest.raises(InputError, match="seed.win is missing"):
        read_wannier90(model.write(tmp_path, "_hr.dat"))
    with pytest.raises(InputError, match="seed_centres.xyz is missing"):
        read_wannier90(model.write(tmp_path, "_hr.dat", ".win"))


def test_a_points_key_follows_the_files_numbers_and_not_its_place(model, tmp_path):
    def key(folder):
        (tmp_path / folder).mkdir(exist_ok=True)
        path = model.write(tmp_path / folder, "_tb.dat")
        return load({"model": {"wannier90": path}, "mesh": [2, 2, 2], "maps": True}).points()[0].key

    first = key("a")
    assert key("b") == first
    model.blocks[model.row(0, 0, 0), 0, 0, 0] += 1e-6
    assert key("a") != first
