"""The abscissa of a figure along a path through the zone."""

from __future__ import annotations

import json
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from floqmpi.parsing.fields import Context
from floqmpi.parsing.paths import BREAK, Corner, PathSettings, proper
from floqmpi.plots import style
from floqmpi.plots.selection import Selection
from floqmpi.units import Units

SHORTEST = 0.05
"""No segment is drawn shorter than this fraction of the longest."""
_BREAK_LENGTH = 1e-6  # too short to see, but it keeps the abscissa increasing


@dataclass(frozen=True)
class KPath:
    """The corners as the user gave them, where they are drawn, and after which the path jumps."""

    corners: list[Corner]
    places: np.ndarray
    breaks: tuple[int, ...] = ()

    @classmethod
    def of(cls, tree: xr.DataTree, name: str, sweep: Selection) -> KPath:
        """That of a group, with each segment at its true length."""
        section = json.loads(tree.attrs["config"])[name]
        keys = {key: section[key] for key in PathSettings.model_fields if key in section}
        asked = PathSettings.read(keys, Context(Path(), Units()))
        lattice = sweep.hold(tree["model"].to_dataset())["lattice"].values
        steps = np.diff(asked.corners(lattice), axis=0) @ np.linalg.pinv(lattice).T
        lengths = np.linalg.norm(steps, axis=1)
        is_break = np.isin(range(len(lengths)), asked.breaks)
        lengths = np.maximum(lengths / (lengths[~is_break].max() or 1.0), SHORTEST)
        lengths[is_break] = _BREAK_LENGTH
        places = np.append(0.0, lengths.cumsum()) / lengths[~is_break].mean()
        return cls(asked.given_corners, places, asked.breaks)

    def stretched(self, data: xr.Dataset) -> xr.Dataset:
        """With `k`, which is stored in segments, as it is drawn. NaN ends each curve at a break."""
        if self.breaks:
            data = data.reindex(k=np.union1d(data["k"], np.add(self.breaks, 0.5)))
        return data.assign_coords(k=np.interp(data["k"], range(len(self.places)), self.places))

    def mark(self, ax: Axes) -> None:
        """Label the corners by their names, or else by their reduced coordinates."""
        labels = dict(enumerate(map(_label, self.corners)))
        for corner in self.breaks:
            labels[corner] += BREAK + labels.pop(corner + 1)
        ax.set_xticks(self.places[list(labels)], list(labels.values()))
        has_numbers = not all(isinstance(corner, str) for corner in self.corners)
        ax.set(xlim=(0, self.places[-1]), xlabel="reduced k" if has_numbers else "")
        ax.grid(axis="x", color=style.GREY, linewidth=0.4)


def _label(corner: Corner) -> str:
    if isinstance(corner, str):
        return style.literal(proper(corner).replace("'", "′"))
    text = ", ".join(map(_fraction, corner))
    return f"({text})" if len(corner) > 1 else text


def _fraction(x: float) -> str:
    near = Fraction(x).limit_denominator(12)
    return str(near) if abs(near - x) < 1e-3 else f"{x:.3g}"
