"""Checkpoints of a result that is too large for memory: its finished boxes, appended as they come.

Each writer appends to a file of its own, so the number of files does not grow with the result, and
no two machines write to one file. An entry is its number, its length and a record with checksums.
"""

from __future__ import annotations

import io
import struct
import uuid
from contextlib import suppress
from pathlib import Path

from floqmpi.storage.files import writing
from floqmpi.storage.record import Arrays, pack_record, unpack_record

_HEAD = struct.Struct("<QQ")

Index = dict[int, list[tuple[str, int, int]]]
"""The file, the offset and the length of each copy of each entry."""


def read_index(folder: Path) -> Index:
    """Where the entries in a journal's folder lie. An entry that was cut short is left out."""
    index: Index = {}
    for path in folder.glob("*"):
        with suppress(OSError), path.open("rb", buffering=0) as file:
            size = path.stat().st_size
            while len(head := file.read(_HEAD.size)) == _HEAD.size:
                number, length = _HEAD.unpack(head)
                if not 0 < length <= size - file.tell():
                    break
                index.setdefault(number, []).append((path.name, file.tell(), length))
                file.seek(length, io.SEEK_CUR)
    return index


class Journal:
    """One writer's view of a journal: the entries of the index, and a new file for its own."""

    def __init__(self, folder: Path, index: Index) -> None:
        self._folder, self._index = folder, index
        self._own = folder / uuid.uuid4().hex

    def read(self, number: int, name: str) -> Arrays | None:
        """The arrays of an entry; None if it is missing, damaged or has another name."""
        for file_name, offset, length in self._index.get(number, ()):
            with suppress(OSError), (self._folder / file_name).open("rb") as file:
                file.seek(offset)
                if record := unpack_record(io.BytesIO(file.read(length)), name):
                    return record[1]
        return None

    def append(self, number: int, name: str, arrays: Arrays) -> None:
        """Add an entry. Its name says what it holds, so that it is not taken for anything else."""
        pack_record(record := io.BytesIO(), name, {}, arrays)
        with writing(self._own):
            self._folder.mkdir(parents=True, exist_ok=True)
            with self._own.open("ab") as file:
                file.write(_HEAD.pack(number, len(record.getbuffer())))
                file.write(record.getbuffer())
