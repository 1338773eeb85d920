"""The troughs and peaks of a trajectory, located as zeros of the growth rate."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from grazelab.analysis.long_run.hermite import zero_times
from grazelab.analysis.long_run.trajectory import Trajectory, column_bounds, segments
from grazelab.analysis.long_run.trajectory_cache import TrajectoryCache
from grazelab.core.types import Array, Floats
from grazelab.ode.dop853 import Nodes
from grazelab.ode.equations import Model
from grazelab.ode.integrator import RestartState, SolutionSegment

_NOISE = 100  # tolerances by which a logarithm must rise before a turn counts as a peak


class Extreme(NamedTuple):
    """For each population, the natural logarithm of its mean density at some moment, and that moment."""

    log: Floats
    time: Floats


class Transient(NamedTuple):
    """What happened over a stretch of time, both ends included."""

    end: Floats  # (site, part)
    minimum: Extreme
    maximum: Extreme
    first_peak: Extreme  # nan for a population that never rose and then fell
    minimum_after_peak: Extreme  # nan likewise


class Turns(NamedTuple):
    """For each population, the logarithms of its least and greatest mean density, and of each peak in turn."""

    lowest: Floats
    highest: Floats
    peaks: list[Floats]


def transient(
    model: Model, logs: Floats, horizon: float, tolerance: float = 1e-10, known: TrajectoryCache | None = None
) -> Transient:
    """Follow a state up to a time. What is `known` from the same state is used as far as it goes."""

    def pieces() -> Iterator[SolutionSegment]:
        start = RestartState(logs)
        for segment in known.until(horizon) if known else ():
            yield segment
            start = segment.following
        yield from segments(model, start, horizon, tolerance)

    count = model.net.consumers.shape[1]
    lowest, highest, after, peak = (np.full((2, count), value) for value in (np.inf, np.inf, np.inf, np.nan))
    for segment in (each for each in pieces() if len(each.nodes.times) > 1):
        path = Trajectory([segment], horizon if segment.following.time > horizon else None)
        means = population_means(model, path.nodes)
        floor = np.minimum(np.minimum.accumulate(means.logs), lowest[0])
        turning = (means.slopes[:-1] > 0) & (means.slopes[1:] <= 0)
        turning &= np.maximum(means.logs[:-1], means.logs[1:]) > floor[:-1] + _NOISE * tolerance
        if len(new := np.flatnonzero(turning.any(axis=0) & np.isnan(peak[0]))):
            peak[:, new] = _located(path, means, turning.argmax(axis=0)[new], new)
        always = np.ones(means.logs.shape, bool)
        _lower(lowest, path, means, 1, always)
        _lower(highest, path, means, -1, always)
        _lower(after, path, means, 1, means.times[:, None] >= peak[1])
    after[:, np.isnan(peak[0])] = np.nan
    end = np.exp(path.nodes.logs[-1]).reshape(model.parts.shape)
    return Transient(end, Extreme(*lowest), Extreme(-highest[0], highest[1]), Extreme(*peak), Extreme(*after))


def turns(path: Trajectory, tolerance: float, *, closed: bool = False) -> Turns:
    """Every peak of a trajectory, and its extremes. A `closed` one ends where it began."""
    means = population_means(path.model, path.nodes)
    rising = means.slopes > 0
    if closed:
        rising[-1] = rising[0]
    populations, steps = np.nonzero((rising[:-1] != rising[1:]).T)
    # At a turn, an error in the time changes the density only by its square.
    logs = _located(path, means, steps, populations, 1e-4)[0] if len(steps) else np.empty(0)
    (lowest, highest), peaks = column_bounds(means.logs), []
    np.minimum.at(lowest, populations, logs)
    np.maximum.at(highest, populations, logs)
    for population, first in enumerate(means.logs[0]):
        own = logs[populations == population]
        before = np.concatenate([own[-1:] if closed else [first], own])[:-1]
        peaks.append(own[own > before + _NOISE * tolerance])
    return Turns(lowest, highest, peaks)


def population_means(model: Model, nodes: Nodes) -> Nodes:
    """The same nodes for the populations' means over sites and classes."""
    count, parts = model.net.consumers.shape[1], model.parts.ravel()
    if len(parts) == parts["owner"][-1] + 1:
        return Nodes(nodes.times, nodes.logs[:, :count], nodes.slopes[:, :count])
    order = np.argsort(parts["owner"], kind="stable")
    owner = parts["owner"][order]
    firsts = np.flatnonzero(np.diff(owner, prepend=-1))
    terms = nodes.logs[:, order] + np.log(parts["share"][order] / len(model.parts))
    logs = np.logaddexp.reduceat(terms, firsts, axis=1)
    weights = np.exp(terms - np.nan_to_num(logs, neginf=0)[:, owner])
    slopes = np.add.reduceat(weights * nodes.slopes[:, order], firsts, axis=1)
    return Nodes(nodes.times, logs[:, :count], slopes[:, :count])


def _lower(record: Floats, path: Trajectory, means: Nodes, sign: int, counted: Array) -> None:
    """Bring up to date, for each population, the least value of sign x logarithm and its time."""
    logs, slopes = np.where(counted, sign * means.logs, np.inf), sign * means.slopes
    least = logs.min(axis=0)
    better = (least < record[0]) | np.isinf(record[1])
    record[0, better], record[1, better] = least[better], means.times[logs.argmin(axis=0)[better]]
    steps, populations = np.nonzero((slopes[:-1] < 0) & (slopes[1:] > 0) & counted[:-1])
    # Only a turn that might break the record is worth locating.
    reach = np.diff(means.times)[steps] * (slopes[steps + 1, populations] - slopes[steps, populations])
    contending = logs[steps, populations] - reach < record[0, populations]
    if contending.any():
        found = _located(path, means, steps[contending], populations[contending])
        for population, log, time in zip(populations[contending].tolist(), *found.tolist(), strict=True):
            if sign * log < record[0, population]:
                record[:, population] = sign * log, time


def _located(path: Trajectory, means: Nodes, steps: Array, populations: Array, within: float = 1e-8) -> Floats:
    """The logarithm and the time at which each of some populations turns within a step."""
    own = np.arange(len(steps)), populations
    guesses = zero_times(means, steps, populations, of_slope=True)
    found = path.zeros(steps, guesses, lambda nodes: population_means(path.model, nodes).slopes[own], within)
    return np.array([population_means(path.model, found).logs[own], found.times])
