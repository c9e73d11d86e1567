"""The folder that holds finished points and checkpoints until they are collected.

Files are named by the key of their point, a hash of all that decides its numbers. So one from
other physics is never found, and a sweep that grows finds those it already has.
"""

from __future__ import annotations

import shutil
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from floqmpi.errors import JobError
from floqmpi.outcome import Group, Outcome, Variable
from floqmpi.parallel.ranks import Ranks
from floqmpi.storage.files import drafts_of, writing
from floqmpi.storage.record import Arrays, Record, read_record, write_record
from floqmpi.storage.slabs import Slab


@dataclass(frozen=True)
class PointStore:
    """A folder of points, which many jobs may share."""

    folder: Path

    def create(self) -> None:
        """Make the folder if it is not there."""
        with writing(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)

    @property
    def manifest(self) -> Path:
        """The file that says which points are wanted."""
        return self.folder / "manifest.json"

    @property
    def activity(self) -> Path:
        """The folder in which jobs report what they are doing."""
        return self.folder / "activity"

    def path(self, key: str) -> Path:
        """The file of a finished point."""
        return self.folder / f"{key}.part"

    def streams(self, key: str) -> Path:
        """The file of a point's streamed groups, which may be too large for memory."""
        return self.folder / f"{key}.streams"

    def checkpoint(self, key: str, stage: str) -> Path:
        """The file of one of a point's unfinished sums."""
        return self._checkpoints(key) / stage.replace(" ", "-")

    def has(self, key: str) -> bool:
        """Whether the point is finished, and its files are undamaged."""
        record = read_record(self.path(key))
        return record is not None and record[0]["streams"] == _checksum(self.streams(key))

    def lacking(self, keys: Sequence[str], ranks: Ranks) -> set[str]:
        """The keys of those points that it does not have. Collective."""
        with ranks.together():
            own = {key for key in keys[ranks.rank :: ranks.size] if not self.has(key)}
        return set().union(*ranks.share(own))

    def finished(self) -> dict[str, float]:
        """When each point that has a file was finished, by key. The files are not checked."""
        return {path.stem: path.stat().st_mtime for path in self.folder.glob("*.part")}

    def failed(self) -> set[str]:
        """The keys of the points that failed when they were last tried."""
        return {path.stem for path in self.folder.glob("*.failed")}

    def holds_work(self) -> bool:
        """Whether there is a finished point or a checkpoint to go on from."""
        return any(self.folder.glob("*.part")) or any(self.folder.glob("*.checkpoints/*"))

    def save(self, key: str, outcome: Outcome) -> None:
        """Keep a finished point, and drop what led up to it."""
        header, arrays = _packed(outcome)
        header["streams"] = _checksum(self.streams(key))
        write_record(self.path(key), header, arrays, durable=False)
        self._failed(key).unlink(missing_ok=True)
        self.drop_checkpoints(key)

    def save_shared(self, key: str, outcome: Outcome) -> None:
        """Keep the groups that an unfinished point has computed together with its family."""
        with writing(self._checkpoints(key)):
            self._checkpoints(key).mkdir(exist_ok=True)
        write_record(self.checkpoint(key, "shared"), *_packed(outcome), durable=False)

    def load_shared(self, key: str) -> Outcome | None:
        """What `save_shared` has kept, if that is there and sound."""
        record = read_record(self.checkpoint(key, "shared"))
        return _unpacked(*record) if record else None

    def drop_checkpoints(self, key: str) -> None:
        """Remove the unfinished work that is kept under a key."""
        shutil.rmtree(self._checkpoints(key), ignore_errors=True)

    def drop_draft_streams(self, key: str) -> None:
        """Remove what killed jobs had begun of a point's streamed groups, at their full size."""
        for draft in drafts_of(self.streams(key)):
            draft.unlink(missing_ok=True)

    def load(self, key: str) -> Outcome:
        """A finished point."""
        record = read_record(self.path(key))
        if record is None:
            raise JobError(f"{self.path(key)} is gone or damaged. Run the same command to go on.")
        return _unpacked(*record)

    def load_box(self, key: str, name: str, box: Slab) -> Group:
        """One box of a finished point's streamed group."""
        group = self.load(key).groups[name]
        with h5py.File(self.streams(key), locking=False) as file:
            own = {x: replace(each, data=file[name][x][box]) for x, each in group.variables.items()}
        return replace(group, variables=own)

    def save_failure(self, key: str, reason: str) -> None:
        """Keep the reason why a point failed."""
        write_record(self._failed(key), {"reason": reason}, {}, durable=False)

    def failure(self, key: str) -> str | None:
        """Why the point failed when it was last tried, if it did."""
        record = read_record(self._failed(key))
        return record[0]["reason"] if record else None

    def _checkpoints(self, key: str) -> Path:
        return self.folder / f"{key}.checkpoints"

    def _failed(self, key: str) -> Path:
        return self.folder / f"{key}.failed"


def _packed(outcome: Outcome) -> Record:
    arrays: Arrays = {}
    groups = {
        name: {
            "variables": _pack(group.variables, name, arrays),
            "coords": _pack(group.coords, name, arrays),
            "kind": group.kind,
            "streamed": group.streamed,
        }
        for name, group in outcome.groups.items()
    }
    return {"groups": groups, "warnings": outcome.warnings, "notes": outcome.notes}, arrays


def _unpacked(header: dict[str, Any], arrays: Arrays) -> Outcome:
    groups = {
        name: Group(
            _unpack(group["variables"], name, arrays),
            _unpack(group["coords"], name, arrays),
            group["kind"],
            tuple(group["streamed"]),
        )
        for name, group in header["groups"].items()
    }
    return Outcome(groups, tuple(header["warnings"]), tuple(header["notes"]))


def _pack(variables: dict[str, Variable], group: str, arrays: Arrays) -> dict[str, Any]:
    """Move the data into `arrays`, and return the rest."""
    arrays |= {f"{group}/{name}": np.asarray(each.data) for name, each in variables.items()}
    labels = [field.name for field in fields(Variable) if field.name not in ("data", "scale")]
    return {
        name: {label: getattr(each, label) for label in labels} for name, each in variables.items()
    }


def _unpack(packed: dict[str, Any], group: str, arrays: Arrays) -> dict[str, Variable]:
    return {
        name: Variable(**each | {"dims": tuple(each["dims"]), "data": arrays[f"{group}/{name}"]})
        for name, each in packed.items()
    }


def _checksum(path: Path) -> int | None:
    if not path.exists():
        return None
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(2**22):
            checksum = zlib.crc32(block, checksum)
    return checksum
