"""Labelled arrays: what the physics hands to whatever spreads it over ranks and stores it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

Sums = dict[str, np.ndarray]
"""Partial results. Those named `max/...` combine by their maximum, the others add."""


@dataclass(frozen=True, eq=False)
class Variable:
    """A labelled array, in units of e^charge * energy^energy * length^length with hbar = 1.

    Attributes
    ----------
    unit
        The unit of data that are already in their final one.
    pads_with_zero
        Whether entries that only other points of a sweep have are zero here, and not unknown.
    scale
        What an error of each entry is judged against, if it depends on the mesh. It is not stored.
    extensive
        Whether it counts every spin, and goes into SI, although it carries no charge.
    counts_spins
        Whether it is a number of electrons: it counts every spin, and stays in the model's units.
    """

    dims: tuple[str, ...]
    data: np.ndarray
    description: str
    charge: int = 0
    energy: int = 0
    length: int = 0
    unit: str | None = None
    pads_with_zero: bool = False
    scale: np.ndarray | float | None = None
    extensive: bool = False
    counts_spins: bool = False


@dataclass(frozen=True, eq=False)
class Group:
    """Variables that share coordinates: one group of the result. The first is its main one.

    Attributes
    ----------
    kind
        What sort of group it is, if its name does not say so.
    streamed, stream
        For a group that may not fit in memory: the leading dimensions of all its variables, and
        what gives their data at rows of indices along those. The variables themselves hold none.
    stream_seconds
        About how long `stream` takes for one row; 0 if that is not known.
    """

    variables: dict[str, Variable]
    coords: dict[str, Variable] = field(default_factory=dict)
    kind: str = ""
    streamed: tuple[str, ...] = ()
    stream: Callable[[np.ndarray], dict[str, np.ndarray]] | None = None
    stream_seconds: float = 0.0


@dataclass(frozen=True, eq=False)
class Outcome:
    """Result groups by name, and what the user must be told about them."""

    groups: dict[str, Group]
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def blank(*shape: int, dtype: type = float) -> np.ndarray:
    """Zeros that take no memory: the data of a variable that is declared and not yet computed."""
    return np.broadcast_to(np.zeros((), dtype), shape)
