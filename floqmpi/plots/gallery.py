"""Every figure that a result allows, written to a folder.

A group of the kind K is drawn by `figures_of` in the module K beside this, or else in `default`.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from floqmpi.errors import InputError, JobError
from floqmpi.plots import default, style
from floqmpi.plots.optics import signal_figures
from floqmpi.plots.selection import Selection
from floqmpi.signals.optical import Bench
from floqmpi.storage.files import FileKind
from floqmpi.storage.reader import load

_LONGEST_STEM = 200
"""In bytes; file systems allow 255."""


def draw(result: xr.DataTree | Path | str, folder: Path | str, **bench: Any) -> list[Path]:
    """Draw whatever a result holds.

    The number of figures does not grow with a sweep. Its two longest axes are drawn, and figures
    of a single point show the middle one, which their titles name. Of many components or
    harmonics the largest are shown.

    Parameters
    ----------
    result
        A result file, or what `floqmpi.run` or `floqmpi.load` returned.
    folder
        Where the PNG files go. It is created if need be.
    **bench
        For the figures of optical signals: the keywords of `floqmpi.optical_signals`.

    Returns
    -------
    list of Path
        The files written.
    """
    tree = result if isinstance(result, xr.DataTree) else load(result)
    folder, drawn = Path(folder), figures(tree, Bench.of(**bench))
    written: list[Path] = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with style.house_style():
            for name, figure in drawn:
                path = _unused(folder, name, style.replaceable_by(figure), written)
                written.append(style.save(figure, path))
    except JobError as error:
        raise InputError(str(error)) from error
    except OSError as error:
        raise InputError(f"cannot write figures to {folder}: {error.strerror}") from error
    return written


def figures(tree: xr.DataTree, bench: Bench | None = None) -> Iterator[tuple[str, Figure]]:
    """The figures of a result, with their names."""
    sweep = Selection.of(tree)
    for name, group in tree.children.items():
        for ending, figure in _module(group.attrs["kind"]).figures_of(name, tree, sweep):
            yield _joined(name, ending), figure
    yield from signal_figures(tree, sweep, bench or Bench.of())


def _module(kind: str) -> ModuleType:
    path = f"{__package__}.{kind}"
    module = import_module(path) if kind.isidentifier() and find_spec(path) else default
    return module if hasattr(module, "figures_of") else default


def _joined(name: str, ending: str) -> str:
    return f"{name}_{ending}" if ending else name


def _unused(folder: Path, name: str, kind: FileKind, written: list[Path]) -> Path:
    """A name that is no file of the user's, nor an earlier figure's: `shg_terms` may come twice."""
    stem = re.sub(r"[^\w+-]|^-", "_", name).encode()[:_LONGEST_STEM].decode(errors="ignore")
    while True:
        path = kind.free_name(folder / f"{stem}.png")
        if all(path.name.lower() != earlier.name.lower() for earlier in written):
            return path
        stem += "_"
