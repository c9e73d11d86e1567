"""The working folders beside an output, which must not be taken for folders of the user's."""

from __future__ import annotations

import re
import shutil
from contextlib import suppress
from pathlib import Path

from floqmpi.errors import InputError

_KEY = "[0-9a-f]{32}"
_WORKING_NAME = re.compile(
    rf"{_KEY}\.(part|failed|streams|maps|checkpoints)|claims-{_KEY}|\..+\.[0-9a-f]{{12}}\.draft"
)
_REPORT_NAME = re.compile(rf"{_KEY}\.json")
_TELLING_TEXT = {"manifest.json": b'"weights": [', "plan.json": b'"collection": {"ranks": '}
"""What these files of floqmpi's hold, and a user's files of the same common names do not."""


def check_working_folder(folder: Path) -> None:
    """Refuse a folder that holds files, if none of them shows that floqmpi works there.

    A run keeps its points in the folder itself, and a sweep in `points/`.
    """
    if not folder.exists():
        return
    if folder.is_dir():
        places = ("*", "activity/*", "points/*", "points/activity/*")
        if any(_is_ours(path) for place in places for path in folder.glob(place)):
            return
        if all(path.is_dir() for path in folder.rglob("*")):
            return
    raise InputError(
        f"{folder} exists and is not a working folder of floqmpi's, so it is left as it is. Choose "
        "another output, or move it."
    )


def remove_working_folder(folder: Path) -> None:
    """Remove a run's folder of points. Whatever the user has put into it stays."""
    with suppress(OSError):
        for path in [*folder.glob("activity/*"), *folder.iterdir()]:
            if path.is_dir() and _is_ours(path):
                shutil.rmtree(path, ignore_errors=True)
            elif _is_ours(path):
                path.unlink(missing_ok=True)
    for emptied in (folder / "activity", folder):
        with suppress(OSError):
            emptied.rmdir()


def _is_ours(path: Path) -> bool:
    if path.name in _TELLING_TEXT:
        with suppress(OSError):
            return _TELLING_TEXT[path.name] in path.read_bytes()
    is_report = path.parent.name == "activity" and _REPORT_NAME.fullmatch(path.name)
    return bool(is_report or _WORKING_NAME.fullmatch(path.name))
