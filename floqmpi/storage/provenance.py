"""What a result says about itself: its format, its model and the software that made it."""

from __future__ import annotations

import json
import platform
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from importlib import metadata

import numpy as np

from floqmpi import __version__
from floqmpi.model.crystal import Crystal
from floqmpi.model.sparse import SparseBlocks
from floqmpi.outcome import Group, Variable

FORMAT_VERSION = 1
"""Raised whenever an earlier floqmpi would misread the file."""

_PACKAGES = ("numpy", "scipy", "numba", "h5py", "mpi4py", "petsc4py", "slepc4py")


def versions() -> str:
    """The versions of floqmpi, Python and the numerical packages, as JSON."""
    found = {"floqmpi": __version__, "python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return json.dumps(found)


def model_group(crystal: Crystal, listed: Collection[str] = ()) -> Group:
    """The arrays that define the undriven crystal.

    A large cell lists the non-zero elements of its matrices. Any cell does for the `listed` ones.
    """
    variables = {
        "lattice": Variable(("vector", "axis"), crystal.lattice, "lattice vectors", length=1),
        "centres": Variable(("orbital", "axis"), crystal.centres, "orbital positions", length=1),
        "cells": Variable(("cell", "vector"), crystal.cells, "R in reduced coordinates"),
    }
    operators: dict[str, tuple] = {
        "hamiltonian": (crystal.hamiltonian, ("cell",), "<row,0|H|column,R>", 0, 1, 0),
        "position": (
            crystal.position,
            ("cell", "axis"),
            "<row,0|r|column,R> less the centres",
            0,
            0,
            1,
        ),
    }
    for name, (blocks, dims, *labels) in operators.items():
        if isinstance(blocks, SparseBlocks) or (name in listed and blocks is not None):
            blocks = SparseBlocks.of(blocks)
            element = f"{name}_element"
            variables[name] = Variable((*dims, element), blocks.values, *labels)
            for side, index in zip(
                ("row", "column"), np.divmod(blocks.places, blocks.size), strict=True
            ):
                variables[f"{name}_{side}"] = Variable((element,), index, f"{side} of each element")
        elif blocks is not None:
            variables[name] = Variable((*dims, "row", "column"), blocks, *labels)
    return Group({name: replace(each, pads_with_zero=True) for name, each in variables.items()})
