"""The files of PAOFLOW and WannierTools, and layers with their vacuum along any lattice vector."""

from itertools import permutations, product

import numpy as np
import pytest
from hr_files import element_lines, energies, p_shell, with_noise, write_run
from runs import run

from floqmpi.config import load
from floqmpi.errors import InputError
from floqmpi.model.sparse import SparseBlocks
from floqmpi.model.wannier90 import read_run

K = np.random.default_rng(0).random((5, 3))
HEXAGONAL = np.array([[3, 0, 0], [-1.5, 1.5 * np.sqrt(3), 0], [0, 0, 3.5]])


def paoflow(mesh, lattice, is_padded=True):
    """Hoppings that decay with distance; the block that PAOFLOW makes of them; centres; its k."""
    mesh = np.array(mesh)
    centres = np.array([[0, 0, 0], 0.62 * (mesh > 1)]) @ lattice
    exact = {}
    for cell in product(*(range(-4, 5) if n > 1 else [0] for n in mesh)):
        distance = np.linalg.norm(np.array(cell) @ lattice + centres - centres[:, None], axis=-1)
        exact[cell] = np.where(distance > 0, -3 * np.exp(-distance / 1.2), np.diag([1.0, -1.0]))
    block = {}
    for cell in product(*(range(-(n // 2), n // 2 + 1) for n in mesh)):
        folded = sum(h for other, h in exact.items() if not (np.subtract(other, cell) % mesh).any())
        if is_padded:
            block[cell] = folded / 2 ** np.sum(2 * np.abs(cell) == mesh)
        elif not np.any(2 * np.array(cell) == -mesh):
            block[cell] = folded
    return exact, block, centres, np.array(list(product(*(np.arange(n) / n for n in mesh))))


@pytest.mark.parametrize("title", ["PAOFLOW Generated", "edited"])
@pytest.mark.parametrize("lattice", [np.diag([3.0, 3.2, 3.5]), HEXAGONAL], ids=["box", "hexagonal"])
@pytest.mark.parametrize("mesh", [(4, 4, 4), (6, 4, 1), (4, 3, 2), (2, 2, 2)])
def test_paoflows_block_has_the_dft_bands_on_its_mesh(tmp_path, mesh, lattice, title):
    exact, block, centres, k = paoflow(mesh, lattice)
    found = read_run(write_run(tmp_path / "x", block, lattice, centres, title=title))
    assert found.warnings == ()
    np.testing.assert_allclose(found.crystal.energies(k), energies(exact, k), atol=1e-4)
    np.testing.assert_allclose(found.crystal.energies(K), energies(block, K), atol=1e-4)


@pytest.mark.parametrize("mesh", [(4, 4, 4), (5, 5, 5), (5, 5, 1)])
def test_shifts_on_paoflows_true_mesh_improve_the_bands_between_its_points(tmp_path, mesh):
    exact, block, centres, k = paoflow(mesh, HEXAGONAL)
    path = write_run(tmp_path / "x", block, HEXAGONAL, centres, title="PAOFLOW Generated")
    plain, shifted = (read_run(path, use_ws_distance=x).crystal for x in (None, True))
    np.testing.assert_allclose(shifted.energies(k), energies(exact, k), atol=1e-4)
    errors = [abs(each.energies(K) - energies(exact, K)).max() for each in (plain, shifted)]
    assert errors[1] < errors[0] / 2


def test_early_paoflow_wrote_one_face_only(tmp_path):
    exact, block, _, k = paoflow((4, 4, 3), HEXAGONAL, is_padded=False)
    path = write_run(tmp_path / "x", block, title="PAOFLOW Generated")
    found = read_run(path, needs_geometry=False)
    assert found.warnings == ()
    np.testing.assert_allclose(found.crystal.energies(k), energies(exact, k), atol=1e-4)


def test_wannier90s_odd_mesh_keeps_its_shifts(tmp_path):
    lattice = np.diag([3.0, 3.2, 3.5])
    _, block, centres, _ = paoflow((3, 3, 3), lattice)
    notes = read_run(write_run(tmp_path / "x", block, lattice, centres)).notes
    assert any("shifts of the 3x3x3 mesh are rebuilt" in note for note in notes)


def write(path, *lines):
    path.write_text("\n".join(map(str, lines)) + "\n")
    return path


def bands_of(path):
    return read_run(path, needs_geometry=False).crystal.energies(K)


def test_surplus_degeneracies_and_unused_blocks(tmp_path):
    blocks = p_shell(0.1, periodic=2)
    surplus = write(tmp_path / "a_hr.dat", "title", 6, 9, "1 " * 12, *element_lines(blocks))
    unused = element_lines([((0, 0, 0), np.zeros((6, 6)))] * 2)
    padded = write(
        tmp_path / "b_hr.dat", "title", 6, 11, "1 " * 11, *element_lines(blocks), *unused
    )
    for path in (surplus, padded):
        np.testing.assert_allclose(bands_of(path), energies(blocks, K), atol=1e-5)


@pytest.mark.parametrize(
    "more", [[], ["19 ! vectors R"], [19, "1 " * 15, "1 " * 4], [19, *[1] * 19]]
)
def test_each_heading_of_the_sparse_format(tmp_path, more):
    blocks = with_noise(p_shell(0.1), 0.01) | {(0, 0, 0): p_shell(0.1)[0, 0, 0]}
    lines = np.random.default_rng(1).permutation(element_lines(blocks, skip_zeros=True))
    path = write(tmp_path / "x_hr.dat", "! title", f"{len(lines)} ! elements", 6, *more, *lines)
    np.testing.assert_allclose(bands_of(path), energies(blocks, K), atol=1e-4)


def test_a_dense_file_with_one_degeneracy_on_a_line_is_not_sparse(tmp_path):
    blocks = p_shell(0.1)
    path = write(tmp_path / "x_hr.dat", "title", 6, 19, *[1] * 19, *element_lines(blocks))
    np.testing.assert_allclose(bands_of(path), energies(blocks, K), atol=1e-5)


def test_sparse_elements_add_up_and_are_divided_by_their_degeneracies(tmp_path):
    lines = ["1 0 0 1 1 -2 0", "0 0 0 1 1 0.5 0", "-1 0 0 1 1 -2 0", "0 0 0 1 1 0.25 0"]
    path = write(tmp_path / "x_hr.dat", "title", 4, 1, 3, "2 1 2", *lines)
    np.testing.assert_allclose(bands_of(path)[:, 0], 0.75 - 2 * np.cos(2 * np.pi * K[:, 0]))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([3, 2, "0 0 0 1 2 1 0", "0 0 0 2 1 1 0"], "line 5: the file ends"),
        ([1, 2, "0 0 0 1 1 1 0", "0 0 0 2 2 1 0"], "line 5: the file goes on"),
        ([2, 2, "0 0 0 1 1 1 0", "0 0 0 2 3 1 0"], "line 5: orbitals count from 1 to 2"),
        ([2, 2, "0 0 0 1 1 1 0", "1 0 0 2 1 1 0"], "line 5: the Hamiltonian is not Hermitian"),
        ([1, 5, 2, "1 2", "0 0 0 1 1 1 0"], "2 degeneracies for 1 vectors"),
    ],
)
def test_a_faulty_sparse_file_is_refused(tmp_path, lines, message):
    with pytest.raises(InputError, match=f"{message}.*sparse format"):
        bands_of(write(tmp_path / "x_hr.dat", "title", *lines))


def test_a_sparse_file_beyond_the_limit_of_dense_ones(tmp_path):
    """A ring of n sites has the levels -2 cos((2 pi m + k) / n)."""
    n, lines = 3000, []
    for i in range(n):
        step, j = divmod(i + 1, n)
        lines += [f"{step} 0 0 {i + 1} {j + 1} -1.0 0.0", f"{-step} 0 0 {j + 1} {i + 1} -1.0 0.0"]
    model = {"wannier90": write(tmp_path / "x_hr.dat", "a ring", 2 * n, n, *lines)}
    config = {
        "model": model,
        "bands": {"path": [[0.25, 0], [0.3, 0]], "num": 2, "near": 0.5, "count": 4},
    }
    assert isinstance(load(config).points()[0].crystal.hamiltonian, SparseBlocks)
    levels = -2 * np.cos(2 * np.pi * (np.arange(n) + 0.25) / n)
    expected = np.sort(levels[np.argsort(abs(levels - 0.5))[:4]])
    np.testing.assert_allclose(run(config)["bands/quasienergy"][0], expected, atol=1e-8)


def turned_layer(folder, order, scale=1.0):
    """A buckled layer that its cell cuts in two, with lattice vectors and axes in another order."""
    blocks = {(0, 0, 0): np.array([[2, -1.0], [-1.0, -2]])}
    for cell, t in [((1, 0, 0), -1.0), ((0, 1, 0), -0.6)]:
        blocks[cell] = np.array([[0.1, 0], [t, 0]])
        blocks[tuple(-x for x in cell)] = blocks[cell].T
    order, lattice = list(order), np.diag([3.0, 3.5, 20.0])
    centres = np.array([[0, 0, 0.2], [1.4, 1.5, 19.7]])[:, order]
    turned = {tuple(np.array(cell)[order]): scale * h for cell, h in blocks.items()}
    return write_run(folder / "".join(map(str, order)), turned, lattice[order][:, order], centres)


@pytest.mark.parametrize("order", list(permutations(range(3)))[1:])
def test_a_driven_layer_responds_alike_with_its_vacuum_along_any_vector(tmp_path, order):
    def response(order):
        x, y, z = ("xyz"[order.index(axis)] for axis in range(3))
        shg = {"probes": ["w", "w"], "omega": [2.5], "components": [x * 3, z + x + x, y + y + z]}
        light = np.array([1, 1j, 0.5])[list(order)].tolist()
        config = {"model": {"wannier90": turned_layer(tmp_path, order)}, "mesh": [6, 6]}
        config |= {"drive": {"amplitude": 0.1, "frequency": 9, "polarization": light}}
        return run(config | {"broadening": 0.5, "responses": {"shg": shg}})["shg/total"].values

    expected = response((0, 1, 2))
    assert abs(expected).min() > 1e-6
    np.testing.assert_allclose(response(order), expected, rtol=1e-7)


@pytest.mark.parametrize("scale", [1, 0.002], ids=["eV", "meV"])
def test_the_vacuum_is_found_even_where_all_hoppings_are_weak(tmp_path, scale):
    assert read_run(turned_layer(tmp_path, (0, 1, 2), scale), layer=None).vacuum_axis == 2
    found = read_run(turned_layer(tmp_path, (2, 0, 1), scale), layer=True)
    np.testing.assert_allclose(found.crystal.lattice, [[0, 3, 0], [0, 0, 3.5]])
    np.testing.assert_allclose(found.crystal.centres[:, 0], [0.2, -0.3])


def test_mesh_auto_drops_no_other_vector_than_the_third_unasked(tmp_path):
    config = {"model": {"wannier90": turned_layer(tmp_path, (0, 2, 1))}, "mesh": "auto"}
    config |= {"broadening": 0.3, "responses": {"r": {"probes": ["w"], "omega": [1.0]}}}
    found = load(config)
    assert len(found.points()[0].crystal.lattice) == 3
    assert any("second lattice vector; `layer: true`" in note for note in found.notes)


def test_a_moire_cell_is_not_taken_for_a_vacuum(tmp_path):
    blocks = {cell: 1e-3 * h for cell, h in p_shell(0.1, periodic=2).items()}
    path = write_run(tmp_path / "x", blocks, np.diag([130.0, 130.0, 1.0]), np.zeros((6, 3)))
    assert read_run(path, layer=True).vacuum_axis == 2
    assert read_run(path, layer=None).vacuum_axis is None


def test_two_lattice_vectors_are_those_along_which_the_file_hops(tmp_path):
    path, plane = turned_layer(tmp_path, (2, 0, 1)), [[0, 3, 0], [0, 0, 3.5]]
    found, expected = read_run(path, lattice=plane), read_run(path, layer=True)
    assert found.warnings == ()
    np.testing.assert_allclose(
        found.crystal.energies(K[:, :2]), expected.crystal.energies(K[:, :2])
    )
    with pytest.raises(InputError, match="third lattice vector is zero.*along the first"):
        read_run(path, lattice=[*plane, [0, 0, 0]])


def test_k_with_three_entries_is_not_misread_for_such_a_layer(tmp_path):
    model = {"wannier90": turned_layer(tmp_path, (2, 0, 1)), "layer": True}
    with pytest.raises(InputError, match="give each k two entries"):
        load({"model": model, "bands": {"path": [[0, 0, 0], [0, 0.5, 0]]}})
