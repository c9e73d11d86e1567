"""Do the error bars hold? Each random request is compared with a far tighter run of itself.

    PYTHONPATH=tests python tests/campaign/campaign.py 0 500 results.jsonl

adds the requests 0 to 499 to a file, unless it has them, and prints the statistics of that file.
"""

import json
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from draws import draw

from floqmpi import InputError
from floqmpi.observables.conductivity import Conductivity
from floqmpi.observables.current import Current
from floqmpi.theory.request import Response
from floqmpi.verify.comparison import compare, compare_current
from floqmpi.zone.adaptive import Adaptive
from floqmpi.zone.mesh import Mesh
from floqmpi.zone.tasks import work_alone

TIGHTER = {1: 1e-5, 2: 3e-4, 3: 1e-3}
SECONDS, REFERENCE_SECONDS = 1.0, 4.0  # by floqmpi's own estimate, so the same on any machine
HOPELESS = 0.2  # a result that says most of its values are so uncertain is compared with nothing
ACCURACY_WORDS = ("converged", "tolerance", "error", "Fermi", "too few")


def tighter(case):
    """No symmetry, eight more digits in the sidebands' weight, and the default time steps."""
    dimension = len(case.system.crystal.lattice)
    system = replace(case.system, tolerance=None, sideband_tolerance=1e-20)
    sampler = Adaptive(dimension, TIGHTER[dimension])
    return replace(case, system=system, sampler=sampler, symmetry=False)


def computed(observable, case, seconds):
    """The outcome, with no more k-points than fit into about so many seconds."""
    sampler, large = case.sampler, Mesh((996,) * len(case.system.crystal.lattice))
    affordable = seconds / observable.effort(replace(case, sampler=large)).seconds * large.size
    if isinstance(sampler, Adaptive):
        sampler = replace(sampler, max_points=int(affordable))
    elif affordable < sampler.size:
        side = 2 * round(affordable ** (1 / len(sampler.shape)) / 2)
        sampler = replace(sampler, shape=(side,) * len(sampler.shape))
    return work_alone(observable.compute(replace(case, sampler=sampler)))


def with_bars(outcome):
    """Every value that has an error bar, with its bar and its scale, as three flat arrays."""
    rows = [
        np.broadcast_arrays(x.data, group.variables[f"{name}_error"].data, x.scale)
        for group in outcome.groups.values()
        for name, x in group.variables.items()
        if x.scale is not None and f"{name}_error" in group.variables
    ]
    return [np.concatenate([np.ravel(row[i]) for row in rows]) for i in range(3)]


def propagated(observable, case):
    """How far the tighter run's integrand is from real-time propagation, at a few k-points."""
    system, mesh = case.system, (3,) + (1,) * (len(case.system.crystal.lattice) - 1)
    if isinstance(observable, Current):
        return compare_current(system, observable.harmonics, mesh).differences.max()
    if isinstance(observable, Conductivity):
        asked = observable.responses["r"]
        components = asked.labels(system.crystal.lattice.shape[1])[:2]
        one = Response(asked.probes, asked.omega[-1:], components, asked.harmonics)
        return compare(system, one, case.broadening, mesh).differences.max()
    return None


def judge(seed, verify=True):
    """One request's record. Its `bars` are the true errors in units of the error bars.

    A value is judged if the tighter run is three times as accurate as its bar, or shows it wrong.
    """
    request, start = draw(seed), time.process_time()
    record = {"seed": seed, "request": request.words}
    asked = request.observable, tighter(request.case)
    try:
        found = computed(request.observable, request.case, SECONDS)
        record["seconds"] = time.process_time() - start
        value, bar, scale = with_bars(found)
        is_hopeless = (bar > HOPELESS * scale).mean() > 0.5
        exact = found if is_hopeless else computed(*asked, REFERENCE_SECONDS)
    except InputError as refusal:
        return record | {"refused": str(refusal)}
    truth, truth_bar, _ = with_bars(exact)
    miss = abs(value - truth)
    judged = ((3 * truth_bar <= bar) | (miss > bar + truth_bar)) & (bar + miss > 0)
    record |= {
        "bars": (miss[judged] / np.maximum(bar[judged], 1e-300)).tolist(),
        "values": len(value),
        "worst share": float(np.max(miss / scale)),
        "warnings": [x for x in found.warnings if any(word in x for word in ACCURACY_WORDS)],
        "points": int(found.groups["accuracy"].variables["k_points"].data),
    }
    if verify:
        try:
            record["propagation"] = propagated(*asked)
        except InputError:
            record["propagation"] = None
    return record | {"all seconds": time.process_time() - start}


def statistics(records):
    """The figures of docs/accuracy.md."""
    lines = [
        f"{len(records)} requests, of which {sum('refused' in x for x in records)} were refused"
    ]
    for is_auto, is_warned in [(True, False), (False, False), (True, True), (False, True)]:
        own = [
            np.array(x["bars"])
            for x in records
            if x.get("bars")
            and (bool(x["warnings"]), "auto" in x["request"]) == (is_warned, is_auto)
        ]
        if own:
            bars = np.concatenate(own)
            typical, worst = (1 / np.median([*map(f, own)]) for f in (np.median, np.max))
            lines.append(
                f"{'mesh: auto' if is_auto else 'fixed mesh'}, {'with' if is_warned else 'no'} "
                f"warning: {len(own)} requests, {len(bars)} values; {np.mean(bars <= 1):.2%} "
                f"covered, or {np.mean([np.mean(x <= 1) for x in own]):.2%} by request; worst "
                f"{bars.max():.2g} bars; overstated {typical:.2g} times, and {worst:.2g} at a "
                "request's worst value"
            )
    checked = [x["propagation"] for x in records if x.get("propagation") is not None]
    lines.append(f"{len(checked)} propagated; the worst differs by {max(checked, default=0):.1e}")
    return "\n".join(lines)


if __name__ == "__main__":
    first, last, path = int(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3])
    path.touch()
    known = {json.loads(line)["seed"] for line in path.read_text().splitlines()}
    for seed in (x for x in range(first, last) if x not in known):
        record = judge(seed)
        with path.open("a") as file:
            print(json.dumps(record), file=file)
    print(statistics([json.loads(line) for line in path.read_text().splitlines()]))
