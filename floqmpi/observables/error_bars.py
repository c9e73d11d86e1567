"""An integral's error bars, put together from their parts, and the warnings that they earn.

The parts are of independent origin, and add in quadrature. The bias of a declared symmetry is
stored beside the bar, since the user holds that the real crystal has the symmetry.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from floqmpi.errors import InputError
from floqmpi.observables.integrand import ErrorPart
from floqmpi.observables.symmetry_bias import SymmetryBias
from floqmpi.outcome import Group
from floqmpi.zone.sampler import INNER_SHARE, Values, unless_missed, worst

Key = tuple[str, str]  # a group and one of its variables

_ERRORS_LISTED = 5
_ROUNDING = 1e-10  # of a value's scale: the least error bar, unless the tolerance is as small


@dataclass(frozen=True, eq=False)
class ErrorBars:
    """The values of one case, with all that is known of their errors.

    Attributes
    ----------
    measured
        The errors of what was summed.
    missed
        The sizes of what the sum may lack altogether, such as a Fermi pocket.
    """

    values: Values
    scales: Values
    tolerance: float
    measured: Sequence[ErrorPart]
    missed: Sequence[ErrorPart]
    bias: SymmetryBias | None

    def filled(self, name: str, declared: Group) -> Group:
        """The group with its values, and the error of each beside it."""
        variables = {}
        for label, variable in declared.variables.items():
            key = name, label
            if not np.isfinite(self.values[key]).all():
                raise InputError(f"{name}: the result overflows; is the broadening too small?")
            variables[label] = replace(variable, data=self.values[key], scale=self._scale(key))
            variables[f"{label}_error"] = replace(
                variable, data=self._error(key), description=f"estimated error of {label}"
            )
            if self.bias:
                variables[f"{label}_symmetry_bias"] = replace(
                    variable,
                    data=np.asarray(self.bias.sizes[key]),
                    description=f"estimated size of the change of {label} by the declared symmetry",
                )
        return replace(declared, variables=variables)

    def warnings(self, name: str, declared: Group) -> list[str]:
        """Name the variables whose errors are above the tolerance, under each part that matters."""
        keys = [(name, label) for label in declared.variables]
        shares = {key: worst(self._error(key), self._scale(key)) for key in keys}
        large, found = {key: x for key, x in shares.items() if x > self.tolerance}, []
        for part in (*self.measured, *self.missed):
            own = {key: worst(self._sum([part], key), self._scale(key)) for key in large}
            own = {key: x for key, x in own.items() if x > min(self.tolerance, large[key] / 2.5)}
            found += [part.complaint.format(_listed(own))] * bool(own)
        found = found or [f"rounding alone leaves an error in {_listed(large)}."] * bool(large)
        return [f"{name}: {line}" for line in (*found, *self._bias_warnings(keys))]

    def largest_missed(self, declared: Mapping[str, Group]) -> float:
        """The largest relative error from what the sum may lack."""
        keys = [(name, label) for name, group in declared.items() for label in group.variables]
        return max(worst(self._sum(self.missed, key), self._scale(key)) for key in keys)

    def _bias_warnings(self, keys: list[Key]) -> list[str]:
        if not self.bias:
            return []
        sizes = self.bias.sizes
        scales = {
            key: unless_missed(self.scales[key], self.values[key], sizes[key]) for key in keys
        }
        shares = {key: worst(sizes[key], scale) for key, scale in scales.items()}
        if not (large := {key: x for key, x in shares.items() if x > self.tolerance}):
            return []
        return [
            "the model lacks some of the declared symmetry, and imposing that "
            f"{'changes' if self.bias.is_resolved else 'may change'} {_listed(large)}; see "
            f"{next(iter(large))[1]}_symmetry_bias. A response that the group forbids, as time "
            "reversal does a Hall effect, is set to zero. `symmetry: true` gives the model's "
            "own values."
        ]

    def _sum(self, parts: Iterable[ErrorPart], key: Key) -> np.ndarray:
        sizes = (part.sizes[key] for part in parts if key in part.sizes)
        return np.asarray(reduce(np.hypot, sizes, np.zeros(self.values[key].shape)))

    def _error(self, key: Key) -> np.ndarray:
        size = np.minimum(self.scales[key], abs(self.values[key]).max())
        rounding = min(_ROUNDING, INNER_SHARE * self.tolerance) * size
        return np.asarray(np.hypot(self._sum([*self.measured, *self.missed], key), rounding))

    def _scale(self, key: Key) -> np.ndarray:
        return unless_missed(self.scales[key], self.values[key], self._sum(self.missed, key))


def relative_errors(group: Group) -> dict[str, float]:
    """The largest error of each variable that has error bars, relative to its scale."""
    return {
        name: worst(group.variables[f"{name}_error"].data, variable.scale)
        for name, variable in group.variables.items()
        if variable.scale is not None and f"{name}_error" in group.variables
    }


def _listed(shares: dict[Key, float]) -> str:
    first = list(shares.items())[:_ERRORS_LISTED]
    more = f" and {len(shares) - len(first)} more" if len(shares) > len(first) else ""
    return ", ".join(f"{label} ({100 * share:.3g}%)" for (_, label), share in first) + more
