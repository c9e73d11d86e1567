"""A validated config, and the points of its sweep."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from floqmpi.config import remarks, schema
from floqmpi.config.axes import check_size, find_axes
from floqmpi.config.models import PythonModel
from floqmpi.config.point import CHANGE_THE_MODES, Point
from floqmpi.config.study import make_study
from floqmpi.errors import InputError
from floqmpi.parsing import reading
from floqmpi.spelling import quote
from floqmpi.units import Units


class Config:
    """A config that has passed every check.

    Attributes
    ----------
    axes
        The values of each sweep axis, by name. Meshes are labels such as "64x64".
    axis_units
        The unit of each axis; empty where it is not known.
    size
        The number of points.
    families
        The number of sets of points that share their work.
    model_axes
        The names of the axes that change the crystal.
    output
        The units of the result.
    cluster
        The settings for submitting jobs.
    warnings
        Why the config may not mean what its author did, or its model be wrong.
    """

    def __init__(self, settings: schema.Settings, units: Units, doubts: Sequence[str] = ()) -> None:
        check_size(settings)
        self._study = make_study(settings, units)
        self._axes = find_axes(settings, self._study.observables)
        self.axes = {axis.name: axis.swept.labels for axis in self._axes}
        self.axis_units = {axis.name: axis.swept.unit for axis in self._axes}
        self.size = math.prod(map(len, self.axes.values()))
        shares = any(each.shares_work for each in self._study.observables)
        self.families = math.prod(
            len(axis.swept.labels)
            for axis in self._axes
            if axis.location[0] in CHANGE_THE_MODES or not shares
        )
        self._points: dict[int, Point] = {}
        self.model_axes = tuple(axis.name for axis in self._axes if axis.location[0] == "model")
        self.output = units
        self.cluster = settings.cluster
        self.warnings = (*doubts, *remarks.warnings(settings, self._study.source))

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What the user should know about how the input was read."""
        return tuple(remarks.notes(self._study.settings, self._study.source))

    @property
    def resolved(self) -> dict[str, Any]:
        """The config as plain JSON data, with defaults, absolute paths and ranges written out.

        Laboratory units are converted. `load` accepts it again if the config is `portable`.
        """
        return self._study.settings.model_dump(mode="json", exclude_none=True)

    @property
    def portable(self) -> bool:
        """Whether `resolved` tells all, which it cannot of Python objects given in a dict."""
        settings = self._study.settings
        model = settings.model.python if isinstance(settings.model, PythonModel) else None
        return all(given.path for given in (model, settings.occupation.python) if given)

    def points(self) -> list[Point]:
        """Every point of the sweep, the last axis running fastest."""
        return [self.point(index) for index in range(self.size)]

    def point(self, index: int) -> Point:
        """One of the `points`."""
        if index not in self._points:
            rest, labels, values = index, dict[str, Any](), {}
            for axis in reversed(self._axes):
                rest, place = divmod(rest, len(axis.swept.values))
                labels = {axis.name: self.axes[axis.name][place]} | labels
                values[axis.swept] = axis.swept.values[place]
            self._points[index] = Point(index, labels, self._study, values)
        return self._points[index]


def load(
    source: str | os.PathLike[str] | Mapping[str, Any], base: str | os.PathLike[str] | None = None
) -> Config:
    """Read a config, build its models and check all of it.

    Parameters
    ----------
    source
        A YAML or JSON file, or the same content as a dict.
    base
        The folder that relative paths start from: by default the file's, or the current one.

    Raises
    ------
    InputError
        With one message that names the key at fault.
    """
    doubts: list[str] = []
    if isinstance(source, Mapping):
        content, folder = reading.plain(source), Path.cwd()
    elif isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        content, folder = reading.read(path, doubts), path.absolute().parent
        if not isinstance(content, dict):
            found = "is empty" if content is None else f"holds {quote(content)}"
            raise InputError(f"{path} {found}; a config has keys such as model and responses")
    else:
        raise InputError(f"a config is a file or a dict, not {quote(source)}")
    return Config(
        *schema.validate(content, folder if base is None else Path(base).absolute()), doubts
    )
