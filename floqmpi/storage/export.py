"""Any group of a result as a CSV table."""

from __future__ import annotations

import csv
import re
import sys
from collections.abc import Iterator
from functools import partial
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
    """Whether a file has the header that an export from this result would have.

    A comment would mark a table more surely, but many programs that read CSV know no comments.
    A header with units is telling enough to be known even if the sweep had other axes.
    """
    with path.open(newline="", encoding="utf-8") as file:
        header = next(csv.reader([file.readline(_LONGEST_HEADER)]))
    axes = len(tree.attrs["sweep_axes"].split())
    for name, group in tree.children.items():
        for selected in (name, *(f"{name}/{variable}" for variable in group.data_vars)):
            dataset = _select(tree, selected)
            corner = dataset.isel(dict.fromkeys(dataset.dims, slice(1)))
            own = [_inert(label) for label, _ in _columns(corner)]
            has_units = len(own) > axes and own[-1].endswith("]")
            if header == own or (has_units and header[axes - len(own) :] == own[axes:]):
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


def _columns(dataset: xarray.Dataset) -> Iterator[tuple[str, list[Any]]]:
    first = next(iter(dataset.data_vars.values()))
    labels = [name for name in first.coords if name not in first.dims]
    for name in (*first.dims, *labels, *dataset.data_vars):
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
