"""Which figures a result gets, and that they show its numbers."""

import numpy as np
import pytest
from matplotlib import rcParams
from matplotlib.image import imread

import floqmpi
from floqmpi.errors import InputError
from floqmpi.plots import draw
from floqmpi.plots.gallery import figures

SPECTRUM = {"start": 0.5, "stop": 4, "num": 15}
LINEAR = {"probes": ["w"], "omega": SPECTRUM}
CHAIN = {
    "model": {"name": "ssh"},
    "drive": {"amplitude": 0.3, "frequency": 5.0},
    "mesh": [64],
    "broadening": 0.3,
    "responses": {"linear": LINEAR},
}
WELL = CHAIN | {"model": {"name": "quantum_well"}, "mesh": [16, 16]}
FAILS_AT_HIGH_FREQUENCY = """
def fill(modes):
    assert modes.quasienergy.max() < 1.3
    return 1.0 * (modes.quasienergy < 0)
"""

pytestmark = pytest.mark.filterwarnings("ignore:.*(mesh|cut off at harmonics)")


def curves(ax):
    """The labelled lines of a panel."""
    return {line.get_label(): line for line in ax.lines if not line.get_label().startswith("_")}


def image(ax):
    return ax.collections[0].get_array().filled(np.nan)


def titled(figure, start):
    (ax,) = [ax for ax in figure.axes if ax.get_title().startswith(start)]
    return ax


@pytest.fixture(scope="module")
def point():
    linear = LINEAR | {"harmonics": [-1, 0, 1], "terms": True, "photons": 2, "times": 8}
    dc = {"probes": ["w", "-w"], "omega": [3.0], "photocurrents": True}
    result = floqmpi.run(
        CHAIN
        | {
            "responses": {"linear": linear, "dc": dc},
            "bands": {"path": [[0], [0.5]], "num": 11},
            "maps": {"integrands": {"linear": [3.0]}},
        }
    )
    return result, dict(figures(result))


@pytest.fixture(scope="module")
def sweep():
    drive = {"amplitude": [0.2, 0.35, 0.5, 0.65, 0.8], "frequency": [5.0, 2.5, 4.0, 6.0]}
    dc = {"probes": ["w", "-w"], "omega": [1.5], "components": ["yyy"]}
    result = floqmpi.run(WELL | {"drive": drive, "responses": {"dc": dc}, "topology": True})
    return result, dict(figures(result))


def test_each_thing_asked_for_has_a_figure(point):
    linear = {f"linear_{ending}" for ending in ("terms", "photons", "time", "drude")}
    others = {"linear", "dc", "dc_photocurrents", "bands", "maps", "maps_linear"}
    assert set(point[1]) == linear | others


def test_a_sweep_over_two_axes_adds_maps(sweep):
    assert set(sweep[1]) == {"dc", "dc_sweep", "dc_map", "topology"}


def test_spectra_show_the_real_and_imaginary_part_of_each_harmonic(point):
    total = point[0]["linear/total"].sel(component="xx")
    for ax, part in zip(point[1]["linear"].axes, (total.real, total.imag), strict=True):
        for n in (-1, 0, 1):
            line = curves(ax)[f"n = {n}"]
            np.testing.assert_array_equal(line.get_xdata(), total["omega"])
            np.testing.assert_array_equal(line.get_ydata(), part.sel(harmonic=n))


def test_terms_are_drawn_under_their_names(point):
    lines = curves(point[1]["linear_terms"].axes[0])
    assert set(lines) == {"e", "i", "total"}
    for name, line in lines.items():
        expected = point[0]["linear"][name].sel(component="xx", harmonic=0).real
        np.testing.assert_array_equal(line.get_ydata(), expected)


def test_the_parts_by_photon_number_add_up_to_the_total(point):
    lines = curves(point[1]["linear_photons"].axes[0])
    total = lines.pop("total").get_ydata()
    assert set(lines) == {"j=0", "j=1", "j≥2"}
    np.testing.assert_allclose(sum(line.get_ydata() for line in lines.values()), total, atol=1e-12)


def test_the_conductivity_in_time_and_the_drude_weights(point):
    linear = point[0]["linear"].to_dataset().sel(component="xx")
    in_time = linear["total_in_time"].real.transpose("time", "omega")
    np.testing.assert_array_equal(image(point[1]["linear_time"].axes[0]), in_time)
    heights = [bar.get_height() for bar in point[1]["linear_drude"].axes[0].patches]
    np.testing.assert_allclose(heights, abs(linear["drude_weight"]))


def test_a_single_frequency_is_drawn_with_a_marker(point):
    line = curves(point[1]["dc_photocurrents"].axes[0])["shift"]
    assert line.get_marker() == "o"
    assert line.get_ydata().item() == point[0]["dc/shift"].real.item() != 0


def test_a_figure_of_one_point_names_it(sweep):
    result, drawn = sweep
    assert "amplitude = 0.5, Ω = 4" in drawn["dc"].get_suptitle()
    expected = result["dc/total"].sel(amplitude=0.5, frequency=4.0).real.item()
    assert curves(drawn["dc"].axes[0])["n = 0"].get_ydata().item() == expected


def test_maps_sort_their_axes_and_cross_out_unresolved_integers(sweep):
    result, drawn = sweep
    topology = result["topology"].to_dataset().sortby("frequency").transpose("frequency", ...)
    np.testing.assert_array_equal(
        image(titled(drawn["topology"], "gap at 0")), topology["gap_zero"]
    )
    resolved = topology["chern_resolved"] == 1
    assert 0 < resolved.sum() < resolved.size
    chern = titled(drawn["topology"], "Chern")
    np.testing.assert_array_equal(image(chern), topology["chern"].where(resolved))
    assert len(chern.lines[0].get_xdata()) == (~resolved).sum()


def test_a_hall_conductivity_that_the_mesh_misses_does_not_set_the_scale(sweep):
    spoilt = sweep[0].copy(deep=True)
    spoilt["topology/hall_error"].values[:] = 0
    for name in ("hall", "hall_error"):
        spoilt["topology"][name].values[0, 0] = 100
    hall = titled(dict(figures(spoilt))["topology"], "DC Hall")
    assert np.isnan(image(hall)).sum() == len(hall.lines[0].get_xdata()) == 1
    assert hall.collections[0].norm.vmax < 1


def test_the_phase_diagram_has_the_photocurrent(sweep):
    result, drawn = sweep
    expected = result["dc/total"].squeeze().real.sortby("frequency").transpose("frequency", ...)
    np.testing.assert_array_equal(image(titled(drawn["topology"], "photocurrent")), expected)


def test_a_static_crystal_in_si_units():
    result = floqmpi.run(
        {
            "model": {"name": "haldane"},
            "units": {"energy": "eV", "length": "angstrom", "output": "SI"},
            "mesh": [24, 24],
            "broadening": 0.3,
            "responses": {"linear": LINEAR},
            "topology": True,
            "bands": {"path": [[0, 0], [0.5, 0]], "num": 11},
        }
    )
    drawn = dict(figures(result))
    assert drawn["linear"].get_supylabel().endswith("(S)")
    assert drawn["linear"].axes[-1].get_xlabel() == "ω (eV)"
    assert drawn["bands"].axes[0].get_ylabel() == "energy (eV)"
    table = [text.get_text() for text in drawn["topology"].axes[0].texts]
    assert table[:2] == ["Chern number", f"{result['topology/chern'].item():g}"]


def test_a_failed_point_leaves_a_gap_and_is_not_the_one_shown(tmp_path):
    (tmp_path / "fill.py").write_text(FAILS_AT_HIGH_FREQUENCY)
    config = CHAIN | {
        "drive": {"amplitude": 0.3, "frequency": [2.0, 5.0, 2.5]},
        "occupation": f"{tmp_path / 'fill.py'}:fill",
    }
    with pytest.raises(floqmpi.RunError):
        floqmpi.run(config, tmp_path / "out.h5")
    with pytest.warns(UserWarning, match="failed"):
        drawn = dict(figures(floqmpi.load(tmp_path / "out.partial.h5")))
    assert drawn["linear"].get_suptitle().endswith("Ω = 2")
    family = curves(drawn["linear_sweep"].axes[0])
    known = {label: np.isfinite(line.get_ydata()).any() for label, line in family.items()}
    assert known == {"Ω = 2": True, "Ω = 2.5": True, "Ω = 5": False}


def test_figures_whose_names_clash_get_a_file_each(tmp_path):
    responses = {"a": LINEAR, "A": LINEAR}
    settings = dict(rcParams)
    written = draw(floqmpi.run(CHAIN | {"responses": responses}), tmp_path / "new")
    assert [path.stem for path in written] == ["a", "A_"]
    assert set(written) == set((tmp_path / "new").iterdir())
    assert all(imread(path).std() > 0.05 for path in written)
    assert dict(rcParams) == settings


def test_a_folder_that_cannot_be_made_is_named(point, tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match="cannot write figures to .*taken"):
        draw(point[0], tmp_path / "taken")
