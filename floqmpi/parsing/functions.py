"""A user's Python function, named as file.py:function or given as it is."""

from __future__ import annotations

import hashlib
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, SerializationInfo, ValidationInfo

from floqmpi import limits
from floqmpi.errors import InputError
from floqmpi.parsing.dependencies import dependencies_of, digest_of
from floqmpi.parsing.fields import FOR_KEY, context_of
from floqmpi.spelling import choose, quote
from floqmpi.text import read_text

_IN_MEMORY = "<Python object>"


@dataclass(frozen=True)
class Function:
    """A function and, if it came from a file, its name there and a hash of all that was read."""

    call: Callable[..., Any]
    path: Path | None = None
    name: str = ""
    digest: str = ""

    def guarded(self, /, *args: Any, **kwargs: Any) -> Any:
        """Call it. A file's function can import its neighbours, and fails with its line."""
        with _running(self.path) if self.path else nullcontext():
            return self.call(*args, **kwargs)


def _load(value: object, info: ValidationInfo) -> Function:
    if callable(value):
        return Function(value)
    if value == _IN_MEMORY:
        raise InputError(
            "a Python object cannot pass through a file or to another process; "
            "put a function in a file and name it as file.py:function"
        )
    file, _, name = str(value).strip().rpartition(":")
    if not file or not name.isidentifier():
        raise InputError(f"expected file.py:function, not {quote(value)}")
    path = (context_of(info).base / Path(file).expanduser()).resolve()
    source = read_text(path, limits.CONFIG_BYTES)
    module = ModuleType(f"floqmpi_user_{hashlib.sha256(source.encode()).hexdigest()[:16]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    with _running(path), dependencies_of(path) as others:
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    digest = hashlib.sha256(f"{source} {digest_of(others)}".encode()).hexdigest()
    functions = [key for key, item in vars(module).items() if callable(item)]
    name = choose(name, functions, f"function of {path.name}")
    return Function(getattr(module, name), path, name, digest)


@contextmanager
def _running(path: Path) -> Iterator[None]:
    sys.path.insert(0, str(path.parent))
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        where = f"{path}, line {lines[-1]}" if lines else str(path)
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        raise InputError(f"{where}: {kind}{error}") from None
    finally:
        sys.path.remove(str(path.parent))


def _write(function: Function, info: SerializationInfo) -> str:
    if function.path is None:
        return _IN_MEMORY
    return f"{function.digest if info.context == FOR_KEY else function.path}:{function.name}"


UserFunction = Annotated[Function, PlainValidator(_load), PlainSerializer(_write)]
