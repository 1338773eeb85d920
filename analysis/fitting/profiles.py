"""Profile likelihood intervals (Venzon and Moolgavkar 1988), by continuation along each key.

A key is moved from its estimate in steps, and the others are optimised again at each. Every step starts from a linear
prediction, without which the search would leave a narrow valley and give too short an interval.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from grazelab.analysis.fitting.optimiser import Objective, Optimum, local_optimum
from grazelab.core.types import Floats

DROP = 1.920729410347062  # half the 95% quantile of chi-squared with one degree of freedom

_ROOT = np.sqrt(2 * DROP)
_RISE = 0.55  # wanted of the root of twice the drop in one step. That root is linear where the profile is a parabola
_CLOSE = 1e-3  # of that root to its target
_STEPS = 80
_OTHER_STARTS = 3


class HalfProfile(NamedTuple):
    """A profile on one side of an estimate.

    It ends where it crosses the threshold, at a bound, or short of both where the model could not be solved.
    """

    points: list[Optimum]
    ending: Literal["crossed", "bound", "unsolved"]
    end: float  # the key's coordinate there


def half_profile(
    objective: Objective, optima: Sequence[Optimum], covariance: Floats, key: int, side: int
) -> HalfProfile:
    """The profile of a key below (side -1) or above (+1) the first of some optima.

    It begins from the outermost optimum within the threshold, so that the interval holds all of those.
    """
    best, lower, upper = optima[0], objective.free.lower[key], objective.free.upper[key]
    bound, longest = (upper if side > 0 else lower), (upper - lower) / 6

    def root(point: Optimum) -> float:
        return float(np.sqrt(2 * max(best.loglik - point.loglik, 0.0)))

    def optimum_at(place: float, guess: Floats) -> Optimum:
        return local_optimum(objective, np.where(np.arange(len(guess)) == key, place, guess), key)

    inner = max((each for each in optima if root(each) < _ROOT), key=lambda each: side * each.point[key])
    points, outer = [inner], None
    tangent = covariance[key] / covariance[key, key]
    step = min(_RISE * np.sqrt(covariance[key, key]), longest)
    shortest = 1e-3 * step
    for _ in range(_STEPS):
        here = inner.point[key]
        if side * (bound - here) <= 0:
            return HalfProfile(points, "bound", bound)
        if outer is None:
            place = bound if side * (bound - here) < 1.2 * step else here + side * step
        else:
            share = (_ROOT - root(inner)) / (root(outer) - root(inner)) if np.isfinite(outer.loglik) else 0.5
            place = here + np.clip(share, 0.02, 0.98) * (outer.point[key] - here)
        found = optimum_at(place, inner.point + (place - here) * tangent)
        rise = root(found) - root(inner)
        if outer is None and rise > 2 * _RISE and step > shortest:
            step = abs(place - here) / 3
            continue
        narrow = outer is not None and abs(outer.point[key] - here) < shortest
        if narrow or abs(root(found) - _ROOT) < _CLOSE:
            # The valley that was followed may not be the highest one here.
            others = (optimum_at(place, each.point) for each in [inner, *optima[:_OTHER_STARTS]])
            higher = max(others, key=lambda each: each.loglik)
            if root(higher) > min(root(found), _ROOT) - 10 * _CLOSE:
                solved = outer is None or not narrow or np.isfinite(outer.loglik)
                return HalfProfile([*points, found], "crossed" if solved else "unsolved", place)
            inner, outer, tangent = higher, None, np.zeros(len(tangent))
            points.append(higher)
        elif root(found) > _ROOT:
            outer = found
            points.append(found)
        else:
            if outer is None:
                tangent = (found.point - inner.point) / (place - here)
                step = min(abs(place - here) * np.clip(_RISE / max(abs(rise), 1e-9), 0.5, 3), longest)
            inner = found
            points.append(found)
    return HalfProfile(points, "unsolved", inner.point[key])


def covariance_within_bounds(objective: Objective, point: Floats) -> Floats:
    """The inverse of the information. A direction that the data leave open is given the width of the bounds."""
    width = objective.free.upper - objective.free.lower
    values, vectors = np.linalg.eigh(objective.information(point) * np.outer(width, width))
    covariance: Floats = (vectors / (np.maximum(values, 0) + 1)) @ vectors.T * np.outer(width, width)
    return covariance
