"""Laboratory units for results, which are computed with e = hbar = 1 in the model's units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import constants

from floqmpi.outcome import Variable


@dataclass(frozen=True)
class Scale:
    """A model's unit of energy or length: its name, and its size in joules or metres."""

    name: str
    size: float


@dataclass(frozen=True)
class Units:
    """The units in which results are given.

    Attributes
    ----------
    energy, length
        The model's units, where they are known.
    si
        Give whatever carries a charge in SI. Energies and lengths stay in the model's units.
    spin
        Multiplies whatever carries a charge.
    thickness
        Of a layer, in the model's unit of length; it turns the sheet's chi2 into a bulk value.
    """

    energy: Scale | None = None
    length: Scale | None = None
    si: bool = False
    spin: int = 1
    thickness: float | None = None

    def convert(self, variable: Variable) -> tuple[np.ndarray, str]:
        """A variable's data in these units, and the name of its unit."""
        if variable.unit is not None:
            return variable.data, variable.unit
        name = self.name(variable.charge, variable.energy, variable.length)
        if not (variable.charge or variable.extensive):
            return variable.data * self.spin if variable.counts_spins else variable.data, name
        name = name if variable.charge else f"{name} / hbar"
        factor, name = self._in_si(variable) if self.si else (1.0, name)
        return variable.data * (self.spin * factor), name

    def name(self, charge: int = 0, energy: int = 0, length: int = 0) -> str:
        """The name of e^charge energy^energy length^length in the model's units."""
        return _product(
            ("e", charge),
            ("hbar", -1 - _rate_power(charge, energy) if charge else 0),
            (self.energy.name if self.energy else "energy", energy),
            (self.length.name if self.length else "length", length),
        )

    @property
    def _sizes(self) -> tuple[float, float]:
        assert self.energy and self.length, "SI output needs the model's units"
        return self.energy.size, self.length.size

    def _in_si(self, variable: Variable) -> tuple[float, str]:
        """The size and name of e^c energy^a length^b / hbar^(1 + q) in A V^(1 - c) m^b s^-q."""
        joules, metres = self._sizes
        charge, energy, length = variable.charge, variable.energy, variable.length
        rate = _rate_power(charge, energy)
        size = constants.e**charge * joules**energy * metres**length / constants.hbar ** (1 + rate)
        electric = [("S", 1)] if charge == 2 else [("A", 1), ("V", 1 - charge)]
        return size, _product(*electric, ("m", length), ("s", -rate))

    def chi2(self, sigma: Variable, emitted: np.ndarray) -> Variable:
        """chi2 = i sigma / (epsilon_0 z), from J = dP/dt at the emitted frequency z."""
        joules, metres = self._sizes
        chi2 = (
            1j * self.convert(sigma)[0] / (constants.epsilon_0 * emitted * joules / constants.hbar)
        )
        power = sigma.length + 1
        if self.thickness:
            chi2, power = chi2 / (self.thickness * metres), power - 1
        return Variable(
            sigma.dims,
            chi2 / constants.pico**power,
            "second-order susceptibility",
            unit=_product(("pm", power), ("V", -1)),
        )

    def photon_coords(self, omega: np.ndarray) -> dict[str, Variable]:
        """omega in THz and, where it is positive, as a wavelength."""
        hertz = omega * self._sizes[0] / constants.h
        coords: dict[str, Variable] = {
            "terahertz": Variable(("omega",), hertz / constants.tera, "omega / 2 pi", unit="THz")
        }
        if (omega > 0).all():
            nanometres = constants.c / hertz / constants.nano
            coords["wavelength"] = Variable(("omega",), nanometres, "vacuum wavelength", unit="nm")
        return coords


def _rate_power(charge: int, energy: int) -> int:
    """The power of 1/time beside a conductivity's unit: 0 for sigma, 1 for a Drude weight.

    A conductivity of order n is e^(n + 1) energy^(1 - n) / hbar times a power of length.
    """
    return charge + energy - 2


def _product(*factors: tuple[str, int]) -> str:
    """Powers of units as text, such as "A m/V^2"."""

    def power(name: str, exponent: int) -> str:
        name = f"({name})" if " " in name else name
        return name if exponent == 1 else f"{name}^{exponent}"

    above = " ".join(power(name, n) for name, n in factors if n > 0) or "1"
    below = [power(name, -n) for name, n in factors if n < 0]
    if not below:
        return above
    return f"{above}/{below[0]}" if len(below) == 1 else f"{above}/({' '.join(below)})"
