"""The parts of branches of periodic orbits, and how those found separately are recognised and joined."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from grazelab.analysis.long_run.shooting import Orbit, extent

_SAME = 1e-6  # relative difference between two locations of one bifurcation


class End(NamedTuple):
    """Where a part of a branch ends, and why."""

    kind: str
    value: float


@dataclass(frozen=True, eq=False)
class CycleArc:
    """A part of a branch on which neither the members nor the stability change. Its values rise."""

    orbits: list[Orbit]
    ends: tuple[End, End]
    stable: bool


def lies_on(arcs: Sequence[CycleArc], orbit: Orbit) -> bool:
    """Whether an orbit lies on an arc that has been followed, judged by its period and its range."""
    own = np.array([orbit.period, extent(orbit.path)])
    for arc in arcs:
        if (arc.orbits[0].members == orbit.members).all() and arc.stable == orbit.attracts:
            for pair in pairwise(arc.orbits):
                if pair[0].coordinate <= orbit.coordinate <= pair[1].coordinate:
                    low, high = np.sort([[each.period, extent(each.path)] for each in pair], axis=0)
                    if ((low * (0.998, 0.98) < own) & (own < high * (1.002, 1.02))).all():
                        return True
    return False


def is_an_end(arcs: Sequence[CycleArc], end: End, orbit: Orbit) -> bool:
    """Whether a bifurcation is one at which the same branch has already been cut."""
    return any(
        each.kind == end.kind and same_value(each.value, end.value) and same_value(there.period, orbit.period, 1e-3)
        for arc in arcs
        for each, there in zip(arc.ends, (arc.orbits[0], arc.orbits[-1]), strict=True)
        if (there.members == orbit.members).all()
    )


def same_value(one: float, other: float, within: float = _SAME) -> bool:
    """Whether two bifurcations of cycles lie at the same value, but for the error of shooting."""
    return abs(one - other) <= within * max(abs(one), abs(other))


def joined_arcs(arcs: list[CycleArc], hopf_points: list[float], spacing: float) -> list[CycleArc]:
    """The arcs joined where a run happened to start them, and with estimated ends moved to the located ones."""
    doublings = [end.value for arc in arcs for end in arc.ends if end.kind == "period-doubling"]

    def exact(end: End) -> End:
        known = {"hopf": hopf_points, "halving": doublings}.get(end.kind, [])
        nearest = min(known, key=lambda value: abs(value - end.value), default=np.inf)
        kind = "period-doubling" if end.kind == "halving" else end.kind
        return End(kind, nearest if abs(nearest - end.value) < spacing / 100 else end.value)

    kept: list[CycleArc] = []
    for arc in sorted(arcs, key=lambda arc: arc.ends[0].value):
        before = next((each for each in kept if arc.ends[0].kind == "plain" and each.orbits[-1] is arc.orbits[0]), None)
        if before:
            kept.remove(before)
        orbits, low = (before.orbits + arc.orbits[1:], before.ends[0]) if before else (arc.orbits, arc.ends[0])
        longer = before if before and len(before.orbits) > len(arc.orbits) else arc
        kept.append(CycleArc(orbits, (exact(low), exact(arc.ends[1])), longer.stable))

    def key(arc: CycleArc) -> list[float]:
        return [*(end.value for end in arc.ends), arc.orbits[0].period, arc.orbits[-1].period, arc.stable]

    return [
        arc for k, arc in enumerate(kept) if not any(np.allclose(key(arc), key(each), 1e-4, 0) for each in kept[:k])
    ]
