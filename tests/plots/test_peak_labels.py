"""Peaks are found where they are, and put down to the right photon number."""

import numpy as np
import pytest
import xarray as xr

from floqmpi.plots.peaks import find_peaks

OMEGA = np.linspace(0, 6, 601)


def line(centre, height, width=0.05):
    return height / (1 + ((OMEGA - centre) / width) ** 2)


def peaks(first, last=None):
    """Of the spectrum whose parts have the photon numbers 0, 1 and 2 or more."""
    coords = {"transition": ["first", "last"], "photon": [0, 1, 2], "omega": OMEGA}
    parts = xr.DataArray([first, first if last is None else last], coords)
    return find_peaks(parts.sel(transition="first").sum("photon"), parts)


def test_peaks_and_dips_come_most_prominent_first():
    found = peaks([line(3, 0.5), line(1, -1), line(5, 0.2)])
    assert [peak.label for peak in found] == ["j=1", "j=0", "j≥2"]
    assert [peak.omega for peak in found] == pytest.approx([1, 3, 5])
    assert [peak.height for peak in found] == pytest.approx([-1, 0.5, 0.2], abs=0.01)


def test_a_peak_belongs_to_the_part_that_makes_it_and_not_to_its_background():
    (peak,) = peaks([2 + 0.01 * OMEGA, line(2, 0.3), 0 * OMEGA])
    assert peak.photons == 1


def test_where_the_two_transitions_differ_the_resonant_one_is_named():
    spread, pure = [line(2, 0.6), line(2, 0.4), 0 * OMEGA], [0 * OMEGA, line(2, 1), 0 * OMEGA]
    assert [peak.label for peak in peaks(spread, pure)] == ["j=1″"]
    assert [peak.label for peak in peaks(pure, spread)] == ["j=1′"]


def test_ripples_and_slopes_are_no_peaks():
    assert len(peaks([line(3, 1), line(1, 0.01), 0 * OMEGA])) == 1
    assert peaks([OMEGA, 0 * OMEGA, 0 * OMEGA]) == []
