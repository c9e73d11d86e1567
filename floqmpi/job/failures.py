"""One message for all the points that failed."""

from __future__ import annotations

import textwrap
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from floqmpi.config import Point

_POINTS_NAMED = 20
_REASONS_GIVEN = 5


def describe(points: Sequence[tuple[str, Point]], reasons: Mapping[str, str]) -> str:
    """Name the points whose keys have a reason, those with the same reason together."""
    if not points[0][1].values:
        return reasons[points[0][0]]
    named = defaultdict(list)
    for key, point in points:
        if key in reasons:
            named[reasons[key]].append(point.label)
    lines = [f"{sum(map(len, named.values()))} of {len(points)} points failed."]
    for reason, labels in list(named.items())[:_REASONS_GIVEN]:
        lines += [f"At {_some(labels)}:", textwrap.indent(reason, "  ")]
    if rest := [each for labels in list(named.values())[_REASONS_GIVEN:] for each in labels]:
        lines.append(f"For other reasons, at {_some(rest)}.")
    return "\n".join(lines)


def _some(labels: list[str]) -> str:
    more = len(labels) - _POINTS_NAMED
    return "; ".join(labels[:_POINTS_NAMED]) + (f" and {more} more" if more > 0 else "")
