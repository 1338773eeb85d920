"""Locating the bifurcations of periodic orbits, as zeros of test functions of their Floquet multipliers."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from grazelab.analysis.bifurcation.cycle_steps import ShootingError, multipliers_of, position_of
from grazelab.analysis.long_run.rare_growth import growth_on_orbit
from grazelab.analysis.long_run.shooting import NEUTRAL, TOLERANCE, Orbit
from grazelab.core.types import Floats

Between = Callable[[Orbit, Orbit, float, Floats], Orbit]  # a share of the way from one to another, across a chord


def bifurcations_between(one: Orbit, other: Orbit, turning: float, orbit_between: Between) -> list[tuple[str, Orbit]]:
    """The kind and the orbit of each that lies between two orbits, in order. `turning` is below 0 at a fold."""
    tests: dict[str, Callable[[Orbit], float]] = {}
    if _passes(_at_minus_one, one, other):
        tests["period-doubling"] = _at_minus_one
    if _passes(_at_plus_one, one, other):
        tests["cycle-fold" if turning < 1e-6 else "branching"] = _at_plus_one
    if not tests and abs(_unstable(one) - _unstable(other)) == 2:
        rank = min(_unstable(one), _unstable(other))
        tests["torus"] = lambda orbit: float(abs(multipliers_of(orbit)[rank]) - 1)
    if (growing := growth_on_orbit(other.path, TOLERANCE) * other.period > NEUTRAL).any():
        tests["invasion"] = lambda orbit: float(growth_on_orbit(orbit.path, TOLERANCE)[growing].max())
    known = {0.0: one, 1.0: other}

    def between(share: float) -> Orbit:
        if share not in known:
            low, high = max(each for each in known if each < share), min(each for each in known if each > share)
            guess = known[low], known[high], (share - low) / (high - low)
            known[share] = orbit_between(*guess, position_of(other) - position_of(one))
        return known[share]

    found = []
    for kind, test in tests.items():
        share = 0.0
        if test(one) * test(other) < 0:
            share = brentq(lambda share, test=test: test(between(share)), 0, 1, xtol=1e-6)
        there = between(share)
        if kind == "torus" and not multipliers_of(there)[rank].imag:
            raise ShootingError  # two real multipliers crossed, which shorter steps will tell apart
        found.append((share, kind, there))
    return [(kind, there) for _, kind, there in sorted(found, key=lambda each: each[0])]


def _unstable(orbit: Orbit) -> int:
    return int((np.abs(multipliers_of(orbit)) > 1 + NEUTRAL / 10).sum())


def _at_minus_one(orbit: Orbit) -> float:
    return float(np.prod((multipliers_of(orbit) + 1) / (np.abs(multipliers_of(orbit)) + 1)).real)


def _at_plus_one(orbit: Orbit) -> float:
    return float(np.prod((1 - multipliers_of(orbit)) / (np.abs(multipliers_of(orbit)) + 1)).real)


def _passes(test: Callable[[Orbit], float], one: Orbit, other: Orbit) -> bool:
    """Whether a test function changes sign, by more than the error of a multiplier that stays at 1."""
    return test(one) * test(other) < 0 and _unstable(one) != _unstable(other)
