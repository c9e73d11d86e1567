"""The group `accuracy`, to which every integral of a point contributes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from floqmpi.floquet.states import States
from floqmpi.outcome import Group, Outcome, Variable
from floqmpi.zone.sampler import Estimate

NAME = "accuracy"
_COUNTS = ("k_points", "k_density", "check_points")
_OF_THE_FIRST = ("electrons", "carrier_density")
NEW_NAMES = ("inner_error", "missed_error", "check_points", *_OF_THE_FIRST)
"""Variables that `config.axes` does not reserve for every result."""


def group(
    states: States,
    estimate: Estimate,
    *,
    symmetries: int,
    case: int,
    inner_error: float,
    missed_error: float,
    check_points: int,
) -> Group:
    """How one integral was computed, for the case with this index."""
    scalars = {
        "sidebands": (states.sidebands, "N_s"),
        "truncation": (states.truncation(estimate.checks), "mean weight that the worst mode loses"),
        "inner_error": (inner_error, "largest relative error from N_s, time steps and pole grid"),
        "missed_error": (missed_error, "the same from unresolved Fermi pockets and resonances"),
        "symmetries": (max(symmetries, 1), "used to cut the zone"),
        "k_points": (estimate.points, "evaluated, discarded ones included"),
        "check_points": (check_points, "further k-points evaluated to measure errors"),
    }
    variables = {name: Variable((), np.array(x), text) for name, (x, text) in scalars.items()}
    crystal, electrons = states.system.crystal, estimate.electrons[case]
    variables |= {
        "fermi_level": Variable(
            (), np.array(states.system.fermi_energy), "the Fermi energy in use", energy=1
        ),
        "electrons": Variable(
            (), np.array(electrons), "per cell, on the summed k-points", counts_spins=True
        ),
        "carrier_density": Variable(
            (),
            np.array((electrons - round(electrons)) / crystal.volume),
            "of the summed electrons beyond the nearest number of full bands",
            length=-len(crystal.lattice),
            counts_spins=True,
        ),
    }
    if estimate.density is None:
        return Group(variables)
    coords = k_coordinates(estimate.density.shape)
    variables["k_density"] = Variable(
        (*coords,), estimate.density.astype(np.float32), "k-points evaluated around each k"
    )
    return Group(variables, coords)


def k_coordinates(shape: tuple[int, ...]) -> dict[str, Variable]:
    """The coordinates k1, k2, ... of a mesh through Gamma."""
    return {
        f"k{i}": Variable((f"k{i}",), np.arange(size) / size, f"reduced momentum {i}")
        for i, size in enumerate(shape, 1)
    }


def joined(*outcomes: Outcome) -> Outcome:
    """The groups and warnings of them all.

    In `accuracy` counts add up, the electrons are the first integral's, and the rest the largest.
    """
    groups: dict[str, Group] = {}
    for outcome in outcomes:
        for name, own in outcome.groups.items():
            groups[name] = _combined(groups[name], own) if name in groups else own
    warnings = dict.fromkeys(line for each in outcomes for line in each.warnings)
    notes = dict.fromkeys(line for each in outcomes for line in each.notes)
    return Outcome(groups, tuple(warnings), tuple(notes))


def _combined(first: Group, second: Group) -> Group:
    variables = first.variables | second.variables
    for name in first.variables.keys() & second.variables.keys():
        combine, data = np.add if name in _COUNTS else np.maximum, first.variables[name].data
        data = data if name in _OF_THE_FIRST else combine(data, second.variables[name].data)
        variables[name] = replace(variables[name], data=np.asarray(data))
    return Group(variables, first.coords | second.coords)
