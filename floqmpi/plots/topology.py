"""Phase diagrams: invariants, gaps, the Hall conductivity and a photocurrent."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from floqmpi.plots import style
from floqmpi.plots.selection import Sweep, setting
from floqmpi.plots.spectra import symbol

INVARIANTS = {
    "chern": ("Chern number", "chern_resolved"),
    "winding_zero": ("winding number, gap at 0", "gap_zero_resolved"),
    "winding_pi": ("winding number, gap at Ω/2", "gap_pi_resolved"),
}
GAPS = {"gap_zero": "gap at 0", "gap_pi": "gap at Ω/2"}


@dataclass(frozen=True)
class Panel:
    """One quantity over the sweep. Only the invariants have `resolved`."""

    title: str
    values: xr.DataArray
    signed: bool = True
    resolved: xr.DataArray | None = None
    error: xr.DataArray | None = None


def phase_diagram(topology: xr.Dataset, responses: list[xr.Dataset], sweep: Sweep) -> Figure:
    """Maps over two sweep axes, curves along one, or a table for a single point."""
    data = sweep.hold(topology, free=2)
    found = _panels(data) + _photocurrent([sweep.hold(each, free=2) for each in responses])
    title = sweep.title("Topology", data)
    if not sweep.axes:
        return _table(found, title)
    if any((panel.resolved == 0).any() for panel in found if panel.resolved is not None):
        title += "\n× a gap is closed, or too narrow for the mesh"
    mark = _map if len(sweep.axes) > 1 else _curve
    columns = 4 if len(found) > 6 else min(len(found), 3)
    figure, axes = style.panels(-(-len(found) // columns), columns, title, (3.3, 2.7))
    for ax, panel in zip(axes.flat, found, strict=False):
        mark(ax, panel, sweep.axes)
        ax.set_title(panel.title)
        ax.set_xlabel(style.axis_label(data[sweep.axes[0]]))
    for ax in axes.flat[len(found) :]:
        ax.remove()
    return figure


def _panels(data: xr.Dataset) -> list[Panel]:
    found = [
        Panel(title, data[name], resolved=data[flag])
        for name, (title, flag) in INVARIANTS.items()
        if name in data
    ]
    if "hall" in data:
        title = style.with_units("DC Hall conductivity", data["hall"])
        found.append(Panel(title, data["hall"].real, error=data["hall_error"]))
    return found + [
        Panel(style.with_units(title, data[name]), data[name], signed=False)
        for name, title in GAPS.items()
        if name in data
    ]


def _photocurrent(responses: list[xr.Dataset]) -> list[Panel]:
    """The largest real or imaginary part of any shift, injection or gyration current."""
    best, found = -1.0, []
    for data in (response for response in responses if "shift" in response):
        data = data.isel(harmonic=abs(data["harmonic"].values).argmin())
        for name in ("shift", "injection", "gyration"):
            for prefix, part in (("Re", data[name].real), ("Im", data[name].imag)):
                others = [dim for dim in part.dims if dim not in ("component", "omega")]
                sizes = abs(part).mean(others).fillna(0.0)
                if sizes.max() > best:
                    best, values = float(sizes.max()), part.isel(sizes.argmax(...))  # type: ignore
                    what = f"{name} current at {setting(values['omega'])}\n{prefix} "
                    title = style.with_units(what + symbol(values["component"].item()), data[name])
                    found = [Panel(title, values)]
    return found


def _map(ax: Axes, panel: Panel, names: tuple[str, ...]) -> None:
    values = panel.values.transpose(names[1], names[0])
    if panel.resolved is not None:
        _integer_map(ax, values, panel.resolved.transpose(*values.dims).values)
    elif panel.signed:
        image = style.heat_map(ax, values, cmap=style.SIGNED, norm=style.signed_norm(values))
        style.colour_bar(image, ax, extend="both")
    else:
        style.colour_bar(style.heat_map(ax, values, cmap="magma", vmin=0.0), ax)
    ax.set_ylabel(style.axis_label(values[names[1]]))


def _integer_map(ax: Axes, values: xr.DataArray, resolved: np.ndarray) -> None:
    """A colour for each integer. Unresolved points have none, and are crossed."""
    trusted = values.where(resolved == 1)
    reach = int(np.nanmax(abs(trusted.values), initial=2))
    colours = colormaps[style.SIGNED].resampled(2 * reach + 3)(np.arange(1, 2 * reach + 2))
    norm = Normalize(-reach - 0.5, reach + 0.5)
    image = style.heat_map(ax, trusted, cmap=ListedColormap(colours), norm=norm)
    style.colour_bar(image, ax, ticks=MaxNLocator(integer=True))
    y, x = (values[dim].values for dim in values.dims)
    rows, columns = np.nonzero(resolved == 0)
    size = min(6.0, 100 / max(values.shape))
    ax.plot(x[columns], y[rows], "x", color=style.INK, markersize=size, markeredgewidth=0.5)


def _curve(ax: Axes, panel: Panel, names: tuple[str, ...]) -> None:
    x, y = panel.values[names[0]].values, panel.values.values
    style.zero_line(ax)
    if panel.resolved is None:
        style.curve(ax, x, y, panel.error)
        return
    doubtful = panel.resolved.values == 0
    ax.plot(x, np.where(doubtful, np.nan, y), "o-", drawstyle="steps-mid")
    ax.plot(x[doubtful], np.nan_to_num(y[doubtful]), "x", color=style.INK, markersize=6)
    ax.margins(x=0.04)
    ax.locator_params(axis="y", integer=True, min_n_ticks=1)


def _table(found: list[Panel], title: str) -> Figure:
    figure, axes = style.panels(1, 1, title, (5.0, 0.35 * len(found)))
    ax = axes[0, 0]
    ax.set(ylim=(len(found) - 0.5, -0.5))
    ax.set_axis_off()
    for row, panel in enumerate(found):
        text = f"{panel.values.item():.4g}"
        if panel.error is not None:
            text += f" ± {panel.error.item():.1g}"
        if panel.resolved is not None and not panel.resolved.item():
            text += " (unresolved)"
        ax.text(0.02, row, panel.title.replace("\n", ", "), va="center")
        ax.text(0.98, row, text, va="center", ha="right")
    return figure
