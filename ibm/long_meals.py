"""Meals that take long to handle, as when an individual is small beside a patch or a prey.

Holling's equation holds when a share of the population is busy handling food. Each hungry newcomer gets a meal before
it has spent that time, so with long meals turnover lifts intake above the equation, however short the step. Newcomers
therefore start as busy as the residents, and the founders as busy as the equation says.
"""

import numpy as np
from numpy.random import Generator

from grazelab.core import rates
from grazelab.core.extremes import richest_patch
from grazelab.core.network import Network
from grazelab.core.scenario import Scenario
from grazelab.core.types import Array, Floats
from grazelab.ibm import storage as st
from grazelab.ibm.units import Units

# A share of the time scale. With shorter meals the paper's grazers keep its rule of empty guts.
LONG = 0.075


def longest_meals(scenario: Scenario, net: Network, unit: Units, guts: bool = False) -> Floats:
    """For each population, the time that its largest meal takes. With `guts`, a full gut counts as a meal."""
    meals, longest = _meals(net, unit, richest_patch(scenario, net), guts), np.zeros(len(unit.sizes))
    np.maximum.at(
        longest, net.links["eater"], _product(net.links["handling_time"] * ~shared_links(scenario, net, unit), meals)
    )
    return longest


def has_long_meals(scenario: Scenario, net: Network, unit: Units) -> Array:
    """For each population, whether its newcomers start as busy as its residents."""
    meals = longest_meals(scenario, net, unit, guts=True)
    # The scale lengthens meals beside a gut, and must not change the means.
    multiplied = unit.trait("gut_capacity").any() and unit.population_scale > 1
    return ((meals * scenario.pace > LONG) | ((meals > 0) & multiplied)) & (not scenario.settings.ibm.compatibility)


def shared_links(scenario: Scenario, net: Network, unit: Units) -> Array:
    """As (site, link), where a well-mixed resource is eaten in shares, since a whole bite would make several young."""
    mixed = np.zeros(net.consumers.shape, bool)
    mixed[:, : net.patches.shape[2]] = np.isinf(net.patches["mixing"][:, 0]) & (not scenario.settings.ibm.compatibility)
    if not mixed.any():
        return np.zeros(net.links.shape, bool)
    young = _product(net.links["efficiency"], _meals(net, unit, richest_patch(scenario, net)))
    return np.asarray((young > 1) & np.take_along_axis(mixed, net.links["food"], axis=1))


def occupy_founders(net: Network, unit: Units, dt: float, agents: st.AgentArrays, demes: Array, rng: Generator) -> None:
    """Put the founders that have long meals part of the way through one, as if the densities had always been so."""
    if not demes["long_meals"].any():
        return
    sites, _, resources = net.patches.shape
    clearance, work = np.empty(net.links.shape[1]), np.empty(net.consumers.shape[1])
    meals = _meals(net, unit, net.share @ net.patches["initial"], guts=True)
    for index in np.flatnonzero(demes["long_meals"] * demes["count"]):
        deme, (site, species) = demes[index], divmod(index, len(demes) // sites)
        links, density = net.links[site], net.consumers["initial"][site].copy()
        density[:resources] = net.share @ net.patches["initial"][site]
        rates.clearances(net, site, density, clearance, work)
        busy = clearance * density[links["food"]] * links["handling_time"] * (links["eater"] == species + resources)
        steps = np.append(links["handling_time"] * meals[site] / dt, 0.0)
        food, left, gut, fraction = rng.random((4, deme["count"]))
        members = slice(deme["start"], deme["start"] + deme["count"])
        agents.floats[st.LATENT, members] = left * steps[np.searchsorted(np.cumsum(busy), food)] + fraction
        agents.floats[st.GUT, members] = gut * deme["gut_capacity"]


def _meals(net: Network, unit: Units, patches: Floats, guts: bool = False) -> Floats:
    """A bite of a patch, given as (site, resource), or one prey, in sizes of the eater, as (site, link)."""
    resources, eater = net.patches.shape[2], net.links["eater"]
    items = np.hstack([patches, np.tile(1 / unit.per_patch[resources:], (len(patches), 1))])
    meals = np.take_along_axis(items, net.links["food"], axis=1) * net.links["bite"]
    return np.asarray(np.maximum(meals, unit.trait("gut_capacity")[eater] * guts) * unit.per_patch[eater])


def _product(factor: Floats, meals: Floats) -> Floats:
    """A patch that grows for ever is an infinite meal, but none of it is nothing."""
    return np.asarray(factor * np.where(factor > 0, meals, 0.0))
