"""The other files that decide what a user's Python file computes.

These are the modules beside it that it imports, and the data files that are read while it is
imported. A file that its function reads only when it is called is not seen.
"""

from __future__ import annotations

import ast
import functools
import hashlib
import importlib
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

_SYSTEM_FOLDERS = ("/proc", "/sys", "/dev", "/etc", "/usr/lib", "/usr/share")
_LIBRARY_FOLDERS = {"site-packages", "dist-packages", "__pycache__", ".cache", ".config"}

_files_read: ContextVar[set[Path] | None] = ContextVar("files read", default=None)


@contextmanager
def dependencies_of(script: Path) -> Iterator[set[Path]]:
    """A block in which to import the script. The set is complete when the block has ended.

    The neighbouring modules are imported anew. Otherwise a notebook would go on with the code that
    it first saw, under the hash of the code that is there now.
    """
    neighbours = _neighbours(script)
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] in neighbours:
            origin = getattr(module, "__file__", None)
            if origin and not _belongs_to_a_library(Path(origin)):
                del sys.modules[name]
    importlib.invalidate_caches()
    found = {file for files in neighbours.values() for file in files}
    read: set[Path] = set()
    _watch_open()
    token = _files_read.set(read)
    try:
        yield found
    finally:
        _files_read.reset(token)
    data = (file for file in read if file.suffix not in (".py", ".pyc") and file.is_file())
    found.update(file for file in data if not _belongs_to_a_library(file))


def digest_of(files: Iterable[Path]) -> str:
    """A hash of the files' contents. Their folders do not enter, so that a project may move."""
    digests = []
    for path in files:
        with suppress(OSError), path.open("rb") as file:
            digests.append(f"{path.name} {hashlib.file_digest(file, 'sha256').hexdigest()}")
    return hashlib.sha256(os.fsencode("\n".join(sorted(digests)))).hexdigest()


def _neighbours(script: Path) -> dict[str, list[Path]]:
    """The files of each module or package beside the script that it imports, directly or not."""
    found: dict[str, list[Path]] = {}
    unread = [script]
    while unread:
        for name in _imported_by(unread.pop()) - found.keys() - {"floqmpi", "__main__"}:
            candidates = [script.with_name(f"{name}.py"), *script.with_name(name).rglob("*.py")]
            if files := [each for each in candidates if each.is_file()]:
                found[name] = files
                unread += files
    return found


def _imported_by(file: Path) -> set[str]:
    """The top-level names in a file's import statements, those inside functions included."""
    names = []
    with suppress(OSError, SyntaxError, ValueError):  # running the file reports these better
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                names += [each.name for each in node.names]
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.append(node.module)
    return {name.partition(".")[0] for name in names}


def _belongs_to_a_library(file: Path) -> bool:
    installed = (f"{prefix}/lib" for prefix in (sys.prefix, sys.base_prefix))
    is_installed = any(file.is_relative_to(each) for each in (*installed, *_SYSTEM_FOLDERS))
    return is_installed or not _LIBRARY_FOLDERS.isdisjoint(file.parts)


@functools.cache  # an audit hook cannot be removed, so it is added once
def _watch_open() -> None:
    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and (read := _files_read.get()) is not None:
            path, _, flags = arguments
            if not isinstance(path, int) and flags & os.O_ACCMODE == os.O_RDONLY:
                read.add(Path(os.fsdecode(path)).absolute())

    sys.addaudithook(note)
