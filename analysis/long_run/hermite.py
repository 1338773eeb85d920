"""Hermite interpolation between the nodes of a trajectory, which needs no further steps of the solver.

The polynomial takes the values and slopes of the six nearest nodes, and is kept in Newton's form.
"""

import numpy as np

from grazelab.core.jit import compiled_no_refcount, inlined, no_refcount, optimise_for_size, short_loops
from grazelab.core.types import Array, Floats
from grazelab.ode.dop853 import Nodes

_NODES = 6
_SECANT_STEPS = 10


def interpolate(nodes: Nodes, times: Floats) -> tuple[Floats, Floats]:
    """The (time, variable) logarithms at some times, and at each time an estimate of their largest error."""
    logs, errors = np.empty((len(times), nodes.logs.shape[1])), np.zeros(len(times))
    steps = np.minimum(nodes.times.searchsorted(times, side="right"), len(nodes.times) - 1) - 1
    _interpolate(*nodes, steps, times, logs, errors, np.empty((2, 2 * _NODES)))
    return logs, errors


def zero_times(nodes: Nodes, steps: Array, columns: Array, *, of_slope: bool) -> Floats:
    """Roughly when a column of the logarithms, or its slope, changes sign in each of some steps."""
    times = np.empty(len(steps))
    logs, slopes, steps, columns = map(np.ascontiguousarray, (nodes.logs, nodes.slopes, steps, columns))
    _zero_times(nodes.times, logs, slopes, steps, columns, of_slope, times, np.empty((2, 2 * _NODES)))
    return times


@compiled_no_refcount
def _interpolate(
    times: Floats, logs: Floats, slopes: Floats, steps: Array, at: Floats, found: Floats, errors: Floats, fit: Floats
) -> None:
    for column in range(logs.shape[1]):
        count = 0
        for row in range(len(at)):
            if logs[steps[row], column] == -np.inf:
                found[row, column] = -np.inf
                continue
            if not count or steps[row] != steps[row - 1]:
                count = _fit(times, logs, slopes, steps[row], column, fit)
            total, term, product = 0.0, 0.0, 1.0
            for k in range(0, count, 2):
                offset = at[row] - fit[0, k]
                term = product * (fit[1, k] + fit[1, k + 1] * offset)
                total, product = total + term, product * offset**2
            # What the furthest node adds is the error without it.
            found[row, column], errors[row] = total, errors[row] + abs(term)


@compiled_no_refcount
def _zero_times(
    times: Floats,
    logs: Floats,
    slopes: Floats,
    steps: Array,
    columns: Array,
    of_slope: bool,
    found: Floats,
    fit: Floats,
) -> None:
    for row in range(len(steps)):
        step, column, heights = steps[row], columns[row], slopes if of_slope else logs
        count = _fit(times, logs, slopes, step, column, fit)
        far, far_height, near, near_height = (
            times[step],
            heights[step, column],
            times[step + 1],
            heights[step + 1, column],
        )
        for _ in range(_SECANT_STEPS):  # false position, in its Illinois form
            new = near + (far - near) * near_height / (near_height - far_height)
            if new == near or not times[step] <= new <= times[step + 1]:
                break
            height = _evaluate(fit, count, new)[1 if of_slope else 0]
            far, far_height = (near, near_height) if height * near_height < 0 else (far, far_height / 2)
            near, near_height = new, height
        found[row] = near


@no_refcount
def _fit(times: Floats, logs: Floats, slopes: Floats, step: int, column: int, fit: Floats) -> int:
    """Fill `fit` with the knots, the nearest first, and the divided differences. Gives their number."""
    optimise_for_size()
    count, below, above = 2 * min(_NODES, len(times)), step + 1, step
    for k in range(0, count, 2):
        if below > 0 and (k % 4 == 0 or above + 1 == len(times)):
            node = below = below - 1
        else:
            node = above = above + 1
        fit[0, k] = fit[0, k + 1] = times[node]
        fit[1, k], fit[1, k + 1] = logs[node, column], slopes[node, column]
    for k in range(count - 2, 0, -2):
        fit[1, k] = (fit[1, k] - fit[1, k - 2]) / (fit[0, k] - fit[0, k - 2])
    for order in range(2, count):
        for k in range(count - 1, order - 1, -1):
            fit[1, k] = (fit[1, k] - fit[1, k - 1]) / (fit[0, k] - fit[0, k - order])
    return count


@inlined
def _evaluate(fit: Floats, count: int, time: float) -> tuple[float, float]:
    """The polynomial and its slope, by Horner's rule."""
    short_loops()
    value = slope = 0.0
    for k in range(count - 1, -1, -1):
        value, slope = value * (time - fit[0, k]) + fit[1, k], slope * (time - fit[0, k]) + value
    return value, slope
