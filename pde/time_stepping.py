"""Implicit steps with error control."""

from typing import NamedTuple

import numpy as np

from grazelab.core.jit import compiled, no_refcount
from grazelab.core.types import Array, Floats
from grazelab.pde.characteristics import TINY, polynomial
from grazelab.pde.cohorts import Patches, census, keep_census
from grazelab.pde.equations import Community, complete, interactions, linearise
from grazelab.pde.jit import optimise_for_size
from grazelab.pde.radau import DERIVATIVE, FROM_MODES, NODES, SHIFTS, STAGES, TO_MODES, TO_POWERS, System, factor, solve

START, SPAN, NEXT_SPAN = range(3)  # the columns of a clock
RUNAWAY = 1e100  # a density at which a run is stopped

_MOST_ITERATIONS = 12
_NEWTON_TOLERANCE = 0.003  # as a part of the error allowed in a step
_MIDDLE = 3  # the node at which the Jacobian is taken
_CHECKS = (NODES[[1, 3]] + NODES[[2, 4]]) / 2


class Steps(NamedTuple):
    """Consecutive steps, each with the polynomials that give the solution within it."""

    clock: Floats  # (step, 3)
    course: Floats  # (step, site, column, power)


def locate(clock: Floats, times: Floats) -> tuple[Array, Floats]:
    """The step that holds each time, and the fraction of it that has passed. A step owns its end but not its start."""
    step = np.maximum(np.searchsorted(clock[:, START], times) - 1, 0)
    return step, (times - clock[step, START]) / np.maximum(clock[step, SPAN], TINY)


@compiled
def march(
    community: Community, patches: Patches, system: System, steps: Steps, until: float, tolerance: float, fixed: bool
) -> tuple[int, bool]:
    """Go on from the first of `steps`, filling the others, until one reaches `until` or there is no more room.

    The patches stay at the start of the latest step, so that any time within it can be looked at. Gives the number of
    steps now filled, and whether it is possible to go on. With `fixed`, the step size never changes.
    """
    optimise_for_size()
    sites, size = community.present.shape
    resources = community.patchy.shape[1]
    work = np.empty((3, STAGES + 1, sites, size))  # at each node: log densities, their rates, and scratch
    for step in range(1, len(steps.clock)):
        last, course = steps.course[step - 1], steps.course[step]
        last_span, span = steps.clock[step - 1, SPAN], steps.clock[step - 1, NEXT_SPAN]
        start = steps.clock[step - 1, START] + last_span
        if start >= until:
            return step, True
        for site in range(sites):
            for i in range(size):
                if polynomial(last[site, i], 1.0) > np.log(RUNAWAY):
                    return step, False
                if i < resources and patches.kept[site * resources + i, 0]:
                    # Only a resource whose cohorts serve snapshots alone can have taken too long a step.
                    census(patches, site * resources + i, last[site, i], last[site, size + i], last_span, 1.0)
                    keep_census(patches, site * resources + i)
        most_growth = 5.0
        while True:
            if start + span == start or span < 1e-100:
                return step, False
            _extrapolate(last, span / last_span if last_span else 0.0, work[0])
            iterations = _collocate(community, patches, system, course, span, work, tolerance)
            error = _error(community, patches, system, course, span, work, tolerance) if iterations else np.nan
            change = 0.85 * error ** (-1 / (STAGES + 1))
            if error <= 1 or (fixed and iterations):
                break
            if fixed:
                return step, False
            span *= max(change, 0.2) if error < np.inf else 0.4
            most_growth = 1.0
        change = 1.0 if fixed else min(change, most_growth, max(0.8, (_MOST_ITERATIONS - 3) / iterations) ** 2)
        steps.clock[step, START], steps.clock[step, SPAN], steps.clock[step, NEXT_SPAN] = start, span, span * change
    return len(steps.clock), True


@no_refcount
def _extrapolate(last: Floats, ratio: float, logs: Floats) -> None:
    optimise_for_size()
    for node in range(STAGES + 1):
        for site in range(logs.shape[1]):
            for i in range(logs.shape[2]):
                logs[node, site, i] = polynomial(last[site, i], 1 + ratio * NODES[node])


@no_refcount
def _allowed(course: Floats, site: int, i: int, tolerance: float) -> float:
    """The error allowed in a log density. A dying population's falls without limit, and its rounding error grows."""
    return float(tolerance + 1e-12 * (abs(course[site, i, 0]) + abs(course[site, i, 1])))


@no_refcount
def _fit(logs: Floats, rates: Floats, course: Floats) -> None:
    optimise_for_size()
    size = logs.shape[2]
    for site in range(len(course)):
        for column in range(course.shape[1]):
            first = logs[0, site, column] if column < size else -rates[0, site, column - size]
            for power in range(STAGES + 1):
                course[site, column, power] = 0.0 if power else first
            for node in range(1, STAGES + 1):
                value = logs[node, site, column] if column < size else -rates[node, site, column - size]
                for power in range(1, STAGES + 1):
                    course[site, column, power] += TO_POWERS[power, node] * (value - first)


@no_refcount
def _collocate(
    community: Community,
    patches: Patches,
    system: System,
    course: Floats,
    span: float,
    work: Floats,
    tolerance: float,
) -> int:
    """Solve for the stages by Newton's method, and fill the course. Gives the iterations taken, or 0 on failure."""
    optimise_for_size()
    logs, rates = work[0], work[1]
    moved, converged = np.inf, False
    for iteration in range(_MOST_ITERATIONS + 1):
        for node in range(min(iteration, 1), STAGES + 1):
            interactions(community, logs[node], rates[node])
        _fit(logs, rates, course)
        if converged:
            return iteration
        if iteration == 0:
            linearise(community, patches, course, span, NODES[_MIDDLE], logs[_MIDDLE], rates[_MIDDLE], system, work[2])
            factor(system, span)
        for node in range(1, STAGES + 1):
            complete(community, patches, course, span, NODES[node], logs[node], rates[node])
        before, moved = moved, _correct(system, course, span, work, tolerance)
        if not moved < (before if iteration > 2 else np.inf):
            break
        contraction = min(moved / before, 0.9) if iteration else 0.5
        converged = moved * contraction / (1 - contraction) < _NEWTON_TOLERANCE
    return 0


@no_refcount
def _correct(system: System, course: Floats, span: float, work: Floats, tolerance: float) -> float:
    """Make one Newton correction to the stages, and give its size as a part of the error allowed."""
    optimise_for_size()
    logs, rates, change = work[0], work[1], work[2]
    _, sites, size = logs.shape
    for stage in range(STAGES):
        for other in range(STAGES):
            for site in range(sites):
                for i in range(size):
                    rise = logs[other + 1, site, i] - logs[0, site, i]
                    rates[stage + 1, site, i] -= DERIVATIVE[stage, other] * rise / span
    for mode in range(len(SHIFTS)):
        for site in range(sites):
            for i in range(size):
                system.vector[site, i] = 0
                for stage in range(STAGES):
                    system.vector[site, i] += TO_MODES[mode, stage] * rates[stage + 1, site, i]
        solve(system, mode)
        for stage in range(STAGES):
            for site in range(sites):
                for i in range(size):
                    part = (FROM_MODES[stage, mode] * system.vector[site, i]).real
                    change[stage, site, i] = part + (change[stage, site, i] if mode else 0.0)
    largest = 0.0
    for stage in range(STAGES):
        for site in range(sites):
            for i in range(size):
                logs[stage + 1, site, i] += change[stage, site, i]
                largest = _worse(largest, change[stage, site, i] / _allowed(course, site, i, tolerance))
    return largest


@no_refcount
def _error(
    community: Community,
    patches: Patches,
    system: System,
    course: Floats,
    span: float,
    work: Floats,
    tolerance: float,
) -> float:
    """The error of the course as a part of what is allowed, from how far it fails the equations between the stages.

    Records are read off the course, so this is the error that matters; at the end of a step it is far smaller.
    """
    optimise_for_size()
    point, rate, error = work[0, 0], work[1, 0], 0.0
    sites, size = point.shape
    for at in _CHECKS:
        for site in range(sites):
            for i in range(size):
                point[site, i] = polynomial(course[site, i], at)
        interactions(community, point, rate)
        for site in range(sites):
            for i in range(community.patchy.shape[1]):
                missed = polynomial(course[site, size + i], at) + rate[site, i]
                error = _worse(error, missed / (SHIFTS[0].real / span - rate[site, i]) / tolerance)
        complete(community, patches, course, span, at, point, rate)
        for site in range(sites):
            for i in range(size):
                slope = 0.0
                for power in range(STAGES, 0, -1):
                    slope = slope * at + power * course[site, i, power]
                system.vector[site, i] = rate[site, i] - slope / span
        solve(system, 0)
        for site in range(sites):
            for i in range(size):
                error = _worse(error, system.vector[site, i].real / _allowed(course, site, i, tolerance))
    return error


@no_refcount
def _worse(largest: float, value: float) -> float:
    return np.inf if np.isnan(value) else max(largest, abs(value))
