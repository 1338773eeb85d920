"""Radau IIA steps with control of the error, in time and in the range of biomass."""

from typing import NamedTuple

import numpy as np

from grazelab.core.forcing import rates_at
from grazelab.core.jit import compiled, no_refcount, optimise_for_size
from grazelab.core.types import Array, Floats
from grazelab.pde.bites.equations import Community, Tables, dot, mean_rates, removals, weight_rates
from grazelab.pde.bites.grid import MOST_ELEMENTS, WIDTH
from grazelab.pde.bites.newton import Factors, Jacobian, factor, linearise, solve
from grazelab.pde.radau import DERIVATIVE, FROM_MODES, NODES, SHIFTS, STAGES, TO_MODES, TO_POWERS

START, END, NEXT_SPAN = range(3)  # the columns of a clock
GOING, REGRID, STUCK = range(3)
RUNAWAY = 1e100  # a density at which a run is stopped

_MOST_ITERATIONS = 12
_NEWTON_TOLERANCE = 0.02  # as a part of the error allowed in a step
_MIDDLE = 3  # the node at which the Jacobian is taken
_CHECKS = (NODES[[1, 3]] + NODES[[2, 4]]) / 2
_LOWEST_SHARE = 0.1  # of the tolerance: the share of patches that may lie in the lowest element of an unseeded grid


class Piece(NamedTuple):
    """A stretch of time without kinks or events. Clocks count from its `origin`, so that short first steps fit."""

    origin: float
    length: float
    longest_step: float
    tolerance: float


class Steps(NamedTuple):
    """Consecutive steps, with polynomials in the fraction of a step that give the solution within each."""

    clock: Floats  # (step, 3)
    course: (
        Floats  # (step, power, value): each (site, population) log density, then each (site, resource, slot) removal
    )
    latest: Floats  # (power, variable): the whole state within the last step


class Work(NamedTuple):
    """Room for one step."""

    states: Floats  # (node, variable)
    rates: Floats  # (node, variable)
    change: Floats  # (node, variable)
    removal: Floats  # (node, site x resource x slot)
    vector: Array  # (variable,), complex
    blocks: Floats  # (element, node x neighbour x node)
    scales: Floats  # (distribution, probe): the inverse of the error allowed in each


@compiled
def march(
    community: Community,
    distributions: Array,
    tables: Tables,
    jacobian: Jacobian,
    factors: Factors,
    work: Work,
    steps: Steps,
    piece: Piece,
    until: float,
) -> tuple[int, int]:
    """Go on from the first of `steps`, filling the others, until one reaches `until` or there is no more room.

    Gives the number of steps now filled and a status. After REGRID, the distributions say which grids they want.
    """
    optimise_for_size()
    clock, course, latest = steps
    states, means = work.states, community.present.size
    for step in range(1, len(clock)):
        start, span = clock[step - 1, END], min(clock[step - 1, NEXT_SPAN], piece.longest_step)
        last_span, most_growth = start - clock[step - 1, START], 5.0
        if start >= until:
            return step, GOING
        while True:
            end = piece.length if start + 1.05 * span >= piece.length else start + span
            planned, span = span, end - start
            if span < 1e-200 or end > 1e200:
                return step, STUCK
            for node in range(STAGES + 1):
                _evaluate(latest, 1 + min(span / last_span, 5.0) * NODES[node] if last_span else 0.0, states[node])
            for k in range(means):
                if states[0, k] > np.log(RUNAWAY):
                    return step, STUCK
            iterations, error = _attempt(community, distributions, tables, jacobian, factors, work, piece, start, span)
            change = 0.85 * error ** (-1 / (STAGES + 1))
            if error <= 1:
                break
            span = min(span, planned) * (max(change, 0.2) if error < np.inf else 0.4)
            most_growth = 1.0
        if _misfits(community, distributions, tables.sides.shape[2], states, piece.tolerance):
            return step, REGRID
        _fit(states, latest)
        for power in range(STAGES + 1):
            for k in range(means):
                course[step, power, k] = latest[power, k]
        _fit(work.removal, course[step, :, means:])
        change = min(change, most_growth, max(0.8, (_MOST_ITERATIONS - 3) / iterations) ** 2)
        clock[step, START], clock[step, END] = start, end
        clock[step, NEXT_SPAN] = max(span * change, planned if span < planned / 2 else 0.0)
    return len(clock), GOING


@no_refcount
def _evaluate(powers: Floats, at: float, values: Floats) -> None:
    optimise_for_size()
    for k in range(len(values)):
        value = 0.0
        for power in range(STAGES, -1, -1):
            value = value * at + powers[power, k]
        values[k] = value


@no_refcount
def _fit(values: Floats, powers: Floats) -> None:
    """The polynomials through values at the nodes."""
    optimise_for_size()
    for k in range(values.shape[1]):
        powers[0, k] = values[0, k]
        for power in range(1, STAGES + 1):
            total = 0.0
            for node in range(1, STAGES + 1):
                total += TO_POWERS[power, node] * (values[node, k] - values[0, k])
            powers[power, k] = total


@no_refcount
def _attempt(
    community: Community,
    distributions: Array,
    tables: Tables,
    jacobian: Jacobian,
    factors: Factors,
    work: Work,
    piece: Piece,
    start: float,
    span: float,
) -> tuple[int, float]:
    """Solve for the stages by Newton's method. Gives the iterations, and the error as a part of what is allowed.

    The error comes from how far the step's polynomial fails the equations between the stages. Records are read off
    that polynomial, so this is the error that matters; at the end of a step it is far smaller.
    """
    optimise_for_size()
    states, rates, change, vector = work.states, work.rates, work.change, work.vector
    _rates(community, distributions, tables, work, piece, start + span * NODES[_MIDDLE], states[_MIDDLE], _MIDDLE)
    linearise(community, distributions, tables, states[_MIDDLE], jacobian)
    for mode in range(len(SHIFTS)):
        factor(distributions, jacobian, factors, mode, SHIFTS[mode] * (1 / span))
    moved, iteration = np.inf, 0
    while True:
        for node in range(1, STAGES + 1):
            if iteration or node != _MIDDLE:
                _rates(community, distributions, tables, work, piece, start + span * NODES[node], states[node], node)
        _correct(distributions, jacobian, factors, work, span)
        _set_scales(distributions, tables, work, piece.tolerance, span)
        before, moved, iteration = moved, 0.0, iteration + 1
        for node in (1, _MIDDLE, STAGES):
            moved = max(moved, _size(community, distributions, tables, work, change[node], piece.tolerance))
        contraction = min(moved / before, 0.9) if iteration > 1 else 0.5
        if moved * contraction / (1 - contraction) < _NEWTON_TOLERANCE:
            break
        if iteration == _MOST_ITERATIONS or not moved < (before if iteration > 2 else np.inf):
            return iteration, np.inf
    _rates(community, distributions, tables, work, piece, start, states[0], 0)
    _fit(states, change)
    error = 0.0
    for at in _CHECKS:
        _evaluate(change, at, rates[1])
        _rates(community, distributions, tables, work, piece, start + span * at, rates[1], STAGES + 1)
        for k in range(len(vector)):
            slope = 0.0
            for power in range(STAGES, 0, -1):
                slope = slope * at + power * change[power, k]
            vector[k] = rates[STAGES + 1, k] - slope / span
        solve(distributions, jacobian, factors, 0, vector)
        for k in range(len(vector)):
            rates[1, k] = vector[k].real
        error = max(error, _size(community, distributions, tables, work, rates[1], piece.tolerance))
    return iteration, error


@no_refcount
def _rates(
    community: Community,
    distributions: Array,
    tables: Tables,
    work: Work,
    piece: Piece,
    time: float,
    state: Floats,
    row: int,
) -> None:
    """Fill one row of the work's rates, and of its removal if the row is a node."""
    optimise_for_size()
    rates_at(community.forcing, piece.origin + time, piece.origin)
    mean_rates(community, distributions, tables, state, work.rates[row])
    weight_rates(community, distributions, tables, state, work.blocks, work.rates[row])
    local, first = community.local, 2 * len(community.density)
    for site in range(len(local) * (row <= STAGES)):
        for k in range(first, local.shape[1]):
            work.removal[row, site * (local.shape[1] - first) + k - first] = local[site, k]


@no_refcount
def _correct(distributions: Array, jacobian: Jacobian, factors: Factors, work: Work, span: float) -> None:
    """Make one Newton correction to the stages, and leave it in `change`."""
    optimise_for_size()
    states, rates, change, vector = work.states, work.rates, work.change, work.vector
    for k in range(len(vector)):
        for stage in range(STAGES):
            slope = 0.0
            for other in range(STAGES):
                slope += DERIVATIVE[stage, other] * (states[other + 1, k] - states[0, k])
            rates[stage + 1, k] -= slope / span
            change[stage + 1, k] = 0
    for mode in range(len(SHIFTS)):
        for k in range(len(vector)):
            total = 0j
            for stage in range(STAGES):
                total += TO_MODES[mode, stage] * rates[stage + 1, k]
            vector[k] = total
        solve(distributions, jacobian, factors, mode, vector)
        for k in range(len(vector)):
            for stage in range(STAGES):
                part = (FROM_MODES[stage, mode] * vector[k]).real
                change[stage + 1, k] += part
                states[stage + 1, k] += part


@no_refcount
def _probed(each: Array, tables: Tables, probe: int, values: Floats) -> float:
    count = each["elements"] * tables.sides.shape[2]
    return float(abs(dot(tables.probes[each["probe"] + probe * count :], values[each["first"] :][:count])))


@no_refcount
def _set_scales(distributions: Array, tables: Tables, work: Work, tolerance: float, span: float) -> None:
    optimise_for_size()
    order = tables.sides.shape[2]
    for index in range(len(distributions)):
        each = distributions[index]
        allowed = tolerance + 1e-15 * order**2 * each["fastest"] * span  # fast mixing magnifies rounding
        for probe in range(each["elements"] // 2 + 2):
            least = 1e-2 * tables.probes[each["probe"] + probe * each["elements"] * order] * each["seeded"] + 1e-280
            level = max(_probed(each, tables, probe, work.states[0]), _probed(each, tables, probe, work.states[STAGES]))
            work.scales[index, probe] = 1 / (allowed * (level + least))


@no_refcount
def _size(
    community: Community, distributions: Array, tables: Tables, work: Work, change: Floats, tolerance: float
) -> float:
    """A change in the state, as a part of the error allowed."""
    optimise_for_size()
    largest = total = 0.0
    for k in range(community.present.size):
        # A dying population's log density falls without limit, and its rounding error grows.
        size = abs(change[k]) / (tolerance + 1e-12 * (abs(work.states[0, k]) + min(abs(work.states[1, k]), 1e6)))
        largest, total = max(largest, size), total + size
    for index in range(len(distributions)):
        for probe in range(distributions[index]["elements"] // 2 + 2):
            size = _probed(distributions[index], tables, probe, change) * work.scales[index, probe]
            largest, total = max(largest, size), total + size
    return largest if total < np.inf else np.inf


@no_refcount
def _misfits(community: Community, distributions: Array, order: int, states: Floats, tolerance: float) -> bool:
    """Whether a step needs other grids. Those that will soon need to be deeper then ask for it too."""
    optimise_for_size()
    found = False
    for each in distributions:
        elements, weights = each["elements"], states[STAGES, each["first"] : each["first"] + each["elements"] * order]
        if each["seeded"]:
            site, resource = each["site"], each["resource"]
            rate, k = each["fastest"], site * len(community.density) + resource
            for removal in community.local[site, removals(community, resource)]:
                rate += removal
            # The inflow lifts every patch above this at once, so nothing finer can matter.
            least = (each["least_inflow"] + each["least_mixing"] * np.exp(min(states[0, k], states[STAGES, k]))) / rate
            depth = min(max(-np.log(least / each["top"]) / WIDTH, 1.0), MOST_ELEMENTS)
            found |= not elements - 3 < depth <= elements
            each["wanted"] = (
                elements if elements - 2 < depth <= elements - 0.5 else min(int(depth + 1.5), MOST_ELEMENTS)
            )
        else:
            lowest = low = mass = 0.0
            for k in range(len(weights)):
                mass += weights[k]
                lowest += abs(weights[k]) * (k < order)
                low += abs(weights[k]) * (k < 2 * order)
            allowed = _LOWEST_SHARE * tolerance * abs(mass) + 1e-280
            found |= lowest > allowed and elements < MOST_ELEMENTS
            each["wanted"] = min(elements + (2 + elements // 6) * (low > allowed), MOST_ELEMENTS)
    return found
