"""Choosing the seeds of random streams."""

import secrets
from numbers import Integral

import numpy as np

from grazelab.core.errors import InputError
from grazelab.core.scenario import Scenario
from grazelab.core.types import Array


def chosen_seed(scenario: Scenario, seed: int | None) -> int:
    """The seed that was asked for, or else the scenario's, or else a new one."""
    if seed is None:
        return secrets.randbits(31) if scenario.settings.run.seed is None else scenario.settings.run.seed
    if isinstance(seed, bool) or not isinstance(seed, Integral) or not 0 <= int(seed) < 2**63:
        raise InputError(f"The seed is {seed!r:.40}, but must be a whole number from 0 to 2^63 - 1.")
    return int(seed)


def seeded(scenario: Scenario, seed: int | None, *, random: bool) -> tuple[Scenario, int]:
    """The scenario with its seed in it, and that seed. Work that is not `random` has none drawn for it."""
    if not random and seed is None and scenario.settings.run.seed is None:
        return scenario, 0
    seed = chosen_seed(scenario, seed)
    return scenario if seed == scenario.settings.run.seed else scenario.with_values({"run.seed": seed}), seed


def run_seeds(seed: int, points: int, replicates: int) -> Array:
    """The seed of each run, which depends on the sweep's seed, its point and its replicate, and on nothing else.

    Each step is one-to-one on 48 bits, so no two runs share a seed, and R and spreadsheets hold it exactly.
    """
    mask = np.uint64(2**48 - 1)
    runs = np.arange(points, dtype=np.uint64)[:, None] << np.uint64(24) | np.arange(replicates, dtype=np.uint64)
    for key in np.random.SeedSequence(seed).generate_state(3, np.uint64):
        runs = (runs + key) * np.uint64(0x9E3779B97F4B) & mask
        runs ^= runs >> np.uint64(24)
    return runs.astype(np.int64)
