"""One step of pseudo-arclength continuation along a branch of periodic orbits, and the measures that guard it."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from grazelab.analysis.long_run.shooting import Line, Orbit, crossings, extent, shoot
from grazelab.core.types import Array, Floats
from grazelab.ode.equations import Model

SHORTEST = 1e-6  # step
PERIOD_ERROR = 0.04  # the most by which a prediction may be off
_ALIGNED = 0.9  # least cosine between successive tangents


class ShootingError(Exception):
    """Shooting failed between two orbits that are known."""


def next_orbit(
    models: Callable[[float], Model], ends: tuple[float, float], orbit: Orbit, tangent: Floats, step: float
) -> tuple[Orbit, Floats]:
    """The orbit a step further on, or at one of the `ends` of the coordinate, and the tangent there."""
    coordinate = float(np.clip(orbit.coordinate + step * tangent[-2], *ends))
    if at_the_end := coordinate in ends:
        step = (coordinate - orbit.coordinate) / tangent[-2]
    logs = orbit.logs.copy()
    logs[orbit.members] += step * tangent[:-2]
    across = along_parameter(logs) if at_the_end else tangent[:-1]
    period = orbit.period * np.exp(step * tangent[-1])
    new = shoot(Line(models, coordinate, across), logs, period, rough=0 if at_the_end else amplitude_of(orbit))
    if not new or not ends[0] <= new.coordinate <= ends[1] or abs(new.period / period - 1) > PERIOD_ERROR:
        raise ShootingError
    heading, correction = tangent_at(new, tangent[:-1]), position_of(new) - np.append(logs[new.members], coordinate)
    # Through a Hopf point or a doubling, the branch would come back on itself half a turn later.
    reversed_ = orbit.normal @ new.normal < 0 or half_period_gap(orbit) @ half_period_gap(new) < 0
    if (
        reversed_
        or _jumped(orbit, new)
        or heading[:-1] @ tangent[:-1] < _ALIGNED
        or np.linalg.norm(correction) > step / 2 + SHORTEST
    ):
        raise ShootingError
    return new, heading


def along_parameter(logs: Floats) -> Floats:
    """The direction in which only the coordinate changes."""
    return np.append(np.zeros(np.isfinite(logs).sum()), 1)


def position_of(orbit: Orbit) -> Floats:
    """The first logarithms of those present, and the coordinate."""
    return np.append(orbit.logs[orbit.members], orbit.coordinate)


def interpolated(one: Orbit, other: Orbit, share: float) -> tuple[Floats, float]:
    """A guess at the first state and the period, part of the way from one orbit to another."""
    logs = one.logs.copy()
    logs[one.members] += share * (other.logs[one.members] - one.logs[one.members])
    return logs, one.period ** (1 - share) * other.period**share


def tangent_at(orbit: Orbit, direction: Floats) -> Floats:
    """The change in (logarithms, coordinate, logarithm of the period) over a unit of arc length."""
    matrix = orbit.bordered(direction)
    tangent: Floats = np.linalg.lstsq(matrix, np.eye(len(matrix))[-1], rcond=1e-15)[0]
    return tangent / float(np.linalg.norm(tangent[:-1]))


@lru_cache(maxsize=4)
def half_period_gap(orbit: Orbit) -> Floats:
    """How the state after half a period differs from the first, if it is close enough to be a doubled cycle; else 0."""
    found = crossings(orbit.path, orbit.logs)
    gaps = found.logs[np.abs(found.times / orbit.period - 0.5) < 0.15][:, orbit.members] - orbit.logs[orbit.members]
    close = gaps[np.abs(gaps).max(axis=1) < 0.2 * extent(orbit.path)]
    return np.asarray(close[np.abs(close).max(axis=1).argmin()]) if len(close) else np.zeros(orbit.members.sum())


def amplitude_of(orbit: Orbit) -> float:
    """What shrinks to 0 where a branch ends on a steady state, or on a cycle of half its period."""
    size = extent(orbit.path)
    return min(size, 8 * float(np.linalg.norm(half_period_gap(orbit))) / min(size, 1) or np.inf)


def _jumped(one: Orbit, other: Orbit) -> bool:
    """Whether two orbits differ too much to be neighbours on one branch. Near chaos, others lie very close."""
    traces = np.arcsinh([multipliers_of(each).sum().real for each in (one, other)])
    return bool(np.ptp(traces) > 0.7 * max(np.abs(traces).min() / 2, 1) or amplitude_of(other) < amplitude_of(one) / 5)


def multipliers_of(orbit: Orbit) -> Array:
    """The Floquet multipliers, which every orbit on a branch has."""
    assert orbit.multipliers is not None
    return orbit.multipliers
