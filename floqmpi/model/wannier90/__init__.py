"""Crystals from the files of Wannier90, in eV and angstrom."""

from floqmpi.model.wannier90.assemble import Reading, read_run, read_wannier90
from floqmpi.model.wannier90.spin import spin_channel

__all__ = ["Reading", "read_run", "read_wannier90", "spin_channel"]
