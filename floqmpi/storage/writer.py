"""One netCDF-4 file, filled slab by slab by many ranks.

The root lays the file out alone, strings and attributes included, which parallel HDF5 cannot do.
With an MPI build of h5py all ranks then write their slabs collectively. With a serial build the
root fetches and writes them one at a time. Both give the same file.
"""

from __future__ import annotations

import errno
import math
import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np

from floqmpi.parallel.ranks import Ranks
from floqmpi.storage.files import FileKind, draft_of, publish, writing
from floqmpi.storage.slabs import Slab

T = TypeVar("T")

Piece = dict[str, tuple[Slab, np.ndarray]]
"""Arrays and where they go, by the path of their variable in the file."""


@dataclass(frozen=True, eq=False)
class Entry:
    """A variable of the file. Its data are here if they are small, else they come in pieces."""

    dims: tuple[str, ...]
    dtype: np.dtype
    attrs: dict[str, Any]
    data: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Node:
    """A group of the file, with the sizes of the dimensions that it adds to the root's."""

    sizes: dict[str, int] = field(default_factory=dict)
    entries: dict[str, Entry] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)


FileLayout = dict[str, Node]
"""Groups by name, the root first and under the name "/"."""


class Writer:
    """An open file that `write_file` hands out."""

    def __init__(self, file: h5py.File | None, path: Path, ranks: Ranks) -> None:
        self._file, self._path, self._ranks = file, path, ranks

    def fill(self, tasks: Sequence[T], make: Callable[[T], Piece]) -> None:
        """Deal the tasks to the ranks, and write the piece that each makes. Collective."""
        ranks = self._ranks
        for first in range(0, len(tasks), ranks.size):
            own = first + ranks.rank
            with ranks.together():
                piece = make(tasks[own]) if own < len(tasks) else {}
            if is_collective(ranks):
                self._write_collectively(piece)
            else:
                self._write_in_turn(piece)

    def _write_collectively(self, piece: Piece) -> None:
        assert self._file is not None
        transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
        transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
        for name in sorted(set().union(*self._ranks.share(set(piece)))):
            # Outside `together`: after a failed collective write, MPI is fit only to abort.
            with writing(self._path):
                _write(self._file[name], piece.get(name), transfer)

    def _write_in_turn(self, piece: Piece) -> None:
        pieces = self._ranks.in_turn(piece)
        with self._ranks.together(), writing(self._path):
            try:
                for each in pieces:
                    assert self._file is not None
                    for name, placed in each.items():
                        _write(self._file[name], placed, None)
            finally:
                for _ in pieces:  # the ranks that are still to send must not wait for ever
                    pass


def is_collective(ranks: Ranks) -> bool:
    """Whether these ranks write a file at once."""
    return ranks.size > 1 and h5py.get_config().mpi


@contextmanager
def write_file(path: Path, kind: FileKind, layout: FileLayout, ranks: Ranks) -> Iterator[Writer]:
    """Lay out a file and hand it over for filling. It becomes `path` when the block succeeds."""
    draft = ranks.broadcast(draft_of(path))
    file = None
    try:
        with ranks.together(), writing(path):
            if ranks.root:
                kind.check(path)
                _lay_out(draft, layout)
                file = None if is_collective(ranks) else h5py.File(draft, "r+", locking=False)
        if is_collective(ranks):
            with writing(path):
                file = h5py.File(draft, "r+", driver="mpio", comm=ranks.comm)
        yield Writer(file, path, ranks)
        with ranks.together(), writing(path):
            if file is not None:
                file.close()
        with ranks.together(), writing(path):
            if ranks.root:
                publish(draft, path, kind)
    except Exception as error:
        # Closing is collective, so it is left to the abort unless all ranks are here.
        if file and (error is ranks.shared_error or not is_collective(ranks)):
            with suppress(OSError, RuntimeError):
                file.close()
        raise
    finally:
        draft.unlink(missing_ok=True)


def _lay_out(path: Path, layout: FileLayout) -> None:
    """Write all of the file but the entries that come in pieces, and reserve room for those."""
    import h5netcdf

    _need_room(path, layout)
    with h5netcdf.File(path, "w", locking=False) as file:
        for name, node in layout.items():
            group = file if name == "/" else file.create_group(name)
            group.dimensions = node.sizes
            group.attrs.update(node.attrs)
            for label, entry in node.entries.items():
                _create(group, label, entry)


def _need_room(path: Path, layout: FileLayout) -> None:
    """Meet a full disk here, since HDF5 does not recover well from a write that fails."""
    need = 2**16
    for node in layout.values():
        sizes = layout["/"].sizes | node.sizes
        for entry in node.entries.values():
            need += 2**11 + entry.dtype.itemsize * math.prod(sizes[dim] for dim in entry.dims)
    disk = shutil.disk_usage(path.parent)
    if disk.total and disk.free < need:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def _create(group: Any, name: str, entry: Entry) -> None:
    if entry.data is None:
        creation = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        creation.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        variable = group.create_variable(name, entry.dims, entry.dtype, dcpl=creation)
    elif entry.dtype.kind == "U":
        text = entry.data.astype(object)
        variable = group.create_variable(name, entry.dims, h5py.string_dtype(), data=text)
    else:
        variable = group.create_variable(name, entry.dims, entry.dtype, data=entry.data)
    variable.attrs.update(entry.attrs)


def _write(dataset: h5py.Dataset, placed: tuple[Slab, np.ndarray] | None, transfer: Any) -> None:
    """Write a slab. h5py's own indexing skips an empty one, which hangs a collective write."""
    in_file = dataset.id.get_space()
    if placed is None:
        data = np.zeros(1, dataset.dtype)
        in_memory = h5py.h5s.create_simple((1,))
        in_memory.select_none()
        in_file.select_none()
    else:
        data = np.ascontiguousarray(placed[1], dataset.dtype)
        in_memory = h5py.h5s.create_simple(data.shape)
        if dataset.shape:
            corner = [side.start for side in placed[0]]
            corner += [0] * (dataset.ndim - len(corner))
            in_file.select_hyperslab(tuple(corner), data.shape)
    dataset.id.write(in_memory, in_file, data, dxpl=transfer)
