"""From a system and the user's request to its group."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from floqmpi.floquet.states import States
from floqmpi.model.crystal import Crystal
from floqmpi.model.driven import DrivenCrystal
from floqmpi.theory.request import Response
from floqmpi.zone.sampler import FLOOR, LARGE_ERROR
from floqmpi.zone.symmetry import search
from floqmpi.zone.symmetry.advice import advised_group
from floqmpi.zone.symmetry.declared import Declared, Symmetry, declared_group
from floqmpi.zone.symmetry.distance import Distance
from floqmpi.zone.symmetry.group import SymmetryGroup
from floqmpi.zone.symmetry.lattice import Operation, cartesian, generated
from floqmpi.zone.symmetry.samples import EXACT

T = TypeVar("T")
Tensors = Sequence[tuple[tuple[str, ...], tuple[int, ...]]]  # components and harmonics

_TYPED_LIGHT = 1e-4
_LEVEL_STEP = 0.25  # eV: well within the bands that decide whether a model is a magnet
_KNOWN: WeakKeyDictionary[Crystal, dict[str, tuple[object, Any]]] = WeakKeyDictionary()


def find_group(
    states: States,
    request: bool | Symmetry = True,
    broadening: float | None = None,
    tensors: Tensors = (),
) -> SymmetryGroup:
    """The group of a system, whatever the mesh.

    Parameters
    ----------
    request
        False for the identity alone, True for the exact symmetries, or those to add to them.
    broadening
        Bands that a declared symmetry would move by more than this earn a warning.
    tensors
        The components and harmonics that are asked for. No group is advised that forbids them.
    """
    crystal, identity = states.system.crystal, generated([], states.driven.dimension)
    asked = request if isinstance(request, Symmetry) else Symmetry()
    is_declared = asked.generators is not None or bool(asked.time_reversal)
    if not request or not states.occupation.keeps_symmetry:
        unused = "symmetry: an occupation of your own may break it, so none is used."
        return replace(_group(crystal, identity), warnings=(unused,) * is_declared)
    exact = _latest(crystal, "exact", None, lambda: search.of_crystal(crystal))

    def kept(operations: list[Operation]) -> SymmetryGroup:
        found = _kept_by_drive(states.driven, operations, len(operations) == len(exact))
        group = _group(crystal, _kept_by_state(states, found))
        return group.without_reversal() if asked.time_reversal is False else group

    if is_declared:
        level = _rough_level(states)
        key = repr(np.asarray(asked.generators).tolist()), asked.time_reversal, level
        declared = _latest(
            crystal, f"declared {key}", None, lambda: declared_group(asked, crystal, level, exact)
        )
        group = _with_distance(kept(declared.operations), crystal, declared.distance, broadening)
        return _with_magnetism(group, declared)
    group = kept(exact)
    if crystal.degeneracy is None and crystal.point_group is None:
        return group
    level, allowed = _rough_level(states), _allowed_distance(states, broadening, tensors)
    name = f"advice {level} {allowed}"
    advice = _latest(crystal, name, None, lambda: advised_group(crystal, level, exact, allowed))
    if advice is None:
        return group
    wider = kept(advice.operations)
    gain = len(wider.reduced) / len(group.reduced)
    if gain == 1 or any(wider.forbids(*x) and not group.forbids(*x) for x in tensors):
        return group
    note = (
        "To within the tolerance, the model has more symmetry than it has exactly. If the crystal "
        f"has it too, `symmetry: {advice.value}` sums up to {gain:g} times fewer k-points, and "
        "makes forbidden components vanish."
    )
    return replace(group, notes=(note,))


def _rough_level(states: States) -> float:
    """The Fermi energy, so coarsely that the points of a sweep share their distance."""
    crystal = states.system.crystal
    step = _latest(crystal, "step", None, lambda: crystal.energy_scale / 8 or 1.0)
    step = step if crystal.degeneracy is None else min(step, _LEVEL_STEP)
    return step * round(states.system.fermi_energy / step)


def _allowed_distance(states: States, broadening: float | None, tensors: Tensors) -> Distance:
    """The distance at which a group would change a spectrum by about the tolerance.

    A line of width eta that moves by dE changes by dE / eta of its height, and each order of
    the response adds a matrix element and a line. Among several components, the change of the
    largest may fall on one that is judged against only a small share of it.
    """
    tolerance, relaxation = states.system.tolerance or LARGE_ERROR, states.system.relaxation
    width = relaxation.rates[1] if relaxation else broadening
    order = max([1, *(len(labels[0]) - 1 for labels, _ in tensors)])
    if any(len(labels) > 1 for labels, _ in tensors):
        tolerance *= FLOOR
    return Distance(tolerance * (width or np.inf) / order, tolerance / order)


def _with_magnetism(group: SymmetryGroup, declared: Declared) -> SymmetryGroup:
    if declared.magnetic is None:
        return group
    magnetic = {each.key for each in declared.magnetic}
    kept = [each for each in declared.operations if each.key in magnetic]
    if len(kept) < len(declared.operations):
        warning = (
            "symmetry: the model breaks time reversal as a magnet does, and only "
            f"{len(kept)} of the {len(declared.operations)} operations of the group keep its "
            "order. The others erase what depends on it, such as the Hall and Kerr response."
        )
        return replace(group, warnings=(*group.warnings, warning))
    if any(each.reverses and (each.matrix == kept[0].matrix).all() for each in kept):
        return group  # without spin-orbit coupling, the charge keeps time reversal itself
    note = (
        f"The model breaks time reversal as a magnet does. The {len(kept)} operations that are "
        f"used keep its order, {sum(x.reverses for x in kept)} of them with time reversal."
    )
    return replace(group, notes=(*group.notes, note))


def _with_distance(
    group: SymmetryGroup, crystal: Crystal, distance: Distance, broadening: float | None
) -> SymmetryGroup:
    unit = "" if crystal.degeneracy is None else " eV"
    remark = (
        f"its operations change the model's bands by {distance.energy:.1e}{unit} and its optical "
        f"matrix elements by {distance.elements:.1%} (root mean squares)."
    )
    if not distance.matters(crystal, broadening):
        return replace(group, distance=distance, notes=(f"The symmetry is imposed; {remark}",))
    warning = (
        f"symmetry: the model is far from the declared group: {remark} The results are averaged "
        "over the group all the same; compare with `symmetry: true`."
    )
    return replace(group, distance=distance, warnings=(warning,))


def obeys_onsager(states: States, response: Response) -> bool:
    """Whether time reversal only transposes this response.

    Light on a position matrix makes the current differ from what the probe couples to.
    """
    plain = response.order == 1 and response.harmonics == (0,) and not response.photons
    return plain and not states.driven.has_dipole


def _latest(crystal: Crystal, name: str, key: object, compute: Callable[[], T]) -> T:
    """A result that the points of a sweep share for as long as their crystal and `key` last."""
    known = _KNOWN.setdefault(crystal, {})
    if name not in known or known[name][0] != key:
        known[name] = key, compute()
    return known[name][1]


def _kept_by_drive(driven: DrivenCrystal, group: list[Operation], exact: bool) -> list[Operation]:
    """The subgroup that the drive keeps, with the delays. Its amplitude does not matter."""
    crystal, modulations = driven.crystal, driven.modulations
    light = {m: vector for m, vector in driven.light.items() if vector.any()}
    if light:
        group = search.under_light(crystal.lattice, group, light, EXACT if exact else _TYPED_LIGHT)
    if not modulations:
        return generated(group, driven.dimension) if light else group

    def compute() -> list[Operation]:
        candidates = group if light else search.with_delays(group, modulations)
        if exact:
            return search.exact(crystal, modulations, candidates)
        return generated(search.nearly(crystal, modulations, candidates), driven.dimension)

    terms = [
        (m.cells.tobytes(), m.matrix.tobytes(), m.harmonic, m.phase, m.window) for m in modulations
    ]
    key = terms, bool(light), exact, [(each.key, each.delay) for each in group]
    return _latest(crystal, "modulated", key, compute)


def _kept_by_state(states: States, group: list[Operation]) -> list[Operation]:
    """A state that remembers when the drive began has no delay, and no reversal of time."""
    rule = states.occupation
    return [
        each
        for each in group
        if (rule.keeps_time_reversal or not each.reverses)
        and (rule.keeps_delays or abs((each.delay + 0.5) % 1 - 0.5) < 1e-9)
    ]


def _orthogonal(rotations: np.ndarray) -> np.ndarray:
    """The same group on the ideal lattice that one of a few digits stands for."""
    stretches, axes = np.linalg.eigh(np.mean(rotations.swapaxes(1, 2) @ rotations, axis=0))
    root = axes * np.sqrt(stretches) @ axes.T
    return root @ rotations @ np.linalg.inv(root)


def _group(crystal: Crystal, operations: list[Operation]) -> SymmetryGroup:
    periodic = len(crystal.lattice)
    return SymmetryGroup(
        rotations=_orthogonal(cartesian(crystal.lattice, operations)),
        on_k=np.array([each.sign * each.matrix[:periodic, :periodic] for each in operations]),
        delays=np.array([each.delay for each in operations]),
        reverses=np.array([each.reverses for each in operations]),
        cuts=np.ones(len(operations), bool),
    )
