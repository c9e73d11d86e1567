"""Crystals from the files of Wannier90, in eV and angstrom."""

from floqmpi.model.wannier90.assemble import read_wannier90, read_with_notes
from floqmpi.model.wannier90.survey import choose_degeneracy, describe_filling

__all__ = ["choose_degeneracy", "describe_filling", "read_wannier90", "read_with_notes"]
