"""What a config's keys mean for its model: notes, warnings of likely slips, and refusals."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np

from floqmpi import limits
from floqmpi.config.schema import Settings
from floqmpi.config.source import Source
from floqmpi.config.wannier import WannierModel
from floqmpi.errors import InputError
from floqmpi.model import cuts
from floqmpi.model.crystal import Crystal
from floqmpi.model.wannier90.survey import describe_filling, has_kramers_pairs, sampled_bands
from floqmpi.parsing.fields import naming
from floqmpi.parsing.paths import PathSettings
from floqmpi.parsing.special_points import recognise
from floqmpi.spelling import match

_SPLIT_BY_DISORDER = 0.02  # of its strength: above the splitting that a fit has anyway
_NEEDS_LATTICE = (
    "needs the lattice, which an _hr.dat lacks. Give model.lattice or the run's .win, or write "
    "the point in reduced coordinates"
)


def check_against_model(settings: Settings, source: Source) -> None:
    """Refuse k-points and fillings that would be misread for this model."""
    for key, asked in _paths(settings):
        for name in () if source.has_lattice else asked.lattice_names:
            if not _may_be_point_of_cube(name, source.original()):
                raise InputError(f"{key}: the named k-point {name} {_NEEDS_LATTICE}")
        if source.vacuum_axis in (0, 1) and any(len(k) == 3 for k in asked.written):
            raise InputError(
                f"{key}: this layer's vacuum is not along the third lattice "
                "vector, so give each k two entries, for the two vectors within the layer"
            )
    if settings.bulk_filling:
        with naming("bulk_filling"):
            cuts.original_cells(source.first())


def notes(settings: Settings, source: Source) -> Iterator[str]:
    """How the model was read, and where the Fermi energy lies among a file's bands."""
    yield from source.notes
    if source.degeneracy_note and settings.degeneracy is None:
        yield source.degeneracy_note
    has_level = not (settings.filling or settings.bulk_filling or settings.fermi_energy.is_axis)
    if isinstance(settings.model, WannierModel) and has_level:
        original = source.original()
        if original.bands <= limits.BANDS:
            note = describe_filling(original, *settings.fermi_energy.values)
            yield note + " `density` adds its carriers to those." * bool(settings.density)


def warnings(settings: Settings, source: Source) -> Iterator[str]:
    """Why the model may be wrong, or the config not mean what its author did."""
    yield from source.warnings
    for key, asked in _paths(settings):
        if asked.lattice_names and not source.has_lattice:
            yield (
                f"{key}: the named k-points are placed as in a square or simple cubic lattice. In "
                f"any other, {asked.lattice_names[0]} {_NEEDS_LATTICE}."
            )
    if settings.filling and (slip := _filling_slip(settings, source)):
        yield slip
    disorder = settings.model.disorder
    if disorder and _splits_kramers_pairs(source.original(), max(disorder.strength.values)):
        yield (
            "model.disorder: some Kramers partners are too far apart to share a site, so the "
            "disorder splits them and breaks time reversal. Give both the same `centres`."
        )


def _paths(settings: Settings) -> list[tuple[str, PathSettings]]:
    """Each path through the zone, with its key."""
    asked = settings.asked.items()
    return [(f"{x.key}.path", value) for x, value in asked if isinstance(value, PathSettings)]


def _may_be_point_of_cube(name: str, crystal: Crystal) -> bool:
    """Whether a cube has this k-point, and the vectors R have the mirrors of orthogonal axes."""
    cells = set(map(tuple, crystal.cells.tolist()))
    mirrors = 1 - 2 * np.eye(len(crystal.lattice), dtype=int)
    has_mirrors = all(set(map(tuple, (crystal.cells * x).tolist())) == cells for x in mirrors)
    return has_mirrors and bool(match(name, recognise(crystal.lattice)[1]))


def _filling_slip(settings: Settings, source: Source) -> str | None:
    """`filling` counts the electrons of the whole cut or supercell, which is easy to forget."""
    assert settings.filling
    crystal, cut = source.first(), settings.model.cut
    if not crystal.tilings:
        return None
    filling, bands = min(settings.filling.values), len(crystal.tilings[0].shifts)
    states, copies = filling / settings.units.spin, crystal.bands / bands
    if cut and len(cut.cells.values) > 1:
        cause = "one number cannot suit all widths"
    elif states < bands < crystal.bands and not _fits_only_large_cell(source, states, copies):
        cause = f"{filling:g} is only {filling / copies:.3g} for each original cell"
    else:
        return None
    whole = "cut" if any(each.cut is not None for each in crystal.tilings) else "supercell"
    return (
        f"filling counts the electrons of the whole {whole}, and {cause}. `bulk_filling` gives "
        "the electrons per original cell instead."
    )


def _fits_only_large_cell(source: Source, states: float, copies: float) -> bool:
    """Whether so many states end at a far wider gap if all copies share them than if each has them.

    A narrow gap, as spin-orbit coupling opens among the empty bands of MoS2, is an accident.
    """
    original = source.original()
    return _gap(original, states) < _gap(original, states / copies) / 4


def _gap(crystal: Crystal, filled: float) -> float:
    """The gap above so many bands in a sample of k; 0 if there is none, or it is not known."""
    if filled % 1 or crystal.tilings or crystal.bands > limits.BANDS:
        return 0.0
    energies = np.array(list(islice(sampled_bands(crystal.cells, crystal.hamiltonian), 64)))
    return max(0.0, energies[:, int(filled)].min() - energies[:, int(filled) - 1].max())


def _splits_kramers_pairs(crystal: Crystal, strength: float) -> bool:
    """Whether a fitted model has Kramers pairs that random energies on its sites would split."""
    if crystal.degeneracy is None or crystal.bands % 2 or crystal.bands > limits.BANDS:
        return False
    invariant_k = np.outer([0, 0.5], np.eye(len(crystal.lattice))[0])
    levels = [x.energies(invariant_k) for x in (crystal, cuts.add_onsite(crystal, None, strength))]
    clean, disordered = np.diff(levels)[..., ::2].max(axis=(1, 2))
    is_split = disordered > clean + _SPLIT_BY_DISORDER * strength + 1e-9
    return bool(is_split) and has_kramers_pairs(levels[0])
