"""Sobol's indices: the shares of an output's variance that are due to each key."""

import numpy as np

from grazelab.analysis.sensitivity.estimates import chance_variance
from grazelab.core.types import Floats


def design(keys: int, samples: int, seed: int) -> Floats:
    """Points in the unit cube as (run, sample, key): A, B, and then for each key A with that key's value from B."""
    from scipy.stats import qmc

    both = qmc.Sobol(2 * keys, rng=np.random.default_rng(seed)).random(samples)
    a, b = both[:, :keys], both[:, keys:]
    return np.stack([a, b, *(np.where(np.arange(keys) == key, b, a) for key in range(keys))])


def statistics(outputs: Floats, keys: int) -> dict[str, Floats]:
    """The first-order and total indices as (key, resample), from outputs as (run, resample, sample)."""
    from scipy.stats import sobol_indices

    def indices(a: Floats) -> Floats:
        rows = list(range(2, 2 + keys)) if keys > 1 else [2, 2]  # SciPy fails on one key with one output
        runs = {"f_A": a.copy(), "f_B": outputs[1].copy(), "f_AB": outputs[rows]}
        found = sobol_indices(func=runs, n=outputs.shape[-1])
        return np.reshape([found.first_order, found.total_order], (2, -1, len(rows))).swapaxes(1, 2)[:, :keys]

    if len(outputs) == keys + 2:
        return dict(zip(("first", "total"), indices(outputs[0]), strict=True))
    first, total = (indices(outputs[0]) + indices(outputs[-1])) / 2
    chance = chance_variance(outputs) / outputs[[0, 1, -1]].var(axis=(0, 2))
    # Two runs that differ in one key differ in their seeds too, so chance is part of every total until it is taken out.
    return {"first": first, "total": total - chance, "chance": chance}
