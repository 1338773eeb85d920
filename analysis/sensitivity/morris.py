"""Morris's elementary effects: how far an output moves when one key does, from many starting points."""

import numpy as np

from grazelab.analysis.sensitivity.estimates import chance_variance
from grazelab.core.types import Floats

_LEVELS = 4
_STEP = _LEVELS / (2 * (_LEVELS - 1))  # with which every level is equally likely


def design(keys: int, samples: int, seed: int) -> Floats:
    """Trajectories in the unit cube as (run, sample, key). Each run moves one more key, in a random order."""
    stream = np.random.default_rng(seed)
    # Each key starts equally often at each level, as in a Latin hypercube.
    starts = stream.permuted(np.tile(np.arange(samples)[:, None], keys), axis=0) + stream.integers(_LEVELS, size=keys)
    turns = stream.permuted(np.tile(np.arange(keys), (samples, 1)), axis=1)
    moved = turns < np.arange(keys + 1)[:, None, None]
    return np.asarray((starts + moved * (_LEVELS // 2)) % _LEVELS / (_LEVELS - 1))


def effects(outputs: Floats, points: Floats) -> Floats:
    """(Run, sample) outputs with the elementary effects, as (key, sample), put before them."""
    steps = np.diff(points, axis=0)
    changes = np.diff(outputs[: len(points)], axis=0)
    return np.concatenate([np.einsum("rs,rsk->ks", changes, np.sign(steps)) / _STEP, outputs])


def statistics(values: Floats, keys: int) -> dict[str, Floats]:
    """mu, mu* and sigma as (key, resample), from what `effects` gave, as (row, resample, sample)."""
    moves, outputs = values[:keys], values[keys:]
    found = {"mu": moves.mean(axis=-1), "mu_star": np.abs(moves).mean(axis=-1), "sigma": moves.std(axis=-1, ddof=1)}
    if len(outputs) > keys + 1:
        found["chance"] = chance_variance(outputs) / outputs.var(axis=(0, 2))
        found["chance_effect"] = np.abs(outputs[0] - outputs[-1]).mean(axis=-1) / _STEP
    return found
