"""An integrand's quantities as one vector."""

from __future__ import annotations

import math

import numpy as np

from floqmpi.zone.sampler import Integrand, Values, unless_missed


class Flat:
    """Lays the quantities end to end, in the shapes of an example with any number of sets.

    Attributes
    ----------
    starts
        Where each quantity starts, and then the length of all.
    """

    def __init__(self, integrand: Integrand, example: Values) -> None:
        self.integrand = integrand
        self._forms = {key: (x.shape[1:], np.iscomplexobj(x)) for key, x in example.items()}
        self.starts = np.cumsum([0, *(math.prod(shape) for shape, _ in self._forms.values())])
        self.size = int(self.starts[-1])

    def vectors(self, values: Values) -> np.ndarray:
        """The quantities of each set, (set, entry)."""
        rows = [values[key].reshape(len(values[key]), -1) for key in self._forms]
        return np.concatenate(rows, axis=1, dtype=complex)

    def place(self, key: object) -> slice:
        """Where a quantity lies in a vector; nowhere, if there is no such quantity."""
        if key not in self._forms:
            return slice(0)
        i = list(self._forms).index(key)
        return slice(self.starts[i], self.starts[i + 1])

    def vector_of(self, some: Values) -> np.ndarray:
        """Real numbers for some of the quantities of one set, with zeros for the others."""
        each = (some.get(key, np.zeros(shape)) for key, (shape, _) in self._forms.items())
        return np.concatenate([np.ravel(x) for x in each])

    def values(self, vector: np.ndarray) -> Values:
        """The quantities of one set."""
        parts = zip(self._forms.items(), np.split(vector, self.starts[1:-1]), strict=True)
        return {
            key: (x if is_complex else x.real).reshape(shape)
            for (key, (shape, is_complex)), x in parts
        }

    def scale(self, vector: np.ndarray, missed: np.ndarray) -> np.ndarray:
        """What the error of each entry is judged against, if the sum has `missed` so much."""
        values, missing = self.values(vector), self.values(missed)
        scales = self.integrand.scales(values)
        spread = [
            np.broadcast_to(unless_missed(scales[key], x, missing[key]), x.shape).ravel()
            for key, x in values.items()
        ]
        return np.minimum(np.concatenate(spread), 1e20)
