"""The look that all figures share, and the marks they are made of."""

from __future__ import annotations

import re
import struct
from collections.abc import Callable
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from cycler import cycler
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import ScalarFormatter

from floqmpi.storage.files import FileKind, replacing

_CREATOR = "Drawn by floqmpi"
_MARKS: dict[str, dict[str, Any]] = {
    **dict.fromkeys(("png", "pdf", "svg", "eps", "ps"), {"metadata": {"Creator": _CREATOR}}),
    **dict.fromkeys(("jpg", "jpeg"), {"pil_kwargs": {"comment": _CREATOR}}),
    **dict.fromkeys(("tif", "tiff"), {"pil_kwargs": {"description": _CREATOR}}),
}
"""The keywords of `savefig` that mark a file of each format as floqmpi's."""
_UNMARKED_DPI = 130  # of the figures of floqmpi 0.2 and before

INK, GREY = "#1b1b1f", "#8a8a93"
# Okabe and Ito's colours, which colour-blind readers can tell apart, and two more.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#8c6d31")
SIGNED, POSITIVE = "RdBu_r", "viridis"
PARTS: dict[str, Callable[[Any], Any]] = {"Re": np.real, "Im": np.imag}
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
HALO = [withStroke(linewidth=2.5, foreground="white")]
"""Keeps a label legible where it lies on a curve."""
FEW = 8
"""With no more samples than this, a curve is drawn with markers and a map gives way to curves."""
LONGEST_WORD = 48

SETTINGS: dict[Any, Any] = {
    "text.usetex": False,
    "text.parse_math": True,
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.linewidth": 0.7,
    "axes.xmargin": 0.0,
    "axes.prop_cycle": cycler(color=COLOURS * 2, linestyle=["-"] * 8 + ["--"] * 8),
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.useoffset": False,
    "figure.titlesize": 10,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "legend.handlelength": 1.4,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "savefig.dpi": 130,
}


def house_style() -> Any:
    """A context in which figures take these settings; the user's own are left alone."""
    return rc_context(SETTINGS)


def panels(
    rows: int, columns: int, title: str, size: tuple[float, float] = (4.4, 2.1), **shared: Any
) -> tuple[Figure, np.ndarray]:
    """A figure that needs no display, and its (rows, columns) panels of `size` inches."""
    width, height = max(columns * size[0] + 0.6, 6.0), rows * size[1] + 0.9
    figure = Figure((width, height), layout="constrained")
    figure.suptitle(title, wrap=True)
    return figure, figure.subplots(rows, columns, squeeze=False, **shared)


def grid(
    count: int, columns: int, title: str, size: tuple[float, float]
) -> tuple[Figure, list[Axes]]:
    """A figure with so many panels, in rows of `columns`."""
    figure, axes = panels(-(-count // columns), columns, title, size)
    for ax in axes.flat[count:]:
        ax.remove()
    return figure, list(axes.flat[:count])


def save(figure: Figure, path: Path) -> Path:
    """Write the figure, laying it out once where `savefig` alone would draw it twice."""
    engine = figure.get_layout_engine()
    if engine:
        engine.execute(figure)
    figure.set_layout_engine(None)
    file_format = path.suffix.removeprefix(".").lower() or "png"
    with replacing(path, replaceable_by(figure), durable=False) as draft:
        figure.savefig(draft, format=file_format, **deepcopy(_MARKS.get(file_format, {})))
    return path


def replaceable_by(figure: Figure) -> FileKind:
    """The files that a figure may replace."""
    return FileKind(
        "a figure that floqmpi drew",
        lambda path: _CREATOR.encode() in path.read_bytes() or _is_unmarked_copy(path, figure),
    )


def _is_unmarked_copy(path: Path, figure: Figure) -> bool:
    """Whether a PNG is this figure as floqmpi 0.2 or before drew it, which left no mark.

    It must come straight from Matplotlib, with floqmpi's resolution and this figure's very size.
    """
    head, _, _ = path.read_bytes().partition(b"IDAT")  # the chunks before the pixels
    pixels = struct.unpack_from(">II", head, offset=16)
    pixels_per_metre = struct.pack(">I", round(_UNMARKED_DPI / 0.0254))
    return (
        b"tEXtSoftware\0Matplotlib" in head
        and b"pHYs" + pixels_per_metre in head
        and np.allclose(pixels, figure.get_size_inches() * _UNMARKED_DPI, atol=1)
    )


def literal(text: object) -> str:
    """A user's text as Matplotlib must be given it to show it unchanged, but for its length.

    Dollars would enclose mathematics, and a legend drops a label that begins with an underscore.
    """
    short = re.sub(rf"(\S{{{LONGEST_WORD}}})\S+", r"\1…", str(text))
    return re.sub(r"^_", "\u200b_", short.replace("$", r"\$"))


def units_of(array: xr.DataArray) -> str:
    """The unit as it is printed; empty for a pure number."""
    units = array.attrs.get("units", "").replace("hbar", "ħ")
    units = re.sub(r"\^(-?\d+)", lambda power: power[1].translate(SUPERSCRIPTS), units)
    return "" if units == "1" else units


def with_units(name: str, array: xr.DataArray) -> str:
    """An axis label."""
    return f"{name} ({units})" if (units := units_of(array)) else name


def axis_label(coordinate: xr.DataArray) -> str:
    """The label of a coordinate."""
    name = str(coordinate.name)
    known = {"omega": "ω", "frequency": "drive frequency Ω"}
    return with_units(known.get(name, literal(name)), coordinate)


def places(coordinate: Any) -> np.ndarray:
    """Values along an axis. Texts become its ticks."""
    values = np.asarray(coordinate)
    return values if values.dtype.kind in "biuf" else np.array([*map(literal, values)])


def curve(ax: Axes, x: Any, y: Any, error: Any = None, **line: Any) -> None:
    """A line with a band for its error, or markers with bars where the samples are few."""
    x, y = places(x), np.asarray(y)
    few = len(x) <= FEW or x.dtype.kind == "U"
    colour = ax.plot(x, y, marker="o" if few else None, **line)[0].get_color()
    if few:
        ax.margins(x=0.05)
    if error is not None:
        low, high = y - np.asarray(error), y + np.asarray(error)
        if few:
            ax.vlines(x, low, high, color=colour, alpha=0.6)
        else:
            ax.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)


def fit_to_values(ax: Axes, values: np.ndarray) -> None:
    """Let bands of error run off the panel where they would flatten the curves, the rows."""
    known = values[np.isfinite(values)]
    room = max(np.ptp(known), 0.05 * abs(known).max()) if known.size else 0.0
    if room and values.shape[-1] > FEW:
        bottom, top = ax.get_ylim()
        ax.set_ylim(max(bottom, known.min() - room), min(top, known.max() + room))


def zero_line(ax: Axes) -> None:
    """Mark zero, beneath the data."""
    ax.axhline(0, color=GREY, linewidth=0.5, zorder=0)


def signed_norm(values: Any, quantile: float = 0.99) -> Normalize:
    """A colour scale centred on zero, which the tallest peaks overshoot."""
    sizes = abs(np.asarray(values))
    sizes = sizes[np.isfinite(sizes)]
    cutoff = (np.quantile(sizes, quantile) or sizes.max()) if sizes.size else 0.0
    return Normalize(-(cutoff or 1.0), cutoff or 1.0)


def heat_map(ax: Axes, values: xr.DataArray, **colours: Any) -> ScalarMappable:
    """Draw an array of the dimensions (y, x). Missing points show as grey."""
    y, x = (places(values[dim]) for dim in values.dims)
    ax.set_facecolor("#c9c9ce")
    for axis, values_along in ((ax.xaxis, x), (ax.yaxis, y)):
        if len(values_along) <= 5 and values_along.dtype.kind in "if":
            axis.set_ticks(values_along, [f"{value:.3g}" for value in values_along])
    return ax.pcolormesh(x, y, values.values, shading="nearest", **colours)


def colour_bar(image: ScalarMappable, axes: Any, label: str = "", **options: Any) -> None:
    """A slim colour bar beside one panel or several."""
    figure = np.ravel(axes)[0].figure
    options.setdefault("format", ScalarFormatter())
    figure.colorbar(image, ax=axes, label=label, pad=0.015, aspect=18, **options)
