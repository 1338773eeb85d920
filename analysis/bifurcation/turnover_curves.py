"""The parts of bifurcation curves across which a population enters or leaves.

As along one gradient, a population is present if it is in any uninvadable equilibrium. So one that can already persist
in another state does not enter where it begins to invade, and one may enter at a fold or where a rival stops invading.
"""

from collections.abc import Callable, Sequence
from itertools import groupby, pairwise
from typing import Literal

import numpy as np

from grazelab.analysis.bifurcation import regions
from grazelab.analysis.bifurcation.diagram_results import Curve
from grazelab.analysis.continuation.curves import BifurcationCurve
from grazelab.core.types import Floats

_BESIDE = 1e-5  # the distance in coordinates at which each side of a curve is looked at
_REACH = 2e-3  # and within which another curve counts as ending on it
_SHORTEST = 1e-3  # the length in coordinates of the least part that is judged on its own
_LEVEL = 1e-6  # a curve with a smaller slope runs along the first axis
_SAME = (5e-5, 0.03)  # how near a point is to the chords of a curve that it is on: as drawn, and in coordinates

Change = tuple[Literal["enters", "leaves"], str]
Present = Callable[[float, float], set[str] | None]  # None where there is no uninvadable equilibrium


def turnover(curves: Sequence[BifurcationCurve], present: Present) -> list[Curve]:
    """The curves of entering and leaving along curves of folds and transcritical points."""
    found: list[Curve] = []
    for curve in curves:
        if curve.system.corrector.family.typical.has_inflow.all():
            break
        parts = list(pairwise(_cuts(curve, curves)))
        changes = [_changes(curve, *part, present, found) for part in parts]
        for change in sorted(set().union(*changes)):
            marks = [change in each for each in changes]
            for marked, group in groupby(zip(marks, parts, strict=True), lambda each: each[0]):
                if marked:
                    run = [part for _, part in group]
                    found.append(Curve(*change, _points(curve, run[0][0], run[-1][1])))
    return found


def _cuts(curve: BifurcationCurve, others: Sequence[BifurcationCurve]) -> list[float]:
    """The positions at which the change can differ: where the curve turns, or another one meets it."""
    line = curve.coordinates
    steps = np.diff(line, axis=0)
    sloping = np.flatnonzero(np.abs(steps[:, 1]) > _LEVEL * np.abs(steps[:, 0]))
    turns = sloping[1:][np.diff(np.sign(steps[sloping, 1])) != 0].tolist()
    lines = [other.coordinates for other in others if other is not curve]
    lengths = np.append(0, np.cumsum(np.linalg.norm(steps, axis=1)))
    cuts = [0.0, len(line) - 1.0]
    for position in [*turns, *regions.meetings(line, lines, _REACH)]:
        new, *known = np.interp([position, *cuts], np.arange(len(line)), lengths)
        cuts += [position] if np.abs(new - np.array(known)).min() > _SHORTEST else []
    return sorted(cuts)


def _changes(curve: BifurcationCurve, start: float, end: float, present: Present, known: list[Curve]) -> set[Change]:
    """Who enters and who leaves across the middle of a part. Curves can coincide, so what is known is left out."""
    plane = curve.system.plane
    drawn = np.append(0, np.cumsum(np.linalg.norm(np.diff(plane.shares(curve.values), axis=0), axis=1)))
    count = np.arange(len(drawn))
    middle = float(np.interp(np.interp([start, end], count, drawn).mean(), drawn, count))
    step = np.diff(curve.coordinates, axis=0)[min(int(middle), len(drawn) - 2)]
    normal = np.array([step[1], -step[0]]) / np.linalg.norm(step)
    normal *= _BESIDE * np.sign(normal[0] if abs(normal[0]) > _LEVEL else normal[1])
    point = curve.at(middle)[-2:]
    before, after = present(*plane.values(point - normal)), present(*plane.values(point + normal))
    if before is None or after is None:
        return set()
    changes: set[Change] = {("enters" if name in after else "leaves", name) for name in before ^ after}

    def passes(other: Curve) -> bool:
        line = np.array([plane.coordinates(*each) for each in other.points.tolist()])
        drawn = regions.distance(plane.shares(plane.values(point)), plane.shares(other.points))
        return drawn < _SAME[0] and regions.distance(point, line) < _SAME[1]

    return {each for each in changes if not any((one.kind, one.population) == each and passes(one) for one in known)}


def _points(curve: BifurcationCurve, start: float, end: float) -> Floats:
    positions = [start, *range(int(start) + 1, int(np.ceil(end))), end]
    return np.array([curve.system.plane.values(curve.at(position)) for position in positions])
