"""The crystals of a sweep: one for each choice of the model's parameters."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from floqmpi.errors import InputError
from floqmpi.model.checks import slabs
from floqmpi.model.crystal import Crystal
from floqmpi.model.sparse import SparseBlocks
from floqmpi.parsing.fields import naming
from floqmpi.parsing.swept import Choice, Swept

Arguments = tuple[Any, ...]


@dataclass(eq=False)
class Source:
    """Builds a model's crystals, and keeps only the latest, since they can be many and large.

    Attributes
    ----------
    ours
        The model is built in: its name and parameters fix it, and each parameter is valid or not
        whatever the others are.
    notes, warnings
        How the model was read, and why results from it may be wrong.
    degeneracy_note
        Any remark about the crystal's own default for `degeneracy`.
    has_lattice
        False if a cube stands in for a lattice that the files lack.
    vacuum_axis
        The files' lattice vector, counted from 0, that a layer has lost.
    shape, shape_parameters
        Cuts what `build` gives, or adds to it, given the values of those further parameters.
    """

    build: Callable[..., Crystal]
    parameters: dict[str, Swept] = field(default_factory=dict)
    ours: bool = False
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    degeneracy_note: str | None = None
    has_lattice: bool = True
    vacuum_axis: int | None = None
    shape: Callable[[Crystal, dict[str, Any]], Crystal] | None = None
    shape_parameters: dict[str, Swept] = field(default_factory=dict)
    _latest: tuple[Arguments, Crystal] | None = None
    _fingerprints: dict[Arguments, str] = field(default_factory=dict)

    def crystal(self, at: Choice) -> Crystal:
        """The crystal at one point."""
        return self._built(self._arguments(at))

    def first(self) -> Crystal:
        """The crystal at the first point of the sweep."""
        return self.crystal(lambda sweep: sweep.values[0])

    def original(self) -> Crystal:
        """The first crystal before any supercell, cut, potential or disorder."""
        return self.build(**{name: sweep.values[0] for name, sweep in self.parameters.items()})

    def fingerprint(self, at: Choice) -> str:
        """A hash of whatever about that crystal the config's text does not fix."""
        if self.ours:
            return ""
        if (arguments := self._arguments(at)) not in self._fingerprints:
            self._fingerprints[arguments] = _fingerprint(self._built(arguments))
        return self._fingerprints[arguments]

    def check(self) -> Crystal:
        """Build the crystals, so that a bad one stops the run now; return the first."""
        first = None
        for arguments in self._to_check():
            crystal = self._built(arguments)
            first = first or crystal
            if _shape(crystal) != _shape(first):
                raise InputError(
                    f"{self._label(arguments)}: the number of bands, the dimensions and whether "
                    "the model has a modulation must stay the same throughout a sweep"
                )
            if not self.ours:
                self._fingerprints[arguments] = _fingerprint(crystal)
        assert first is not None
        return first

    @property
    def _sweeps(self) -> dict[str, Swept]:
        return self.parameters | self.shape_parameters

    def _to_check(self) -> Iterator[Arguments]:
        """Of a width, a strength or a seed the extremes will do, however many lie between."""
        values = [sweep.values for sweep in self.parameters.values()]
        for name, sweep in self.shape_parameters.items():
            given, is_height = sweep.values, name in ("cut.termination", "cut.top")
            extremes = tuple(dict.fromkeys([given[0], min(given), max(given)]))
            values.append(given if is_height else extremes)
        if not self.ours or not values:
            yield from product(*values)
            return
        first = [options[0] for options in values]
        for n, options in enumerate(values):
            yield from ((*first[:n], option, *first[n + 1 :]) for option in options)

    def _arguments(self, at: Choice) -> Arguments:
        return tuple(at(sweep) for sweep in self._sweeps.values())

    def _built(self, arguments: Arguments) -> Crystal:
        if self._latest is None or self._latest[0] != arguments:
            chosen = dict(zip(self._sweeps, arguments, strict=True))
            with naming(self._label(arguments)):
                crystal = self.build(**{name: chosen[name] for name in self.parameters})
                if self.shape:
                    crystal = self.shape(crystal, chosen)
            self._latest = arguments, crystal
        return self._latest[1]

    def _label(self, arguments: Arguments) -> str:
        pairs = zip(self._sweeps, arguments, strict=True)
        chosen = ", ".join(f"{name} = {value}" for name, value in pairs)
        return f"model (with {chosen})" if chosen else "model"


def _shape(crystal: Crystal) -> tuple[object, ...]:
    """What a sweep may not change. It may change the width of a cut."""
    bands = len(crystal.tilings[0].shifts) if crystal.tilings else crystal.bands
    return bands, crystal.lattice.shape, bool(crystal.modulations)


def _fingerprint(crystal: Crystal) -> str:
    """A hash of the crystal's numbers to 12 digits, since processors differ in the last bits."""
    arrays: list[Any] = [
        crystal.lattice,
        crystal.centres,
        crystal.cells,
        crystal.hamiltonian,
        crystal.position,
        crystal.point_group,
    ]
    for term in crystal.modulations:
        arrays += [term.cells, term.matrix, np.array([term.harmonic, term.phase, *term.window])]
    digest = hashlib.sha256(repr((crystal.degeneracy, crystal.spinors)).encode())
    for array in arrays:
        if isinstance(array, SparseBlocks):
            digest.update(array.places.tobytes())
            array = array.values  # noqa: PLW2901
        if array is not None:
            size = max(abs(x).max(initial=0) for x in slabs(array)) or 1.0
            digest.update(f"{array.shape} {size:.11e}".encode())
            for part in slabs(array):
                digest.update((np.round(part / size, 12) + 0.0).tobytes())
    return digest.hexdigest()
