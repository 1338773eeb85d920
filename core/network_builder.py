"""Turning a scenario into a Network."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from grazelab.core import space
from grazelab.core.errors import InputError
from grazelab.core.network import CONSUMER, DEFENCE, EFFECT, LINK, NOBODY, PATCH, REFUGE, Network, records
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import split_key
from grazelab.core.schema.settings import Settings

Row = dict[str, Any]


def network(scenario: Scenario) -> Network:
    """The network of a scenario, with its sites or its classes of patches."""
    settings, landscape = scenario.settings, scenario.settings.landscape
    if landscape is None:
        return site_network(settings)
    if scenario.grid is not None:
        values, share = space.patch_classes(landscape, scenario.grid)
        classes = [records(PATCH, patch_laws(settings, value)) for value in values]
        return site_network(settings)._replace(
            patches=np.stack(classes)[None], share=share, dispersal=landscape.dispersal
        )
    if landscape.uniform and not landscape.sites:
        raise InputError(
            f"{scenario.source}: landscape.uniform is a continuous range, which only `equilibria` and `gradient` can "
            "average over. Add landscape.sites (16, say) to divide it into sites."
        )
    sites = [site_network(space.at_value(settings, value)) for value in space.site_values(settings).tolist()]
    stacked: Row = {
        name: np.concatenate([getattr(site, name) for site in sites])
        for name in Network._fields
        if name not in ("share", "dispersal")
    }
    return Network(**stacked, share=np.ones(1), dispersal=landscape.dispersal)


def site_network(settings: Settings) -> Network:
    """The network of one uniform site; any landscape is left out."""
    rows = _chain_rows(settings) if settings.producers else _web_rows(settings)
    return Network(
        patches=records(PATCH, patch_laws(settings))[None, None],
        share=np.ones(1),
        consumers=records(CONSUMER, [{"food": NOBODY, "predator": NOBODY} | row for row in rows["consumers"]])[None],
        links=records(LINK, rows["links"])[None],
        refuges=records(REFUGE, rows.get("refuges", []))[None],
        rivals=records(EFFECT, rows.get("rivals", []))[None],
        inducers=records(EFFECT, rows.get("inducers", []))[None],
        defences=records(DEFENCE, rows.get("defences", []))[None],
        dispersal=0.0,
    )


def patch_laws(settings: Settings, mapped: Any = None) -> list[Row]:
    """The PATCH fields of each resource. `mapped` is the value of the map's parameter: a number, or a whole map."""
    resources = {"producers": settings.producers} if settings.producers else settings.resources
    keys = {name: dict(resource) for name, resource in resources.items()}
    if mapped is not None and settings.landscape:
        *_, name, key = split_key(settings.landscape.parameter)
        if key in ("supply", "inflow"):
            keys[name] |= {"supply": None, "inflow": None}
        keys[name][key] = mapped
    return [_patch_law({key: value for key, value in each.items() if value is not None}) for each in keys.values()]


def _patch_law(keys: Mapping[str, Any]) -> Row:
    turnover = keys.get("turnover", 0.0)
    return {
        "inflow": keys["immigration"] + keys.get("inflow", 0.0) + turnover * keys.get("supply", 0.0),
        "growth_rate": keys.get("growth_rate", 0.0),
        "capacity": keys.get("carrying_capacity", np.inf),
        "loss": turnover + keys.get("loss_rate", 0.0),
        "mixing": keys["mixing"],
        "initial": keys["initial"],
    }


def _chain_rows(settings: Settings) -> dict[str, list[Row]]:
    levels = [level for level in (settings.grazers, settings.predators) if level]
    consumers: list[Row] = [{}]
    links = []
    for index, level in enumerate(levels, 1):
        consumers.append(dict(level) | {"food": index - 1, "predator": index + 1 if index < len(levels) else NOBODY})
        rates = {"attack": level.attack_rate, "handling_time": level.handling_time, "exponent": level.response_exponent}
        links.append({"eater": index, "food": index - 1} | rates)
    return {"consumers": consumers, "links": links}


def _web_rows(settings: Settings) -> dict[str, list[Row]]:
    index = {name: number for number, name in enumerate([*settings.resources, *settings.species])}
    species = settings.species
    pairs = [(name, food) for name in species for food in species[name].eats]
    refuges = []
    for name, consumer in species.items():
        if refuge := consumer.refuge:
            affected = [(name, food) for food in consumer.eats] if refuge.affects_diet else []
            affected += [(refuge.predator, name)] if refuge.affects_attack else []
            refuges += [
                dict(refuge)
                | {"link": pairs.index(pair), "predator": index[refuge.predator], "inside": pair == (name, refuge.food)}
                for pair in affected
            ]
    defences = {index[name]: each.adaptive_defence for name, each in species.items() if each.adaptive_defence}

    def effects(strengths: dict[str, dict[str, float]]) -> list[Row]:
        return [
            {"target": index[target], "source": index[source], "strength": strength}
            for target, sources in strengths.items()
            for source, strength in sources.items()
        ]

    return {
        "consumers": [{} for _ in settings.resources] + [dict(consumer) for consumer in species.values()],
        "links": [
            dict(species[name].eats[food]) | {"eater": index[name], "food": index[food], "exponent": 1.0}
            for name, food in pairs
        ],
        "refuges": refuges,
        "defences": [
            dict(defence) | {"species": owner, "trait": trait}
            for trait, (owner, defence) in enumerate(defences.items(), len(index))
        ],
        "rivals": effects({name: consumer.competition for name, consumer in species.items()}),
        "inducers": effects({name: resource.induced_defence for name, resource in settings.resources.items()}),
    }
