"""The viewer's sliders: which settings a scenario offers, and the values that each can take."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

from grazelab.core import network_builder
from grazelab.core.individual_sizes import with_fixed_individuals
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import join_key, split_key
from grazelab.core.schema.shorthand import as_web
from grazelab.viz.labels import key_unit

_FACTORS = (0.1, 0.15, 0.2, 0.25, 0.33, 0.42, 0.5, 0.6, 0.7, 0.8, 0.9, 1.1, 1.25, 1.4, 1.6, 1.8, 2, 2.5, 3, 4, 5)
_RATES = (0, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10)
_MIXING = (0, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, math.inf)
_MEMORY = (0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 1)
_PRODUCTIVITY = ("carrying_capacity", "supply", "inflow")
_BITES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1)
_MOST_RESOURCES = _MOST_BITERS = 3
_MOST_PARAMETERS = 12


@dataclass(frozen=True)
class Slider:
    """One slider. `values` rise and include `start`, the scenario's own; `changes` gives the keys that a value sets."""

    label: str
    meaning: str
    start: float
    values: tuple[float, ...]
    changes: Callable[[float], dict[str, float]]
    unit: str = ""


def sliders(scenario: Scenario) -> list[Slider]:
    """The sliders of a scenario. A key has none if its landscape replaces it, or if it is an expression."""
    landscape, expressions = scenario.settings.landscape, scenario.settings.expressions
    replaced = _quantity(landscape.parameter) if landscape and landscape.parameter else None
    keyed = _chain_keys(scenario) if scenario.settings.producers else _web_keys(scenario)
    named = [(name, join_key(("parameters", name)), _around(x)) for name, x in scenario.settings.parameters.items()]
    named = [each for each in named if split_key(each[1]) not in expressions][:_MOST_PARAMETERS]
    return [
        *_landscape_sliders(scenario),
        *(
            _slider(scenario, label, key, values)
            for label, key, values in (*named, *keyed, *_bite_keys(scenario))
            if _quantity(key) != replaced and split_key(key) not in expressions
        ),
    ]


def with_positions(scenario: Scenario, positions: Mapping[Slider, float]) -> Scenario:
    """The scenario with its sliders at these values. The IBM keeps its step and its sizes of individual."""
    changes = {
        key: value
        for slider, at in positions.items()
        if at != slider.start
        for key, value in slider.changes(at).items()
    }
    return with_fixed_individuals(scenario.with_fixed_settings()).with_values(changes) if changes else scenario


_Keyed = Iterator[tuple[str, str, Iterable[float]]]


def _chain_keys(scenario: Scenario) -> _Keyed:
    enrichment = "producers.carrying_capacity" if scenario["producers.growth_rate"] else "producers.immigration"
    yield "Enrichment", enrichment, _around(scenario[enrichment])
    if scenario.settings.grazers:
        yield "Memory weight", "ibm.memory_weight", _MEMORY
    yield "Mixing", "producers.mixing", _in_scale(scenario, _MIXING)
    if scenario.settings.grazers and not scenario.settings.grazers.fixed:
        yield "Immigration", "grazers.immigration", (0, *_around(scenario["grazers.immigration"]))


def _bite_keys(scenario: Scenario) -> _Keyed:
    resources, species = as_web(scenario.settings)
    biters = [name for name, each in species.items() if each.eats.keys() & resources.keys()]
    for name in biters[:_MOST_BITERS]:
        table = (name,) if scenario.settings.producers else ("species", name)
        yield f"Bite{f' of {name}' * (len(biters) > 1)}", join_key((*table, "bite_share")), _BITES


def _web_keys(scenario: Scenario) -> _Keyed:
    resources = scenario.settings.resources
    for name, resource in list(resources.items())[:_MOST_RESOURCES]:
        whose = f" of {name}" if len(resources) > 1 else ""
        for key in _PRODUCTIVITY:
            if (value := getattr(resource, key)) is not None:
                yield f"Enrichment{whose}", join_key(("resources", name, key)), _around(value)
        yield f"Mixing{whose}", join_key(("resources", name, "mixing")), _in_scale(scenario, _MIXING)


def _landscape_sliders(scenario: Scenario) -> Iterator[Slider]:
    landscape = scenario.settings.landscape
    if landscape is None:
        return
    if landscape.parameter and not {("landscape", "scale"), ("landscape", "shift")} & set(
        scenario.settings.expressions
    ):
        first, *_, last = split_key(landscape.parameter)
        productive = first in ("producers", "resources") and last in (*_PRODUCTIVITY, "immigration", "growth_rate")
        yield Slider(
            "Productivity" if productive else "Landscape",
            f"times {landscape.parameter}",
            1.0,
            tuple(sorted({1.0, *_FACTORS})),
            lambda factor: {
                f"landscape.{key}": float(f"{getattr(landscape, key) * factor:.12g}") for key in ("scale", "shift")
            },
        )
    # A map is one site, so there is nowhere to disperse to.
    if landscape.map is None and ("landscape", "dispersal") not in scenario.settings.expressions:
        yield _slider(scenario, "Dispersal", "landscape.dispersal", _in_scale(scenario, _RATES))


def _slider(scenario: Scenario, label: str, key: str, values: Iterable[float]) -> Slider:
    start = float(scenario[key])
    stops = tuple(sorted({start, *map(float, values)}))
    return Slider(label, key, start, stops, lambda value: {key: value}, key_unit(scenario, key))


def _in_scale(scenario: Scenario, rates: Iterable[float]) -> list[float]:
    """Rates in the scenario's unit of time: times the power of ten nearest to its fastest rate of regrowth."""
    laws = network_builder.patch_laws(scenario.settings)
    fastest = max((max(law["growth_rate"], law["loss"]) for law in laws), default=0) or 1
    return [float(f"{rate * 10.0 ** round(math.log10(fastest)):.2g}") for rate in rates]


def _around(value: float) -> Iterable[float]:
    return [float(f"{value * factor:.2g}") for factor in _FACTORS] if value else _RATES


def _quantity(key: str) -> tuple[str, ...]:
    """A key's path, with supply and inflow as one: they are two ways of giving the same thing."""
    *table, last = split_key(key)
    return (*table, "supply" if last == "inflow" else last)
