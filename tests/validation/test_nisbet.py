"""The source of the areas in Nisbet's regions: the Laplace transform of eq. A.9, with no part of grazelab in it."""

import numpy as np
import pytest
from scipy.optimize import brentq

from grazelab.validation.claims.nisbet.regions import CYCLE_SHARE, TWO_STATE_SHARE

NODES, WEIGHTS = np.polynomial.legendre.leggauss(200)
GROWN = 25  # an age by which a patch has stopped growing


def transform(z, capacity):
    """Of a patch's biomass by age, with I_A = 0.02 and r = 1.5. The mean biomass is mu times its value at mu."""
    root = np.sqrt(1 + 4 * 0.02 / (1.5 * capacity))
    alpha, beta, ages = (root - 1) / 2, (root + 1) / 2, (NODES + 1) * GROWN / 2
    decay = np.exp(-1.5 * root * ages)
    shortfall = capacity * beta * (1 - alpha * (1 - decay) / (beta * decay + alpha))
    return capacity * beta / z - (np.exp(-np.multiply.outer(z, ages)) * shortfall) @ WEIGHTS * GROWN / 2


def mixed_isocline(producers, capacity):
    return (0.02 / producers + 1.5 * (1 - producers / capacity)) * (1 + producers)


def between_turns(grazers):
    steps = np.diff(grazers)
    turns = grazers[1:-1][steps[1:] * steps[:-1] < 0]
    return np.ptp(turns) if len(turns) else 0


def test_the_share_of_the_region_with_two_states():
    capacities, mu = np.linspace(1, 20, 96), np.geomspace(0.02, 5, 1000)
    mixed = [between_turns(mixed_isocline(np.geomspace(1e-3, each, 4000), each)) for each in capacities]
    patchy = [between_turns(mu * (1 + mu * transform(mu, each))) for each in capacities]
    assert np.trapezoid(patchy) / np.trapezoid(mixed) == pytest.approx(TWO_STATE_SHARE, abs=5e-5)


def mixed_growth(capacity, arrivals):
    """The trace of the ODE's Jacobian."""
    producers = brentq(lambda a: mixed_isocline(a, capacity) - arrivals * np.exp(4 * a), 1e-4, capacity)
    grazers = arrivals * np.exp(4 * producers)
    return 1.5 * (1 - 2 * producers / capacity) - grazers / (1 + producers) ** 2 - arrivals / grazers


def patchy_growth(capacity, arrivals):
    """The real part of the leading complex root of the PDE's characteristic equation, by Newton's method."""
    mu = brentq(lambda m: np.log(m * (1 + (a := m * transform(m, capacity))) / arrivals) - 4 * a, 0.02, 20)
    producers = mu * transform(mu, capacity)
    grazers = mu * (1 + producers)

    def residual(z):
        producers_by_mu = transform(mu + z, capacity) * (1 + mu / z) - producers / z
        mu_by_producers = (4 * arrivals / (z + arrivals / grazers) - mu) / (1 + producers)
        return 1 - producers_by_mu * mu_by_producers

    roots = 0.01 + 1j * np.array([0.4, 0.7, 1.0])
    with np.errstate(all="ignore"):
        for _ in range(25):
            step = residual(roots) * 1e-6 / (residual(roots + 1e-6) - residual(roots))
            roots -= step / np.maximum(1, 5 * abs(step))
        return max(roots[abs(residual(roots)) < 1e-8].real, default=-1)


def onset(growth, arrivals):
    return brentq(growth, 1, 20, args=(arrivals,), xtol=1e-8) if growth(20, arrivals) > 0 else 20


def test_the_share_of_the_region_with_cycles():
    mixed, patchy = (
        np.trapezoid([20 - onset(growth, arrivals) for arrivals in np.linspace(0.01, 0.58, 58)])
        for growth in (mixed_growth, patchy_growth)
    )
    assert patchy / mixed == pytest.approx(CYCLE_SHARE, abs=5e-4)
    assert onset(patchy_growth, 0.1) == pytest.approx(9.812721, rel=1e-6)
