import numpy as np
import pytest
from scipy import signal, stats

from grazelab.validation.comparison.long_run_means import Series

TIME = np.linspace(0, 100, 201)


def smooth(values):
    return Series(TIME, np.array([values]), stochastic=False)


def noise(seed, replicates):
    """Stationary noise about 1, with a correlation time of 2."""
    shocks = np.random.default_rng(seed).normal(0, 0.1, (replicates, len(TIME) + 50))
    return 1 + signal.lfilter([1], [1, -np.exp(-0.25)], shocks)[:, 50:]


@pytest.mark.parametrize(
    ("values", "behaviour"),
    [
        (1 + np.exp(-TIME / 5), "settled"),
        (1 + np.exp(-TIME / 50), "still falling"),
        (2 - np.exp(-TIME / 50), "still rising"),
        (2 + np.sin(TIME / 4), "cycling"),
        (np.exp(8 * np.sin(TIME / 3)), "cycling"),
        (2 + np.sin(TIME / 2) * np.exp(-TIME / 30), "damped oscillation"),
        (np.interp(TIME, [0, 5, 20, 55, 100], [1, 2, 1, 1.3, 1.1]), "still falling"),
        (0 * TIME, "absent"),
        (np.maximum(70 - TIME, 0), "died out"),
    ],
)
def test_behaviour_of_a_deterministic_run(values, behaviour):
    assert smooth(values).behaviour() == behaviour


@pytest.mark.parametrize(
    ("added", "behaviour"),
    [(0 * TIME, "no clear trend"), (TIME / 50, "still rising"), (0.7 * np.sin(TIME / 3), "cycling")],
)
def test_behaviour_is_told_from_noise(added, behaviour):
    found = [Series(TIME, noise(seed, 8) + added, stochastic=True).behaviour() for seed in range(40)]
    assert found.count(behaviour) >= 37


def test_a_drifting_mean_has_the_window_error_of_its_slope():
    estimate = smooth(TIME).estimate
    assert (estimate.mean, estimate.sampling, estimate.window) == pytest.approx((75, 0, 12.5))


def test_drift_that_two_runs_share_cancels():
    difference = smooth(TIME + 3).minus(smooth(TIME))
    assert (difference.mean, difference.uncertainty) == pytest.approx((3, 0))


def test_the_sampling_error_is_the_t_interval_over_replicates():
    levels = np.array([1.0, 1.4, 0.7, 1.1])
    low, high = stats.ttest_1samp(levels, 0).confidence_interval()
    assert Series(TIME, np.outer(levels, TIME**0), stochastic=True).estimate.sampling == pytest.approx((high - low) / 2)


@pytest.mark.parametrize("replicates", [1, 4])
def test_the_uncertainty_covers_the_true_mean_of_correlated_noise(replicates):
    estimates = [Series(TIME, noise(seed, replicates), stochastic=True).estimate for seed in range(300)]
    assert np.mean([abs(each.mean - 1) <= each.uncertainty for each in estimates]) > 0.9
