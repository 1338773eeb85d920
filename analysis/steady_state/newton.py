"""The steady states of one site, by Newton's method from many starts in each set of populations."""

import numpy as np

from grazelab.analysis.steady_state.equations import DIFFERENCE, SteadyStateProblem
from grazelab.analysis.steady_state.linearity import is_linear
from grazelab.core.types import Array, Floats

_STARTS = 20_000  # over all the sets
_FEWEST_STARTS = 8
_ITERATIONS = 80
_CONVERGED = 1e-8  # relative size of the last step, whose own error is far smaller
_SAME = 1e-6
_VANISHED = 1e-12  # of a population's scale
_BATCH = 2**21  # numbers


def solve(problem: SteadyStateProblem, sets: Array, starts: int = 256) -> list[Floats]:
    """The steady states, as (1, owner) arrays, in which exactly the members of a row of `sets` are present."""
    width = sets.shape[1]
    if is_linear(problem):
        # What is left is one equation, convex in the fed resource, so its two roots are reached from either side.
        decades = np.outer([0, -6, 6], problem.has_inflow[0])
    else:
        count = min(starts, max(_STARTS // len(sets), _FEWEST_STARTS))
        decades = np.random.default_rng(0).normal(size=(count, width)) * np.linspace(0, 3, count)[:, None]
    guesses = problem.scale * 10.0**decades
    found = [np.zeros((1, width))] if not sets.any(axis=1).all() else []
    sizes = sets.sum(axis=1)
    for size in np.unique(sizes[sizes > 0]):
        group = sets[sizes == size]
        for some in np.array_split(group, min(len(group), 1 + group.size * len(guesses) * size // _BATCH)):
            with np.errstate(all="ignore"):
                states = _newton(problem, (some[:, None] * guesses).reshape(-1, width))
            for each in states.reshape(len(some), -1, width):
                found += distinct(each[~np.isnan(each[:, 0]), None])
    return found


def distinct(states: Floats) -> list[Floats]:
    """The (site, owner) states that differ from all before them."""
    kept = []
    while len(states):
        kept.append(states[0])
        states = states[~same(states, states[0])]
    return kept


def same(states: Floats, other: Floats) -> Array:
    """Whether each state is the other one, but for the solvers' errors."""
    return np.asarray((np.abs(states - other) <= _SAME * other).all(axis=(-2, -1)))


def degree(problem: SteadyStateProblem, states: list[Floats]) -> int:
    """The sum of the indices of the uninvadable states. In a bounded model, any sum but 1 betrays a missing state."""
    total = 0
    for state in filter(problem.uninvadable, states):
        members = np.nonzero(state)[1][None]
        total += int(np.linalg.slogdet(-_linearised(problem, state, members)[1][0])[0])
    return total


def _linearised(problem: SteadyStateProblem, states: Floats, members: Array) -> tuple[Floats, Floats]:
    """For each row, the rates of its members and their derivatives with respect to the members' densities."""
    rows, size = members.shape
    steps = DIFFERENCE * np.take_along_axis(states + 1e-2 * problem.scale * ~problem.has_inflow[0], members, 1)
    moved = np.repeat(states[:, None], size + 1, axis=1)
    moved[np.arange(rows)[:, None], np.arange(1, size + 1), members] += steps
    rates = problem.rates(moved.reshape(-1, *problem.shape)).reshape(moved.shape)
    rates = np.take_along_axis(rates, members[:, None], 2)
    return rates[:, 0], ((rates[:, 1:] - rates[:, :1]) / steps[..., None]).transpose(0, 2, 1)


def _newton(problem: SteadyStateProblem, states: Floats) -> Floats:
    """Where each start leads, or nan. All rows have equally many members, which stay positive."""
    solved, rows = np.full(states.shape, np.nan), np.arange(len(states))
    members = np.nonzero(states)[1].reshape(len(states), -1)
    has_inflow, owners = problem.has_inflow[0], np.arange(states.shape[1])
    immigrant = has_inflow & (owners >= problem.resources) & (owners < problem.net.consumers.shape[1])
    floor = problem.scale * ~has_inflow
    for _ in range(_ITERATIONS):
        rates, slopes = _linearised(problem, states, members)
        now = np.take_along_axis(states, members, 1)
        slopes *= now[:, None]
        usable = np.isfinite(np.linalg.slogdet(slopes)[1]) & np.isfinite(rates).all(axis=1)
        slopes[~usable] = np.eye(members.shape[1])
        change = np.linalg.solve(slopes, -rates[..., None])[..., 0]
        # An immigrant's rate is linear in the reciprocal of its density, so the step is taken in that.
        factor = np.where(immigrant[members], 1 / np.maximum(1 - change, 0), 1 + change)
        new = now * np.clip(factor, 0.1, 100)
        # While something fed is still climbing from a low start, the others' targets may be negative for a time.
        climbing = (has_inflow[members] & (change > 0.5)).any(axis=1, keepdims=True)
        new = np.maximum(new, 1e3 * _VANISHED * floor[members] * climbing)
        np.put_along_axis(states, members, new, 1)
        usable &= ((new > _VANISHED * floor[members] + 1e-150) & (new < 1e150)).all(axis=1)
        done = usable & (np.abs(change) * now < _CONVERGED * (now + 1e-3 * floor[members])).all(axis=1)
        done &= (np.abs(change) < 0.1).all(axis=1)
        solved[rows[done]] = states[done]
        rows, states, members = (each[usable & ~done] for each in (rows, states, members))
        if not len(rows):
            break
    return solved
