"""The ramp, many Fermi energies at once, and the Fermi energy of a filling."""

from dataclasses import replace

import numpy as np
import pytest
from systems import W, doubled, outcome, random_crystal, respond

from floqmpi.floquet.occupations.bath import Bath
from floqmpi.floquet.occupations.ramp import Ramp
from floqmpi.floquet.states import States
from floqmpi.floquet.system import Floquet
from floqmpi.model.builtin import builtin
from floqmpi.model.drive import Drive
from floqmpi.theory.request import Broadening, Response
from floqmpi.verify.comparison import compare

K = np.random.default_rng(0).random((11, 2))
LIGHT = Drive(0.7, 1.3, {1: [1, 0.5j], 2: [0, 0.3]})
SLOW_PUMP = Floquet(builtin("graphene", t=2.7, a=2.46, mass=1.0), Drive(0.083, 0.12, [1, 0]))


@pytest.mark.parametrize(
    ("crystal", "drive", "tolerance"),
    [
        (random_crystal(1, position=True), LIGHT, 1e-8),
        (doubled(random_crystal(2, bands=2)), LIGHT, 1e-8),
        (builtin("quantum_well"), Drive(0.8, 1.1), 1e-8),
        (builtin("rudner"), Drive(1.1, 1.0), 1e-4),
    ],
    ids=["position matrix", "degenerate", "modulation", "steps"],
)
def test_a_ramp_follows_propagation(crystal, drive, tolerance):
    system, response = (
        Floquet(crystal, drive, Ramp(3), 0.05),
        Response((W,), [0.7], ("xy",), (0, 1)),
    )
    assert compare(system, response, Broadening(0.2), (3, 1)).differences.max() < tolerance


def test_a_ramp_far_below_the_gap_lifts_nothing():
    lifted = [
        replace(SLOW_PUMP, occupation=x).modes(K).occupation.min(axis=1).max()
        for x in ("quench", Ramp(2))
    ]
    assert lifted[0] > 1e-4 > 1e-9 > lifted[1]


def test_a_ramp_keeps_no_symmetry_that_shifts_time():
    system = Floquet(builtin("graphene"), Drive(0.8, 1.5, [1, 1j]), Ramp(1))
    cut, whole = (
        respond(system, [W], [1.0], (8, 8), options={"symmetry": x}) for x in (True, False)
    )
    np.testing.assert_allclose(cut["total"], whole["total"], atol=1e-10)


@pytest.mark.parametrize(
    ("system", "warns"),
    [
        (SLOW_PUMP, True),
        (Floquet(builtin("graphene", t=2.7, a=2.46), Drive(0.021, 0.191, [1, 1j])), True),
        (replace(SLOW_PUMP, occupation=Ramp(1)), False),
        (replace(SLOW_PUMP, drive=Drive(1e-5, 0.12, [1, 0])), False),
        (replace(SLOW_PUMP, drive=Drive(0.083, 2.5, [1, 0])), False),
        (Floquet(builtin("graphene"), Drive(0.8, 8.0, [1, 1j])), False),
    ],
    ids=["gapped", "gapless", "ramp", "feeble", "resonant", "fast"],
)
def test_a_quench_that_no_pulse_resembles_is_named(system, warns):
    assert ("quench" in " ".join(outcome(system, [W], [1.0], (18, 18)).warnings)) == warns


@pytest.mark.parametrize("drive", [LIGHT, None], ids=["driven", "static"])
@pytest.mark.parametrize(
    "occupation", ["quench", "ideal", "mean_energy", Bath(0), Bath(0.02), Ramp(1)], ids=str
)
@pytest.mark.parametrize("copies", [lambda x: x, doubled], ids=["single", "degenerate"])
def test_many_fermi_energies_at_once_are_each_one_alone(occupation, drive, copies):
    system = Floquet(copies(random_crystal(3, bands=2)), drive, occupation)
    states, levels = States(system), np.random.default_rng(1).uniform(-2, 2, 9)
    modes = states.solve(K)
    alone = [
        states.refilled(replace(system, fermi_energy=x)).fill(modes).occupation for x in levels
    ]
    np.testing.assert_allclose(states.fill_many(modes, levels), alone, atol=1e-11)
