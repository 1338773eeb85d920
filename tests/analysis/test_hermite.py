import numpy as np
import pytest

from grazelab.analysis.long_run.hermite import interpolate, zero_times
from grazelab.ode.dop853 import Nodes

TIMES = np.cumsum(0.3 + 0.1 * np.cos(np.arange(30)))


def wave(times, frequency=1):
    """A sine, and a variable that is absent."""
    logs = np.column_stack([np.sin(frequency * times), np.full(len(times), -np.inf)])
    return Nodes(times, logs, np.column_stack([frequency * np.cos(frequency * times), 0 * times]))


@pytest.mark.parametrize(("frequency", "nodes"), [(1, 30), (5, 30), (1, 3)])
def test_the_error_is_within_its_estimate(frequency, nodes):
    times = np.linspace(TIMES[0], TIMES[nodes - 1], 101)
    logs, errors = interpolate(wave(TIMES[:nodes], frequency), times)
    assert (
        abs(logs[:, 0] - np.sin(frequency * times)).max() < errors.max() < frequency**10 * (1e-9 if nodes > 3 else 1e-4)
    )
    assert (logs[:, 1] == -np.inf).all()


@pytest.mark.parametrize("of_slope", [False, True])
def test_zeros_and_turns_are_found(of_slope):
    exact = np.pi * (np.array([1, 2]) - of_slope / 2)
    steps = np.searchsorted(TIMES, exact) - 1
    assert zero_times(wave(TIMES), steps, 0 * steps, of_slope=of_slope) == pytest.approx(exact, abs=1e-10)
