"""The equations of the PDE with partial bites, once biomass is discretised.

A state is one vector: the logarithm of each population's mean density in each site, then the weights of each
distribution. A distribution belongs to one class of patches of one resource in one site. The means tell the
distributions how fast they are bitten and mixed, and the distributions tell the means how fast they regrow.
"""

from typing import Any, NamedTuple

import numpy as np

from grazelab.core.forcing import Forcing
from grazelab.core.jit import Function, no_refcount, optimise_for_size
from grazelab.core.network import Network
from grazelab.core.rates import Number, drift_past, leaving_rate, per_capita, specific_growth
from grazelab.core.types import Array, Floats
from grazelab.pde.bites.grid import CROWDING, FIRST_BITE, GROWTH, INFLOW, LOSS

# `first` is a distribution's place in the state, `block` that of its first element among all elements, and `table` and
# `probe` those of its grid in the Tables. `wanted` is the number of elements that it should have.
# The last three are bounds on its rates, from which a seeded grid's depth follows.
DISTRIBUTION = np.dtype(
    [(name, "i8") for name in ("site", "kind", "resource", "seeded", "elements", "wanted")]
    + [(name, "i8") for name in ("first", "block", "table", "probe")]
    + [(name, "f8") for name in ("top", "least_inflow", "least_mixing", "fastest")],
    align=True,
)
MEAN, PRODUCTION, RESOLVED, GROWTH_RATE, PULL = range(5)  # of `totals`


def reordered(function: Function) -> Function:
    """Inline a function, and let its sums be taken in any order, so that they are vectorised."""
    return no_refcount(function, fastmath={"reassoc", "contract"}, forceinline=True)


class Tables(NamedTuple):
    """The grids in use, one after another. The Grid has the meaning of each array."""

    operators: Floats  # (element, term, node x neighbour x node)
    sides: Floats  # (element, 2, node)
    steps: Floats  # (element, 2 x node)
    vectors: Floats  # (element, 3, node): the two moments, and the weights of empty patches
    bottoms: Floats  # (element,): the least biomass in each
    probes: Floats  # flat


class Community(NamedTuple):
    """The populations of every site, and room to work out their rates."""

    net: Network
    forcing: Forcing
    present: Array  # (site, population). An absent population's log density is a dummy that stays 0
    slots: Array  # as in Bites
    upwinding: Floats  # (site, resource, slot)
    local: Floats  # (site, value): per-capita rates, fluxes of drifters, and removal in each (resource, slot)
    gains: Floats  # (site, population): arrivals from outside or upstream, per capita
    totals: Floats  # (site, resource, 5)
    density: Floats  # scratch: (population,)
    clearance: Floats  # scratch: (link,)


@no_refcount
def within_site(community: Community, site: int, state: Floats, local: Floats) -> None:
    """Fill one row of `Community.local`. A resource's per-capita rate is minus its rate of removal."""
    optimise_for_size()
    net, density, clearance = community.net, community.density, community.clearance
    size, slots = len(density), community.upwinding.shape[2]
    for i in range(size):
        density[i] = np.exp(state[site * size + i]) if community.present[site, i] else 0.0
    for i in range(len(local)):
        local[i] = 0
    per_capita(net, site, density, clearance, local[:size])
    for i in range(size):
        if net.consumers[site, i]["settling"] > 0:
            local[size + i] = leaving_rate(net, site, i, density) * density[i]
    for k in range(len(clearance)):
        link = net.links[site, k]
        if community.slots[site, k] >= 0:
            local[2 * size + link["food"] * slots + community.slots[site, k]] += clearance[k] * density[link["eater"]]


@no_refcount
def mean_rates(community: Community, distributions: Array, tables: Tables, state: Floats, rate: Floats) -> None:
    """Fill the start of `rate` with the rates of change of the log densities."""
    optimise_for_size()
    net, present, local, gains = community.net, community.present, community.local, community.gains
    (sites, size), resources = present.shape, net.patches.shape[2]
    for site in range(sites):
        within_site(community, site, state, local[site])
    _regrowth(net, distributions, tables, state, community.totals)
    for i in range(size):
        arriving, dispersal = 0.0, net.dispersal * net.consumers[0, i]["mobility"] * (i >= resources)
        highest, excess = mean_over_sites(state, sites, size, i) if dispersal > 0 else (0.0, 0.0)
        for site in range(sites):
            log, settling = state[site * size + i], net.consumers[site, i]["settling"]
            if i < resources:
                arriving = 0.0
                for kind in range(len(net.share)):
                    arriving += net.share[kind] * net.patches[site, kind, i]["inflow"]
            elif site == 0 or settling == 0:
                arriving = net.consumers[site, i]["immigration"]
            gains[site, i] = arriving / np.exp(log) if arriving > 0 else 0.0
            change = local[site, i] + gains[site, i]
            if i < resources:
                change += community.totals[site, i, GROWTH_RATE]
            elif dispersal > 0:
                change += dispersal * (excess - np.expm1(log - highest)) * np.exp(highest - log)
            rate[site * size + i] = change if present[site, i] else 0.0
            arriving = drift_past(arriving, local[site, size + i], settling)


@no_refcount
def mean_over_sites(state: Floats, sites: int, size: int, population: int) -> tuple[float, float]:
    """A mean density as exp(highest) (1 + excess), which keeps its digits in troughs and when sites are nearly even."""
    highest, excess = -np.inf, 0.0
    for site in range(sites):
        highest = max(highest, state[site * size + population])
    for site in range(sites):
        excess += np.expm1(state[site * size + population] - highest) / sites
    return highest, excess


@no_refcount
def _regrowth(net: Network, distributions: Array, tables: Tables, state: Floats, totals: Floats) -> None:
    """Fill `totals`, whose GROWTH_RATE is a resource's growth per unit of biomass, without its inflow.

    The distributions have a mean of their own, which differs from the density only by errors. A pull toward it stops
    those from adding up.
    """
    optimise_for_size()
    (sites, resources, _), size, order = totals.shape, net.consumers.shape[1], tables.sides.shape[2]
    for site in range(sites):
        for i in range(resources):
            density, total = np.exp(state[site * size + i]), totals[site, i]
            for column in range(len(total)):
                total[column] = 0
            for kind in range(len(net.share)):
                law = net.patches[site, kind, i]
                even = specific_growth(density, law["growth_rate"], law["capacity"], law["loss"])
                total[GROWTH_RATE] += net.share[kind] * even
                total[PULL] += net.share[kind] * (law["growth_rate"] + law["loss"])
    for each in distributions:
        mass = mean = square = 0.0
        for element in range(each["elements"]):
            for node in range(order):
                weight = state[each["first"] + element * order + node]
                mass += weight
                mean += weight * tables.vectors[each["table"] + element, 0, node]
                square += weight * tables.vectors[each["table"] + element, 1, node]
        law, total = net.patches[each["site"], each["kind"], each["resource"]], totals[each["site"], each["resource"]]
        share, crowding = net.share[each["kind"]] * each["top"], law["growth_rate"] / law["capacity"] * each["top"]
        total[RESOLVED] += share * (1e-6 * tables.bottoms[each["table"]] if each["seeded"] else 1e-280)
        share /= mass if each["seeded"] else 1.0
        total[MEAN] += share * mean
        total[PRODUCTION] += share * ((law["growth_rate"] - law["loss"]) * mean - crowding * square)
    for site in range(sites):
        for i in range(resources):
            total = totals[site, i]
            if total[RESOLVED] > 0:
                total[MEAN] = max(total[MEAN], total[RESOLVED])
                gap = np.log(total[MEAN]) - max(state[site * size + i], np.log(total[RESOLVED]))
                total[GROWTH_RATE] = total[PRODUCTION] / total[MEAN] + total[PULL] * gap
            else:
                total[PULL] = 0


@no_refcount
def removals(community: Community, resource: int) -> slice:
    """Where `Community.local` has the share of a resource that is eaten in unit time, for each slot."""
    slots = community.upwinding.shape[2]
    first = 2 * len(community.density) + resource * slots
    return slice(first, first + slots)


@no_refcount
def assemble(community: Community, each: Any, tables: Tables, state: Floats, blocks: Floats) -> None:
    """Fill (element, node x neighbour x node) blocks with one distribution's matrix, after `mean_rates`."""
    site, resource, top, order = each["site"], each["resource"], each["top"], tables.sides.shape[2]
    law = community.net.patches[site, each["kind"], resource]
    removal = community.local[site, removals(community, resource)]
    mixed_in = law["mixing"] * np.exp(state[site * len(community.density) + resource])
    crowding, falling, width = law["growth_rate"] / law["capacity"] * top, law["loss"], blocks.shape[1] // order
    for slot in range(len(removal)):
        falling += removal[slot] * community.upwinding[site, resource, slot]
    inflow, growth, loss = (law["inflow"] + mixed_in) / top, law["growth_rate"], law["loss"] + law["mixing"]
    for element in range(each["elements"]):
        row, block = each["table"] + element, blocks[element]
        terms = tables.operators[row]
        for k in range(len(block)):
            gain = inflow * terms[INFLOW, k] + growth * terms[GROWTH, k]
            block[k] = gain + loss * terms[LOSS, k] + crowding * terms[CROWDING, k]
        for slot in range(len(removal) - 1):
            eaten = removal[slot]
            for k in range(len(block)):
                block[k] += eaten * terms[FIRST_BITE + slot, k]
        for i in range(order):
            block[i * width + order + i] -= removal[-1]
        if element:
            # Gains and losses each cross an edge from their own side. Only their difference should, or ripples that a
            # narrow distribution leaves behind are barely damped. Mixing is left so, which keeps it linear in the mean.
            edge, step = tables.bottoms[row], tables.steps[row]
            both = min(law["inflow"] / (top * edge) + growth, falling + crowding * edge)
            for i in range(order):
                lower, upper = blocks[element - 1, i * width + order :], block[i * width :]
                leaving, entering = both * tables.sides[row, 1, i], both * tables.sides[row, 0, i]
                for j in range(2 * order):
                    lower[j] += leaving * step[j]
                    upper[j] -= entering * step[j]


@reordered
def dot(row: Array, vector: Array) -> Number:
    """The product of a vector, real or complex, and the start of a row."""
    total = row.dtype.type(0)
    for j in range(len(vector)):
        total += row[j] * vector[j]
    return total


@no_refcount
def multiply(blocks: Floats, weights: Floats, order: int, product: Floats) -> None:
    """The product of (element, node x neighbour x node) blocks and one distribution's weights."""
    width = blocks.shape[1] // order
    for element in range(len(weights) // order):
        first = (element - 1) * order
        low = max(-first, 0)
        near = weights[first + low : first + width]
        for i in range(order):
            product[element * order + i] = dot(blocks[element, i * width + low :], near)


@no_refcount
def weight_rates(
    community: Community, distributions: Array, tables: Tables, state: Floats, blocks: Floats, rate: Floats
) -> None:
    """Fill the rest of `rate`, after `mean_rates`. `blocks` is scratch."""
    optimise_for_size()
    order = tables.sides.shape[2]
    for each in distributions:
        first, end = each["first"], each["first"] + each["elements"] * order
        assemble(community, each, tables, state, blocks)
        multiply(blocks, state[first:end], order, rate[first:end])
        emptying = community.local[each["site"], removals(community, each["resource"]).stop - 1]
        for node in range(order):
            rate[first + node] += emptying * tables.vectors[each["table"], 2, node]
