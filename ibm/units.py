"""From a scenario's rates and densities to chances per step and numbers of individuals."""

from dataclasses import dataclass

import numpy as np

from grazelab.core import network_builder, rates, space
from grazelab.core.network import NOBODY, Network, records
from grazelab.core.regrowth import ungrazed_level
from grazelab.core.scenario import Scenario
from grazelab.core.types import Array, Floats
from grazelab.ibm import storage as st

WEB_SCALE = 10.0  # a closed web of a few hundred individuals soon loses species by chance


@dataclass(frozen=True)
class Units:
    """What a patch and an individual stand for."""

    patch_area: float  # also the individuals on a patch at density 1
    per_density: float  # individuals in a site at density 1
    cells: tuple[int, int]  # across and down


def units(scenario: Scenario, net: Network) -> Units:
    """A hungry grazer empties one patch a step, so a patch's area is the area that it searches in a step.

    With several attack rates that holds for the highest, and the others succeed with a lower chance.
    """
    ibm, is_chain = scenario.settings.ibm, scenario.settings.producers is not None
    if is_chain:
        grazing = net.links[:, 0]
        attacks = grazing["attack"] * rates.search_effort(richest_patch(scenario, net)[:, 0], grazing["exponent"])
    else:
        attacks = np.append(net.links["attack"], net.rivals["strength"])
    scale = ibm.population_scale or (1.0 if is_chain else WEB_SCALE)
    area = scale * (float(attacks.max(initial=0.0)) or 1.0) * ibm.dt
    side = ibm.neighbourhood or max(2 / ibm.dt**0.5, 1.0)
    width, height = ibm.size
    return Units(area, area * width * height, (max(round(width / side), 1), max(round(height / side), 1)))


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


def latent_steps(handling_time: float, food: float, patch_area: float, dt: float) -> float:
    """The steps spent on some food, given as biomass on one patch. For a full gut of the paper's grazer it is s b R."""
    return float(f"{handling_time * food * patch_area / dt:.13g}")  # so that 3 is not 2.9999999999999996


def gut_delay(scenario: Scenario, net: Network, unit: Units) -> float:
    """The handling time of a full gut, times the fastest rate of leaving or regrowth. It is 0 in a web.

    A grazer pays for its food only when its gut is full, so its response is of type II only if this is small.
    """
    if not scenario.settings.producers:
        return 0.0
    regrowth = (net.patches["growth_rate"] + net.patches["loss"]).max(axis=(1, 2))
    pace = np.maximum(regrowth, net.consumers["emigration"][:, 1])
    pace[pace == 0] = 1 / scenario.settings.run.duration  # a feeding trial
    return float((net.links["handling_time"][:, 0] * pace).max() * scenario.settings.ibm.gut_capacity * unit.patch_area)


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


def deme_rules(scenario: Scenario, net: Network, unit: Units) -> tuple[Array, Array]:
    """The DEME records, site by site, and their LINK records. The random waits are left to be drawn."""
    ibm, is_chain = scenario.settings.ibm, scenario.settings.producers is not None
    sites, _, resources = net.patches.shape
    consumers = net.consumers[:, resources:].ravel()
    species = len(consumers) // sites
    site_start = np.repeat(np.arange(sites) * species, species)
    demes = np.zeros(len(consumers), st.DEME)
    demes["next_id"], demes["id_stride"] = np.arange(len(demes)), len(demes)
    demes["width"], demes["height"] = ibm.size
    demes["cells_in_row"] = unit.cells[0]
    for name, cells, side in zip(("cells_across", "cells_down"), unit.cells, ibm.size, strict=True):
        demes[name] = (cells << st.CELL_BITS) // (side * st.TICKS)
    demes["per_density"] = unit.per_density
    demes["due"] = np.rint(consumers["initial"] * unit.per_density)
    demes["arrivals"] = consumers["immigration"] * unit.per_density * ibm.dt
    demes["step_length"], demes["memory_weight"] = ibm.step_length, ibm.memory_weight
    demes["leaving"] = (consumers["emigration"] + consumers["mortality"]) * ibm.dt
    demes["fertility"] = consumers["growth_rate"] * ibm.dt
    demes["dispersal"] = net.dispersal * ibm.dt if sites > 1 else 0.0
    demes["turn_spacing"] = _spacing(np.array(ibm.turn_rate * ibm.dt))
    demes["leave_spacing"], demes["dispersal_spacing"] = _spacing(demes["leaving"]), _spacing(demes["dispersal"])
    demes["food_sensitivity"] = consumers["food_sensitivity"]
    watched = consumers["predator"] != NOBODY
    demes["predator"] = np.where(watched, site_start + consumers["predator"] - resources, NOBODY)
    demes["predator_sensitivity"] = consumers["predator_sensitivity"] * watched
    if is_chain:
        demes["gut_capacity"][::species], demes["discards"] = ibm.gut_capacity, ibm.gut_overflow == "discard"
        demes["residence"] = ibm.min_residence / ibm.dt
    else:
        demes["breeds"] = True
    links = np.concatenate([_site_links(net, site, demes, unit, ibm.dt) for site in range(sites)])
    links = links[np.argsort(links["owner"], kind="stable")]
    demes["first_link"] = np.searchsorted(links["owner"], np.arange(len(demes)))
    demes["last_link"] = np.searchsorted(links["owner"], np.arange(len(demes)), side="right")
    demes["is_met"][links["target"][links["kind"] != st.GRAZES]] = True
    demes["is_met"][demes["predator"][demes["predator"] != NOBODY]] = True
    return demes, links


def _site_links(net: Network, site: int, demes: Array, unit: Units, dt: float) -> Array:
    """The links of one site. Also tells the demes that have a refuge about it."""
    sites, _, resources = net.patches.shape
    to_deme = site * (len(demes) // sites) - resources
    rows = []
    for link in net.links[site]:
        owner = link["eater"] + to_deme
        if link["food"] < resources:
            kind, target, chance = st.GRAZES, site * resources + link["food"], link["attack"] * dt / unit.patch_area
            meal, offspring = demes[owner]["gut_capacity"] or 1.0, link["efficiency"] * unit.patch_area
        else:
            kind, target, chance = st.HUNTS, link["food"] + to_deme, link["attack"] * dt
            meal, offspring = 1 / unit.patch_area, link["efficiency"]
        rows.append(
            {"owner": owner, "kind": kind, "target": target, "chance": chance, "exponent": link["exponent"]}
            | {"offspring": offspring, "latent_steps": latent_steps(link["handling_time"], meal, unit.patch_area, dt)}
        )
    for refuge in net.refuges[site]:
        row = rows[refuge["link"]]
        if net.links[site, refuge["link"]]["eater"] == refuge["predator"]:
            row["prey_hides"], hider = True, demes[row["target"]]
        else:
            row["place"], hider = st.INSIDE if refuge["inside"] else st.OUTSIDE, demes[row["owner"]]
        hider["predator"] = refuge["predator"] + to_deme
        hider["exposure"], hider["wariness"] = refuge["exposure"], refuge["sensitivity"]
    rows += [
        {"owner": rival["source"] + to_deme, "kind": st.COMPETES, "target": rival["target"] + to_deme}
        | {"chance": rival["strength"] * dt, "exponent": 1.0}
        for rival in net.rivals[site]
    ]
    return records(st.LINK, rows)


def _spacing(chance: Floats) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        return np.abs(1 / np.log1p(-np.minimum(chance, 1.0)))


def individuals_per_density(scenario: Scenario) -> dict[str, float]:
    """For each consumer, the individuals in one site at density 1."""
    net = network_builder.network(scenario)
    return dict.fromkeys(scenario.populations[net.patches.shape[2] :], units(scenario, net).per_density)


def describe_scales(scenario: Scenario) -> dict[str, str]:
    """What a step, a patch and an individual of each kind stand for, by heading."""
    area = units(scenario, network_builder.network(scenario)).patch_area
    facts = {"a step": f"{scenario.settings.ibm.dt:.3g} {scenario.time_unit}".strip(), "a patch": f"area {area:.3g}"}
    return facts | {f"one of {name}": f"density {1 / n:.3g}" for name, n in individuals_per_density(scenario).items()}
