"""The extremes that a scenario's patches and rates can reach."""

import numpy as np

from grazelab.core import network_builder, rates, space
from grazelab.core.network import NOBODY, Network, records
from grazelab.core.regrowth import ungrazed_level
from grazelab.core.scenario import Scenario
from grazelab.core.types import Array, Floats


def extreme_laws(scenario: Scenario, net: Network) -> Array:
    """PATCH records as (site, any, resource), among which are the extremes of a map."""
    if scenario.grid is None or scenario.settings.landscape is None:
        return net.patches
    ends = space.scaled(scenario.settings.landscape, np.array([scenario.grid.min(), scenario.grid.max()]))
    return np.stack([records(net.patches.dtype, network_builder.patch_laws(scenario.settings, end)) for end in ends])[
        None
    ]


def richest_patch(scenario: Scenario, net: Network) -> Floats:
    """The most biomass that a patch can come to hold, as (site, resource)."""
    laws = extreme_laws(scenario, net)
    richest: Floats = np.maximum(ungrazed_level(laws), laws["initial"]).max(axis=1)
    return richest


def highest_attacks(scenario: Scenario, net: Network) -> Floats:
    """Each link's attack rate as (site, link).

    With a type III response it is that on the richest patch, or on the prey that there are at first or without food.
    """
    stay = 1 / np.maximum(net.consumers["emigration"], scenario.pace / 100)
    food = np.maximum(net.consumers["initial"], net.consumers["immigration"] * stay)
    food[:, : net.patches.shape[2]] = richest_patch(scenario, net)
    with np.errstate(over="ignore", invalid="ignore"):
        effort = rates.search_effort(np.take_along_axis(food, net.links["food"], axis=1), net.links["exponent"])
        return np.asarray(net.links["attack"] * effort)


def loss_rates(net: Network, densities: Floats) -> Floats:
    """The rate at which each population is eaten, dies or leaves at some densities, both as (site, population)."""
    losses = net.consumers["mortality"].copy()
    losses[:, : net.patches.shape[2]] = net.share @ net.patches["loss"]
    clearance, work = np.empty(net.links.shape[1]), np.empty(densities.shape[1])
    for site, (density, loss) in enumerate(zip(densities, losses, strict=True)):
        links, rivals, consumers = net.links[site], net.rivals[site], net.consumers[site]
        rates.clearances(net, site, density, clearance, work)
        np.add.at(loss, links["food"], clearance * density[links["eater"]])
        np.add.at(loss, rivals["target"], rivals["strength"] * density[rivals["source"]])
        for index in np.flatnonzero(consumers["emigration"]):
            own = consumers[index]
            food, predators = density[own["food"]], density[own["predator"]] * (own["predator"] != NOBODY)
            loss[index] += rates.emigration_rate(
                own["emigration"], own["food_sensitivity"], food, own["predator_sensitivity"], predators
            )
    return np.where(densities > 0, losses, 0.0)
