"""Every optical signal that follows from one response."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import constants

from floqmpi.errors import InputError
from floqmpi.parsing import fields, quantities, swept
from floqmpi.parsing.fields import Complex, Section
from floqmpi.parsing.polarizations import Polarization, vector_at
from floqmpi.parsing.reading import plain
from floqmpi.signals import linear, nonlinear
from floqmpi.signals.measurement import Measurement, Unavailable
from floqmpi.signals.uncertain import Arrays
from floqmpi.storage.reader import load
from floqmpi.units import Units

_Spectrum = Annotated[list[Complex], fields.LISTED]
_USES = {
    "polarization": "it is for the first order, or for the current of a field",
    "field": "it is for a response",
    "substrate": "it is for the first order of a layer",
    "background": "it is for the first order of a bulk crystal",
}


class Bench(Section):
    """What `optical_signals` is told of the experiment."""

    polarization: Polarization | None = None
    field: Annotated[float, fields.measured(quantities.field)] | None = None
    substrate: _Spectrum | None = None
    background: _Spectrum | None = None

    @classmethod
    def of(cls, **given: Any) -> Bench:
        """Check the arguments."""
        bench = cls.read(plain(given), fields.Context(Path(), Units()))
        if any(sweep.is_axis for _, sweep in swept.find(bench)):
            raise InputError("polarization: give that of one probe")
        if any(n.real <= 0 or n.imag < 0 for n in bench.substrate or ()):
            raise InputError("substrate: an index n + ik needs n > 0 and k >= 0")
        return bench

    def light(self, sample: Measurement) -> np.ndarray:
        """The probe's polarization in the model's space."""
        dimension = len(sample.axes)
        if self.polarization is None:
            return np.eye(dimension, dtype=complex)[0]
        vector = vector_at(self.polarization, lambda sweep: sweep.values[0], 2, dimension)
        if len(vector) != dimension:
            raise InputError(f"polarization: this model has the directions {sample.axes}")
        return vector

    def unused(self, used: set[str], reasons: list[str]) -> dict[str, str]:
        """The keys that were given and are not among those, and why that may be."""
        idle = [key for key, value in self if value is not None and key not in used]
        return {key: "; ".join(reasons) or _USES[key] for key in idle}

    def describe(self, *keys: str) -> str:
        """The polarization and those keys, for a title."""
        given = self.model_dump(mode="json", include={"polarization", *keys}, exclude_none=True)
        words = {"probe": given.pop("polarization", "x")} | given
        if isinstance(ellipse := words["probe"], dict):
            words["probe"] = " ".join(f"{key} {value}" for key, value in ellipse.items())
        for key in words.keys() & {"substrate", "background"}:
            words[key] = given[key][0] if len(given[key]) == 1 else "dispersive"
        if "field" in words:
            words["field"] = f"{given['field']:g} V/nm"
        return ", ".join(f"{key} {value}" for key, value in words.items())

    def spectrum(self, key: str, sample: Measurement) -> xr.DataArray:
        """The substrate or the background, which are 1 unless given."""
        values, omega = getattr(self, key) or [1 + 0j], sample.data["omega"]
        if len(values) not in (1, len(omega)):
            raise InputError(f"{key}: give one number, or one for each of {len(omega)} omega")
        return xr.DataArray(np.resize(values, len(omega)), {"omega": omega.variable})


def optical_signals(
    result: xr.DataTree | str | os.PathLike[str],
    response: str | None = None,
    *,
    polarization: Any = None,
    field: float | str | None = None,
    substrate: ArrayLike | None = None,
    background: ArrayLike | None = None,
) -> xr.Dataset:
    """What an experiment would read from one response, with error bars.

    Light comes from vacuum along +z, and goes as exp(-i omega t). The conductivity is used as it is
    stored, so a model without spin needs ``units: {spin: 2}`` in its config.

    Parameters
    ----------
    result
        A result file, or what `run` or `load` returned.
    response
        Its name; by default the only one.
    polarization
        That of the probe, written as a drive's: "left", ``[1, 1]`` or ``{"angle": "30 deg"}``.
        By default "x".
    field
        The probe's amplitude, such as "1 kV/cm"; a bare number is in V/nm. It asks for `current`.
    substrate
        The refractive index beneath a layer: one number, or one for each omega. By default 1.
    background
        The dielectric constant of the bands that a bulk model lacks, likewise. By default 1.

    Returns
    -------
    xarray.Dataset
        Those of the following that the response allows, each with `NAME_error`. The attribute
        `left_out` says what others would need.

        - With ``dark: true``: `change`, pumped minus dark.
        - First order: `sigma_left`, `sigma_right`, `reflection`, `kerr`, `kerr_ellipticity`,
          `dichroism` and, with ``dark: true``, `reflection_change`. For a layer also
          `transmission`, `absorption`, `faraday`, `faraday_ellipticity` and
          `transmission_change`; for a bulk crystal, `dielectric`.
        - Equal probes, as in SHG: `parallel` and `crossed`, against `probe_angle`.
        - With `field`: `current`, in A, A/m or A/m^2.

    Raises
    ------
    InputError
        If no signal follows, or none that uses an argument which was given.
    """
    bench = Bench.of(
        polarization=polarization, field=field, substrate=substrate, background=background
    )
    sample = Measurement.of(result if isinstance(result, xr.DataTree) else load(result), response)
    found, used = signals_of(sample, bench)
    reasons = found.left_out.splitlines()
    for key, reason in bench.unused(used, reasons).items():
        raise InputError(f"{key}: {reason}")
    if not found:
        raise InputError("; ".join(reasons) or "this response has only a current; give a field")
    return found


def signals_of(
    sample: Measurement, bench: Bench, patterns: bool = True
) -> tuple[xr.Dataset, set[str]]:
    """The signals that the response allows, and the keys of the bench that went into them.

    `patterns` are those against the probe's angle, which are far larger than the rest.
    """
    found: Arrays = {}
    used: set[str] = set()
    reasons = []
    for signal, keys in _candidates(sample, bench, patterns):
        try:
            with np.errstate(divide="ignore", invalid="ignore"):
                found |= signal()
            used |= keys
        except Unavailable as reason:
            reasons.append(str(reason))
    order = [*sample.data["total"].dims]
    order.insert(order.index("component"), "direction")
    signals = xr.Dataset(found).transpose(*order, ..., missing_dims="ignore")
    for name in signals.coords.keys() & sample.data.coords.keys():
        signals[name].attrs = sample.data[name].attrs
    left_out = "\n".join(dict.fromkeys(reasons))
    return signals.assign_attrs(left_out=left_out, spin=sample.units.spin), used


def _candidates(
    sample: Measurement, bench: Bench, patterns: bool
) -> list[tuple[Callable[[], Arrays], set[str]]]:
    """The signals of this order and dimension, each with the keys of the bench that it uses."""
    light, order = bench.light(sample), len(sample.probes)
    found: list[tuple[Callable[[], Arrays], set[str]]] = []
    if order == 1 and sample.periodic == 2:
        index = bench.spectrum("substrate", sample)
        found.append((partial(linear.layer, sample, index, light), {"substrate", "polarization"}))
    if order == 1 and sample.periodic == 3:
        rest = bench.spectrum("background", sample)
        found.append((partial(linear.dielectric, sample, rest), {"background"}))
        found.append((partial(linear.bulk, sample, rest, light), {"polarization"}))
    if order == 1 and len(sample.axes) > 1:
        found.append((partial(linear.circular, sample), set()))
    if patterns and order > 1 and len(set(sample.probes)) == 1:
        found.append((partial(nonlinear.pattern, sample), set()))
    if "dark" in sample.data:
        found.append((partial(_change, sample), set()))
    if bench.field is not None:
        field = bench.field / constants.nano * light
        found.append((partial(nonlinear.current, sample, field), {"field", "polarization"}))
    return found


def _change(sample: Measurement) -> Arrays:
    change = sample.stored("change")
    return change.named("change", "σ, pumped minus dark", sample.unit)
