"""Statistics of random runs, with 95% confidence intervals."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

LEVEL = 0.95


@dataclass(frozen=True)
class Estimate:
    """A value and its confidence interval, from `count` independent runs."""

    value: float
    low: float
    high: float
    count: int


def mean_of(samples: ArrayLike) -> Estimate:
    """The mean of one value a run, with Student's interval."""
    values = _sample(samples)
    mean = float(values.mean())
    reach = float(stats.t.ppf((1 + LEVEL) / 2, len(values) - 1) * stats.sem(values))
    return Estimate(mean, mean - reach, mean + reach, len(values))


def difference_of(first: ArrayLike, second: ArrayLike) -> Estimate:
    """The mean of one sample minus that of another, independent one, with Welch's interval."""
    one, other = _sample(first), _sample(second)
    test = stats.ttest_ind(one, other, equal_var=False)
    difference = float(one.mean() - other.mean())
    low, high = test.confidence_interval(LEVEL) if one.std() or other.std() else (difference, difference)
    return Estimate(difference, float(low), float(high), len(one) + len(other))


def ratio_of(first: ArrayLike, second: ArrayLike) -> Estimate:
    """The ratio of the geometric means of two independent, positive samples."""
    logs = difference_of(np.log(first), np.log(second))
    value, low, high = np.exp([logs.value, logs.low, logs.high]).tolist()
    return Estimate(value, low, high, logs.count)


def share_of(successes: int, trials: int) -> Estimate:
    """A proportion, with the exact interval of Clopper and Pearson."""
    low, high = stats.binomtest(int(successes), int(trials)).proportion_ci(LEVEL)
    return Estimate(successes / trials, float(low), float(high), int(trials))


def _sample(samples: ArrayLike) -> np.ndarray:
    values = np.asarray(samples, dtype=float)
    if values.ndim != 1 or len(values) < 2:
        raise ValueError(f"an interval needs one value from each of two or more runs, not the shape {values.shape}")
    return values
