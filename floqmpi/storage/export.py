"""Any group of a result as a CSV table."""

from __future__ import annotations

import csv
import re
import sys
from collections.abc import Hashable, Iterator
from functools import partial
from itertools import dropwhile
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np

from floqmpi.errors import InputError
from floqmpi.spelling import choose
from floqmpi.storage.files import FileKind, replacing
from floqmpi.storage.slabs import slabs

if TYPE_CHECKING:
    import xarray

_ROWS_AT_ONCE = 2**16
_LONGEST_HEADER = 2**16
_COMPLEX_INTEGRALS = re.compile(
    r"component,harmonic(?:,omega \[[^]]+\])?(?:,(\w+)_real( \[[^]]+\]),\1_imag\2,\1_error\2)+$"
)
"""The columns of a spectrum or a current, whichever result they came from."""
_FORMULA = re.compile(r"\s*[-+=@－＋＝＠]|[\t\r]")


def export_csv(tree: xarray.DataTree, name: str | None, path: Path | None) -> None:
    """Write the group or variable of that name to a file, or to standard output."""
    dataset = _select(tree, name)
    if path is None:
        _write_csv(dataset, sys.stdout)
        return
    table = FileKind("a table exported from such a result", partial(_is_table_of, tree))
    with replacing(path, table) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        _write_csv(dataset, file)


def _is_table_of(tree: xarray.DataTree, path: Path) -> bool:
    """Whether a file has the header of an export, and nothing below it but rows of that width.

    A comment would mark a table more surely, but many programs that read CSV know no comments.
    """
    with path.open(newline="", encoding="utf-8") as file:
        first_line = file.readline(_LONGEST_HEADER)
        header = next(csv.reader([first_line]))
        axes = tree.attrs["sweep_axes"].split()
        is_known = _COMPLEX_INTEGRALS.search(first_line) or any(
            _is_header_of(group.to_dataset(), axes, header) for group in tree.children.values()
        )
        return bool(is_known) and all(len(row) == len(header) for row in csv.reader(file))


def _is_header_of(group: xarray.Dataset, axes: list[str], header: list[str]) -> bool:
    """Whether a header names the coordinates of a variable, and then only variables of its shape.

    Some variables may be missing, as in a table from an earlier release. Coordinates and units are
    telling enough for a table to be known even if its sweep had other `axes`.
    """
    corner = group.isel(dict.fromkeys(group.dims, slice(1)))
    for dims in {array.dims for array in corner.data_vars.values()}:
        alike = corner[[name for name, array in corner.data_vars.items() if array.dims == dims]]
        labels = [_inert(label) for label, _ in _columns(alike)]
        count = len(_coordinates(alike))
        coordinates, variables = labels[:count], labels[count:]
        leading = [*dropwhile(variables.__contains__, reversed(header))][::-1]
        if leading == header:
            continue
        inner = coordinates[sum(dim in axes for dim in dims) :]
        has_units = any(label.endswith("]") for label in header[len(leading) :])
        if leading == coordinates or (inner and has_units and leading[-len(inner) :] == inner):
            return True
    return False


def _select(tree: xarray.DataTree, name: str | None) -> xarray.Dataset:
    """The variables that `GROUP` or `GROUP/VARIABLE` names, all on the same dimensions.

    A group stands for its first variable and those of the same shape. Without a name, the file's
    only spectrum is meant.
    """
    group, _, variable = (name or _only_spectrum(tree)).partition("/")
    dataset = tree.children[choose(group, tree.children, "group")].to_dataset()
    if variable:
        variable = choose(variable, [*map(str, dataset.data_vars)], f"variable of {group}")
        return dataset[[each for each in (variable, f"{variable}_error") if each in dataset]]
    dims = next(iter(dataset.data_vars.values())).dims
    return dataset[[each for each, array in dataset.data_vars.items() if array.dims == dims]]


def _write_csv(dataset: xarray.Dataset, file: TextIO) -> None:
    """A row for each element, with its coordinates first and units in the header."""
    first = next(iter(dataset.data_vars.values()))
    writer = csv.writer(file, lineterminator="\n")
    for number, slab in enumerate(slabs(first.shape, _ROWS_AT_ONCE)):
        columns = dict(_columns(dataset.isel(dict(zip(first.dims, slab, strict=True)))))
        if number == 0:
            writer.writerow(map(_inert, columns))
        writer.writerows(zip(*columns.values(), strict=True))


def _coordinates(dataset: xarray.Dataset) -> list[Hashable]:
    """The dimensions, and then the other coordinates along them."""
    first = next(iter(dataset.data_vars.values()))
    return [*first.dims, *(name for name in first.coords if name not in first.dims)]


def _columns(dataset: xarray.Dataset) -> Iterator[tuple[str, list[Any]]]:
    first = next(iter(dataset.data_vars.values()))
    for name in (*_coordinates(dataset), *dataset.data_vars):
        unit = dataset[name].attrs.get("units", "")
        suffix = "" if unit in ("", "1") else f" [{unit}]"
        values = dataset[name].variable.set_dims(dict(first.sizes)).values.ravel()
        if np.iscomplexobj(values):
            yield f"{name}_real{suffix}", values.real.tolist()
            yield f"{name}_imag{suffix}", values.imag.tolist()
        elif values.dtype.kind in "biuf":
            yield f"{name}{suffix}", values.tolist()
        else:
            yield f"{name}{suffix}", [*map(_inert, values.tolist())]


def _inert(text: str) -> str:
    """A spreadsheet evaluates a cell that begins like a formula, unless an apostrophe leads it."""
    return f"'{text}" if _FORMULA.match(text) else text


def _only_spectrum(tree: xarray.DataTree) -> str:
    spectra = [x for x, node in tree.children.items() if {"component", "omega"} <= {*node.dims}]
    if len(spectra) != 1:
        raise InputError(f"Name the group to export: one of {', '.join(tree.children)}.")
    return spectra[0]
