"""Telling a result from any other file, also while the caller has it open."""

from __future__ import annotations

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py

from floqmpi.storage.files import FileKind


def root_attributes(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """The attributes of an HDF5 file's root, and the options with which h5py could open the file.

    A result never changes in place, so it needs no lock, which many cluster file systems lack. But
    where this process has the file open already, HDF5 insists on the same kind of locking.
    """
    for locking in (False, True, "best-effort"):
        with suppress(OSError), h5py.File(path, locking=locking) as file:
            return dict(file.attrs), {"locking": locking}
    with h5py.File(path) as file:
        return dict(file.attrs), {}


def _is_result(path: Path) -> bool:
    """Other programs have a `format_version` too, so floqmpi must be among the `versions`."""
    attributes, _ = root_attributes(path)
    return "format_version" in attributes and "floqmpi" in json.loads(attributes["versions"])


def _is_partial_result(path: Path) -> bool:
    return _is_result(path) and bool(root_attributes(path)[0]["failed_points"])


RESULT = FileKind("a floqmpi result, or is too damaged to tell", _is_result)
PARTIAL_RESULT = FileKind("a floqmpi result that lacks points", _is_partial_result)
