"""One step of Dormand and Prince's eighth-order method on log densities, and its dense output.

The method is that of Hairer, Norsett & Wanner (1993, section II.10).
"""

from typing import NamedTuple

import numpy as np

from grazelab.core.jit import compiled_no_refcount, inlined, no_refcount, optimise_for_size, short_loops
from grazelab.core.types import Floats
from grazelab.ode import tableau
from grazelab.ode.equations import Model, log_slope, scratch_for
from grazelab.ode.schedule import Schedule, set_rates
from grazelab.ode.tableau import END, STAGES

LARGEST_LOG = 230.0  # a density of 1e100


class Nodes(NamedTuple):
    """The ends of successive steps. `logs` and `slopes` are (node, variable), and hold just after any event or jump."""

    times: Floats
    logs: Floats
    slopes: Floats


class Workspace(NamedTuple):
    """The arrays that a step fills."""

    stages: Floats  # (stage, variable)
    state: Floats  # that of the latest stage
    polynomials: Floats  # (variable, coefficient), of the dense output
    scratch: Floats


def workspace_for(model: Model) -> Workspace:
    """Room for a model's steps."""
    size = model.parts.size
    return Workspace(np.empty((STAGES, size)), np.empty(size), np.empty((size, 7)), scratch_for(model))


@no_refcount
def take_stages(
    model: Model, schedule: Schedule | None, time: float, size: float, logs: Floats, span: range, work: Workspace
) -> None:
    """Work out some stages of the step from `logs`, given the earlier ones."""
    optimise_for_size()
    stages, state = work.stages, work.state
    for stage in span:
        row, second = np.uintp(stage), np.uintp(1 if stage < 5 else 3)  # later stages do not use stages 1 and 2
        for i in range(len(logs)):
            change = tableau.WEIGHTS[row, 0] * stages[0, i] if stage else 0.0
            for earlier in range(second, row):
                change += tableau.WEIGHTS[row, earlier] * stages[earlier, i]
            state[i] = logs[i] + size * change
        if schedule is not None:
            set_rates(model, schedule, time + tableau.OFFSETS[row] * size, time)
        log_slope(model, state, stages[row], work.scratch)


@inlined
def excess_error(stages: Floats, size: float, tolerance: float, time_error: float) -> float:
    """The largest error of a step in any logarithm, as a multiple of what is allowed.

    What a shift by `time_error` would change is allowed too.
    """
    short_loops()
    worst = 0.0
    for i in range(stages.shape[1]):
        fifth = third = 0.0
        for stage in range(END + 1):
            fifth += tableau.FIFTH[stage] * stages[stage, i]
            third += tableau.THIRD[stage] * stages[stage, i]
        allowed = tolerance + time_error * max(abs(stages[0, i]), abs(stages[END, i]))
        excess = size * fifth**2 / (allowed * np.sqrt(fifth**2 + 0.01 * third**2 + 1e-300))
        if not excess < np.inf:
            return np.inf
        worst = max(worst, excess)
    return worst


@inlined
def fit_dense_output(size: float, work: Workspace) -> None:
    """Fill the polynomials of a step from all its stages."""
    short_loops()
    stages = work.stages
    for i in range(stages.shape[1]):
        terms, change = work.polynomials[i], 0.0
        for stage in range(END):
            change += size * tableau.WEIGHTS[END, stage] * stages[stage, i]
        terms[0], terms[1] = change, size * stages[0, i] - change
        terms[2] = 2 * change - size * (stages[0, i] + stages[END, i])
        for row in range(len(tableau.DENSE)):
            total = 0.0
            for stage in range(STAGES):
                total += tableau.DENSE[row, stage] * stages[stage, i]
            terms[3 + row] = size * total


@inlined
def dense_change(terms: Floats, share: float) -> float:
    """The change in a logarithm over a share of a step, from its polynomial."""
    rest = 1 - share
    inner = terms[3] + share * (terms[4] + rest * (terms[5] + share * terms[6]))
    return float(share * (terms[0] + rest * (terms[1] + share * (terms[2] + rest * inner))))


def step_from_nodes(model: Model, logs: Floats, slopes: Floats, sizes: Floats) -> None:
    """Replace each row of `logs` and `slopes` by where one step at constant rates leads. Size 0 finds the slope."""
    _step_each(model, logs, slopes, sizes, workspace_for(model))


@compiled_no_refcount
def _step_each(model: Model, logs: Floats, slopes: Floats, sizes: Floats, work: Workspace) -> None:
    optimise_for_size()
    for row in range(len(sizes)):
        last = END if sizes[row] else 0
        for i in range(logs.shape[1]):
            work.stages[0, i] = slopes[row, i]
        take_stages(model, None, 0.0, sizes[row], logs[row], range(min(last, 1), last + 1), work)
        for i in range(logs.shape[1]):
            logs[row, i], slopes[row, i] = work.state[i], work.stages[last, i]


def slopes_at(model: Model, logs: Floats) -> Floats:
    """`log_slope` of each row."""
    slopes = np.zeros(logs.shape)
    step_from_nodes(model, logs.copy(), slopes, np.zeros(len(logs)))
    return slopes
