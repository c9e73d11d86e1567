"""A crystal under its drive, as Fourier series in k and t.

Light of any strength enters exactly. With the position matrix a(k) and E = -dA/dt,

    H(k, t) = H0(k + A(t), t) + E(t).a(k + A(t)),

which is H0 + E.r in a frame that moves with A(t). H0 holds the crystal and its modulations.

The factor exp(ik.(tau_j - tau_i)) is a change of basis that cancels in every trace. So the sums
run over exp(ik.R) alone, and the centres enter where they matter: d/dk multiplies an element by
i (R + tau_j - tau_i), and light by the phase of A(t) along the same bond.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any, Literal, NamedTuple

import numpy as np

from floqmpi import limits
from floqmpi.model import strength
from floqmpi.model.crystal import Crystal
from floqmpi.model.drive import Drive
from floqmpi.model.elements import Elements
from floqmpi.model.pieces import ALWAYS, NEGLIGIBLE, Piece, cleaned, harmonics, transform
from floqmpi.model.sparse import refuse_all_bands, spread

Name = Literal["hamiltonian", "bare", "position", "position_rate"]

_KEPT_ELEMENTS = 2**24


@dataclass(frozen=True)
class BlochMatrix:
    """H, H0 (`bare`), a or da/dt along `axis`, differentiated along each of `derivatives`."""

    name: Name
    axis: int = 0
    derivatives: tuple[int, ...] = ()


HAMILTONIAN = BlochMatrix("hamiltonian")


class _Term(NamedTuple):
    """envelope(t) values, differentiated along `derivatives`, while t/T is in the window."""

    window: tuple[float, float]
    envelope: np.ndarray  # (t,)
    values: np.ndarray  # (cell, place)
    derivatives: tuple[int, ...] = ()


class DrivenCrystal:
    """The matrices of a crystal under a drive, or under none.

    Attributes
    ----------
    cells, places
        Those of its `Elements`, on which the work is done.

    Raises
    ------
    InputError
        For a drive so strong or so slow that its modes cannot be found.
    """

    def __init__(self, crystal: Crystal, drive: Drive | None) -> None:
        self.crystal, self.drive = crystal, drive
        self.frequency = drive.frequency if drive else 0.0
        self.amplitude = drive.amplitude if drive else 0.0
        self.light = drive.light if drive else {}
        self.modulations = drive.modulations if drive else ()
        if drive and not self.light and not self.modulations:
            self.modulations = crystal.modulations
        self.dimension = crystal.lattice.shape[1]
        if not self.amplitude:
            self.light, self.modulations = {}, ()
        self.elements = Elements(crystal, self.modulations)
        self.cells, self.places = self.elements.cells, self.elements.places
        self._pieces: dict[BlochMatrix, list[Piece]] = {}
        self._at_one_k: dict[tuple[BlochMatrix, bytes], list[Piece]] = {}
        self._highest = self._highest_harmonic() if self.amplitude else 0

    @property
    def is_static(self) -> bool:
        """Whether nothing depends on time, for lack of a drive or of its amplitude."""
        return not self.amplitude

    @property
    def has_steps(self) -> bool:
        """Whether H jumps in time, so that its harmonics fall only as 1/h."""
        return any(m.window != ALWAYS for m in self.modulations)

    @property
    def has_dipole(self) -> bool:
        """Whether light couples to a position matrix, so that H differs from H0."""
        return bool(self.light) and self.crystal.position is not None

    @cached_property
    def bonds(self) -> np.ndarray:
        """R + tau_j - tau_i, (cell, i, j, d)."""
        refuse_all_bands(self.crystal.bands)
        return (
            self.elements.vectors[:, None, None]
            + self.crystal.centres
            - self.crystal.centres[:, None]
        )

    @cached_property
    def undriven(self) -> np.ndarray:
        """H without the drive, (1, cell, i, j)."""
        return self._dense(self.elements.hamiltonian[None])

    @cached_property
    def energy_bounds(self) -> tuple[float, float]:
        """A centre, and a radius about it that holds the spectrum of H(k, t) at all k and t.

        With few bands, the radius also bounds the sum of the norms of the harmonics.
        """
        if self.crystal.bands > limits.FEW_BANDS:
            return self._row_bounds
        always, *steps = (piece.values.copy() for piece in self._plain(HAMILTONIAN))
        home = always[len(always) // 2, self.elements.home]
        onsite = home[self.elements.diagonal].real
        centre = float(onsite.max() + onsite.min()) / 2
        home[self.elements.diagonal] -= centre
        total = abs(np.concatenate([always, *steps])).sum(axis=(0, 1))
        return centre, float(np.linalg.eigvalsh(self._dense(total))[-1])

    @property
    def strengths(self) -> np.ndarray:
        """The largest element of H or of the modulations in each cell, (cell,)."""
        modulated = sum(abs(self.amplitude * x).max(axis=1) for x in self.elements.modulated)
        return abs(self.elements.hamiltonian).max(axis=1) + modulated

    def phases(self, k: np.ndarray) -> np.ndarray:
        """exp(ik.R), (k, cell), for reduced k."""
        return np.exp(2j * np.pi * (k @ self.cells.T))

    def pieces(self, matrix: BlochMatrix) -> list[Piece]:
        """The matrix as a sum of smooth parts, one for each window of time."""
        factor = self.elements.slope(matrix.derivatives)
        return [Piece(x.window, self._dense(x.values * factor)) for x in self._plain(matrix)]

    def series(self, matrix: BlochMatrix, cutoff: int) -> np.ndarray:
        """The harmonics (h, cell, i, j) of a matrix: those that matter, to |h| = cutoff at most."""
        factor = self.elements.slope(matrix.derivatives)
        pieces = [Piece(x.window, x.values * factor) for x in self._plain(matrix)]
        return self._dense(harmonics(pieces, cutoff))

    def pieces_at(self, matrix: BlochMatrix, phases: np.ndarray) -> list[Piece]:
        """The pieces (h, place) at one k, given exp(ik.R), (cell,). They are not copies.

        The phase of light along a bond, and each factor of a derivative, have one part from R and
        one from tau_j - tau_i. So the sum over cells is a matrix product, and no array has the
        axes of time, cell and place all at once.
        """
        summed = self._summed_over_cells(matrix, phases)
        if not matrix.derivatives:
            return summed
        pieces = [Piece(x.window, x.values.copy()) for x in summed]
        for kept, factor in self._splits(matrix.derivatives)[:-1]:
            parts = self._summed_over_cells(replace(matrix, derivatives=kept), phases)
            for piece, part in zip(pieces, parts, strict=True):
                piece.values[:] += factor * part.values
        return pieces

    def _splits(self, axes: tuple[int, ...]) -> list[tuple[tuple[int, ...], Any]]:
        """Each choice of the derivatives that act on R, with the factor (place,) of the others."""
        between = 1j * self.elements.between
        choices = (x for n in range(len(axes) + 1) for x in combinations(range(len(axes)), n))
        return [
            (
                tuple(axes[i] for i in x),
                math.prod(between[:, b] for i, b in enumerate(axes) if i not in x),
            )
            for x in choices
        ]

    def _summed_over_cells(self, matrix: BlochMatrix, phases: np.ndarray) -> list[Piece]:
        """`pieces_at`, with the derivatives acting on R alone. The latest are kept."""
        key, elements = (matrix, phases.tobytes()), len(self._angles) * len(self.places)
        found = self._at_one_k.pop(key, None)
        if found is None:
            strength.refuse_if_too_large(self.amplitude, elements)
            along_cells, along_places = self._light_phases
            samples: dict[tuple[float, float], np.ndarray] = {}
            for term in self._terms(matrix):
                for kept, factor in self._splits(term.derivatives):
                    vectors = 1j * self.elements.vectors[:, [*matrix.derivatives, *kept]]
                    part = term.envelope[:, None] * along_cells * phases * vectors.prod(axis=1)
                    part = part @ term.values
                    if term.derivatives:
                        part *= factor
                    samples[term.window] = (
                        samples[term.window] + part if term.window in samples else part
                    )
            found = [
                Piece(w, transform(np.multiply(x, along_places, x))) for w, x in samples.items()
            ]
        self._at_one_k[key] = found
        if len(self._at_one_k) > min(_KEPT_ELEMENTS // (elements * len(found)), 32):
            del self._at_one_k[next(iter(self._at_one_k))]
        return found

    def ramped_at(
        self,
        phases: np.ndarray,
        angles: np.ndarray,
        within: float,
        strength: np.ndarray,
        rate: np.ndarray,
    ) -> np.ndarray:
        """H (t, place) at one k and some Omega t, with A(t) and the modulations times a `strength`
        that changes at a `rate`. The windows are those that are on at t/T = `within`."""
        potential, electric = self._fields(angles)
        electric = strength[:, None] * electric - rate[:, None] * potential
        potential *= strength[:, None]
        waves = phases * np.exp(1j * potential @ self.elements.vectors.T)
        values = waves @ self.elements.hamiltonian
        for b in np.flatnonzero(electric.any(axis=0)) if self.has_dipole else ():
            values += (electric[:, b, None] * waves) @ self.elements.position[:, b]
        for each, matrix in zip(self.modulations, self.elements.modulated, strict=True):
            if each.window[0] <= within < each.window[1]:
                wave = self.amplitude * strength * np.cos(each.harmonic * angles - each.phase)
                values += (wave[:, None] * waves) @ matrix
        turns = np.exp(1j * potential @ self.crystal.centres.T)
        return values * turns[:, self.elements.columns] * turns[:, self.elements.rows].conj()

    def undriven_at(self, phases: np.ndarray) -> np.ndarray:
        """H without the drive, (place,), at one k."""
        return phases @ self.elements.hamiltonian

    def _dense(self, values: np.ndarray) -> np.ndarray:
        refuse_all_bands(self.crystal.bands)
        return spread(values, self.places, self.crystal.bands)

    @cached_property
    def _angles(self) -> np.ndarray:
        """Omega t at enough times to tell all harmonics apart."""
        return 2 * np.pi * np.arange(2 * self._highest + 1) / (2 * self._highest + 1)

    def potential(self, angles: np.ndarray) -> np.ndarray:
        """A at some Omega t, (t, d)."""
        return self._fields(angles)[0]

    def _fields(self, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A and E at some Omega t, each (t, d)."""
        potential, electric = np.zeros((2, len(angles), self.dimension))
        for m, vector in self.light.items():
            wave = self.amplitude * np.exp(-1j * m * angles)[:, None] * vector
            potential += wave.real
            electric += (1j * m * self.frequency * wave).real
        return potential, electric

    @cached_property
    def _light_phases(self) -> tuple[np.ndarray, np.ndarray]:
        """exp(iA.R), (t, cell), and exp(iA.(tau_j - tau_i)), (t, place)."""
        potential = self._fields(self._angles)[0]
        return np.exp(1j * potential @ self.elements.vectors.T), np.exp(
            1j * potential @ self.elements.between.T
        )

    def _terms(self, matrix: BlochMatrix) -> list[_Term]:
        """The matrix, but for its derivatives and the phases of light."""
        steady, electric = np.ones(len(self._angles)), self._fields(self._angles)[1].T
        if matrix.name == "position":
            return [_Term(ALWAYS, steady, self.elements.position[:, matrix.axis])]
        if matrix.name == "position_rate":
            position = self.elements.position[:, matrix.axis]
            return [_Term(ALWAYS, -field, position, (b,)) for b, field in enumerate(electric)]
        terms = [_Term(ALWAYS, steady, self.elements.hamiltonian)]
        if matrix.name == "hamiltonian" and self.has_dipole:
            terms += [
                _Term(ALWAYS, x, self.elements.position[:, b])
                for b, x in enumerate(electric)
                if x.any()
            ]
        for each, values in zip(self.modulations, self.elements.modulated, strict=True):
            wave = self.amplitude * np.cos(each.harmonic * self._angles - each.phase)
            terms.append(_Term(each.window, wave, values))
        return terms

    def _plain(self, matrix: BlochMatrix) -> list[Piece]:
        """The pieces (h, cell, place) of the matrix without its derivatives."""
        plain = BlochMatrix(matrix.name, matrix.axis)
        if plain not in self._pieces:
            strength.refuse_if_too_large(
                self.amplitude, len(self._angles) * self.elements.hamiltonian.size
            )
            along_cells, along_places = self._light_phases
            peierls = along_cells[:, :, None] * along_places[:, None]
            samples: dict[tuple[float, float], Any] = {}
            for term in self._terms(plain):
                part = term.envelope[:, None, None] * (
                    term.values * self.elements.slope(term.derivatives)
                )
                samples[term.window] = samples.get(term.window, 0) + part
            self._pieces[plain] = [
                Piece(w, cleaned(transform(x * peierls))) for w, x in samples.items()
            ]
        return self._pieces[plain]

    @cached_property
    def _row_bounds(self) -> tuple[float, float]:
        """`energy_bounds` that need no harmonics."""
        fields = (m * self.frequency * abs(self.amplitude * p) for m, p in self.light.items())
        return self.elements.bounds(self.amplitude, sum(fields, np.zeros(self.dimension)))

    def _highest_harmonic(self) -> int:
        """That beyond which every smooth piece is negligible, if the drive can be solved."""
        sizes = [abs(x) for x in (self.elements.hamiltonian, *self.elements.modulated)]
        swing = sum(
            abs(self.amplitude) * size.max()
            for size, m in zip(sizes[1:], self.modulations, strict=True)
            if m.harmonic or m.window != ALWAYS
        )
        highest = max([0, *(m.harmonic for m in self.modulations)])
        if self.light:
            if self.has_dipole:
                sizes.append(abs(self.elements.position).max(axis=1))
                highest = max(highest, *self.light)
            turns = {m: abs(self.amplitude * self.elements.along(p)) for m, p in self.light.items()}
            swing += np.max(sizes[0] * np.minimum(sum(turns.values()), 1))
            relative = np.max([size / (size.max() or 1) for size in sizes], axis=0)
            highest += strength.harmonics_of_light(turns, relative, NEGLIGIBLE / 10)
        strength.refuse_if_unsolvable(
            self.amplitude, self.frequency, highest, swing, self._row_bounds[1]
        )
        return highest
