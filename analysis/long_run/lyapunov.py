"""Motion that does not repeat: its largest Lyapunov exponent, and averages with their sampling errors.

The exponent is the mean rate at which a neighbouring trajectory diverges, if it is pulled back close again at
intervals (Benettin, Galgani & Strelcyn 1976). Errors are from batch means.
"""

from typing import NamedTuple

import numpy as np

from grazelab.analysis.long_run.extrema import Turns, turns
from grazelab.analysis.long_run.rare_growth import Traces
from grazelab.analysis.long_run.trajectory import Trajectory, trajectory_from
from grazelab.core.types import Array, Floats
from grazelab.ode.dop853 import Nodes

PEAKS = 500  # kept of each population

_TOLERANCE = 1e-10  # of each step, at most; far below the separation
_SEPARATION = 1e-7
_FOLDS = 3.0  # of divergence between renewals, as natural logarithms
_CHAOTIC = 20.0  # the divergence that must be seen; shear alone gives only the logarithm of the time
_BATCHES = 16
_LONGEST = 2**21  # nodes x variables between renewals


class Estimate(NamedTuple):
    """A mean over time, and half the width of its 95% confidence interval."""

    mean: Floats
    error: Floats


class Motion(NamedTuple):
    """What a long run showed. Arrays go by variable."""

    chaotic: bool
    exponent: Estimate
    values: Estimate
    rare_growth: Estimate
    turns: Turns
    states: Floats  # a sample of those passed through
    steps: int
    duration: float


class _Interval(NamedTuple):
    duration: float
    divergence: float
    integral: Floats
    rare_growth: Floats
    end: Floats
    low: Floats
    high: Floats


def irregular_motion(sample: Trajectory, absent: Array, laps: int, tolerance: float, steps: int) -> Motion:
    """Go on from a trajectory of some `laps`, in stages that double, while neighbours diverge and `steps` last."""
    run, stage = _TwinRun(sample, absent, min(tolerance, _TOLERANCE)), sample.duration
    rate = _FOLDS * laps / 4 / stage
    while True:
        latest = run.extend(stage, rate, _BATCHES if not run.intervals else 1)
        duration, divergence = np.sum([each[:2] for each in run.intervals], axis=0)
        rate = divergence / duration
        diverging = latest > max(_FOLDS, 0.4 * rate * stage)
        if not diverging or (run.steps >= 0.9 * steps and divergence > _CHAOTIC):
            break
        stage = duration * np.clip(steps / run.steps - 1, 0.5, 1)
    durations, divergences, integrals, growth, ends, lows, highs = map(np.array, zip(*run.intervals, strict=True))
    exponent = _batch_means(durations, divergences)
    # A population on its way in or out leaves the range that it began in.
    early, late = np.array_split(np.arange(len(ends)), 4)[::3]
    stationary = (lows[late].min(axis=0) <= highs[early].max(axis=0) + 1e-6) & (
        highs[late].max(axis=0) >= lows[early].min(axis=0) - 1e-6
    )
    chaotic = bool(diverging and exponent.mean > exponent.error and stationary[~absent].all())
    values, rare = _batch_means(durations, integrals), _batch_means(durations, growth)
    states = np.where(absent, -np.inf, ends)
    return Motion(chaotic, exponent, values, rare, run.turns(), states, run.steps, float(duration))


class _TwinRun:
    """A trajectory and its neighbour."""

    def __init__(self, sample: Trajectory, absent: Array, tolerance: float) -> None:
        self._tolerance, self._members = tolerance, ~absent
        self._longest = sample.duration * min(_LONGEST / sample.nodes.logs.size, 1)
        self._traces = Traces(sample, absent, self._longest)
        self._model, self._logs = self._traces.model, self._traces.added(sample.nodes.logs[-1])
        self._direction = np.cos(2.4 * np.arange(len(absent))) * ~absent
        self._turns: list[Turns] = []
        self.intervals: list[_Interval] = []
        self.steps = 0

    def extend(self, duration: float, rate: float, fewest: int) -> float:
        """Go on for a time, in intervals that suit a rate of divergence, and give the divergence over it."""
        count = int(max(fewest, np.ceil(duration * max(rate / _FOLDS, 1 / self._longest))))
        self.intervals += [self._interval(duration / count) for _ in range(count)]
        return sum(each.divergence for each in self.intervals[-count:])

    def turns(self) -> Turns:
        """The extremes so far, and the latest peaks."""
        lowest, highest, peaks = zip(*self._turns, strict=True)
        latest = [np.concatenate(each)[-PEAKS:] for each in zip(*peaks, strict=True)]
        return Turns(np.min(lowest, axis=0), np.max(highest, axis=0), latest)

    def _interval(self, duration: float) -> _Interval:
        neighbour = self._logs + _SEPARATION * self._direction / np.linalg.norm(self._direction)
        path, twin = (trajectory_from(self._model, each, duration, self._tolerance) for each in (self._logs, neighbour))
        logs = path.nodes.logs
        growth, gap = self._traces.growth(logs[-1]), (twin.nodes.logs[-1] - logs[-1]) * self._members
        self._logs, self.steps = logs[-1] - growth, self.steps + path.work
        self._direction = gap if gap.any() else self._direction
        self._turns.append(turns(path, self._tolerance))
        divergence = float(np.log(max(float(np.linalg.norm(gap)), 1e-16) / _SEPARATION))
        return _Interval(duration, divergence, _integral(path.nodes), growth, self._logs, *path.bounds)


def _integral(nodes: Nodes) -> Floats:
    """Of each variable, by the trapezoid rule with its correction for the slopes. Sampling errors are far larger."""
    sizes, values = np.diff(nodes.times), np.exp(nodes.logs)
    total: Floats = sizes @ (values[:-1] + values[1:]) / 2 - sizes**2 @ np.diff(values * nodes.slopes, axis=0) / 12
    return total


def _batch_means(durations: Floats, totals: Floats) -> Estimate:
    from scipy.special import stdtrit  # slow to import, so it is put off

    ends = np.cumsum(durations)
    firsts = np.unique(np.searchsorted(ends - durations / 2, ends[-1] * np.arange(_BATCHES) / _BATCHES))
    firsts = firsts[firsts < len(durations)]
    lengths, sums, count = np.add.reduceat(durations, firsts), np.add.reduceat(totals, firsts), len(firsts)
    mean = sums.sum(axis=0) / ends[-1]
    variance = ((sums - np.multiply.outer(lengths, mean)) ** 2).sum(axis=0) * count / (count - 1)
    return Estimate(mean, stdtrit(count - 1, 0.975) * np.sqrt(variance) / ends[-1])
