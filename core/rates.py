"""The rate laws, each written once. They run as plain Python, on arrays, and inside every tier's compiled code."""

from typing import Any

import numpy as np

from grazelab.core.jit import inlined, short_loops
from grazelab.core.network import Network
from grazelab.core.types import Array

Number = Any  # a float, a complex number or an array of either


@inlined
def patch_growth(biomass: Number, inflow: Number, growth_rate: Number, capacity: Number, loss: Number) -> Number:
    """The rate of change of an ungrazed, unmixed patch (Nisbet et al. 1997, table 2)."""
    return inflow + biomass * specific_growth(biomass, growth_rate, capacity, loss)


@inlined
def specific_growth(biomass: Number, growth_rate: Number, capacity: Number, loss: Number) -> Number:
    """The part of a patch's growth that is proportional to its biomass, per unit of biomass."""
    return growth_rate - loss - biomass * (growth_rate / capacity)


@inlined
def search_effort(food: Number, exponent: Number) -> Number:
    """The factor on an attack rate at a density of food. An exponent above 1 makes the response type III."""
    return food ** (exponent - 1)


@inlined
def emigration_rate(
    base: float, food_sensitivity: float, food: Number, predator_sensitivity: float, predators: Number
) -> Number:
    """The rate at which one consumer leaves (Nisbet et al. 1997, eq. 2). Below zero sensitivity it lies low."""
    alarm = 1 + abs(predator_sensitivity) * predators
    return base * np.exp(-food_sensitivity * food) * (alarm if predator_sensitivity >= 0 else 1 / alarm)


@inlined
def leaving_rate(net: Network, site: int, consumer: int, density: Array) -> Number:
    """A consumer's `emigration_rate` in a site, where it responds to the sums of its foods and of its predators."""
    short_loops()
    own, links = net.consumers[site, consumer], net.links[site]
    food = predators = 0 * density[consumer]
    for k in range(len(links)):
        if links[k]["eater"] == consumer:
            food = food + density[links[k]["food"]]
        if links[k]["food"] == consumer:
            predators = predators + density[links[k]["eater"]]
    return emigration_rate(own["emigration"], own["food_sensitivity"], food, own["predator_sensitivity"], predators)


@inlined
def drift_past(arriving: Number, emigrants: Number, settling: float) -> Number:
    """The flux of drifters that settles in the next site downstream, from what settles in this one and what leaves."""
    return (1 - settling) * arriving + settling * emigrants


@inlined
def exposure(undisturbed: float, sensitivity: float, predators: Number) -> Number:
    """The share of its time that a hiding species spends outside its refuge (Calcagno et al. 2011)."""
    return undisturbed / (1 + sensitivity * predators)


@inlined
def vulnerability(odds: Number) -> Number:
    """The vulnerability v of a species with an adaptive defence, from the trait that is kept, v/(1 - v)."""
    return odds / (1 + odds)


@inlined
def defence_effects(defence: Any, v: Number) -> tuple[Number, Number]:
    """The factors on a defended species' own attacks, and on attacks on it (Noonburg & Abrams 2005)."""
    half, floor = defence["half_saturation"], defence["floor"]
    return v * (1 + half) / (v + half), floor + (1 - floor) * v


@inlined
def adaptation(defence: Any, links: Array, density: Array, clearance: Array) -> Number:
    """The rate of change of the logarithm of a defence's trait, given the `clearances` of its site."""
    short_loops()
    odds = density[defence["trait"]]
    v, guard = vulnerability(odds), 1 / (1 + odds)
    births = deaths = handling = 0 * odds
    for k in range(len(links)):
        link = links[k]
        if link["eater"] == defence["species"]:
            births += link["efficiency"] * clearance[k] * density[link["food"]]
            handling += link["handling_time"] * clearance[k] * density[link["food"]]
        if link["food"] == defence["species"]:
            deaths += clearance[k] * density[link["eater"]]
    # The gradient is that of one individual's fitness, so its predators stay as busy as they are.
    half = defence["half_saturation"]
    benefit = births * (1 - handling) * half / (v * (v + half))
    cost = deaths * (1 - defence["floor"]) / defence_effects(defence, v)[1]
    return defence["rate"] * (benefit - cost + defence["barrier"] * (1 / v - 1 / guard)) / (v * guard)


@inlined
def _ends(link: Any) -> tuple[Any, Any]:
    """A link's eater and food. As unsigned indices they spare compiled code the test for a negative one."""
    return np.uintp(link["eater"]), np.uintp(link["food"])


@inlined
def clearances(net: Network, site: int, density: Array, clearance: Array, work: Array) -> None:
    """Fill `clearance` with the area that one eater empties of food in unit time, for each link.

    Times the food's density, that is the functional response. `work` is scratch space, one value a population.
    """
    short_loops()
    links, induced = net.links[site], net.inducers.shape[1] > 0
    if induced:
        work[:] = 1
    for inducer in net.inducers[site]:
        work[inducer["target"]] += inducer["strength"] * density[inducer["source"]]
    for k in range(len(links)):
        link = links[k]
        clearance[k] = link["attack"] / work[link["food"]] if induced else link["attack"]
        if link["exponent"] != 1:
            clearance[k] *= search_effort(density[link["food"]], link["exponent"])
    for refuge in net.refuges[site]:
        outside = exposure(refuge["exposure"], refuge["sensitivity"], density[refuge["predator"]])
        clearance[refuge["link"]] *= 1 - outside if refuge["inside"] else outside
    for defence in net.defences[site]:
        capture, risk = defence_effects(defence, vulnerability(density[defence["trait"]]))
        for k in range(len(links)):
            if links[k]["eater"] == defence["species"]:
                clearance[k] *= capture
            if links[k]["food"] == defence["species"]:
                clearance[k] *= risk
    consumers = net.consumers[site]
    for i in range(len(consumers)):
        work[i] = 1 + consumers[i]["interference"] * density[i]
    for k in range(len(links)):
        eater, food = _ends(links[k])
        work[eater] += clearance[k] * links[k]["handling_time"] * density[food]
    for k in range(len(links)):
        clearance[k] /= work[_ends(links[k])[0]]


@inlined
def per_capita(net: Network, site: int, density: Array, clearance: Array, rate: Array) -> None:
    """Fill `rate` with each population's per-capita rate of change in one site, given the site's mean densities.

    Immigration, dispersal and the regrowth of patches are left out, so a resource's entry is minus the rate mu at
    which its patches are emptied. `clearance` is filled as by `clearances`.
    """
    short_loops()
    clearances(net, site, density, clearance, rate)
    consumers, links = net.consumers[site], net.links[site]
    for i in range(len(consumers)):
        consumer = consumers[i]
        rate[i] = consumer["growth_rate"] - consumer["mortality"]
        if consumer["emigration"] > 0:
            rate[i] -= leaving_rate(net, site, i, density)
    for k in range(len(links)):
        eater, food = _ends(links[k])
        rate[eater] += links[k]["efficiency"] * clearance[k] * density[food]
        rate[food] -= clearance[k] * density[eater]
    for rival in net.rivals[site]:
        rate[rival["target"]] -= rival["strength"] * density[rival["source"]]
    for i in range(len(consumers)):
        if consumers[i]["fixed"]:
            rate[i] = consumers[i]["growth_rate"]  # 0, unless an analysis is holding it at its density
