"""How often 95% profile intervals hold the truth, over simulated data sets of a predator and its prey."""

import warnings
from collections.abc import Iterator

import numpy as np
from fit_speed import SCENARIO, TIMES, TRUTH, solved
from harness import Row

import grazelab

FREE = {key: (value / 4, value * 5) for key, value in list(TRUTH.items())[:4]}
SAMPLES = 2  # at each time
SD, SIZE, AREA = 0.22, 8, 0.5


def measure(quick: bool) -> Iterator[Row]:
    scenario, rng = grazelab.load_scenario(SCENARIO, TRUTH), np.random.default_rng(0)
    mean = np.tile(solved(np.array(list(TRUTH.values())), "DOP853", 1e-12), (SAMPLES, 1))
    errors = {
        "lognormal": (None, lambda: mean * np.exp(rng.normal(0, SD, mean.shape))),
        "negative-binomial": (AREA, lambda: rng.negative_binomial(SIZE, SIZE / (SIZE + AREA * mean))),
    }
    for error, (area, draw) in errors.items():
        covered = []
        for seed in range(3 if quick else 200):
            data = dict(zip(["time", "hare", "lynx"], [np.tile(TIMES, SAMPLES), *draw().T], strict=True))
            with warnings.catch_warnings(action="ignore", category=grazelab.GrazelabWarning):
                found = grazelab.fit(scenario, data, FREE, error=error, area=area, starts=1, seed=seed)
            ends = found.intervals.items()
            covered.append([(low or 0) < TRUTH[key] < (high or np.inf) for key, (low, high) in ends])
        shares = 100 * np.mean(covered, axis=0)
        detail = f"  by key: {', '.join(f'{share:.1f}' for share in shares)}"
        yield Row(f"Intervals that cover the truth, with {error} error", shares.mean(), "%", 91, 98, detail)
