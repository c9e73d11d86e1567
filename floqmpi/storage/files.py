"""Files that appear only when they are whole, and that replace only floqmpi's own files.

Every writer fills a draft and hands it to `publish`, with the kind of file that it may replace.
"""

from __future__ import annotations

import os
import re
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path

from floqmpi.errors import InputError, JobError


@dataclass(frozen=True)
class FileKind:
    """A kind of file that floqmpi writes, and so may write again.

    Attributes
    ----------
    description
        Completes the sentence "The file exists and is not ...".
    recognises
        Whether an existing file is certainly of this kind.
    """

    description: str
    recognises: Callable[[Path], bool]

    def matches(self, path: Path) -> bool:
        """Whether there is a file of this kind at `path`. A file that cannot be read is not."""
        try:
            return path.is_file() and self.recognises(path)
        except Exception:  # libraries report a foreign or damaged file by almost any error
            return False

    def may_replace(self, path: Path) -> bool:
        """Whether writing to `path` loses nothing of the user's. An empty file holds nothing."""
        if not os.path.lexists(path):
            return True
        return (path.is_file() and not path.stat().st_size) or self.matches(path)

    def check(self, path: Path) -> None:
        """Raise an `InputError` unless `path` may be replaced."""
        if not self.may_replace(path):
            raise InputError(
                f"{path} exists and is not {self.description}, so it is left as it is. Choose "
                "another name, or remove it."
            )

    def free_name(self, path: Path) -> Path:
        """The first of `path` and its `numbered_names` that may be replaced."""
        return next(filter(self.may_replace, numbered_names(path)))


SCRATCH = FileKind("a working file of floqmpi's", lambda _: True)
"""Any file in a working folder. `storage.folders` makes sure that the folder is floqmpi's own."""


def numbered_names(path: Path) -> Iterator[Path]:
    """The names a.png, a-2.png, a-3.png and so on."""
    return chain([path], (path.with_stem(f"{path.stem}-{number}") for number in count(2)))


def draft_of(path: Path) -> Path:
    """A hidden name beside `path` that no other writer uses."""
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:12]}.draft")


def drafts_of(path: Path) -> list[Path]:
    """The drafts of `path` that are being written, or that killed writers left."""
    pattern = re.compile(rf"\.{re.escape(path.name)}\.[0-9a-f]{{12}}\.draft")
    return [each for each in path.parent.iterdir() if pattern.fullmatch(each.name)]


def publish(draft: Path, path: Path, kind: FileKind, *, durable: bool = True) -> None:
    """Give the draft its name in one step, unless a file of another kind has that name.

    A file that is not `durable` may be damaged by a power cut, and saves a wait for the disk.
    """
    if durable:
        with draft.open("rb") as file:
            os.fsync(file.fileno())
    kind.check(path)
    draft.replace(path)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """A block that writes `path`, and reports the file system's refusal as a `JobError`."""
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise JobError(
            f"Cannot write {path}: {reason}. Once that is put right, run the same command to go on."
        ) from error


@contextmanager
def replacing(path: Path, kind: FileKind, *, durable: bool = True) -> Iterator[Path]:
    """A draft to write, which is published if the block succeeds and is removed if not."""
    draft = draft_of(path)
    with writing(path):
        kind.check(path)
        try:
            yield draft
            publish(draft, path, kind, durable=durable)
        finally:
            draft.unlink(missing_ok=True)
