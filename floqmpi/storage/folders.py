"""The working folders beside an output, which must not be taken for folders of the user's."""

from __future__ import annotations

import re
import shutil
from contextlib import suppress
from pathlib import Path

from floqmpi.errors import InputError

_HASHED_NAME = re.compile(
    r"[0-9a-f]{32}\.(part|failed|streams|maps|checkpoints|json)"
    r"|claims-[0-9a-f]{32}"
    r"|\..+\.[0-9a-f]{12}\.draft"
)
_TELLING_KEY = {"manifest.json": b'"weights": [', "plan.json": b'"collection": {"ranks": '}


def check_working_folder(folder: Path) -> None:
    """Refuse a folder that holds files, if none of them shows that floqmpi works there."""
    if folder.is_dir():
        holds_files = False
        for path in folder.rglob("*"):
            if _is_ours(path):
                return
            holds_files |= not path.is_dir()
        if not holds_files:
            return
    elif not folder.exists():
        return
    raise InputError(
        f"{folder} exists and is not a working folder of floqmpi's, so it is left as it is. Choose "
        "another output, or move it."
    )


def remove_working_folder(folder: Path) -> None:
    """Remove a run's folder of points. Whatever the user has put into it stays."""
    with suppress(OSError):
        for path in list(folder.iterdir()):
            if path.name not in ("manifest.json", "activity") and not _is_ours(path):
                continue
            if path.is_dir():
                shutil.rmtree(path, ignore_errors=True)
            else:
                path.unlink(missing_ok=True)
        folder.rmdir()


def _is_ours(path: Path) -> bool:
    if path.name in _TELLING_KEY:
        with suppress(OSError):
            return _TELLING_KEY[path.name] in path.read_bytes()
    return bool(_HASHED_NAME.fullmatch(path.name))
