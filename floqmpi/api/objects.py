"""One conductivity from Python objects, with no config and no file."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray
from numpy.typing import ArrayLike

from floqmpi.config.point import sampler_of
from floqmpi.config.schema import BroadeningSettings
from floqmpi.config.symmetry import SymmetryKey, symmetry_request
from floqmpi.errors import InputError
from floqmpi.floquet.system import Floquet
from floqmpi.job import cost
from floqmpi.job.progress import Progress
from floqmpi.observables.conductivity import Conductivity, ResponseSettings
from floqmpi.observables.observable import Case
from floqmpi.outcome import Variable
from floqmpi.parsing.fields import Context, Section, naming
from floqmpi.parsing.meshes import MeshSettings
from floqmpi.parsing.reading import plain
from floqmpi.theory.request import Broadening
from floqmpi.threads import one_thread
from floqmpi.units import Units
from floqmpi.zone.tasks import work_alone

_NAME = "conductivity"


class _Sampling(Section):
    mesh: MeshSettings
    broadening: BroadeningSettings | None
    symmetry: SymmetryKey


@one_thread()
def conductivity(
    system: Floquet,
    probes: Sequence[str | float],
    omega: ArrayLike,
    *,
    mesh: int | Sequence[int] | str | Mapping[str, Any],
    broadening: float | Mapping[str, Any] | None = None,
    symmetry: bool | str | Mapping[str, Any] = True,
    **options: Any,
) -> xarray.Dataset:
    """The conductivity sigma^(n)_abc...(w1, w2, ...) of a driven crystal, on one process.

    The current along a, at w1 + w2 + ... + n Omega, answers the field along b at w1, along c at w2
    and so on. Units are e = hbar = 1 with the model's energy and length.

    Parameters
    ----------
    system
        The crystal, its drive and the filling of its modes.
    probes
        The frequency of each field, such as ``["w", "w"]``, ``["w", "Omega - w"]`` or
        ``["w", 0.4]``. Their number is the order.
    omega
        The values of w.
    mesh
        The k-points along each reciprocal vector, or "auto" to reach the system's `tolerance`.
    broadening
        eta, or ``{"kind": "rate", "eta": eta}`` for one relaxation rate. Required, unless the
        system has `relaxation`.
    symmetry
        As in a config.
    **options
        The other keys of a config's response: `components`, `harmonics`, `terms`, `photocurrents`,
        `photons`, `times` and `dark`.

    Returns
    -------
    xarray.Dataset
        `total` and `total_error` on (component, harmonic, omega), and whatever the options add: the
        same as a response's group in a result.
    """
    if not isinstance(system, Floquet):
        raise InputError("system must be a Floquet, such as Floquet(crystal, drive)")
    context = Context(Path.cwd(), Units())
    asked = ResponseSettings.read(plain({"probes": probes, "omega": omega, **options}), context)
    given = {"mesh": mesh, "broadening": broadening, "symmetry": symmetry}
    sampling = _Sampling.read(plain(given), context)
    broadened = sampling.broadening
    if not (broadened or system.relaxation):
        raise InputError("broadening: this is required, unless the system has relaxation")
    if broadened and broadened.eta.is_axis:
        raise InputError("broadening: give one number here; floqmpi.run sweeps it")
    if sampling.mesh.size and sampling.mesh.size.is_axis:
        raise InputError("mesh: give one mesh here; floqmpi.run sweeps it")
    periodic, dimension = system.crystal.lattice.shape
    with naming("mesh"):
        sampler = sampler_of(sampling.mesh, lambda x: x.values[0], periodic, system.tolerance)
    width = Broadening(broadened.eta.values[0], broadened.kind) if broadened else None
    case = Case(system, sampler, width, symmetry_request(sampling.symmetry, system.crystal))
    response = asked.build(dimension, driven=system.drive is not None)
    observable = Conductivity({_NAME: response}, [_NAME] * asked.dark)

    estimate = cost.of_case([observable], case)
    cost.check_memory(estimate)
    cost.check_time(estimate.seconds, 1)
    with Progress(1, shown=True) as progress:
        outcome = work_alone(observable.compute(case), progress.update)
    for warning in outcome.warnings:
        warnings.warn(warning, stacklevel=2)
    group = outcome.groups[_NAME]
    return xarray.Dataset(_labelled(group.variables), _labelled(group.coords))


def _labelled(variables: dict[str, Variable]) -> dict[str, xarray.Variable]:
    return {
        name: xarray.Variable(
            each.dims, each.data, {"units": Units().convert(each)[1], "long_name": each.description}
        )
        for name, each in variables.items()
    }
