"""Linear optics at normal incidence, for light that comes from vacuum and travels along +z.

Fields go as exp(-i omega t). Let Y be the admittance of what lies at z >= 0, in units of 1/Z_0: a
2x2 matrix on (E_x, E_y). E is continuous across z = 0, and H jumps by the sheet's current, so

    t = 2 (1 + Y)^-1,    r = t - 1,

with Y = n + Z_0 sigma for a layer on a substrate of index n, and Y = sqrt(epsilon) for bulk.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr
from scipy import constants

from floqmpi.signals.measurement import Measurement, Unavailable
from floqmpi.signals.uncertain import Arrays, Uncertain, propagate

IMPEDANCE = constants.mu_0 * constants.c
PLANE = ["xx", "xy", "yx", "yy"]
SPACE = [a + b for a in "xyz" for b in "xyz"]
CIRCULAR = {"left": np.array([1, 1j]) / np.sqrt(2), "right": np.array([1, -1j]) / np.sqrt(2)}

_MEANINGS = {
    "transmission": "transmission T",
    "reflection": "reflection R",
    "absorption": "absorption 1 − T − R",
    "faraday": "Faraday angle",
    "kerr": "Kerr angle",
    "faraday_ellipticity": "Faraday ellipticity",
    "kerr_ellipticity": "Kerr ellipticity",
    "dichroism": "absorption, left minus right",
}
Optics = Callable[[np.ndarray], dict[str, np.ndarray]]
_PERIODS = {"faraday": np.pi, "kerr": np.pi}
_RELATIVE = {"transmission": "ΔT/T", "reflection": "ΔR/R"}


def circular(sample: Measurement) -> Arrays:
    """sigma_left and sigma_right: p* . sigma . p for p = (1, +-i)/sqrt(2)."""
    sigma = sample.homodyne(PLANE, "circular light")
    found: Arrays = {}
    for hand, p in CIRCULAR.items():
        weights = xr.DataArray(np.outer(p.conj(), p).ravel(), {"component": PLANE})
        found |= sigma.combined(weights).named(f"sigma_{hand}", f"σ in {hand} light", sample.unit)
    return found


def layer(sample: Measurement, substrate: xr.DataArray, light: np.ndarray) -> Arrays:
    """The signals of a layer on a thick substrate."""
    purpose = "the optics of a layer"
    if abs(sample.lattice[..., 2:]).max(initial=0.0) > 1e-6 * abs(sample.lattice).max():
        raise Unavailable(f"{purpose} needs it to lie in the xy plane")

    def sheet(name: str) -> Uncertain:
        return sample.homodyne(PLANE, purpose, name) * (IMPEDANCE * sample.to_si(purpose))

    like = sheet("total").value.isel(component=0, drop=True)
    index = substrate.broadcast_like(like).transpose(*like.dims).values
    return _signals(sample, partial(_of_layer, index, _unit(light)), sheet)


def dielectric(sample: Measurement, background: xr.DataArray) -> Arrays:
    """The components of the dielectric function that the response has."""
    labels = sample.data["component"].values.tolist()
    return _epsilon(sample, background, labels, "total").named("dielectric", "dielectric function")


def bulk(sample: Measurement, background: xr.DataArray, light: np.ndarray) -> Arrays:
    """The signals of the face z = 0 of a thick crystal."""
    epsilon = partial(_epsilon, sample, background, SPACE)
    return _signals(sample, partial(_of_bulk, _unit(light)), epsilon)


def _epsilon(
    sample: Measurement, background: xr.DataArray, labels: list[str], name: str
) -> Uncertain:
    """epsilon = background + i sigma / (epsilon_0 z), from J = dP/dt.

    A broadening gives sigma at z = omega + i eta. To divide by omega instead would give an
    insulator a false divergence at zero frequency. The background cancels in the `change`.
    """
    purpose = "the optics of a bulk crystal"
    sigma = sample.homodyne(labels, purpose, name) * sample.to_si(purpose)
    assert sample.units.energy
    z = sample.frequency(sample.probes[0]) + 1j * sample.growth
    per_second = z.where(z != 0) * sample.units.energy.size / constants.hbar
    chi = sigma * (1j / constants.epsilon_0 / per_second)
    diagonal = xr.DataArray([label[0] == label[1] for label in labels], {"component": labels})
    return Uncertain(chi.value + diagonal * background * (name != "change"), chi.error)


def _of_layer(index: np.ndarray, light: np.ndarray, sheet: np.ndarray) -> dict[str, np.ndarray]:
    admittance = sheet.reshape(*sheet.shape[:-1], 2, 2) + index[..., None, None] * np.eye(2)
    t = _transmitted(admittance)

    def fractions(p: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        passed, reflected = index.real * _power(t @ p), _power(t @ p - p)
        return passed, reflected, 1 - passed - reflected

    left, right = (fractions(p)[2] for p in CIRCULAR.values())
    return {
        **dict(zip(("transmission", "reflection", "absorption"), fractions(light), strict=True)),
        **_turned("faraday", light, t @ light),
        **_turned("kerr", light, t @ light - light),
        "dichroism": left - right,
    }


def _of_bulk(light: np.ndarray, components: np.ndarray) -> dict[str, np.ndarray]:
    # D_z = 0 in a wave along z, which fixes E_z and leaves a 2x2 epsilon for (E_x, E_y).
    full = components.reshape(*components.shape[:-1], 3, 3)
    epsilon = full[..., :2, :2] - full[..., :2, 2:] * full[..., 2:, :2] / full[..., 2:, 2:]
    # With the indices n and m of its two waves, sqrt(epsilon) = (epsilon + n m) / (n + m).
    mean = np.trace(epsilon, axis1=-2, axis2=-1) / 2
    half = (epsilon[..., 0, 0] - epsilon[..., 1, 1]) / 2
    split = np.sqrt(half**2 + epsilon[..., 0, 1] * epsilon[..., 1, 0])
    n, m = (_index(mean + sign * split)[..., None, None] for sign in (1, -1))
    r = _transmitted((epsilon + n * m * np.eye(2)) / (n + m)) - np.eye(2)
    left, right = (1 - _power(r @ p) for p in CIRCULAR.values())
    return {
        "reflection": _power(r @ light),
        **_turned("kerr", light, r @ light),
        "dichroism": left - right,
    }


def _index(epsilon: np.ndarray) -> np.ndarray:
    """The root that runs into the crystal, or decays there. Weak gain does not flip it."""
    return np.sqrt(-1j * epsilon) * np.sqrt(1j)


def _transmitted(admittance: np.ndarray) -> np.ndarray:
    """2 (1 + Y)^-1, written out so that the NaN of a failed point passes through."""
    (a, b), (c, d) = np.moveaxis(admittance + np.eye(2), (-2, -1), (0, 1))
    return np.moveaxis(2 * np.array([[d, -b], [-c, a]]) / (a * d - b * c), (0, 1), (-2, -1))


def _turned(name: str, light: np.ndarray, field: np.ndarray) -> dict[str, np.ndarray]:
    """The turn of the ellipse's major axis from x towards y, and its ellipticity angle."""
    if abs((light[0].conj() * light[1]).imag) > 1e-12:
        return {}  # The probe itself is not linear.
    along, across = field @ light.conj(), field @ np.array([-light[1], light[0]]).conj()
    mixed, linear = 2 * along.conj() * across, abs(along) ** 2 - abs(across) ** 2
    return {
        name: np.arctan2(mixed.real, linear) / 2,
        f"{name}_ellipticity": np.arctan2(mixed.imag, np.hypot(mixed.real, linear)) / 2,
    }


def _power(field: np.ndarray) -> np.ndarray:
    return (abs(field) ** 2).sum(-1)


def _unit(light: np.ndarray) -> np.ndarray:
    if light[2:].any():
        raise Unavailable("optics at normal incidence needs a polarization in the xy plane")
    return light[:2] / np.linalg.norm(light)


def _signals(sample: Measurement, optics: Optics, tensor: Callable[[str], Uncertain]) -> Arrays:
    """The pumped crystal's signals, and how the pump changes them.

    `optics` gives the signals from a tensor, and `tensor` gives that of a stored variable. A
    relative change is taken as a function of the dark tensor and of the change, since the errors of
    the pumped and the dark one are nearly equal.
    """

    def relative_changes(both: np.ndarray) -> dict[str, np.ndarray]:
        dark, change = np.split(both, 2, axis=-1)
        before, now = optics(dark), optics(dark + change)
        return {name: now[name] / before[name] - 1 for name in _RELATIVE if name in now}

    found: Arrays = {}
    for name, signal in propagate(optics, tensor("total"), _PERIODS).items():
        is_angle = name.startswith(tuple(_PERIODS))
        found |= signal.named(name, _MEANINGS[name], "rad" if is_angle else "1")
    if "dark" in sample.data:
        both = tensor("dark").followed_by(tensor("change"))
        for name, change in propagate(relative_changes, both).items():
            found |= change.named(f"{name}_change", _RELATIVE[name])
    # A negative frequency is the conjugate field, whose left is right.
    forward = sample.frequency(sample.probes[0]) >= 0
    return {name: array.where(forward) for name, array in found.items()}
