"""The linear systems of an implicit step, (shift - Jacobian) x = b, at a cost in proportion to sites and elements.

Each distribution's matrix is banded, and meets the means only through a few rates, so it is eliminated first. That
leaves a block for each site. Drift makes those triangular, and dispersal adds a term of low rank (Woodbury's identity).
"""

from typing import NamedTuple

import numpy as np

from grazelab.core.jit import no_refcount, optimise_for_size
from grazelab.core.types import Array, Floats
from grazelab.pde.bites.equations import (
    MEAN,
    PRODUCTION,
    PULL,
    Community,
    Tables,
    assemble,
    dot,
    mean_over_sites,
    multiply,
    within_site,
)
from grazelab.pde.bites.grid import FIRST_BITE, INFLOW

_NUDGE = 1e-6


class Jacobian(NamedTuple):
    """The parts of the Jacobian. A distribution's drivers are removal in each slot, then its resource's log mean."""

    slopes: Floats  # (site, value, population): of Community.local, with the means' other terms added
    blocks: Floats  # (element, node x neighbour x node): of weights by weights
    driven: Floats  # (driver, variable): of weights by each driver
    regrowth: Floats  # (variable,): of a resource's rate by its weights
    exchange: Floats  # (4, site, population): dispersal's pull, a site's part in the mean, 1/density, and settling
    nudged: Floats  # scratch: (value,)


class Factors(NamedTuple):
    """What solves the system for each of several shifts, which is the first axis."""

    bands: Array  # (element, node, neighbour x node)
    responses: Array  # (driver, variable): of weights to each driver
    sites: Array  # (site, population, population): inverses, and after them that of dispersal's coupling
    spreads: Array  # (population, variable): of the means to each population's dispersal
    scratch: Array  # (2, the larger of populations and nodes), for all shifts
    pivots: Array


def new_system(community: Community, tables: Tables, elements: int, shifts: int) -> tuple[Jacobian, Factors]:
    """Room for the systems of a state with this many elements."""
    (sites, size), values = community.present.shape, community.local.shape[1]
    order, entries, drivers = tables.sides.shape[2], tables.operators.shape[2], community.upwinding.shape[2] + 1
    variables = sites * size + elements * order
    jacobian = Jacobian(
        np.zeros((sites, values, size)),
        np.zeros((elements, entries)),
        np.zeros((drivers, variables)),
        np.zeros(variables),
        np.zeros((4, sites, size)),
        np.zeros(values),
    )
    return jacobian, Factors(
        np.zeros((shifts, elements, order, entries // order), complex),
        np.zeros((shifts, drivers, variables), complex),
        np.zeros((shifts, sites + 1, size, size), complex),
        np.zeros((shifts, size * (community.net.dispersal > 0), sites * size), complex),
        np.zeros((2, max(size, order)), complex),
        np.zeros(max(size, order), np.int64),
    )


@no_refcount
def linearise(community: Community, distributions: Array, tables: Tables, state: Floats, jacobian: Jacobian) -> None:
    """Fill the Jacobian at the state for which `mean_rates` was last called."""
    optimise_for_size()
    net, present, slopes, exchange = community.net, community.present, jacobian.slopes, jacobian.exchange
    (sites, size), resources, order = present.shape, net.patches.shape[2], tables.sides.shape[2]
    for j in range(size):
        dispersal = net.dispersal * net.consumers[0, j]["mobility"] * (j >= resources)
        highest, excess = mean_over_sites(state, sites, size, j)
        for site in range(sites):
            log = state[site * size + j]
            state[site * size + j] = log + _NUDGE
            within_site(community, site, state, jacobian.nudged)
            state[site * size + j] = log
            for i in range(slopes.shape[1]):
                change = jacobian.nudged[i] - community.local[site, i]
                slopes[site, i, j] = change / _NUDGE if i >= size or present[site, i] else 0.0
            ratio, settling = np.exp(log - highest) / (1 + excess), net.consumers[site, j]["settling"]
            exchange[0, site, j] = dispersal / ratio if dispersal > 0 and present[site, j] else 0.0
            exchange[1, site, j] = ratio / sites
            exchange[2, site, j] = np.exp(min(-log, 700.0)) if settling > 0 and present[site, j] else 0.0
            exchange[3, site, j] = settling
            own = exchange[0, site, j] + community.gains[site, j]
            if j < resources:
                own += community.totals[site, j, PULL]
                for kind in range(len(net.share) * (community.totals[site, j, MEAN] == 0)):
                    law = net.patches[site, kind, j]
                    own += net.share[kind] * law["growth_rate"] / law["capacity"] * np.exp(log)
            slopes[site, j, j] -= own * present[site, j]
    driven, whole = jacobian.driven, len(jacobian.driven) - 2
    for each in distributions:
        site, resource, top, first = each["site"], each["resource"], each["top"], each["first"]
        law, total = net.patches[site, each["kind"], resource], community.totals[site, resource]
        end, rows = first + each["elements"] * order, slice(each["table"], each["table"] + each["elements"])
        assemble(community, each, tables, state, jacobian.blocks[each["block"] :])
        for slot in range(whole):
            multiply(tables.operators[rows, FIRST_BITE + slot], state[first:end], order, driven[slot, first:end])
        multiply(tables.operators[rows, INFLOW], state[first:end], order, driven[whole + 1, first:end])
        linear = law["growth_rate"] - law["loss"] - total[PRODUCTION] / total[MEAN] + total[PULL]
        crowding, share = law["growth_rate"] / law["capacity"] * top, net.share[each["kind"]] * top / total[MEAN]
        mixed_in = law["mixing"] * np.exp(state[site * size + resource]) / top
        for k in range(first, end):
            mean, square, empty = tables.vectors[each["table"] + (k - first) // order, :, (k - first) % order]
            jacobian.regrowth[k] = share * (linear * mean - crowding * square)
            driven[whole, k] = empty - state[k]
            driven[whole + 1, k] *= mixed_in


@no_refcount
def _driver_slope(slopes: Floats, each: Array, drivers: int, driver: int, population: int) -> float:
    """How one of a distribution's drivers changes with the log density of a population."""
    if driver == drivers - 1:
        return 1.0 if population == each["resource"] else 0.0
    return float(slopes[each["site"], 2 * slopes.shape[2] + each["resource"] * (drivers - 1) + driver, population])


@no_refcount
def factor(distributions: Array, jacobian: Jacobian, factors: Factors, mode: int, shift: complex) -> None:
    """Prepare to solve for one shift."""
    optimise_for_size()
    slopes, inverses, responses = jacobian.slopes, factors.sites[mode], factors.responses[mode]
    (sites, _, size), (_, _, order, width), drivers = slopes.shape, factors.bands.shape, len(responses)
    for site in range(sites):
        for i in range(size):
            for j in range(size):
                inverses[site, i, j] = shift * (i == j) - slopes[site, i, j]
    for each in distributions:
        first, end = each["first"], each["first"] + each["elements"] * order
        band = factors.bands[mode, each["block"] : each["block"] + each["elements"]]
        for element in range(len(band)):
            for i in range(order):
                for j in range(width):
                    entry = jacobian.blocks[each["block"] + element, i * width + j]
                    band[element, i, j] = shift * (j == order + i) - entry
        _factor_band(band, factors.pivots)
        for driver in range(drivers):
            used, effect = False, 0j
            for j in range(size):
                used |= _driver_slope(slopes, each, drivers, driver, j) != 0
            for k in range(first, end):
                responses[driver, k] = jacobian.driven[driver, k] * used
            if used:
                _solve_band(band, responses[driver, first:end], factors.scratch[0])
            for k in range(first, end):
                effect += jacobian.regrowth[k] * responses[driver, k]
            for j in range(size):
                inverses[each["site"], each["resource"], j] -= effect * _driver_slope(slopes, each, drivers, driver, j)
    for site in range(sites):
        _invert(inverses[site], 0, factors.pivots)
    spreads = factors.spreads[mode]
    for j in range(len(spreads)):
        for site in range(sites):
            for i in range(size):
                spreads[j, site * size + i] = jacobian.exchange[0, site, j] * (i == j)
        _solve_sites(jacobian, inverses, spreads[j], factors.scratch)
        for i in range(size):
            inverses[sites, i, j] = i == j
            for site in range(sites):
                inverses[sites, i, j] -= jacobian.exchange[1, site, i] * spreads[j, site * size + i]
    if len(spreads):
        _invert(inverses[sites], 0, factors.pivots)


@no_refcount
def solve(distributions: Array, jacobian: Jacobian, factors: Factors, mode: int, vector: Array) -> None:
    """Replace a right-hand side by the solution for one shift."""
    optimise_for_size()
    inverses, responses, spreads = factors.sites[mode], factors.responses[mode], factors.spreads[mode]
    (sites, _, size), order, scratch = jacobian.slopes.shape, factors.bands.shape[2], factors.scratch
    for each in distributions:
        first, end = each["first"], each["first"] + each["elements"] * order
        band = factors.bands[mode, each["block"] : each["block"] + each["elements"]]
        _solve_band(band, vector[first:end], scratch[0])
        for k in range(first, end):
            vector[each["site"] * size + each["resource"]] += jacobian.regrowth[k] * vector[k]
    _solve_sites(jacobian, inverses, vector, scratch)
    for j in range(len(spreads)):
        scratch[0, j] = 0
        for site in range(sites):
            scratch[0, j] += jacobian.exchange[1, site, j] * vector[site * size + j]
    for i in range(len(spreads)):
        mean = 0j
        for j in range(size):
            mean += inverses[sites, i, j] * scratch[0, j]
        for k in range(sites * size):
            vector[k] += spreads[i, k] * mean
    for each in distributions:
        for driver in range(len(responses)):
            change = 0j
            for j in range(size):
                slope = _driver_slope(jacobian.slopes, each, len(responses), driver, j)
                change += slope * vector[each["site"] * size + j]
            for k in range(each["first"], each["first"] + each["elements"] * order):
                vector[k] += responses[driver, k] * change


@no_refcount
def _solve_sites(jacobian: Jacobian, inverses: Array, vector: Array, scratch: Array) -> None:
    """Solve for the means without dispersal, from upstream down."""
    optimise_for_size()
    sites, _, size = jacobian.slopes.shape
    given, arriving, exchange = scratch[0], scratch[1], jacobian.exchange
    for site in range(sites):
        for i in range(size):
            arriving[i] = arriving[i] if site else 0j
            given[i] = vector[site * size + i] + exchange[2, site, i] * arriving[i]
        for i in range(size):
            vector[site * size + i] = 0
            for j in range(size):
                vector[site * size + i] += inverses[site, i, j] * given[j]
        for i in range(size):
            arriving[i] *= 1 - exchange[3, site, i]
            for j in range(size):
                arriving[i] += exchange[3, site, i] * jacobian.slopes[site, size + i, j] * vector[site * size + j]


@no_refcount
def _factor_band(band: Array, pivots: Array) -> None:
    """Block elimination. Each element keeps its block below, its diagonal's inverse, and that times those above."""
    elements, order, width = band.shape
    for element in range(elements):
        strip = band[element]
        for i in range(order * (element > 0)):
            row = strip[i, order:]
            for k in range(order):
                multiple, above = strip[i, k], band[element - 1, k, 2 * order :]
                for j in range(width - 2 * order):
                    row[j] -= multiple * above[j]
        _invert(strip, order, pivots)


@no_refcount
def _solve_band(band: Array, vector: Array, scratch: Array) -> None:
    elements, order, width = band.shape
    for element in range(elements):
        own = vector[element * order : (element + 1) * order]
        below = vector[max(element - 1, 0) * order : element * order]
        for i in range(order):
            scratch[i] = own[i] - dot(band[element, i], below)
        for i in range(order):
            own[i] = dot(band[element, i, order:], scratch[:order])
    for element in range(elements - 2, -1, -1):
        above = vector[(element + 1) * order : (element - 1) * order + width]
        for i in range(order):
            vector[element * order + i] -= dot(band[element, i, 2 * order :], above)


@no_refcount
def _invert(strip: Array, first: int, pivots: Array) -> None:
    """Invert the square that starts at column `first`, and multiply the columns after it by that, by Gauss-Jordan."""
    size = len(strip)
    for k in range(size):
        largest = -1.0
        pivots[k] = k
        for i in range(k, size):
            magnitude = abs(strip[i, first + k].real) + abs(strip[i, first + k].imag)
            pivots[k] = i if magnitude > largest else pivots[k]
            largest = max(largest, magnitude)
        lead, other = strip[k, first:], strip[pivots[k], first:]
        scaled = other[k] * (1 / largest)
        reciprocal = scaled.conjugate() * (1 / (largest * (scaled.real**2 + scaled.imag**2)))  # division would raise
        other[k] = 1
        for j in range(len(lead)):
            value = other[j] * reciprocal
            other[j] = lead[j]
            lead[j] = value
        for i in range(size):
            row = strip[i, first:]
            multiple = row[k]
            if i != k and multiple != 0:
                row[k] = 0
                for j in range(len(lead)):
                    row[j] -= multiple * lead[j]
    for k in range(size - 1, -1, -1):
        for i in range(size):
            strip[i, first + k], strip[i, first + pivots[k]] = strip[i, first + pivots[k]], strip[i, first + k]
