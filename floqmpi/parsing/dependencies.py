"""The other files that decide what a user's Python file computes.

These are the user's own modules that it imports, and the other files that are read while it is
imported. A file that its function reads only when it is called is not seen.
"""

from __future__ import annotations

import ast
import functools
import hashlib
import importlib.util
import os
import sys
from collections.abc import Callable, Iterable, Iterator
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
    neighbours = _imported_modules(script, lambda name: _files_in(script.parent, name))
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] in neighbours:
            origin = getattr(module, "__file__", None)
            if origin and not _belongs_to_a_library(Path(origin)):
                del sys.modules[name]
    importlib.invalidate_caches()
    found: set[Path] = set()
    read: set[Path] = set()
    _watch_open()
    token = _files_read.set(read)
    try:
        yield found
    finally:
        _files_read.reset(token)
    # Only now is the search path complete, since the script may have added to it.
    found.update(*_imported_modules(script, _users_files).values())
    found.update(*neighbours.values())
    # A module that was imported earlier is not opened again, so opening one must not count.
    others = {_source_of(file) for file in read} - _module_files()
    found.update(file for file in others if file.is_file() and not _belongs_to_a_library(file))


def digest_of(files: Iterable[Path]) -> str:
    """A hash of the files' contents. Their folders do not enter, so that a project may move."""
    digests = set()
    for path in files:
        with suppress(OSError), path.open("rb") as file:
            digests.add(f"{path.name} {hashlib.file_digest(file, 'sha256').hexdigest()}")
    return hashlib.sha256(os.fsencode("\n".join(sorted(digests)))).hexdigest()


def _source_of(file: Path) -> Path:
    """The file itself, or the source that Python skips if it finds this cached bytecode."""
    with suppress(ValueError):
        return Path(importlib.util.source_from_cache(str(file)))
    return file


def _module_files() -> set[Path]:
    namespaces = (getattr(module, "__dict__", {}) for module in list(sys.modules.values()))
    return {Path(each["__file__"]) for each in namespaces if isinstance(each.get("__file__"), str)}


def _imported_modules(script: Path, files_of: Callable[[str], list[Path]]) -> dict[str, list[Path]]:
    """The files of each module or package that the script imports, directly or through another.

    A module for which `files_of` gives nothing is not followed.
    """
    found: dict[str, list[Path]] = {}
    unread = [script]
    while unread:
        for name in _imported_by(unread.pop()) - found.keys() - {"floqmpi", "__main__"}:
            if files := files_of(name):
                found[name] = files
                unread += files
    return found


def _files_in(folder: Path, name: str) -> list[Path]:
    """The source of the module or package of this name in a folder."""
    candidates = [folder / f"{name}.py", *(folder / name).rglob("*.py")]
    return [each for each in candidates if each.is_file()]


def _users_files(name: str) -> list[Path]:
    """The source of a module or package on the search path, unless it is an installed library."""
    if name in sys.stdlib_module_names:
        return []
    for folder in (Path(entry).absolute() for entry in sys.path):
        if (folder / f"{name}.py").is_file() or (folder / name / "__init__.py").is_file():
            return [] if _belongs_to_a_library(folder) else _files_in(folder, name)
    return []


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
