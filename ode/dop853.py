"""Dormand and Prince's eighth-order method on log densities, compiled whole. The coefficients are scipy's."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import DOP853

from grazelab.core.jit import compiled, inlined, no_refcount
from grazelab.core.types import Floats
from grazelab.ode.equations import Model, log_slope, scratch_for

LARGEST_LOG = 230.0  # a density of 1e100

_STAGES = 12
_WEIGHTS = np.vstack([DOP853.A, DOP853.B])
_FIFTH, _THIRD = np.array(DOP853.E5), np.array(DOP853.E3)


class Nodes(NamedTuple):
    """The ends of successive steps. `logs` and `slopes` are (node, variable)."""

    times: Floats
    logs: Floats
    slopes: Floats


@no_refcount
def _step(model: Model, logs: Floats, size: float, stages: Floats, reached: Floats, scratch: Floats) -> None:
    """Take one step from `logs`, whose slope is the first stage. The last stage becomes the slope at `reached`."""
    for stage in range(1 if size else _STAGES, _STAGES + 1):
        for i in range(len(logs)):
            change = 0.0
            for earlier in range(stage if size else 0):
                change += _WEIGHTS[stage, earlier] * stages[earlier, i]
            reached[i] = logs[i] + size * change
        log_slope(model, reached, stages[stage], scratch)


@inlined
def _error(stages: Floats, size: float) -> float:
    """The largest error of a step in any logarithm (Hairer, Norsett & Wanner 1993, section II.10)."""
    worst = 0.0
    for i in range(stages.shape[1]):
        fifth = third = 0.0
        for stage in range(_STAGES + 1):
            fifth += _FIFTH[stage] * stages[stage, i]
            third += _THIRD[stage] * stages[stage, i]
        error = size * fifth**2 / np.sqrt(fifth**2 + 0.01 * third**2 + 1e-300)
        if not error < np.inf:
            return np.inf
        worst = max(worst, error)
    return worst


@compiled
def march(model: Model, nodes: Nodes, size: float, until: float, tolerance: float) -> tuple[int, float]:
    """Fill the nodes after the first until they are full, or pass `until`, or the steps cannot go on.

    Gives the number of nodes and the size of the next step. No step is cut short, so `until` does not alter the path.
    """
    times, logs, slopes = nodes
    stages, scratch = np.empty((_STAGES + 1, logs.shape[1])), scratch_for(model)
    last, growth = 0, 5.0
    while last + 1 < len(times) and times[last] < until and times[last] + size > times[last]:
        for i in range(logs.shape[1]):
            stages[0, i] = slopes[last, i]
        _step(model, logs[last], size, stages, logs[last + 1], scratch)
        excess = _error(stages, size) / tolerance
        if excess <= 1:
            times[last + 1] = times[last] + size
            last += 1
            highest = -np.inf
            for i in range(logs.shape[1]):
                slopes[last, i] = stages[_STAGES, i]
                highest = max(highest, logs[last, i])
            if highest > LARGEST_LOG:
                break
        size *= min(growth, max(0.2, 0.85 * excess**-0.125))
        growth = 5.0 if excess <= 1 else 1.0
    return last + 1, size


@compiled
def step_from_nodes(model: Model, logs: Floats, slopes: Floats, sizes: Floats) -> None:
    """Replace each row of `logs` and `slopes` by where one step of the given size leads. Size 0 finds the slope."""
    stages, reached, scratch = np.empty((_STAGES + 1, logs.shape[1])), np.empty(logs.shape[1]), scratch_for(model)
    for row in range(len(sizes)):
        for i in range(len(reached)):
            stages[0, i] = slopes[row, i]
        _step(model, logs[row], sizes[row], stages, reached, scratch)
        for i in range(len(reached)):
            logs[row, i], slopes[row, i] = reached[i], stages[_STAGES, i]


def slopes_at(model: Model, logs: Floats) -> Floats:
    """`log_slope` of each row."""
    slopes = np.zeros(logs.shape)
    step_from_nodes(model, logs.copy(), slopes, np.zeros(len(logs)))
    return slopes
