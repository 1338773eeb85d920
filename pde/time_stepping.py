"""Implicit steps with error control."""

from typing import NamedTuple

import numpy as np

from grazelab.core.binary_search import count_up_to
from grazelab.core.jit import compiled, no_refcount, optimise_for_size
from grazelab.core.types import Floats
from grazelab.pde.characteristics import polynomial
from grazelab.pde.cohorts import Patches, keep_step
from grazelab.pde.distributions import Histograms, fill_histograms
from grazelab.pde.equations import Community, complete, interactions, linearise
from grazelab.pde.forced_laws import fit_laws, keep_laws, misfit_of_laws, set_rates
from grazelab.pde.radau import DERIVATIVE, FROM_MODES, NODES, SHIFTS, STAGES, TO_MODES, TO_POWERS, System, factor, solve
from grazelab.pde.steps import END, NEXT_SPAN, RUNAWAY, SPAN, START, Records, Steps, fill_records

_MOST_ITERATIONS = 12
_MOST_GROWTH = 5.0  # of a step over the one before
_NEWTON_TOLERANCE = 0.003  # as a part of the error allowed in a step
_MIDDLE = 3  # the node at which the Jacobian is taken
_CHECKS = (NODES[[1, 3]] + NODES[[2, 4]]) / 2


class StepControl(NamedTuple):
    """What decides the length of a step."""

    tolerance: float
    stops: Floats  # times at which a step must end, after a 0 and before an infinity
    longest: float
    fixed: bool  # whether errors are ignored, and only a stop shortens a step


@compiled
def march(
    community: Community,
    patches: Patches,
    system: System,
    control: StepControl,
    steps: Steps,
    latest: int,
    limit: int,
    until: float,
    records: Records,
    histograms: Histograms,
) -> tuple[int, int, int, bool]:
    """Add to `steps` after the `latest`, until one reaches `until` or has the number `limit`, and observe on the way.

    The patches stay at the start of the latest step, so that any time within it can be looked at. Gives that step's
    number, how many records and histograms were filled, and whether it is possible to go on.
    """
    optimise_for_size()
    sites, size = system.pull.shape
    work = np.empty((3, STAGES + 1, sites, size))  # at each node: log densities, their rates, and scratch
    clock, stops, tolerance = steps.clock, control.stops, control.tolerance
    recorded = drawn = 0
    while True:
        recorded = fill_records(records, recorded, steps, latest)
        drawn = fill_histograms(histograms, drawn, patches, steps, latest)
        start = clock[latest, END]
        if start >= until or latest == limit:
            return latest, recorded, drawn, True
        last, course, last_span = steps.course[latest], steps.course[latest + 1], clock[latest, SPAN]
        for site in range(sites):
            for i in range(size):
                if polynomial(last[site, i], 1.0) > np.log(RUNAWAY):
                    return latest, recorded, drawn, False
        keep_step(patches, last, last_span)
        following = count_up_to(stops, start)
        # Just after a stop, a fast transient may need steps that are too short to move the clock.
        elapsed, left = start - stops[following - 1], stops[following] - start
        wanted, most_growth = min(clock[latest, NEXT_SPAN], control.longest), _MOST_GROWTH
        while True:
            if not (elapsed + wanted > elapsed and wanted > 1e-100):
                return latest, recorded, drawn, False
            span = left if left <= wanted else min(wanted, left / 2)
            _extrapolate(last, span / last_span if span <= 2 * _MOST_GROWTH * last_span else 0.0, work[0])
            fit_laws(community.forcing, community.net.patches, patches.laws, start, span, NODES, TO_POWERS)
            iterations = _collocate(community, patches, system, course, start, span, work, tolerance)
            error = _error(community, patches, system, course, start, span, work, tolerance) if iterations else np.nan
            change = 0.85 * error ** (-1 / (STAGES + 1))
            if error <= 1 or (control.fixed and iterations):
                break
            if control.fixed:
                return latest, recorded, drawn, False
            wanted = span * (max(change, 0.2) if error < np.inf else 0.4)
            most_growth = 1.0
        if not control.fixed and wanted <= _MOST_GROWTH * span:  # a sliver before a stop says nothing of the next step
            wanted = span * min(change, most_growth, max(0.8, (_MOST_ITERATIONS - 3) / iterations) ** 2)
        latest += 1
        clock[latest, START], clock[latest, SPAN], clock[latest, NEXT_SPAN] = start, span, wanted
        clock[latest, END] = stops[following] if span == left else start + span
        keep_laws(community.forcing, patches.laws, steps.laws, latest)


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
    start: float,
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
            set_rates(community.forcing, start, span * NODES[node])
            interactions(community, logs[node], rates[node])
        _fit(logs, rates, course)
        if converged:
            return iteration
        if iteration == 0:
            set_rates(community.forcing, start, span * NODES[_MIDDLE])
            linearise(community, patches, course, span, NODES[_MIDDLE], logs[_MIDDLE], rates[_MIDDLE], system, work[2])
            factor(system, span)
        for node in range(1, STAGES + 1):
            set_rates(community.forcing, start, span * NODES[node])
            complete(community, patches, system, course, span, NODES[node], logs[node], rates[node])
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
    start: float,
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
        set_rates(community.forcing, start, span * at)
        misfit = misfit_of_laws(community.forcing, community.net.patches, patches.laws, point, span, at)
        error = _worse(error, misfit / tolerance)
        interactions(community, point, rate)
        for site in range(sites):
            for i in range(community.patchy.shape[1]):
                missed = polynomial(course[site, size + i], at) + rate[site, i]
                error = _worse(error, missed / (SHIFTS[0].real / span - rate[site, i]) / tolerance)
        complete(community, patches, system, course, span, at, point, rate)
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
