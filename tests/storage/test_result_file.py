"""What a result holds, and how it is read and exported."""

import csv
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from runs import WELL, assert_same, load, run

import floqmpi
from floqmpi import config as configs
from floqmpi.job import cost
from floqmpi.storage.export import export_csv

SWEEP = WELL | {
    "model": {"name": "quantum_well", "parameters": {"M": [0.2, 1.0], "B": 0.2}},
    "drive": {"amplitude": [0.0, 0.1, 1.5], "frequency": 2.5},
    "mesh": [[4, 4], [6, 4]],
    "topology": True,
    "bands": {"path": [[0, 0], [0.5, 0]], "num": 4},
    "maps": {"mesh": [4, 3], "integrands": {"linear": [0.5, 1.0]}},
    "units": {"energy": "eV", "length": "angstrom", "output": "SI"},
}
AXES = ("M", "amplitude", "mesh")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("result") / "out.h5"
    run(SWEEP, path)
    return path


@pytest.fixture(scope="module")
def tree(path):
    return load(path)


def test_each_point_of_a_sweep_is_where_its_labels_say(tree):
    alone = run(
        SWEEP
        | {
            "model": {"name": "quantum_well", "parameters": {"M": 1.0, "B": 0.2}},
            "drive": {"amplitude": 0.1, "frequency": 2.5},
            "mesh": [4, 4],
        }
    )
    for name in (
        "linear/total",
        "topology/hall",
        "bands/weight",
        "maps/linear",
        "model/hamiltonian",
    ):
        found = (
            tree[name].sel(M=1.0, amplitude=0.1, mesh="4x4")
            if name[:5] != "model"
            else tree[name].sel(M=1.0)
        )
        np.testing.assert_array_equal(found.reindex_like(alone[name]), alone[name])
    assert tree["linear/total"].dims == (*AXES, "component", "harmonic", "omega")
    assert tree["model/hamiltonian"].dims == ("M", "cell", "row", "column")


def test_sideband_weights_are_padded_with_zeros(tree):
    np.testing.assert_allclose(tree["bands/weight"].sum("sideband", skipna=False), 1, atol=1e-9)


def test_maps_lie_on_their_mesh(tree):
    system = floqmpi.Floquet(floqmpi.builtin("quantum_well", M=0.2, B=0.2), floqmpi.Drive(0.1, 2.5))
    found = tree["maps/quasienergy"].sel(M=0.2, amplitude=0.1, mesh="4x4", k1=1 / 4, k2=2 / 3)
    np.testing.assert_allclose(found, system.modes([[1 / 4, 2 / 3]]).quasienergy[0], atol=1e-10)


def test_every_variable_has_a_unit_and_a_description(tree):
    for node in tree.subtree:
        for name, variable in node.variables.items():
            assert {"units", "long_name"} <= set(variable.attrs), name
    assert tree["linear/total"].attrs["units"] == "S"
    assert "wavelength" in tree["linear/total"].coords


def test_plain_h5py_reads_it(path, tree):
    with h5py.File(path) as file:
        total = file["linear/total"]
        np.testing.assert_array_equal(total[...], tree["linear/total"])
        assert total.dtype == complex
        assert [dim[0].name for dim in total.dims][2:4] == ["/mesh", "/linear/component"]
        assert json.loads(file.attrs["versions"])["floqmpi"] == floqmpi.__version__


def test_the_stored_config_gives_the_result_again(tree):
    assert_same(run(json.loads(tree.attrs["config"])), tree)


def test_warnings_are_stored_with_their_points_and_shown_on_load(path):
    with pytest.warns(UserWarning) as shown:
        tree = floqmpi.load(path)
    stored = tree.attrs["warnings"].splitlines()
    assert any(
        "not converged" in line and "(at M=0.2, amplitude=0.1, mesh=4x4" in line for line in stored
    )
    (mesh,) = [str(each.message) for each in shown if "changes total" in str(each.message)]
    assert "likewise at 11 more" in mesh


def test_the_disk_estimate_is_near_the_truth(tree):
    stored = sum(each.nbytes for node in tree.children.values() for each in node.data_vars.values())
    estimated = sum(each.disk for each in cost.estimate_all(configs.load(SWEEP).points()))
    assert stored / 1.5 < estimated < 1.5 * stored


def test_csv_holds_every_number_exactly(tree, tmp_path):
    export_csv(tree, None, tmp_path / "out.csv")
    with (tmp_path / "out.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == tree["linear/total"].size
    for row in rows[::37]:
        place = {"M": float(row["M"]), "amplitude": float(row["amplitude [eV]"])}
        place |= {"mesh": row["mesh"], "component": row["component"]}
        place |= {"harmonic": int(row["harmonic"]), "omega": float(row["omega [eV]"])}
        value = complex(float(row["e_real [S]"]), float(row["e_imag [S]"]))
        assert value == tree["linear/e"].sel(place).item()


def test_every_variable_can_be_exported(tree, capsys):
    for name, group in tree.children.items():
        for variable, array in group.data_vars.items():
            export_csv(tree, f"{name}/{variable}", None)
            assert len(capsys.readouterr().out.splitlines()) == 1 + array.size


def test_export_refuses_a_wrong_name_and_spares_a_result(tree, path):
    with pytest.raises(floqmpi.InputError, match="did you mean 'linear'"):
        export_csv(tree, "liner", None)
    with pytest.raises(floqmpi.InputError, match="is not a table"):
        export_csv(tree, "linear", path)


def test_load_refuses_what_it_cannot_read(path, tmp_path):
    (tmp_path / "text").write_text("model: ssh")
    (tmp_path / "cut").write_bytes(path.read_bytes()[:9000])
    h5py.File(tmp_path / "foreign", "w").close()
    with h5py.File(shutil.copy(path, tmp_path / "newer"), "r+") as file:
        file.attrs["format_version"] = 2
    refusals = {
        "absent": "no file",
        "text": "not an HDF5",
        "cut": "damaged",
        "foreign": "no format version",
        "newer": "Upgrade",
    }
    for name, message in refusals.items():
        with pytest.raises(floqmpi.InputError, match=message):
            floqmpi.load(tmp_path / name)


def test_a_stored_file_of_format_1_opens_whole():
    """Never write this file again: it stands for those that users have."""
    tree = load(Path(__file__).parents[1] / "study" / "format_1.h5")
    assert set(tree.children) == {
        "shg",
        "accuracy",
        "topology",
        "bands",
        "maps",
        "convergence",
        "model",
    }
    for node in tree.children.values():
        for name, variable in node.data_vars.items():
            assert variable.notnull().any() and variable.attrs["units"], name
    assert tree["shg/total"].dims == ("amplitude", "component", "harmonic", "omega")
    assert tree["maps/shg"].dims[1:3] == ("k1", "k2")
    mesh = 2 * [int(tree["convergence/mesh_size"].max())]
    again = run(json.loads(tree.attrs["config"]) | {"mesh": mesh})
    np.testing.assert_allclose(again["shg/total"], tree["shg/total"], rtol=1e-4)
    assert again["shg/total"].attrs["units"] == tree["shg/total"].attrs["units"]
