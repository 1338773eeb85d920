"""A scenario's own scales, and the settings that are derived from them when they are absent.

Every formula here is dimensionally consistent, so a scenario in other units gets the same settings in those units.
The constants are the values of Nisbet et al. (1997), figure 2, whose grazers leave at rate 1.
"""

import math
from collections.abc import Iterator, Sequence

from grazelab.core import limits
from grazelab.core.schema.chain import Grazers, Predators, Producers
from grazelab.core.schema.keys import KeyPath
from grazelab.core.schema.settings import Settings
from grazelab.core.schema.web import Resource, Species

STEP = 0.01  # of the time scale
_GROWTH = 1.5  # the paper's producers grow this many times as fast as its grazers leave
_FLUX = 5.0  # Feeding and mixing may be this many times as fast as the pace, since they follow a long step well.
_TURN = 0.1  # turns in one time scale
_RESIDENCE = 0.1  # of the mean stay where there is no food
_GUT = 3.0  # half-saturation densities, so that a full gut costs three steps
_SMALL_GUT = 0.01  # of that, for grazers that ignore food
_NEIGHBOURHOOD = 20.0  # patches, which take about as many steps to cross as a default memory lasts
_BARRIER = 1e-3  # of the defended species' mortality


def derived_settings(settings: Settings, extremes: Sequence[Settings], rate: float) -> dict[KeyPath, float]:
    """The value of each absent setting that has a unit, given the scenario's `pace`."""
    if settings.ibm.compatibility:
        return {}
    ibm = settings.ibm
    values: dict[KeyPath, float] = {
        ("species", name, "adaptive_defence", "barrier"): _BARRIER * (species.mortality or rate)
        for name, species in settings.species.items()
        if species.adaptive_defence and "barrier" not in species.adaptive_defence.model_fields_set
    }
    step = ibm.dt if "dt" in ibm.model_fields_set else min(STEP / rate, limits.MAGNITUDE)
    own = {"dt": step, "turn_rate": _TURN * min(rate, 1 / step)}  # a chance in each step, however long that is
    if settings.grazers:
        own["min_residence"] = (
            _RESIDENCE * max(map(_choosiness, extremes)) / (max(map(fastest_leaving, extremes)) or rate)
        )
        own["gut_capacity"] = min(gut_capacity(site) * max(_choosiness(site), _SMALL_GUT) for site in extremes)
    if animals_meet(settings):
        # A shorter step makes a patch smaller, so a cell of the same area has more of them.
        steps = STEP / rate / step if "dt" in ibm.model_fields_set else 1.0
        own["neighbourhood"] = max(_NEIGHBOURHOOD * math.sqrt(steps), 1.0)
    stated = {name for name in ibm.model_fields_set if getattr(ibm, name) is not None}
    values |= {("ibm", name): value for name, value in own.items() if name not in stated}
    return {key: value and min(max(value, 1 / limits.MAGNITUDE), limits.MAGNITUDE) for key, value in values.items()}


def pace(settings: Settings, extremes: Sequence[Settings]) -> float:
    """The fastest rate that a simulation must follow. Its inverse is the scenario's time scale.

    `extremes` are the sites at the two ends of a landscape, or the scenario itself if it is uniform.
    """
    dispersal = settings.landscape.dispersal if settings.landscape else 0.0
    rate = max(dispersal / _FLUX, *map(_pace_of_site, extremes))
    return min(rate, limits.MAGNITUDE**2) or 1 / settings.run.duration


def turnover(settings: Settings) -> float:
    """The fastest rate at which a population grows, dies or leaves of itself, whatever the densities."""
    rates = [fastest_leaving(settings)]
    rates += [rate for resource in _resources(settings) for rate in (_growth(resource) / _GROWTH, _loss(resource))]
    return max(rates + [rate for each in settings.species.values() for rate in (each.mortality, each.growth_rate)])


def fastest_leaving(settings: Settings) -> float:
    """The grazers' rate of emigration where there is no food, or half the predators' if that is higher."""
    grazers, predators = settings.grazers, settings.predators
    return max(grazers.emigration if grazers else 0.0, predators.emigration / 2 if predators else 0.0)


def animals_meet(settings: Settings) -> bool:
    """Whether any consumer eats or competes with another."""
    return bool(settings.predators) or any(
        species.competition or species.eats.keys() & settings.species.keys() for species in settings.species.values()
    )


def _pace_of_site(settings: Settings) -> float:
    fluxes = [rate for resource in _resources(settings) for rate in _patch_rates(resource)]
    fluxes += _chain_fluxes(settings) if settings.grazers else _web_fluxes(settings)
    rate = max(turnover(settings), max(fluxes) / _FLUX)
    # How near a web comes to its highest possible rates depends on who controls whom, so take the geometric mean.
    highest = max(_highest_web_rates(settings), default=0.0) / 2
    return max(rate, math.sqrt(rate * highest)) if rate else highest


def _resources(settings: Settings) -> list[Producers | Resource]:
    return [settings.producers] if settings.producers else list(settings.resources.values())


def _growth(resource: Producers | Resource) -> float:
    return resource.growth_rate or 0.0


def _loss(resource: Producers | Resource) -> float:
    return resource.loss_rate if isinstance(resource, Producers) else resource.turnover or 0.0


def _inflow(resource: Producers | Resource) -> float:
    if isinstance(resource, Producers):
        return resource.immigration
    return resource.immigration + (resource.inflow or 0.0) + _loss(resource) * (resource.supply or 0.0)


def _abundance(resource: Producers | Resource) -> float:
    """Roughly the most that a patch holds."""
    if _growth(resource) and resource.carrying_capacity:
        return max(resource.initial, resource.carrying_capacity)
    return max(resource.initial, _inflow(resource) / _loss(resource) if _loss(resource) else 0.0)


def _patch_rates(resource: Producers | Resource) -> Iterator[float]:
    """Mixing, and the rates at which crowding pulls back a patch that starts or is fed above its capacity."""
    yield resource.mixing if math.isfinite(resource.mixing) else 0.0
    crowding = _growth(resource) / (resource.carrying_capacity or math.inf)
    yield crowding * resource.initial / 2
    yield math.sqrt(crowding * _inflow(resource))


def _attack(level: Predators, food: float) -> float:
    """The attack rate on some density of food, which with a type III response rises with it.

    This is `rates.search_effort`, which cannot be imported without numba: reading a scenario does not wait for that.
    """
    return level.attack_rate * math.pow(min(food, 1e30), level.response_exponent - 1)


def _chain_fluxes(settings: Settings) -> Iterator[float]:
    """The rates at which each level is eaten, and at which predators drive grazers out."""
    assert settings.producers
    food, below = _abundance(settings.producers), None
    for level in filter(None, (settings.grazers, settings.predators)):
        if saturation := level.attack_rate * level.handling_time:
            food = min(food, max(saturation, 1e-300) ** (-1 / level.response_exponent))
        attack = _attack(level, food)
        # Those that hardly ever leave are counted when they have come to eat fast, not when they level off.
        leaving = max(level.emigration, math.sqrt(attack * level.immigration) / 10)
        density = max(level.initial, level.immigration / leaving if leaving else 0.0)
        yield attack * density
        if isinstance(below, Grazers):
            yield below.emigration * (1 + max(below.predator_sensitivity, 0.0) * density)
        food, below = density, level


def _web_fluxes(settings: Settings) -> list[float]:
    """The rates of birth and of being eaten at the start, with as many immigrants as mortality allows."""
    density = {name: resource.initial for name, resource in settings.resources.items()}
    for name, species in settings.species.items():
        density[name] = max(species.initial, species.immigration / species.mortality if species.mortality else 0.0)
    losses = dict.fromkeys(density, 0.0)
    for name, species in settings.species.items():
        for food, link in species.eats.items():
            losses[food] += link.attack * density[name]
        losses[name] += sum(strength * density[rival] for rival, strength in species.competition.items())
    return [*losses.values(), *(_births(species, density) for species in settings.species.values())]


def _births(species: Species, density: dict[str, float]) -> float:
    found = [(link, link.attack * density.get(food, 0.0)) for food, link in species.eats.items()]
    return sum(link.efficiency * rate for link, rate in found) / (1 + sum(k.handling_time * rate for k, rate in found))


def _highest_web_rates(settings: Settings) -> Iterator[float]:
    """Births on ungrazed resources, and the renewal of a resource that one species holds at its break-even level R*."""
    ungrazed = {name: _abundance(resource) for name, resource in settings.resources.items()}
    for species in settings.species.values():
        yield _births(species, ungrazed)
        for food, link in species.eats.items():
            gain = link.attack * (link.efficiency - species.mortality * link.handling_time)
            if food in ungrazed and gain > 0 and species.mortality:
                yield _inflow(settings.resources[food]) * gain / species.mortality


def gut_capacity(settings: Settings) -> float:
    """The food on one patch that a chain's grazer handles in three steps."""
    assert settings.producers
    assert settings.grazers
    food = _abundance(settings.producers)
    saturation = _attack(settings.grazers, food) * settings.grazers.handling_time
    return _GUT / saturation if saturation else _GUT * (food or 1.0)  # without handling, a gut changes nothing


def _choosiness(settings: Settings) -> float:
    """How far leaving depends on food, up to 1.

    Grazers that ignore food turn over fast. A stay to learn it would only add to their number, and the empty guts of
    so many immigrants would add to their intake.
    """
    assert settings.producers
    assert settings.grazers
    return min(settings.grazers.food_sensitivity * _abundance(settings.producers), 1.0)
