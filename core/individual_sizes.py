"""How much of each consumer one individual stands for.

A hungry individual of size m visits an area of attack x m x dt/bite_share in a step. The keenest visits one patch,
divided by population_scale, which fixes the area of a patch. A population with individuals of size m then has
density x area/m of them on a patch. Arrays here have an entry for each population, and 0 for a resource. `net` has the
highest rates of the run.
"""

import math

import numpy as np

from grazelab.core import limits
from grazelab.core.extremes import highest_attacks, highest_network, richest_patch, typical_network
from grazelab.core.network import Network
from grazelab.core.pilot import RECORDS, SPAN, pilot_run
from grazelab.core.scales import animals_meet
from grazelab.core.scenario import Scenario
from grazelab.core.schema.ibm import Ibm
from grazelab.core.traits import open_populations
from grazelab.core.types import Floats

# Individuals in a site of the default size. Immigration keeps an open population from drifting or dying out.
OPEN, CLOSED, FOUNDERS, FIXED = 50, 1000, 100, 100
_SCARCEST = 8  # of an open population that finds no food
_AFFORDABLE = 30_000  # of all kinds, in all sites
_FOUNDERS_WORK = 5e8  # individual-steps that a run may take for the sake of a species that starts rare
_WORKABLE = (0.1, 1e5)  # individuals at a population_scale of 1
_BROOD = 16  # young from one patch. More individuals than that add work, but the bites stay as few.
_PREDATORS_REACH = 4  # patches that an open predator may search in a step, and not deplete its neighbourhood
_IN_CHANNELS = 8  # times as many individuals again, if each patch of water has a side on a bank
_DEFAULT_PATCHES = math.prod(Ibm().size)
_RELEASED_CLOSED_SCALE = 10.0


def with_fixed_individuals(scenario: Scenario) -> Scenario:
    """A copy that states the size of each kind of individual, and ibm.population_scale."""
    if scenario.settings.ibm.compatibility:
        return scenario
    sizes, scale = sizes_and_scale(scenario, highest_network(scenario))
    by_name = {name: size for name, size in zip(scenario.populations, sizes.tolist(), strict=True) if size}
    return scenario.with_values({"ibm.individual_size": by_name, "ibm.population_scale": scale})


def patch_area(scenario: Scenario, net: Network, sizes: Floats, scale: float) -> float:
    """The area of a patch, in the unit that densities refer to."""
    searched = float((_keenness(scenario, net) * sizes).max())
    return scale * (searched or 1.0) * scenario.settings.ibm.dt


def sizes_and_scale(scenario: Scenario, net: Network) -> tuple[Floats, float]:
    """ibm.individual_size and ibm.population_scale, as stated or else derived."""
    ibm, resources = scenario.settings.ibm, net.patches.shape[2]
    sizes = np.array([ibm.individual_size.get(name, 0.0) for name in scenario.populations])
    absent = (sizes == 0) & (np.arange(len(sizes)) >= resources)
    common = np.where(absent, 1.0, sizes)
    if ibm.compatibility:
        all_open = len(open_populations(scenario.settings, scenario.extremes)) == len(sizes) - resources
        return common, ibm.population_scale or (1.0 if all_open else _RELEASED_CLOSED_SCALE)
    if len(sizes) == resources:
        return sizes, ibm.population_scale or 1.0
    if ibm.population_scale and not absent.any():
        return sizes, ibm.population_scale
    with np.errstate(all="ignore"):  # a scenario that overflows is refused by name afterwards
        pilot = pilot_run(typical_network(scenario, net), scenario.pace)
        if ibm.population_scale and _is_workable(scenario, net, common, pilot):
            return common, ibm.population_scale
        least, wanted, most = _individuals_per_patch(scenario, net, pilot)
        if (stated := sizes > 0).any():
            area = max((least * sizes)[stated].max(), min((wanted * sizes).max(), (most * sizes)[stated].min()))
        else:  # the first consumer has size 1, as in the paper
            area = wanted[resources]
        sizes[absent] = np.clip(
            np.nan_to_num(area / wanted[absent]), 1 / limits.INDIVIDUAL_SIZE, limits.INDIVIDUAL_SIZE
        )
        scale = float(f"{area / patch_area(scenario, net, sizes, 1.0):.13g}")
        if not (_keenness(scenario, net) > 0).any() and not stated.any():
            return np.clip(sizes / scale, 0, limits.INDIVIDUAL_SIZE), ibm.population_scale or 1.0
    return sizes, ibm.population_scale or (min(scale, limits.MAGNITUDE) if scale > 1 else 1.0)


def _keenness(scenario: Scenario, net: Network, predators: float = 0.0, prey: Floats | float = 0.0) -> Floats:
    """Each consumer's highest rate of visits or strength of competition, with `prey` as in `highest_attacks`.

    An open population that only hunts need not fit its search into a patch, and has the weight `predators`.
    """
    keenness, links = np.zeros(net.consumers.shape[1]), net.links
    hunts_only = np.isin(scenario.populations, open_populations(scenario.settings, scenario.extremes))
    hunts_only[links["eater"][links["food"] < net.patches.shape[2]]] = False
    np.maximum.at(keenness, links["eater"], highest_attacks(scenario, net, prey) / links["bite"])
    keenness[hunts_only] *= predators
    np.maximum.at(keenness, net.rivals["source"], net.rivals["strength"])
    return keenness


def _typical(pilot: Floats) -> Floats:
    """The density that the average individual lives at, which times and sites without any do not dilute."""
    peak = pilot.max(axis=(0, 1))
    shares = pilot / np.where(peak > 0, peak, 1.0)
    return np.asarray(peak * (shares**2).sum(axis=(0, 1)) / np.maximum(shares.sum(axis=(0, 1)), 1.0))


def _is_workable(scenario: Scenario, net: Network, sizes: Floats, pilot: Floats) -> bool:
    """False if these sizes leave a population with next to no individuals, or far too many, for the sake of another."""
    typical = _typical(pilot)
    counts = (typical * patch_area(scenario, net, sizes, 1.0) / sizes)[(sizes > 0) & (typical > 0)] * _DEFAULT_PATCHES
    fewest, most = counts.min(initial=np.inf), counts.max(initial=0.0)
    return bool(most < 100 * fewest or (fewest >= _WORKABLE[0] and most <= _WORKABLE[1]))


def _individuals_per_patch(scenario: Scenario, net: Network, pilot: Floats) -> tuple[Floats, Floats, Floats]:
    """At density 1: the fewest that keep every chance below 1, enough, and the most that keep a run quick.

    They are chosen for the default lattice, so that individuals rise with ibm.size. A map's size is not a choice.
    """
    ibm, (sites, _, resources) = scenario.settings.ibm, net.patches.shape
    patches = _DEFAULT_PATCHES if scenario.grid is None else _patches_of_map(scenario, scenario.grid)
    typical, mean = _typical(pilot), pilot.mean(axis=(0, 1))
    typical[:resources] = mean[:resources] = 0
    is_fixed = net.consumers["fixed"][0] > 0
    is_closed = ~(net.consumers["immigration"] > 0).any(axis=0) & ~is_fixed
    breeds = net.consumers["growth_rate"].max(axis=0) > 0
    breeds[net.links["eater"][net.links["efficiency"] > 0]] = True
    each = np.where(typical > 0, 1 / (typical * patches), 0.0)  # for one individual
    least = _keenness(scenario, net, 1 / _PREDATORS_REACH, typical * breeds) * ibm.dt
    most = np.maximum(np.where(typical > 0, each * _AFFORDABLE / sites, np.inf), least)
    # Patchiness can leave an open population far scarcer than in the pilot, down to immigration/emigration.
    scarcest = (net.consumers["immigration"] / net.consumers["emigration"]).max(axis=0)
    wanted = each * np.where(is_closed, CLOSED, np.clip(np.nan_to_num(_SCARCEST * typical / scarcest), OPEN, CLOSED))
    wanted[is_fixed] = each[is_fixed] * FIXED
    wanted *= min(_AFFORDABLE / ((wanted * mean).sum() * patches * sites), 1.0)
    founders = np.where(is_closed & (typical > 0), _for_founders(scenario, pilot, sites, patches), 0.0)
    wanted = np.maximum(np.fmin(np.fmax(wanted, founders), _BROOD / _young_from_a_patch(scenario, net)), least)
    wanted[resources:][wanted[resources:] == 0] = 1.0  # it neither eats nor is ever there
    for _ in range(min(len(wanted), 8)):  # down the trophic levels
        np.maximum.at(wanted, net.links["food"], _for_predators(net, wanted, most))
        wanted[:resources] = 0
    return least, wanted, np.maximum(most, wanted)


def _patches_of_map(scenario: Scenario, grid: Floats) -> float:
    """The patches of a map that are to hold enough individuals.

    Animals in a channel stay near the same few others for long, so it takes more of them to meet at the mean rate.
    """
    water, narrowness = ~np.isnan(grid), 0.0
    if scenario.land and animals_meet(scenario.settings):
        shores = sum(np.count_nonzero(np.diff(water, axis=axis)) for axis in (0, 1))
        narrowness = min(shores / np.count_nonzero(water), 1.0)
    return min(grid.size - scenario.land, _DEFAULT_PATCHES / (1 + _IN_CHANNELS * narrowness))


def _for_founders(scenario: Scenario, pilot: Floats, sites: int, patches: float) -> Floats:
    """Enough to bring a species through its lowest point before its first peak, as far as the run stays quick."""
    duration, density = scenario.settings.run.duration, pilot.mean(axis=1)
    record = SPAN / scenario.pace / RECORDS
    within = density[: int(min(duration / record, RECORDS)) + 2]
    lowest = np.minimum.accumulate(within)[
        (within >= within.max(axis=0) / 2).argmax(axis=0), np.arange(within.shape[1])
    ]
    steps = duration / scenario.settings.ibm.dt
    affordable = np.minimum(_FOUNDERS_WORK / steps / within.mean(axis=0), limits.INDIVIDUALS / 20 / within.max(axis=0))
    return np.asarray(np.minimum(FOUNDERS / lowest, affordable / sites) / patches)


def _for_predators(net: Network, wanted: Floats, most: Floats) -> Floats:
    """For each link, prey small enough that one makes at most one young, and is handled within the eater's stay."""
    links = net.links
    leaving = np.take_along_axis(net.consumers["emigration"] + net.consumers["mortality"], links["eater"], axis=1)
    needed = wanted[links["eater"]] * np.maximum(links["efficiency"], links["handling_time"] * leaving)
    return np.asarray(np.minimum(needed, most[links["food"]]) * (links["eater"] != links["food"]))


def _young_from_a_patch(scenario: Scenario, net: Network) -> Floats:
    """Each consumer's most young from a bite that is not well mixed, for one individual a patch at density 1."""
    food, young = np.zeros(net.consumers.shape), np.zeros(net.consumers.shape[1])
    food[:, : net.patches.shape[2]] = np.where(np.isinf(net.patches["mixing"][:, 0]), 0, richest_patch(scenario, net))
    bites = np.take_along_axis(food, net.links["food"], axis=1) * net.links["bite"]
    np.fmax.at(young, net.links["eater"], net.links["efficiency"] * bites)
    return young
