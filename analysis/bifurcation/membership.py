"""Where a population joins or leaves an attractor that can only be found by runs, as under chaos and in the PDE."""

from typing import NamedTuple

import numpy as np

from grazelab.analysis.bifurcation.cycle_arcs import same_value
from grazelab.analysis.continuation.corrector import Family
from grazelab.analysis.long_run.attractor import ROUGH
from grazelab.analysis.long_run.limit_cycles import run_from
from grazelab.analysis.long_run.results import Attractor
from grazelab.analysis.long_run.uninvadable import after_invasions
from grazelab.core.types import Array

_RUNS = 5  # to narrow one bracket
_CLOSE = 1e-4  # of a bracket


class Observation(NamedTuple):
    """Who persists at a value. At the `last` one, a bifurcation ends the attractor."""

    value: float
    attractor: Attractor | None
    members: Array
    last: bool = False


def observed(value: float, found: Attractor | None, otherwise: Array) -> Observation:
    """The outcome of a run. If it found no attractor, those that were there at its start still count."""
    members = (found.density > 0) | (otherwise & found.deepening) if found else otherwise
    return Observation(value, found, members)


def change_between(
    left: Observation, right: Observation, family: Family, tolerance: float
) -> tuple[float, float | None]:
    """The value at which the members change, and its error if that is no located bifurcation."""

    def continued(start: Observation, value: float) -> Observation:
        problem = family.problem(value)
        found = start.attractor and run_from(problem, start.attractor.moments[0], tolerance, ROUGH)
        return observed(value, after_invasions(problem, found, tolerance), start.members)

    if same_value(left.value, right.value):
        return left.value, None
    rich, poor = sorted([left, right], key=lambda each: -each.members.sum())
    for end, other in ((rich, poor), (poor, rich)):
        if end.last and (continued(end, end.value + (other.value - end.value) / 16).members != end.members).any():
            return end.value, None
    if zero := _zero_growth(poor, rich, family, tolerance):
        return zero
    for _ in range(_RUNS):
        middle = continued(rich, (rich.value + poor.value) / 2)
        rich, poor = (middle, poor) if (middle.members == rich.members).all() else (rich, middle)
    return (rich.value + poor.value) / 2, abs(rich.value - poor.value)


def _zero_growth(poor: Observation, rich: Observation, family: Family, tolerance: float) -> tuple[float, float] | None:
    """Where those that one attractor lacks start to grow on it, by false position; None if they do not."""
    if not (residents := poor.attractor) or not (newcomers := rich.members & ~poor.members).any():
        return None
    fastest = int(np.where(newcomers, residents.rates, -np.inf).argmax())

    def growth(value: float) -> tuple[float, float]:
        found = run_from(family.problem(value), residents.moments[0], tolerance, 4 * ROUGH)
        if not found or ((found.density > 0) != (residents.density > 0)).any():
            return np.nan, np.nan
        return float(found.rates[fastest]), found.rate_error(fastest)

    inside, outside, width = poor.value, rich.value, abs(rich.value - poor.value)
    below, above = float(residents.rates[fastest]), growth(outside)[0]
    if not above > max(below, 0):
        return None
    slope = (above - below) / width
    for _ in range(_RUNS):
        value = inside + (outside - inside) * max(below / (below - above), 0)
        rate, error = growth(value)
        if np.isnan(rate):
            return None
        if abs(rate) <= error + _CLOSE * slope * width:
            break
        inside, below, outside, above = (value, rate, outside, above) if rate < 0 else (inside, below, value, rate)
    return value, (abs(rate) + error) / slope + _CLOSE * width
