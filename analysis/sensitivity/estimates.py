"""What the methods share: the layout of their runs, the share of variance that is chance, and bootstrap intervals.

A sample is a group of runs. Their outputs are (run, sample): the runs of the method's design, and in the IBM one more,
which repeats the first with another seed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from grazelab.core.types import Floats

_RESAMPLES = 1000
_VALUES_AT_A_TIME = 2**21


class Estimates(NamedTuple):
    """Statistics with their 95% intervals. Each is a number, or an array with one for each key."""

    value: dict[str, Floats]
    low: dict[str, Floats]
    high: dict[str, Floats]


def chance_variance(outputs: Floats) -> Floats:
    """The variance between runs that differ only in their seeds, from (run, ..., sample) outputs."""
    return np.asarray(np.mean((outputs[0] - outputs[-1]) ** 2, axis=-1) / 2)


def bootstrapped(statistics: Callable[[Floats], dict[str, Floats]], outputs: Floats, seed: int) -> Estimates:
    """Percentile intervals, from whole samples. `statistics` maps (run, resample, sample) to (..., resample)."""
    stream, samples = np.random.default_rng([seed, 1]), outputs.shape[-1]
    batch = max(1, _VALUES_AT_A_TIME // outputs.size)
    with np.errstate(invalid="ignore", divide="ignore"):  # a small resample may not vary at all
        value = {name: each[..., 0] for name, each in statistics(outputs[:, None]).items()}
        batches = [
            statistics(outputs[:, stream.integers(samples, size=(min(batch, _RESAMPLES - done), samples))])
            for done in range(0, _RESAMPLES, batch)
        ]
    draws = {name: np.concatenate([each[name] for each in batches], axis=-1) for name in value}
    low, high = ({name: np.nanquantile(each, end, axis=-1) for name, each in draws.items()} for end in (0.025, 0.975))
    return Estimates(value, low, high)
