"""Rewriting a scenario's tables in other units, from the model's equations and not from the schema's unit strings."""

import copy
import itertools


def rewritten(tables, time, factors):
    """Times are multiplied by `time`, and each population's densities by its entry in `factors`."""
    new = copy.deepcopy(tables)

    def scale(table, **by):
        table.update({key: table[key] * factor for key, factor in by.items() if key in table})

    levels = [name for name in ("producers", "grazers", "predators") if name in new]
    populations = {name: new[name] for name in levels} | new.get("resources", {}) | new.get("species", {})
    for name, table in populations.items():
        own = factors[name]
        scale(table, initial=own, carrying_capacity=own, supply=own, immigration=own / time, inflow=own / time)
        scale(table, **dict.fromkeys(("growth_rate", "loss_rate", "mixing", "turnover"), 1 / time))
        scale(table, emigration=1 / time, mortality=1 / time)
        for food, link in table.get("eats", {}).items():
            scale(link, attack=1 / (own * time), efficiency=own / factors[food])
            scale(link, handling_time=time * own / factors[food])
        for rival in table.get("competition", {}):
            table["competition"][rival] /= factors[rival] * time
        if refuge := table.get("refuge"):
            scale(refuge, sensitivity=1 / factors[refuge["predator"]])
    for below, name in itertools.pairwise(levels):
        table, own, food = new[name], factors[name], factors[below]
        scale(table, attack_rate=1 / (own * time * food ** (table.get("response_exponent", 1) - 1)))
        scale(table, handling_time=time * own / food, food_sensitivity=1 / food)
        scale(table, predator_sensitivity=1 / factors.get("predators", 1))
    if landscape := new.get("landscape"):  # of a carrying capacity or a supply
        varied = landscape["parameter"].split(".")[-2]
        landscape["values"] = [value * factors[varied] for value in landscape["values"]]
        scale(landscape, dispersal=1 / time)
    scale(new["run"], duration=time, record_every=time, snapshot_every=time)
    return new
