"""The extremes that a scenario's patches and rates can reach, anywhere and at any time."""

import numpy as np

from grazelab.core import drivers, network_builder, rates, space
from grazelab.core.environment import environment
from grazelab.core.network import PATCH, Network
from grazelab.core.regrowth import ungrazed_level
from grazelab.core.scenario import Scenario
from grazelab.core.types import Array, Floats

_SAMPLES = 33  # of a map's values, and of the times of a run, besides those at which a forced key is extreme


def highest_network(scenario: Scenario) -> Network:
    """The network with each rate at its greatest over the run. The functions here take it as their `net`."""
    return environment(scenario).highest if scenario.settings.forcing else network_builder.network(scenario)


def typical_network(scenario: Scenario, net: Network) -> Network:
    """The network with each forced key at its mean, and any consumer that events add present from the start."""
    settings = scenario.settings
    if not (settings.forcing or settings.events):
        return net
    times = drivers.telling_times(settings)
    shares, middles = np.diff(times) / settings.run.duration, (times[1:] + times[:-1]) / 2
    means = {key: float(factors @ shares) for key, factors in drivers.factors_by_key(settings, middles).items()}
    net = network_builder.network_rows(scenario, {}, means).network()
    resources, added = net.patches.shape[2], most_added(scenario)
    net.consumers["initial"][:, resources:] = np.maximum(net.consumers["initial"], added)[:, resources:]
    net.patches["initial"] = np.maximum(net.patches["initial"], added[:resources])
    return net


def most_added(scenario: Scenario) -> Floats:
    """For each population, the highest density that one event adds."""
    events = scenario.settings.events.values()
    return np.array([max((each.add.get(name, 0.0) for each in events), default=0.0) for name in scenario.populations])


def extreme_laws(scenario: Scenario, net: Network) -> Array:
    """PATCH records as (site, any, resource), among which are the extremes of a map and of forcing.

    Where the environment changes, `initial` is the most that a patch can hold when a law comes into force.
    """
    settings, landscape = scenario.settings, scenario.settings.landscape
    is_mapped = bool(landscape and landscape.parameter and scenario.grid is not None)
    if not (is_mapped or settings.forcing or settings.events):
        return net.patches
    levels = values[:, None, None] if len(values := space.site_values(settings)) else None
    if is_mapped:
        assert landscape
        assert scenario.grid is not None
        ends = np.nanmin(scenario.grid), np.nanmax(scenario.grid)
        levels = space.scaled(landscape, np.linspace(*ends, _SAMPLES if settings.expressions else 2))[None, :, None]
    times = drivers.telling_times(settings)
    factors = drivers.factors_by_key(settings, times)
    chosen = [*np.linspace(0, len(times) - 1, _SAMPLES if factors else 1).astype(int)]
    chosen += [index for each in factors.values() for index in (each.argmin(), each.argmax())]
    sites, _, resources = net.patches.shape
    laws = np.zeros((sites, 1 if levels is None else levels.shape[1], len(chosen), resources), PATCH)
    rows = network_builder.patch_laws(settings, levels, {key: each[chosen] for key, each in factors.items()})
    for resource, row in enumerate(rows):
        for name, value in row.items():
            laws[name][..., resource] = value
    if settings.forcing or settings.events:
        laws["initial"] = _fullest(scenario, laws)[:, :, None]
    return laws.reshape(sites, laws.shape[1] * len(chosen), resources)


def _fullest(scenario: Scenario, laws: Array) -> Floats:
    """The most that a patch holds, as (site, place, resource), from laws as (site, place, time, resource)."""
    settings, highest = scenario.settings, {name: laws[name].max(axis=2) for name in PATCH.names or ()}
    levels = ungrazed_level(laws)
    # A patch that would grow far, or for ever, while its growth or loss is low has only so long to do so.
    periods = [each.period or np.inf for each in settings.forcing.values()]
    longest = min(max(periods, default=np.inf), settings.run.duration)
    spell = np.where(highest["growth_rate"] + highest["loss"] > 0, longest, settings.run.duration)
    usual = np.median(np.where(np.isinf(levels), 0.0, levels), axis=2)
    start = np.maximum(np.where(highest["growth_rate"] > 0, highest["capacity"], usual), highest["initial"])
    level = np.minimum(np.maximum(levels.max(axis=2), highest["initial"]), start + highest["inflow"] * spell)
    # What events add fades at least at this rate, so each adds to what is left of those before.
    fading = np.abs(laws["growth_rate"] - laws["loss"]).min(axis=2)
    for name, event in settings.events.items():
        added = np.array([event.add.get(each, 0.0) for each in scenario.populations[: laws.shape[-1]]])
        if added.any() and len(times := drivers.event_times(settings, name)):
            left = np.exp(-fading * np.diff(times).min(initial=settings.run.duration))
            level = level + added / np.maximum(1 - left, 1 / len(times))
    return np.asarray(level)


def richest_patch(scenario: Scenario, net: Network) -> Floats:
    """The most biomass that a patch can come to hold, as (site, resource)."""
    laws, changes = extreme_laws(scenario, net), scenario.settings.forcing or scenario.settings.events
    richest: Floats = (laws["initial"] if changes else np.maximum(ungrazed_level(laws), laws["initial"])).max(axis=1)
    return richest


def highest_attacks(scenario: Scenario, net: Network, prey: Floats | float = 0.0) -> Floats:
    """Each link's attack rate as (site, link).

    With a type III response it is that on the richest patch, or on the prey that there are at first or without food,
    or at the densities `prey` if those are higher.
    """
    if (net.links["exponent"] == 1).all():
        return np.array(net.links["attack"])
    consumers = net.consumers
    stay = 1 / np.maximum(consumers["emigration"] + consumers["mortality"], scenario.pace / 100)
    food = np.maximum(consumers["initial"] + most_added(scenario), np.maximum(consumers["immigration"] * stay, prey))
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
        links, rivals = net.links[site], net.rivals[site]
        rates.clearances(net, site, density, clearance, work)
        np.add.at(loss, links["food"], clearance * density[links["eater"]])
        np.add.at(loss, rivals["target"], rivals["strength"] * density[rivals["source"]])
        for index in np.flatnonzero(net.consumers["emigration"][site]):
            loss[index] += rates.leaving_rate(net, site, int(index), density)
    return np.where((densities > 0) & (net.consumers["fixed"] == 0), losses, 0.0)
