"""The example configs that ship with floqmpi."""

from __future__ import annotations

import re
from pathlib import Path

from floqmpi.errors import InputError
from floqmpi.shipped import folder
from floqmpi.spelling import choose
from floqmpi.storage.files import FileKind, replacing


def listing() -> str:
    """Each example's name and description."""
    examples = _examples()
    width = max(map(len, examples))
    lines = [f"{name:{width}}  {_description(path)}" for name, path in examples.items()]
    return "\n".join([*lines, "", "Write one with: floqmpi init EXAMPLE"])


def copy(name: str, target: Path | None) -> list[Path]:
    """Write an example, and beside it the shipped files that it names. Nothing is overwritten."""
    source = _find(name)
    target = target or Path(source.name)
    if target.is_dir():
        target /= source.name
    sources = {target: source} | {target.with_name(each.name): each for each in _needs(source)}
    for path, original in sources.items():
        if not _copy_of(original).may_replace(path):
            raise InputError(f"{path} exists already. Move it, or choose another place with -o.")
    for path, original in sources.items():
        with replacing(path, _copy_of(original)) as draft:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(original.read_bytes())
    return list(sources)


def _copy_of(original: Path) -> FileKind:
    return FileKind(
        "the unchanged example", lambda path: path.read_bytes() == original.read_bytes()
    )


def _examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(folder("examples").glob("*.yaml"))}


def _description(path: Path) -> str:
    return path.read_text("utf-8").partition("\n")[0].removeprefix("#").strip()


def _find(name: str) -> Path:
    examples = _examples()
    return examples[choose(name.removesuffix(".yaml"), examples, "example")]


def _needs(example: Path) -> list[Path]:
    """The model files that an example refers to."""
    words = set(re.findall(r"[\w.-]+", example.read_text("utf-8")))
    return [
        each
        for each in example.parent.iterdir()
        if each.name in words and each.suffix != ".yaml" and each.is_file()
    ]
