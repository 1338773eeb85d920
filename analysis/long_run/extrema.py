"""The troughs and peaks of a trajectory, located as zeros of the growth rate."""

from typing import NamedTuple

import numpy as np

from grazelab.analysis.long_run.trajectory_cache import TrajectoryCache
from grazelab.core.network import Network
from grazelab.core.types import Array, Floats
from grazelab.ode.dop853 import Nodes
from grazelab.ode.equations import Model, model_of
from grazelab.ode.integrator import SolutionSegment, first_start, segment_from

_NOISE = 100  # tolerances by which a logarithm must rise before a turn counts as a peak
_SECANT_STEPS = 6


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


def transient(
    net: Network, values: Floats, horizon: float, tolerance: float = 1e-10, trajectory: TrajectoryCache | None = None
) -> Transient:
    """Follow a network from a (site, part) state. Without a map, the parts are the populations and then the traits.

    A `trajectory` that was left from the same state is used as far as it goes.
    """
    model = model_of(net)
    start = first_start(model, np.reshape(values, model.parts.shape).astype(float))
    count = net.consumers.shape[1]
    lowest, highest, after, peak = (np.full((2, count), value) for value in (np.inf, np.inf, np.inf, np.nan))
    known = trajectory.until(horizon) if trajectory else iter(())
    while True:
        segment = next(known, None) or segment_from(model, start, horizon, tolerance)
        nodes, start = segment.nodes, segment.following
        if start.time >= horizon:
            nodes.times[-1], nodes.logs[-1], nodes.slopes[-1] = (
                each[0] for each in segment.at(np.array([horizon], float))
            )
        means = _means(model, nodes)
        floor = np.minimum(np.minimum.accumulate(means.logs), lowest[0])
        turning = (means.slopes[:-1] > 0) & (means.slopes[1:] <= 0)
        turning &= np.maximum(means.logs[:-1], means.logs[1:]) > floor[:-1] + _NOISE * tolerance
        if len(new := np.flatnonzero(turning.any(axis=0) & np.isnan(peak[0]))):
            peak[:, new] = _turns(segment, means, turning.argmax(axis=0)[new], new)
        always = np.ones(means.logs.shape, bool)
        _lower(lowest, segment, means, 1, always)
        _lower(highest, segment, means, -1, always)
        _lower(after, segment, means, 1, means.times[:, None] >= peak[1])
        if start.time >= horizon:
            after[:, np.isnan(peak[0])] = np.nan
            end = np.exp(nodes.logs[-1]).reshape(model.parts.shape)
            return Transient(end, Extreme(*lowest), Extreme(-highest[0], highest[1]), Extreme(*peak), Extreme(*after))


def _lower(record: Floats, segment: SolutionSegment, means: Nodes, sign: int, counted: Array) -> None:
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
        turns = _turns(segment, means, steps[contending], populations[contending])
        for population, log, time in zip(populations[contending].tolist(), *turns.tolist(), strict=True):
            if sign * log < record[0, population]:
                record[:, population] = sign * log, time


def _turns(segment: SolutionSegment, means: Nodes, steps: Array, populations: Array) -> Floats:
    """The logarithm and the time at which a population's slope is zero within a step, by the Illinois method."""
    far, near = means.times[steps], means.times[steps + 1]
    far_slope, near_slope = means.slopes[steps, populations], means.slopes[steps + 1, populations]
    for _ in range(_SECANT_STEPS):
        share = near_slope / (near_slope - far_slope + (near_slope == far_slope))
        times = np.clip(near + share * (far - near), means.times[steps], means.times[steps + 1])
        _, logs, slopes = _means(segment.model, segment.at(times))
        slope = slopes[np.arange(len(steps)), populations]
        crossed = slope * near_slope < 0
        far, far_slope = np.where(crossed, near, far), np.where(crossed, near_slope, far_slope / 2)
        near, near_slope = times, slope
    return np.array([logs[np.arange(len(steps)), populations], times])


def _means(model: Model, nodes: Nodes) -> Nodes:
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
