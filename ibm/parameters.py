"""From a scenario's rates to the kernel's chances per step."""

import numpy as np

from grazelab.core.network import NOBODY, Network, records
from grazelab.core.scenario import Scenario
from grazelab.core.types import Array, Floats
from grazelab.ibm import storage as st
from grazelab.ibm.long_meals import has_long_meals, shared_links
from grazelab.ibm.units import Units

_ROUNDING = 1e-12


def latent_steps(handling_time: float, food: float, per_patch: float, dt: float) -> float:
    """The steps spent on some food, given as biomass on one patch. For a full gut of the paper's grazer it is s b R."""
    return float(f"{handling_time * food * per_patch / dt:.13g}")  # so that 3 is not 2.9999999999999996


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
    demes["per_density"] = np.tile(unit.per_density[resources:], sites)
    demes["due"] = np.rint(consumers["initial"] * demes["per_density"])
    demes["arrivals"] = consumers["immigration"] * demes["per_density"] * ibm.dt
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
    demes["long_meals"] = np.tile(has_long_meals(scenario, net, unit)[resources:], sites)
    shared = shared_links(scenario, net, unit)
    links = np.concatenate([_site_links(net, site, demes, unit, ibm.dt, shared[site]) for site in range(sites)])
    links = links[np.argsort(links["owner"], kind="stable")]
    demes["first_link"] = np.searchsorted(links["owner"], np.arange(len(demes)))
    demes["last_link"] = np.searchsorted(links["owner"], np.arange(len(demes)), side="right")
    demes["is_met"][links["target"][links["kind"] != st.GRAZES]] = True
    demes["is_met"][demes["predator"][demes["predator"] != NOBODY]] = True
    return demes, links


def _site_links(net: Network, site: int, demes: Array, unit: Units, dt: float, shared: Array) -> Array:
    """The links of one site. Also tells the demes that have a refuge about it."""
    sites, _, resources = net.patches.shape
    to_deme = site * (len(demes) // sites) - resources
    rows = []
    for link, is_shared in zip(net.links[site], shared, strict=True):
        owner, per_patch = link["eater"] + to_deme, unit.per_patch[link["eater"]]
        if link["food"] < resources:
            kind, target, chance = st.GRAZES, site * resources + link["food"], link["attack"] * dt / per_patch
            chance = 1.0 if abs(chance - 1) < _ROUNDING and link["exponent"] == 1 else chance
            meal, offspring = demes[owner]["gut_capacity"] or 1.0, link["efficiency"] * per_patch
        else:
            kind, target, chance = st.HUNTS, link["food"] + to_deme, link["attack"] * dt
            prey = unit.per_patch[link["food"]]
            meal, offspring = 1 / prey, link["efficiency"] * (per_patch / prey)
        rows.append(
            {"owner": owner, "kind": kind, "target": target, "chance": chance, "exponent": link["exponent"]}
            | {"offspring": offspring, "latent_steps": latent_steps(link["handling_time"], meal, per_patch, dt)}
            | {"shared": is_shared}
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
