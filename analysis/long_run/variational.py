"""How the end of a trajectory depends on its start and on a parameter: the variational equations.

They are linear, and are solved along the trajectory's own steps by Radau IIA collocation, which is stable
however stiff the model (Hairer & Wanner 1996, section IV.5).
"""

from functools import cache

import numpy as np

from grazelab.analysis.long_run.trajectory import Trajectory
from grazelab.core.jit import compiled, inlined, no_refcount, optimise_for_size, short_loops
from grazelab.core.types import Array, Floats
from grazelab.ode.equations import Model, log_slope, scratch_for

_NUDGE = 1e-5  # of a logarithm, for central differences


def sensitivities(path: Trajectory, beside: tuple[Model, float] | None = None, stages: int = 5) -> Floats:
    """The derivatives of the last state with respect to the first, among the variables that are present.

    Over one period that is the monodromy matrix. `beside` is the model after a small change of a parameter, and that
    change. It adds a last column of derivatives with respect to the parameter. The order is 2 x `stages` - 1.
    """
    members, times = np.flatnonzero(np.isfinite(path.nodes.logs[0])), path.nodes.times
    times = np.append(times[:-1:2], times[-1])  # its errors are small enough to take two steps as one
    (offsets, weights), sizes = _tableau(stages), times[1:] - times[:-1]
    inner = np.minimum(times[:-1, None] + sizes[:, None] * offsets, times[-1]).ravel()
    derivatives = np.eye(len(members), len(members) + bool(beside))
    states = path.logs_at(inner, 10.0 ** (1 - 2 * stages))
    _collocate(path.model, *(beside or (path.model, 0.0)), members, states, sizes, weights, derivatives)
    return derivatives


@cache
def _tableau(stages: int) -> tuple[Floats, Floats]:
    """The offsets of the stages within a step, and their weights."""
    offsets = (np.sort(np.polynomial.legendre.legroots([0] * (stages - 1) + [-1, 1]).real) + 1) / 2
    powers = np.arange(1, stages + 1)
    return offsets, offsets[:, None] ** powers / powers @ np.linalg.inv(offsets[:, None] ** (powers - 1))


@compiled
def _collocate(
    model: Model,
    beside: Model,
    change: float,
    members: Array,
    states: Floats,
    sizes: Floats,
    weights: Floats,
    derivatives: Floats,
) -> None:
    """Carry the derivatives across each step, given the `states` at the stages of all."""
    optimise_for_size()
    stages, (count, width) = len(weights), derivatives.shape
    unknowns, scratch = stages * count, scratch_for(model)
    # A row for each (stage, variable); a column for each of these too, and then for each column of the derivatives.
    system = np.empty((unknowns, unknowns + width))
    nudged, slopes = np.empty((2 * count + 1, states.shape[1])), np.empty((2 * count + 2, states.shape[1]))
    for step in range(len(sizes)):
        for stage in range(stages):
            for i in range(count):
                for j in range(width):
                    system[stage * count + i, unknowns + j] = derivatives[i, j]
        for stage in range(stages):
            _nudge(states, step * stages + stage, members, nudged)
            _fill_slopes(model, nudged, 0, 2 * count + (width > count), slopes, 0, scratch)
            _fill_slopes(beside, nudged, 2 * count, width - count, slopes, 2 * count + 1, scratch)
            for row in range(stages):
                weight = sizes[step] * weights[row, stage]
                for i in range(count):
                    member = members[i]
                    for j in range(count):
                        entry = (slopes[2 * j + 1, member] - slopes[2 * j, member]) * (weight * (0.5 / _NUDGE))
                        system[row * count + i, stage * count + j] = entry
                    if width > count:  # the parameter does not change, so it only drives the others
                        system[row * count + i, -1] += weight * (slopes[-1, member] - slopes[-2, member]) / change
        for k in range(unknowns):
            system[k, k] += 1
        _solve_for_last(system, derivatives)


@inlined
def _nudge(states: Floats, index: int, members: Array, nudged: Floats) -> None:
    """Copies of a state with each member raised and lowered in turn, and last one as it is."""
    short_loops()
    for row in range(len(nudged)):
        for i in range(nudged.shape[1]):
            nudged[row, i] = states[index, i]
    for j in range(len(members)):
        nudged[2 * j, members[j]] += _NUDGE
        nudged[2 * j + 1, members[j]] -= _NUDGE


@no_refcount
def _fill_slopes(model: Model, logs: Floats, first: int, count: int, slopes: Floats, at: int, scratch: Floats) -> None:
    optimise_for_size()
    for row in range(count):
        log_slope(model, logs[first + row], slopes[at + row], scratch)


@no_refcount
def _solve_for_last(system: Floats, last: Floats) -> None:
    """The last unknowns of an augmented matrix, by Gaussian elimination. LAPACK is slower on ones so small."""
    unknowns, count = len(system), len(last)
    for k in range(unknowns):
        pivot = k
        for i in range(k + 1, unknowns):
            pivot = i if abs(system[i, k]) > abs(system[pivot, k]) else pivot
        leading, other, scale = system[k, k:], system[pivot, k:], 1 / system[pivot, k]
        for j in range(len(leading)):
            other[j], leading[j] = leading[j], other[j] * scale
        for i in range(min(k + 1, unknowns - count), unknowns):
            if i != k:
                row, multiple = system[i, k:], system[i, k]
                for j in range(len(leading)):
                    row[j] -= multiple * leading[j]
    for i in range(count):
        for j in range(last.shape[1]):
            last[i, j] = system[unknowns - count + i, unknowns + j]
