"""Arrays with error bars, and how those pass through a function."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

Arrays = dict[str, xr.DataArray]


@dataclass(frozen=True)
class Uncertain:
    """Real or complex values, and bounds on the moduli of their errors."""

    value: xr.DataArray
    error: xr.DataArray

    @classmethod
    def stored(cls, data: xr.Dataset, name: str) -> Uncertain:
        """A variable of a result."""
        return cls(data[name], data[f"{name}_error"])

    def __mul__(self, factor: complex | xr.DataArray) -> Uncertain:
        return Uncertain(self.value * factor, abs(self.error * factor))

    def sel(self, **labels: object) -> Uncertain:
        """The part at those labels."""
        return Uncertain(self.value.sel(labels, drop=True), self.error.sel(labels, drop=True))

    def followed_by(self, other: Uncertain) -> Uncertain:
        """The components of both, one after the other."""
        pairs = (self.value, other.value), (self.error, other.error)
        return Uncertain(*(xr.concat(each, "component") for each in pairs))

    def combined(self, weights: xr.DataArray) -> Uncertain:
        """The sum of the components with these weights."""
        part = self.sel(component=weights["component"].values)
        return Uncertain(
            xr.dot(part.value, weights, dim="component"),
            xr.dot(part.error, abs(weights), dim="component"),
        )

    def squared(self) -> Uncertain:
        """The square of the modulus."""
        size = abs(self.value)
        return Uncertain(size**2, self.error * (2 * size + self.error))

    def named(self, name: str, meaning: str, unit: str = "1") -> Arrays:
        """As the variables NAME and NAME_error."""
        labelled = {name: (self.value, meaning), f"{name}_error": (self.error, f"error of {name}")}
        return {
            key: array.drop_attrs(deep=False).assign_attrs(units=unit, long_name=text)
            for key, (array, text) in labelled.items()
        }


def propagate(
    function: Callable[[np.ndarray], Mapping[str, np.ndarray]],
    tensor: Uncertain,
    periods: Mapping[str, float] | None = None,
) -> dict[str, Uncertain]:
    """Real functions of a complex tensor, which they get with `component` as its last axis.

    Mesh errors are not independent, so the bounds add. Each component is moved by its whole error,
    both ways along the real and the imaginary axis: a derivative would miss the error of a square
    at zero. A function with one of the `periods`, such as an angle, is compared modulo that.
    """
    value = tensor.value.transpose(..., "component")
    error = tensor.error.transpose(*value.dims).values
    centre = function(value.values)
    bounds = {name: np.zeros_like(x) for name, x in centre.items()}
    for along in np.eye(value.shape[-1]):
        moved = [function(value.values + way * along * error) for way in (1, -1, 1j, -1j)]
        for name, middle in centre.items():
            shifts = np.array([each[name] - middle for each in moved])
            if period := (periods or {}).get(name):
                shifts = (shifts + period / 2) % period - period / 2
            bounds[name] += np.hypot(abs(shifts[:2]).max(0), abs(shifts[2:]).max(0))
    like = value.isel(component=0, drop=True)
    return {x: Uncertain(like.copy(data=centre[x]), like.copy(data=bounds[x])) for x in centre}
