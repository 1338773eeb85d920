"""From a scenario's rates to the kernel's chances per step."""

from typing import Any

import numpy as np

from grazelab.core.network import NOBODY, Network, records
from grazelab.core.scenario import Scenario
from grazelab.core.types import Array
from grazelab.ibm import storage as st
from grazelab.ibm.banks import SIGNED, has_banks
from grazelab.ibm.long_meals import has_long_meals, shared_links
from grazelab.ibm.movement import spacing, spread_immigration
from grazelab.ibm.units import Units

Row = dict[str, Any]
_ROUNDING = 1e-12


def latent_steps(handling_time: float, food: float, per_patch: float, dt: float) -> float:
    """The steps spent on some food, given as biomass on one patch. For a full gut of the paper's grazer it is s b R."""
    return float(f"{handling_time * food * per_patch / dt:.13g}")  # so that 3 is not 2.9999999999999996


def deme_rules(scenario: Scenario, net: Network, unit: Units) -> tuple[Array, Array]:
    """The DEME records, site by site, and their LINK records. The random waits are left to be drawn."""
    dt, (sites, _, resources) = scenario.settings.ibm.dt, net.patches.shape
    species = len(unit.behaviours)
    demes = np.zeros(sites * species, st.DEME)
    demes["next_id"], demes["id_stride"] = np.arange(len(demes)), len(demes)
    demes["per_density"] = np.tile(unit.per_density[resources:], sites)
    demes["long_meals"] = np.tile(has_long_meals(scenario, net, unit)[resources:], sites)
    _set_geometry(demes, scenario, unit)
    _set_traits(demes.reshape(sites, species), unit, dt)
    _set_rates(demes, net, dt)
    shared, rows = shared_links(scenario, net, unit), []
    for site in range(sites):
        acting = _site_links(net, site, demes, unit, dt, shared[site])
        rows += _watches(net, site, demes, acting, unit) + acting
    rows.sort(key=lambda row: row["owner"])
    links = records(st.LINK, rows)
    demes["first_link"] = np.searchsorted(links["owner"], np.arange(len(demes)))
    demes["last_link"] = np.searchsorted(links["owner"], np.arange(len(demes)), side="right")
    demes["is_met"][links["target"][links["kind"] != st.GRAZES]] = True
    demes["breeds"] = demes["fertility"] > 0
    demes["breeds"][links["owner"][links["offspring"] > 0]] = True
    owners = demes[links["owner"]]
    links["singly"] = (links["kind"] == st.GRAZES) & ~(
        (owners["gut_capacity"] > 0) & (owners["remembers"] > 0) & (owners["breeds"] == 0)
    )
    _share_out_estimates(demes, links)
    return demes, links


def _set_geometry(demes: Array, scenario: Scenario, unit: Units) -> None:
    size = scenario.settings.ibm.size
    demes["width"], demes["height"] = size
    demes["period_across"], demes["period_down"] = (SIGNED, SIGNED) if has_banks(scenario) else size
    demes["patches"], demes["cells_in_row"] = unit.patches, unit.cells[0]
    for name, cells, side in zip(("cells_across", "cells_down"), unit.cells, size, strict=True):
        demes[name] = (cells << st.CELL_BITS) // (side * st.TICKS)


def _set_traits(by_site: Array, unit: Units, dt: float) -> None:
    for demes, own in zip(by_site.T, unit.behaviours.values(), strict=True):
        demes["step_length"], demes["turn_spacing"] = own.step_length, _spacing(own.turn_rate * dt)
        demes["gut_capacity"], demes["discards"] = own.gut_capacity, own.gut_overflow == "discard"
        demes["remembers"], demes["memory_weight"] = own.remembers, own.memory_weight
        demes["residence"] = own.min_residence / dt


def _set_rates(demes: Array, net: Network, dt: float) -> None:
    sites, _, resources = net.patches.shape
    consumers = net.consumers[:, resources:].ravel()
    demes["due"] = np.rint(consumers["initial"] * demes["per_density"])
    demes["immigration"] = consumers["immigration"] * demes["per_density"] * dt
    demes["leaving"], demes["dying"] = consumers["emigration"] * dt, consumers["mortality"] * dt
    demes["fertility"] = consumers["growth_rate"] * dt
    demes["dispersal"] = net.dispersal * consumers["mobility"] * dt if sites > 1 else 0.0
    demes["leave_spacing"] = _spacing(demes["leaving"] + demes["dying"])
    demes["dispersal_spacing"] = _spacing(demes["dispersal"])
    for name in ("fixed", "settling", "food_sensitivity", "predator_sensitivity"):
        demes[name] = consumers[name]
    is_eaten = np.bincount(net.links["food"].ravel(), minlength=net.consumers.shape[1])[resources:] > 0
    demes["predator_sensitivity"] *= np.tile(is_eaten, sites)
    demes["refuge"] = NOBODY
    spread_immigration(demes, len(demes) // sites)


def _site_links(net: Network, site: int, demes: Array, unit: Units, dt: float, shared: Array) -> list[Row]:
    """The links by which one site's demes eat and compete. Also tells the demes that have a refuge about it."""
    resources = net.patches.shape[2]
    to_deme = site * len(unit.behaviours) - resources
    rows = []
    for origin, (link, is_shared) in enumerate(zip(net.links[site], shared, strict=True), site * len(shared)):
        owner, per_patch = link["eater"] + to_deme, unit.per_patch[link["eater"]]
        if link["food"] < resources:
            kind, target = st.GRAZES, site * resources + link["food"]
            chance = link["attack"] * dt / per_patch / link["bite"]
            chance = 1.0 if abs(chance - 1) < _ROUNDING and link["exponent"] == 1 else chance
            bulk, offspring = 1.0, link["efficiency"] * per_patch
        else:
            kind, target, chance = st.HUNTS, link["food"] + to_deme, link["attack"] * dt
            prey = unit.per_patch[link["food"]]
            bulk, offspring = 1 / prey, link["efficiency"] * (per_patch / prey)
        handled = latent_steps(link["handling_time"], demes[owner]["gut_capacity"] or bulk, per_patch, dt)
        interference = net.consumers[site, link["eater"]]["interference"] / demes[owner]["per_density"]
        rows.append(
            {"owner": owner, "kind": kind, "target": target, "origin": origin, "shared": is_shared, "chance": chance}
            | {"exponent": link["exponent"], "interference": interference, "bite": link["bite"], "bulk": bulk}
            | {"offspring": offspring, "latent_steps": handled, "total": st.ESTIMATE * demes[owner]["remembers"]}
        )
    for origin, refuge in enumerate(net.refuges[site], site * net.refuges.shape[1]):
        row = rows[refuge["link"]]
        if net.links[site, refuge["link"]]["eater"] == refuge["predator"]:
            row["prey_hides"], hider = True, demes[row["target"]]
        else:
            row["place"], hider = st.INSIDE if refuge["inside"] else st.OUTSIDE, demes[row["owner"]]
        hider["refuge"], hider["exposure"], hider["wariness"] = origin, refuge["exposure"], refuge["sensitivity"]
    return rows + [
        {"owner": rival["source"] + to_deme, "kind": st.COMPETES, "target": rival["target"] + to_deme}
        | {"origin": origin, "chance": rival["strength"] * dt, "exponent": 1.0}
        for origin, rival in enumerate(net.rivals[site], site * net.rivals.shape[1])
    ]


def _watches(net: Network, site: int, demes: Array, acting: list[Row], unit: Units) -> list[Row]:
    """An open population watches all that eat it, and any other only the predator that it hides from."""
    species = len(unit.behaviours)
    is_open, rows = [each.is_open for each in unit.behaviours.values()], []
    for hunt in (row for row in acting if row["kind"] == st.HUNTS):
        prey, refuge = hunt["target"], demes[hunt["target"]]["refuge"]
        hunter = hunt["owner"] % species + net.patches.shape[2]
        hides = refuge != NOBODY and net.refuges[site, refuge % net.refuges.shape[1]]["predator"] == hunter
        if hides or is_open[prey % species]:
            rows.append({"owner": prey, "kind": st.WATCHES, "target": hunt["owner"], "exponent": 1.0})
            rows[-1] |= {"total": st.ALARM, "prey_hides": hides}
    return rows


def _share_out_estimates(demes: Array, links: Array) -> None:
    """Give a row of its own to each food or predator that a rule needs apart from the sum that it is in."""
    links["estimate"], demes["rows"] = links["total"], st.FOUND + 1
    for deme in demes:
        own = links[deme["first_link"] : deme["last_link"]]
        for total in (st.ESTIMATE, st.ALARM):
            terms = [own[k] for k in np.flatnonzero(own["total"] == total)]
            for number, link in enumerate(terms):
                link["leads"], hides = number == 0, total == st.ALARM and link["prey_hides"]
                if len(terms) > 1 and (hides or link["exponent"] != 1):
                    link["estimate"] = deme["rows"]
                    deme["rows"] += 1
                if hides:
                    deme["hides_from"] = link["estimate"]
    demes["rows"] = demes["rows"].max(initial=0)  # an individual takes all its rows to another site


def _spacing(chance: Any) -> Any:
    with np.errstate(divide="ignore", over="ignore"):
        return spacing(chance)
