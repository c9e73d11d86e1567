"""What all points of a config share, checked against the model."""

from __future__ import annotations

import hashlib
import json
import secrets
from dataclasses import dataclass

from floqmpi import __version__
from floqmpi.config.remarks import check_against_model
from floqmpi.config.schema import Settings
from floqmpi.config.source import Source
from floqmpi.config.symmetry import symmetry_request
from floqmpi.config.wannier import WannierModel
from floqmpi.errors import InputError
from floqmpi.observables.observable import Observable
from floqmpi.parsing import meshes
from floqmpi.parsing.fields import FOR_KEY, dotted, naming
from floqmpi.parsing.swept import Swept, find
from floqmpi.units import Units
from floqmpi.zone.symmetry import Symmetry


@dataclass(frozen=True, eq=False)
class Study:
    """The settings, and the objects built from those that no sweep changes.

    Attributes
    ----------
    periodic
        The number of lattice vectors.
    sweepable
        Every setting that could be swept, by its full key, whether or not it is.
    digest
        A hash of all other settings that decide a point's numbers.
    """

    settings: Settings
    units: Units
    source: Source
    periodic: int
    observables: tuple[Observable, ...]
    symmetry: bool | Symmetry
    sweepable: dict[str, Swept]
    digest: str


def make_study(settings: Settings, units: Units) -> Study:
    """Build the model, and check everything else against it."""
    model = settings.model
    by_energies_alone = settings.drive is None and not any(x.needs_geometry for x in settings.asked)
    if isinstance(model, WannierModel) and by_energies_alone:
        model = model.for_energies()
    source = model.open(layer=_asks_for_a_layer(settings))
    crystal = source.check()
    periodic = len(crystal.lattice)
    _check_geometry(settings, periodic)
    check_against_model(settings, source)
    if settings.drive is not None:
        settings.drive.check(crystal, units)
    return Study(
        settings=settings,
        units=units,
        source=source,
        periodic=periodic,
        observables=tuple(each.from_config(settings, crystal) for each in settings.asked),
        symmetry=symmetry_request(settings.symmetry, crystal),
        sweepable={dotted(location): swept for location, swept in find(settings)},
        digest=_digest(settings),
    )


def _asks_for_a_layer(settings: Settings) -> bool | None:
    """Whether the mesh, or else an observable's own k, has two entries; None if nothing tells."""
    size = settings.mesh and settings.mesh.size
    own = (each.k_entries(asked) for each, asked in settings.asked.items())
    entries = len(size.values[0]) if size else next(filter(None, own), None)
    return None if entries is None else entries == 2


def _check_geometry(settings: Settings, periodic: int) -> None:
    with naming("mesh"):
        if settings.mesh and settings.mesh.size:
            settings.mesh.offsets(periodic)
            for mesh in settings.mesh.size.values:
                meshes.fitted(mesh, periodic)
    if settings.units.thickness and periodic != 2:
        raise InputError(
            "units.thickness: only a layer has one; "
            "a two-entry mesh makes a Wannier90 model a layer"
        )


def _digest(settings: Settings) -> str:
    """Every key enters unless it is left out here, so that a new key cannot be forgotten.

    Only `cluster` is left out. No code that computes a point may read that section.
    """
    fixed = settings.model_dump(mode="json", context=FOR_KEY, exclude={"cluster"})
    fixed["version"] = __version__
    if settings.occupation.python and settings.occupation.python.path is None:
        # What a function in memory computes cannot be told from outside, so nothing is reused.
        fixed["occupation"] = secrets.token_hex()
    return hashlib.sha256(json.dumps(fixed, sort_keys=True).encode()).hexdigest()
