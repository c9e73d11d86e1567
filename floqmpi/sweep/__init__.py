"""Sweeps through Snakemake: which jobs there are, what they ask for, and how they start."""

from floqmpi.sweep.command import run_sweep

__all__ = ["run_sweep"]
