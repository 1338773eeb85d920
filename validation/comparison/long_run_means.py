"""Means over the window of a run: how far they can be trusted, and what the run was doing meanwhile."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from grazelab.core.result import after_burn_in
from grazelab.core.types import Floats
from grazelab.validation.comparison.window import Window

MARGIN = 0.02  # a relative difference below this is not worth a sentence
REPEATING, NOT_REPEATING, DRIVEN = "repeats each period", "not repeating", "no long-run mean"
STEADY = ("settled", "no clear trend", "absent", REPEATING)
LASTING = ("cycling", "uneven cycles", "chaotic")
OSCILLATING = (*LASTING, "damped oscillation")
_STILL = 0.005  # relative movement that counts as none
_BATCHES = 4
_VANISHED = 1e-6  # of a quantity's peak


@dataclass(frozen=True)
class LongRunMean:
    """A mean with its two errors.

    `sampling` is half the width of the 95% confidence interval. `window` is the most that the mean moves if the
    averaging starts later, up to three quarters of the duration: drift, or an unfinished cycle.
    """

    mean: float
    sampling: float
    window: float

    @property
    def uncertainty(self) -> float:
        """The larger error. They are not added, since noise alone also moves the mean with the window."""
        return max(self.sampling, self.window)


@dataclass(frozen=True)
class Series:
    """One quantity in one or more replicates, as (replicate, time). Its window is by default the second half."""

    time: Floats
    values: Floats
    stochastic: bool
    given_window: Window | None = None

    @cached_property
    def window(self) -> Window:
        """What is averaged over."""
        return self.given_window or Window(float(self.time[after_burn_in(self.time, None)][0]), float(self.time[-1]))

    @cached_property
    def estimate(self) -> LongRunMean:
        """The mean over the window."""
        return LongRunMean(float(self._means().mean()), self._sampling(), float(np.abs(self._shifts).max()))

    def minus(self, other: "Series", confidence: float = 0.95) -> LongRunMean:
        """The difference of two means. Drift that both share cancels."""
        return LongRunMean(
            self.estimate.mean - other.estimate.mean,
            math.hypot(self._sampling(confidence), other._sampling(confidence)),
            float(np.abs(self._shifts - other._shifts).max()),
        )

    def scatter(self) -> float:
        """The standard deviation between replicates at one time, over the window: what chance alone does."""
        return float(np.sqrt(self._late().var(axis=0, ddof=1).mean())) if len(self.values) > 1 else math.nan

    def spread(self) -> float:
        """The standard deviation through the window, within a replicate."""
        return float(np.sqrt(self._late().var(axis=1).mean()))

    def lost(self) -> int:
        """The number of replicates that end at zero."""
        return int((self.values[:, -1] == 0).sum())

    @cached_property
    def is_gone(self) -> bool:
        """Whether the quantity is zero in the second half, or as good as zero in a run that cannot reach it."""
        return not self.estimate.mean or (not self.stochastic and self.behaviour() == "near 0")

    def behaviour(self) -> str:
        """What the quantity does in the second half, in a word or two."""
        late = self._late()
        if not late.any():
            return "absent"
        if late.shape[1] < 8 * max(self.window.periods, 1):
            return "too few records"
        if self.lost() == len(late):
            return "died out"
        if self.lost() and len(late) > 1:
            return f"ends at 0 in {self.lost()} of {len(late)}"
        if not self.window.has_long_run:
            return DRIVEN
        if self.window.period:
            return self._periodic_behaviour()
        return self._noisy_behaviour(late) if self.stochastic else _smooth_behaviour(self.values[0], late[0])

    def _periodic_behaviour(self) -> str:
        """The last period against the one before."""
        end, period, least = self.window.end, self.window.period, MARGIN * self.estimate.mean
        if end < 2 * period * (1 - 1e-9):
            return "only one period"
        changes = self._between(end - period, end) - self._between(end - 2 * period, end - period)
        if self.stochastic:
            error = _half_width(changes, 0.99) if len(changes) > 1 else np.inf
            rising = "still rising" if changes.mean() > 0 else "still falling"
            return rising if abs(changes.mean()) > max(error, least) else "no clear trend"
        last = self.time > end - period
        earlier = np.interp(self.time[last] - period, self.time, self.values[0])
        # Not the largest difference, since the records of two periods may fall either side of an event.
        if np.quantile(np.abs(self.values[0, last] - earlier), 0.75) <= least / 2:
            return REPEATING
        return "near 0" if self._late().max() < _VANISHED * self.values.max() else NOT_REPEATING

    def _noisy_behaviour(self, late: Floats) -> str:
        mean = float(late.mean())
        if _cycles(late):
            return "cycling"
        if len(late) > 1:
            changes = self._means(0.5, 1) - self._means(0, 0.5)
            change, error = changes.mean(), _half_width(changes, 0.99)
        else:
            batches = self._batches(2 * _BATCHES).reshape(2, _BATCHES)
            change = batches[1].mean() - batches[0].mean()
            error = math.hypot(*(_half_width(half, 0.95) for half in batches))
        if abs(change) > max(error, MARGIN * mean):
            return "still rising" if change > 0 else "still falling"
        return "no clear trend"

    def _late(self) -> Floats:
        return self.values[:, after_burn_in(self.time, self.window.start)]

    def _means(self, start: float = 0, end: float = 1) -> Floats:
        """Each replicate's mean between two fractions of the window."""
        return self._between(*np.interp([start, end], [0, 1], [self.window.start, self.window.end]))

    def _between(self, first: float, last: float) -> Floats:
        """Each replicate's mean between two times, by the trapezoid rule."""
        if first == last:
            return self.values[:, -1]
        times = np.concatenate([[first], self.time[(self.time > first) & (self.time < last)], [last]])
        places = np.interp(times, self.time, np.arange(len(self.time)))
        before, share = places.astype(int), places % 1
        sampled = self.values[:, before] + share * (self.values[:, before + (share > 0)] - self.values[:, before])
        return np.asarray(np.trapezoid(sampled, times) / (last - first))

    def _batches(self, count: int) -> Floats:
        edges = np.linspace(0, 1, count + 1)
        return np.array([self._means(start, end).mean() for start, end in itertools.pairwise(edges)])

    @cached_property
    def _shifts(self) -> Floats:
        end, period, periods = self.window.end, self.window.period, self.window.periods
        if not self.window.has_long_run:  # the mean is of this window, and stands for no other
            return np.zeros(1)
        if periods == 1:
            earlier = self._between(max(end - 2 * period, 0), max(end - period, period))
            return np.array([earlier.mean() - self._means().mean()])
        if periods:
            counts = np.unique(np.linspace((periods + 1) // 2, periods, 9).round())
            return np.asarray(
                np.array([self._between(end - n * period, end).mean() for n in counts]) - self._means().mean()
            )
        to_the_end = np.cumsum(self._batches(16)[::-1]) / np.arange(1, 17)
        return np.asarray(to_the_end[7:] - to_the_end[-1])

    def _sampling(self, confidence: float = 0.95) -> float:
        return _half_width(self._independent_means, confidence) if self.stochastic else 0.0

    @cached_property
    def _independent_means(self) -> Floats:
        # Records in one run are correlated, so a lone run is cut into a few long batches.
        batches = min(self.window.periods, 4 * _BATCHES) if self.window.periods > 1 else _BATCHES
        return self._means() if len(self.values) > 1 else self._batches(batches)


def _half_width(sample: Floats, confidence: float) -> float:
    from scipy.special import stdtrit  # slow to import, so it is put off

    return float(stdtrit(len(sample) - 1, (1 + confidence) / 2) * sample.std(ddof=1) / math.sqrt(len(sample)))


def _cycles(late: Floats) -> bool:
    """Whether swings about each replicate's trend are large, and anticorrelated at some lag as noise is not."""
    count = late.shape[1]
    position = np.linspace(-1, 1, count)
    wobble = late - late.mean(axis=1, keepdims=True) - np.outer(late @ position / (position @ position), position)
    covariance = np.fft.irfft((np.abs(np.fft.rfft(wobble, 2 * count)) ** 2).sum(axis=0))[:count]
    return bool(wobble.std() > 0.1 * late.mean() and covariance.min() < -0.45 * covariance[0])


def _smooth_behaviour(whole: Floats, late: Floats) -> str:
    least = _STILL * float(late.mean())
    if np.ptp(late) <= 2 * least:
        return "settled"
    turns = _turning_points(whole, least)
    # An oscillation has turned three times, twice in the second half, and is not overdue to turn again.
    middle = len(whole) - len(late)
    if len(turns) >= 3 and turns[-2] >= middle and len(whole) - turns[-1] < 1.5 * (turns[-1] - turns[-3]):
        swings = np.abs(np.diff(whole[turns]))
        late_swings = swings[np.array(turns[1:]) >= middle]
        changes = late_swings[2:] / late_swings[:-2]
        if (changes > 1.1).any() and (changes < 0.9).any() and late_swings[-4:].max() > 0.5 * late_swings.max():
            return "uneven cycles"
        ratio = swings[-1] / swings[-3 if len(swings) > 2 else -2]
        damped = ratio < 0.9 or swings[-1] < 0.5 * late_swings.max()
        return "damped oscillation" if damped else "cycling"
    if late[-1] > late.mean():
        return "still rising"
    return "near 0" if late.max() < _VANISHED * whole.max() else "still falling"


def _turning_points(values: Floats, least: float) -> list[int]:
    """The peaks and troughs from which the values come back by more than `least`."""
    slope = np.sign(np.diff(values))
    turns: list[int] = []
    extreme, direction = 0, 0.0
    for index in [*(np.flatnonzero(slope[1:] != slope[:-1]) + 1).tolist(), len(values) - 1]:
        move = values[index] - values[extreme]
        if move * direction > 0:
            extreme = index
        elif abs(move) > least:
            turns.append(extreme)
            extreme, direction = index, np.sign(move)
    return turns[1:]
