"""The paper's figures have the panels of its captions, with the results' numbers on them."""

from functools import cache

import numpy as np
import pytest
import yaml

import floqmpi
from floqmpi import shipped
from floqmpi.errors import InputError
from floqmpi.plots.paper import draw_figure, paper_figure

COARSE = {
    "paper_chain": {"mesh": [512]},
    "paper_chain_ideal": {"mesh": [512]},
    "paper_quantum_well": {"mesh": [24, 24], "broadening": 0.2, "maps": {"mesh": [8, 8]}},
}
QUENCH_TERMS = {"b": "e", "d": "ei", "e": "ee", "f": "ie"}
TERMS = {
    "paper_chain": QUENCH_TERMS,
    "paper_quantum_well": QUENCH_TERMS,
    "paper_chain_ideal": {"b": "e", "c": "ee", "d": "ie"},
}
OMEGA = 5.0

pytestmark = pytest.mark.filterwarnings("ignore:.*(mesh|cut off at harmonics)")


@cache
def drawn(name):
    """The result of an example on a coarse mesh, and its figure's panels by their letters."""
    config = yaml.safe_load((shipped.folder("examples") / f"{name}.yaml").read_text())
    for response in config["responses"].values():
        response["harmonics"] = [-1, 0, 1]
    result = floqmpi.run(config | COARSE[name])
    return result, {ax.get_title("left").strip("()"): ax for ax in paper_figure(name, result).axes}


@pytest.mark.parametrize(
    ("name", "letters"),
    [("paper_chain", "abcdef"), ("paper_quantum_well", "abcdef"), ("paper_chain_ideal", "abcd")],
)
def test_every_lettered_panel_is_there(name, letters):
    panels = drawn(name)[1]
    assert sorted(panels) == [letter + number for letter in letters for number in "12"]
    assert all(ax.has_data() and ax.get_xlabel() and ax.get_ylabel() for ax in panels.values())


@pytest.mark.parametrize("name", TERMS)
def test_each_pair_shows_its_term_scaled_as_the_legend_says(name):
    result, panels = drawn(name)
    photon = result["bands/zone_width"].item()
    for letter, word in TERMS[name].items():
        term = result["linear" if word == "e" else "shg"][word].isel(component=0)
        for number, part in zip("12", (term.real, term.imag), strict=True):
            for n, line in zip((0, 1, -1), panels[letter + number].lines, strict=False):
                assert line.get_label().replace("−", "-").startswith(f"n = {n}")
                factor = int(line.get_label().partition("×")[2] or 1)
                np.testing.assert_allclose(line.get_xdata(), term["omega"] / photon)
                np.testing.assert_allclose(line.get_ydata(), factor * part.sel(harmonic=n))


def test_the_drude_panels_show_what_their_labels_say():
    result, panels = drawn("paper_chain")
    z = result["linear/omega"].values[0] + 0.05j
    for panel, term, factor in [("c1", "linear/i", -1j * z), ("c2", "shg/ii", 2 * z**2)]:
        expected = factor * result[f"{term}_in_time"].isel(component=0, omega=0)
        np.testing.assert_allclose(panels[panel].lines[0].get_ydata()[:-1], expected, atol=1e-6)


@pytest.mark.parametrize("name", ["paper_chain", "paper_chain_ideal"])
def test_the_chain_s_peaks_and_arrows_name_their_photon_numbers(name):
    """With d the splitting within the zone, the lines lie at d, Omega - d and 2 Omega - d.

    The undriven gap is 2 sqrt(6 + 4 cos k): it gives d at k = pi, and 2 Omega - d at k = 0.
    """
    result, panels = drawn(name)
    dynamical_gap = OMEGA - np.ptp(result["bands/quasienergy"].values, axis=1).max()
    expected = {"j=0": 2 * np.sqrt(2), "j=1": dynamical_gap, "j=2": 2 * np.sqrt(10)}
    labels = {text.get_text(): OMEGA * text.xy[0] for text in panels["b1"].texts}
    assert labels == pytest.approx(expected, abs=0.07)
    arrows, names = panels["a1"].texts[::2], panels["a1"].texts[1::2]
    lengths = {
        text.get_text(): OMEGA * (arrow.xy[1] - arrow.xyann[1])
        for arrow, text in zip(arrows, names, strict=True)
    }
    assert lengths == pytest.approx(expected, abs=0.07)


def test_the_result_of_another_config_is_refused(tmp_path):
    config = {"model": {"name": "ssh"}, "bands": {"path": [[0], [0.5]], "num": 3}}
    floqmpi.run(config, tmp_path / "other.h5")
    with pytest.raises(InputError, match="not a result of the example paper_chain"):
        draw_figure("paper_chain", tmp_path / "other.h5", tmp_path / "figure.png")
