"""A path through the zone, whose corners are reduced k or names such as Γ, K and M.

A bar between two corners, as in H|P, is a break: the path jumps from one to the other.
"""

from __future__ import annotations

import re
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, PlainValidator

from floqmpi import limits
from floqmpi.errors import InputError
from floqmpi.parsing import numbers
from floqmpi.parsing.fields import LISTED, Real, Section, Whole
from floqmpi.parsing.special_points import recognise
from floqmpi.spelling import match, quote

_GAMMA = ("g", "gm", "gamma", "\\gamma", "$\\gamma$", "γ")

BREAK = "|"

Corner = str | list[float]


def proper(name: str) -> str:
    """Gamma as Γ, Sigma as Σ, and a prime as '."""
    name = re.sub(r"(?i)^\\?sigma", "Σ", name.strip())
    return "Γ" if name.lower() in _GAMMA else re.sub(r"(?i)(?:[′’]|_?prime|(?<=^k)p)$", "'", name)


def _corner(value: object) -> Corner:
    if isinstance(value, str):
        numbers.refuse_comma(value)
        number = numbers.read(value)
        if number is None or number.imag:
            return value.strip()
    return [*map(numbers.real_number, value if isinstance(value, list) else [value])]


def _split(value: object) -> object:
    """The corners and breaks of a list, or of a text such as Γ-K-M-Γ, G K M G or GKMG|MK."""
    if isinstance(value, list):
        parts = (re.split(r"(\|)", x) if isinstance(x, str) and BREAK in x else [x] for x in value)
        return [x for each in parts for x in each if len(each) == 1 or x.strip()]
    if not isinstance(value, str):
        return value
    text = re.sub(r"\s*\|\s*", BREAK, numbers.typewritten(value))
    names = re.split(r"\s*(?:-+>?|→|,)\s*|\s+", text)
    if len(names) > 1:
        return _split(names)
    return re.findall(r"(?i)gamma|(?:sigma|[^\W\d_])(?:_?[1-9])?['′’]?|.", text)


def _check_breaks(path: list[Corner]) -> list[Corner]:
    ends = [-1, *(n for n, corner in enumerate(path) if corner == BREAK), len(path)]
    if any(stop - start < 3 for start, stop in pairwise(ends)):
        raise InputError(f"each side of a break {BREAK} needs two or more corners, as in G-H|P-N")
    return path


class PathSettings(Section):
    """The keys of a section that follows a path.

    Attributes
    ----------
    num
        The points of each segment, ends included.
    points
        The user's own names for reduced k. They go before the usual ones.
    """

    shorthand = "path"
    path: Annotated[
        list[Annotated[Corner, PlainValidator(_corner), PlainSerializer(lambda x: x, Any)]],
        BeforeValidator(_split),
        Field(min_length=2),
        AfterValidator(_check_breaks),
    ]
    num: Annotated[Whole, Field(ge=2, le=limits.RANGE_VALUES)] = 101
    points: dict[str, Annotated[list[Real], LISTED]] = {}

    @property
    def given_corners(self) -> list[Corner]:
        """The path without its breaks."""
        return [corner for corner in self.path if corner != BREAK]

    @property
    def breaks(self) -> tuple[int, ...]:
        """The corners, counted from 0, from which the path jumps to the next."""
        places = [n for n, corner in enumerate(self.path) if corner == BREAK]
        return tuple(place - 1 - earlier for earlier, place in enumerate(places))

    @property
    def written(self) -> list[list[float]]:
        """Every k that is written out in numbers."""
        return [k for k in (*self.path, *self.points.values()) if not isinstance(k, str)]

    @property
    def entries(self) -> int:
        """How many the first k that is written out has; 0 if there are only names."""
        return len(self.written[0]) if self.written else 0

    @property
    def lattice_names(self) -> list[str]:
        """The names on the path that only the lattice can place."""
        known = {"Γ", *map(proper, self.points)}
        names = (proper(k) for k in self.given_corners if isinstance(k, str))
        return [name for name in names if not match(name, known)]

    def corners(self, lattice: np.ndarray) -> np.ndarray:
        """The reduced corners, (N, p). A layer's may have a third entry of 0."""
        periodic = len(lattice)
        corners = [self._named(k, lattice) if isinstance(k, str) else k for k in self.given_corners]
        corners = [k[:2] if periodic == 2 and k[2:] == [0] else k for k in corners]
        for corner in corners:
            if len(corner) != periodic:
                raise InputError(f"each k needs {periodic} entries for this model, unlike {corner}")
        return np.array(corners)

    def _named(self, name: str, lattice: np.ndarray) -> list[float]:
        own = {proper(key): k for key, k in self.points.items()}
        if found := match(proper(name), own):
            return own[found]
        if proper(name) == "Γ":
            return [0.0] * len(lattice)
        kind, usual = recognise(lattice)
        if found := match(proper(name).replace("_", ""), usual):
            return usual[found].tolist()
        example = [0.5] + [0] * (len(lattice) - 1)
        raise InputError(
            f"unknown k-point {quote(name)}; this {kind} lattice has {', '.join(usual | own)}. "
            f"Define others beside the path, as in points: {{P: {example}}}"
        )
