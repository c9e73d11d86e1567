"""Small scratch files of arrays, quick to write and to read, that show when they are damaged."""

from __future__ import annotations

import json
import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from floqmpi import __version__
from floqmpi.storage.files import SCRATCH, replacing

Arrays = dict[str, np.ndarray]


def write_record(path: Path, header: dict[str, Any], arrays: Arrays, *, durable: bool) -> None:
    """Store a JSON-able header and the arrays, under zip's checksums."""
    forms = {name: (array.dtype.str, array.shape) for name, array in arrays.items()}
    index = {"version": __version__, "name": path.name, "header": header, "arrays": forms}
    with replacing(path, SCRATCH, durable=durable) as draft, zipfile.ZipFile(draft, "w") as file:
        file.writestr("index.json", json.dumps(index))
        file.writestr("arrays", b"".join(array.tobytes() for array in arrays.values()))


def read_record(path: Path) -> tuple[dict[str, Any], Arrays] | None:
    """The header and arrays; None if absent, damaged, renamed or from another version."""
    try:
        with zipfile.ZipFile(path) as file:
            index, payload = json.loads(file.read("index.json")), bytearray(file.read("arrays"))
    except Exception:  # damage to a zip's directory surfaces as almost any error
        return None
    if (index["version"], index["name"]) != (__version__, path.name):
        return None
    arrays, offset = {}, 0
    for name, (dtype, shape) in index["arrays"].items():
        arrays[name] = np.frombuffer(payload, dtype, math.prod(shape), offset).reshape(shape).copy()
        offset += arrays[name].nbytes
    return index["header"], arrays
