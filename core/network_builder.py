"""Turning a scenario into a Network."""

from typing import Any, NamedTuple

import numpy as np

from grazelab.core import space
from grazelab.core.errors import InputError
from grazelab.core.network import CONSUMER, DEFENCE, EFFECT, LINK, PATCH, REFUGE, Network, records
from grazelab.core.scenario import Scenario
from grazelab.core.schema.settings import Settings
from grazelab.core.schema.shorthand import Web, as_web
from grazelab.core.schema.web import Resource, Species
from grazelab.core.substitution import Numbers, consequences, substituted
from grazelab.core.types import Floats

Row = dict[str, Any]

TABLES = {
    "patches": PATCH,
    "consumers": CONSUMER,
    "links": LINK,
    "refuges": REFUGE,
    "rivals": EFFECT,
    "inducers": EFFECT,
    "defences": DEFENCE,
}
_TURNOVER = ("immigration", "growth_rate", "mortality", "emigration", "mobility", "settling")


class NetworkRows(NamedTuple):
    """A network whose records are still dictionaries, site after site, and whose numbers may still be traced."""

    tables: dict[str, list[Row]]
    sites: int
    share: Floats
    dispersal: float

    def network(self) -> Network:
        """The rows as arrays."""
        arrays: Row = {name: records(TABLES[name], rows).reshape(self.sites, -1) for name, rows in self.tables.items()}
        arrays["patches"] = arrays["patches"].reshape(self.sites, len(self.share), -1)
        return Network(**arrays, share=self.share, dispersal=self.dispersal)


def network(scenario: Scenario) -> Network:
    """The network of a scenario, with its sites or its classes of patches, and without its forcing."""
    return network_rows(scenario, {}, {}).network()


def site_network(settings: Settings) -> Network:
    """The network of one uniform site; any landscape is left out."""
    return NetworkRows(_site_rows(as_web(settings), 1.0), 1, np.ones(1), 0.0).network()


def network_rows(scenario: Scenario, values: Numbers, factors: Numbers, classes: Floats | None = None) -> NetworkRows:
    """The rows of a scenario's network, with some of its numbers replaced or multiplied.

    `classes` are the values of a map's parameter at which to give the patches' laws, if not the usual ones.
    """
    settings, landscape = scenario.settings, scenario.settings.landscape
    if landscape and landscape.uniform and not landscape.sites:
        raise InputError(
            f"{scenario.source}: landscape.uniform is a continuous range, which only `equilibria` and `gradient` can "
            "average over. Add landscape.sites (16, say) to divide it into sites."
        )

    def web_at(level: float | None) -> Web:
        return as_web(substituted(settings, {**values, **space.replacing(settings, level)}, factors))

    dispersal, mobility = landscape.dispersal if landscape else 0.0, 1.0
    if (changed := consequences(settings, values, factors).get(("landscape", "dispersal"))) is not None:
        dispersal = dispersal or 1.0
        mobility = changed / dispersal
    levels = space.site_values(settings).tolist() or [None]
    sites = [_site_rows(web_at(level), mobility) for level in levels]
    tables = {name: [row for site in sites for row in site[name]] for name in TABLES}
    share = np.ones(1)
    if landscape and landscape.parameter and scenario.grid is not None:
        if classes is None:
            classes, share = space.patch_classes(landscape, scenario.grid)
        else:
            share = np.full(len(classes), 1 / len(classes))
        if values or factors or settings.expressions:  # each class is then traced or worked out by itself
            tables["patches"] = [row for level in classes.tolist() for row in _patch_laws(web_at(level))]
        else:
            laws = patch_laws(settings, classes)
            tables["patches"] = [
                {name: value[each] if isinstance(value, np.ndarray) else value for name, value in law.items()}
                for each in range(len(classes))
                for law in laws
            ]
    return NetworkRows(tables, len(sites), share, dispersal)


def patch_laws(settings: Settings, mapped: Any = None, factors: Numbers | None = None) -> list[Row]:
    """The PATCH fields of each resource. `mapped` is the value of the map's parameter: a number, or a whole map."""
    return _patch_laws(as_web(substituted(settings, space.replacing(settings, mapped), factors)))


def _patch_laws(web: Web) -> list[Row]:
    return [_patch_law(resource) for resource in web.resources.values()]


def _patch_law(resource: Resource) -> Row:
    keys = {key: value for key, value in vars(resource).items() if value is not None}
    turnover = keys.get("turnover", 0.0)
    return {
        "inflow": keys["immigration"] + keys.get("inflow", 0.0) + turnover * keys.get("supply", 0.0),
        "growth_rate": keys.get("growth_rate", 0.0),
        "capacity": keys.get("carrying_capacity", np.inf),
        "loss": turnover + keys["loss_rate"],
        "mixing": keys["mixing"],
        "initial": keys["initial"],
    }


def _site_rows(web: Web, mobility: float) -> dict[str, list[Row]]:
    resources, species = web
    index = {name: number for number, name in enumerate([*resources, *species])}
    pairs = [(name, food) for name in species for food in species[name].eats]
    refuges = []
    for name, consumer in species.items():
        if refuge := consumer.refuge:
            affected = [(name, food) for food in consumer.eats] if refuge.affects_diet else []
            affected += [(refuge.predator, name)] if refuge.affects_attack else []
            refuges += [
                vars(refuge)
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

    def link(name: str, food: str) -> Row:
        eater, keys = species[name], species[name].eats[food]
        row = {"eater": index[name], "food": index[food], "exponent": keys.response_exponent}
        return _unless_fixed(eater, vars(keys) | row | {"bite": eater.bite_share if food in resources else 1.0})

    def consumer_row(each: Species) -> Row:
        settling = 0.0 if each.drift_distance is None else 1 / each.drift_distance
        return _unless_fixed(each, vars(each) | {"settling": settling, "mobility": mobility})

    consumers: list[Row] = [{} for _ in resources] + [consumer_row(each) for each in species.values()]
    return {
        "patches": _patch_laws(web),
        "consumers": consumers,
        "links": [link(*pair) for pair in pairs],
        "refuges": refuges,
        "defences": [
            vars(defence) | {"species": owner, "trait": trait}
            for trait, (owner, defence) in enumerate(defences.items(), len(index))
        ],
        "rivals": effects({name: consumer.competition for name, consumer in species.items()}),
        "inducers": effects({name: resource.induced_defence for name, resource in resources.items()}),
    }


def _unless_fixed(species: Species, row: Row) -> Row:
    if not species.fixed:
        return row
    # A defence adapts to the births that food would bring, even where the density is held.
    return row | dict.fromkeys(_TURNOVER if species.adaptive_defence else (*_TURNOVER, "efficiency"), 0.0)
