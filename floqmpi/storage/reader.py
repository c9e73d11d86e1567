"""Opening a result."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py

from floqmpi.errors import InputError
from floqmpi.storage.notices import digest
from floqmpi.storage.provenance import FORMAT_VERSION
from floqmpi.storage.results import root_attributes

if TYPE_CHECKING:
    import xarray

_READ_WHOLE_BYTES = 2**28


def load(path: str | os.PathLike[str]) -> xarray.DataTree:
    """Open a result file, and repeat the warnings of the run that made it.

    Parameters
    ----------
    path
        A file written by floqmpi. Up to 256 MB it is read whole and closed. A larger one stays
        open, and is read as its values are used.

    Returns
    -------
    xarray.DataTree
        One group per response, and `topology`, `bands`, `maps`, `accuracy`, `convergence` and
        `model` where the file has them.

    Raises
    ------
    InputError
        If the file is missing, damaged, not a result, or of a newer format.
    """
    tree = open_result(Path(path).expanduser())
    repeat_warnings(tree)
    return tree


def repeat_warnings(tree: xarray.DataTree) -> None:
    """Issue a result's warnings at the line that asked for it."""
    for line in digest(tree.attrs["warnings"].splitlines()):
        warnings.warn(line, stacklevel=3)


def open_result(path: Path, *, whole: bool = False) -> xarray.DataTree:
    """A result without its warnings. With `whole`, even a large one is read and closed."""
    import xarray

    access = _checked_access(path)
    try:
        tree = xarray.open_datatree(
            path, engine="h5netcdf", decode_times=False, decode_timedelta=False, driver_kwds=access
        )
        if whole or path.stat().st_size <= _READ_WHOLE_BYTES:
            with tree:
                # DataTree.load passes over a variable that is named like a group, as maps are.
                for node in tree.subtree:
                    for variable in node.variables.values():
                        variable.load()
    except (OSError, RuntimeError, KeyError, ValueError) as error:
        raise InputError(f"{path} is damaged: {error}") from error
    return tree


def _checked_access(path: Path) -> dict[str, Any]:
    """The options with which h5py opens the file, once it is known to be a result."""
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    if not h5py.is_hdf5(path):
        raise InputError(f"{path} is not a floqmpi result: it is not an HDF5 file.")
    try:
        attributes, access = root_attributes(path)
    except (OSError, RuntimeError, KeyError) as error:
        raise InputError(f"{path} is damaged: {error}") from error
    version = attributes.get("format_version")
    if version is None:
        raise InputError(f"{path} is not a floqmpi result: it has no format version.")
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}, and this floqmpi reads format {FORMAT_VERSION}. "
            "Upgrade floqmpi."
        )
    return access
