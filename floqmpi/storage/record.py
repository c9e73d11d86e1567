"""Small scratch files of arrays, quick to write and to read, that show when they are damaged."""

from __future__ import annotations

import json
import math
import zipfile
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from floqmpi import __version__
from floqmpi.storage.files import SCRATCH, replacing

Arrays = dict[str, np.ndarray]
Record = tuple[dict[str, Any], Arrays]


def write_record(path: Path, header: dict[str, Any], arrays: Arrays, *, durable: bool) -> None:
    """Store a record in a file of its own."""
    with replacing(path, SCRATCH, durable=durable) as draft:
        pack_record(draft, path.name, header, arrays)


def read_record(path: Path) -> Record | None:
    """The record in a file; None if absent, damaged, renamed or from another version."""
    return unpack_record(path, path.name)


def pack_record(target: Path | BinaryIO, name: str, header: dict[str, Any], arrays: Arrays) -> None:
    """Write a JSON-able header and the arrays, under zip's checksums."""
    forms = {label: (array.dtype.str, array.shape) for label, array in arrays.items()}
    index = {"version": __version__, "name": name, "header": header, "arrays": forms}
    with zipfile.ZipFile(target, "w") as file:
        file.writestr("index.json", json.dumps(index))
        file.writestr("arrays", b"".join(array.tobytes() for array in arrays.values()))


def unpack_record(source: Path | BinaryIO, name: str) -> Record | None:
    """The header and arrays, if they are sound and were packed under this name by this version."""
    try:
        with zipfile.ZipFile(source) as file:
            index, payload = json.loads(file.read("index.json")), file.read("arrays")
    except Exception:  # damage to a zip's directory surfaces as almost any error
        return None
    if (index["version"], index["name"]) != (__version__, name):
        return None
    arrays, offset = {}, 0
    for label, (dtype, shape) in index["arrays"].items():
        array = np.frombuffer(payload, dtype, math.prod(shape), offset)
        arrays[label], offset = array.reshape(shape).copy(), offset + array.nbytes
    return index["header"], arrays
