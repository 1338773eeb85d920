"""A scenario's own scales, and the settings that are derived from them when they are absent.

Every formula here is dimensionally consistent, so a scenario in other units gets the same settings in those units.
The constants are the values of Nisbet et al. (1997), figure 2, whose grazers leave at rate 1.
"""

import math
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from grazelab.core import drivers, limits
from grazelab.core.schema.ibm import Traits
from grazelab.core.schema.keys import KeyPath
from grazelab.core.schema.settings import Settings
from grazelab.core.schema.shorthand import Web, as_web
from grazelab.core.schema.validation import with_value_at
from grazelab.core.schema.web import Link, Resource, Species
from grazelab.core.substitution import replaced_by_landscape, substituted
from grazelab.core.traits import open_populations, trait_path
from grazelab.core.variation import extreme_times

STEP = 0.01  # of the time scale
_GROWTH = 1.5  # the paper's producers grow this many times as fast as its grazers leave
_FLUX = 5.0  # Feeding and mixing may be this many times as fast as the pace, since they follow a long step well.
_SHOCK = 25.0  # So may crowding when capacity drops, which is soon over and need only not overshoot.
_TURN = 0.1  # turns in one time scale
_RESIDENCE = 0.1  # of the mean stay where there is no food
_GUT = 3.0  # half-saturation densities, so that a full gut costs three steps
_SMALL_GUT = 0.01  # of that, for grazers that ignore food
_OF_PREY = 10.0  # the most that a gut holds, in such gutfuls of any prey
_NEIGHBOURHOOD = 20.0  # patches, which take about as many steps to cross as a default memory lasts
_BARRIER = 1e-3  # of the defended species' mortality
_LEVELS = 4  # of open populations, one above another, that are followed up from the resources


def derived_settings(settings: Settings, extremes: Sequence[Settings], rate: float) -> dict[KeyPath, float]:
    """The value of each absent setting that has a unit, given the scenario's `pace`."""
    if settings.ibm.compatibility:
        return {}
    ibm = settings.ibm
    values: dict[KeyPath, float] = {
        ("species", name, "adaptive_defence", "barrier"): _BARRIER * (species.mortality or rate)
        for name, species in settings.species.items()
        if species.adaptive_defence and "barrier" not in species.adaptive_defence.model_fields_set
        if ("species", name, "adaptive_defence", "barrier") not in replaced_by_landscape(settings)
    }
    step = ibm.dt if "dt" in ibm.model_fields_set else min(STEP / rate, limits.MAGNITUDE)
    own = {"dt": step, "turn_rate": _TURN * min(rate, 1 / step)}  # a chance in each step, however long that is
    stated = {name for name in ibm.model_fields_set if getattr(ibm, name) is not None}
    if opened := open_populations(settings, extremes):
        webs = [as_web(site) for site in extremes]
        choosiness = max(_choosiness(web, name) for web in webs for name in opened)
        if any(trait_path(settings, name, "min_residence") == ("ibm", "min_residence") for name in opened):
            own["min_residence"] = _RESIDENCE * choosiness / (max(map(_fastest_leaving, webs)) or rate)
        guts = {
            name: min(gut_capacity(web, name) * max(_choosiness(web, name), _SMALL_GUT) for web in webs)
            for name in opened
            if _grazed(webs[0], name) and trait_path(settings, name, "gut_capacity") == ("ibm", "gut_capacity")
        }
        if len(set(guts.values())) == 1:
            own["gut_capacity"] = max(guts.values())
        elif "gut_capacity" not in stated:
            values |= {("ibm", "traits", name, "gut_capacity"): gut for name, gut in guts.items()}
    if animals_meet(settings):
        # A shorter step makes a patch smaller, so a cell of the same area has more of them.
        steps = STEP / rate / step if "dt" in ibm.model_fields_set else 1.0
        own["neighbourhood"] = max(_NEIGHBOURHOOD * math.sqrt(steps), 1.0)
    values |= {("ibm", name): value for name, value in own.items() if name not in stated}
    return {key: value and min(max(value, 1 / limits.MAGNITUDE), limits.MAGNITUDE) for key, value in values.items()}


def with_derived(settings: Settings, derived: dict[KeyPath, float]) -> Settings:
    """A copy with its `derived_settings` filled in."""
    for path, value in derived.items():
        if path[:2] == ("ibm", "traits") and path[2] not in settings.ibm.traits:
            settings = with_value_at(settings, path[:3], Traits())
        settings = with_value_at(settings, path, value)
    return settings


def pace(settings: Settings, extremes: Sequence[Settings]) -> float:
    """The fastest rate that a simulation must follow. Its inverse is the scenario's time scale.

    `extremes` are the places and times at which some rate is lowest or highest, or else the scenario itself.
    """
    opened, webs = open_populations(settings, extremes), [as_web(site) for site in extremes]
    dispersal = settings.landscape.dispersal if settings.landscape else 0.0
    rates = [dispersal / _FLUX, *(_pace_of_site(_stocked(web, settings), opened) for web in webs)]
    return min(max(*rates, *_forced_rates(settings, webs)), limits.MAGNITUDE**2) or 1 / settings.run.duration


def turnover(settings: Settings) -> float:
    """The fastest rate at which a population grows, dies or leaves of itself, whatever the densities."""
    return _turnover(as_web(settings))


def animals_meet(settings: Settings) -> bool:
    """Whether any consumer eats or competes with another."""
    species = as_web(settings).species
    return any(each.competition or each.eats.keys() & species.keys() for each in species.values())


def gut_capacity(web: Web, name: str) -> float:
    """The food that a grazer handles in three steps, as a density on one patch."""
    capacities = []
    for resource, link in _grazed(web, name):
        food = _abundance(resource)
        saturation = _attack(link, food) * link.handling_time
        capacities.append(_GUT / saturation if saturation else _GUT * (food or 1.0))  # it is no matter without handling
    # Prey fill the same gut. If their numbers are far smaller, they would hardly ever fill it, and so cost no time.
    prey = (link for food, link in web.species[name].eats.items() if food in web.species)
    halves = [max(link.attack * link.handling_time, 1e-300) ** (-1 / link.response_exponent) for link in prey]
    return min(min(capacities) * web.species[name].bite_share, _OF_PREY * _GUT * min(halves, default=math.inf))


def _grazed(web: Web, name: str) -> list[tuple[Resource, Link]]:
    return [(web.resources[food], link) for food, link in web.species[name].eats.items() if food in web.resources]


def _choosiness(web: Web, name: str) -> float:
    """How far leaving depends on the resources that a consumer grazes, up to 1.

    Grazers that ignore food turn over fast. A stay to learn it would only add to their number, and the empty guts of
    so many immigrants would add to their intake.
    """
    return min(web.species[name].food_sensitivity * sum(_abundance(each) for each, _ in _grazed(web, name)), 1.0)


def _changing(web: Web) -> dict[str, Species]:
    return {name: species for name, species in web.species.items() if not species.fixed}


def _fastest_leaving(web: Web) -> float:
    """The highest rate of emigration where there is no food. That of a consumer that does not graze counts half."""
    return max((each.emigration / (1 if _grazed(web, name) else 2) for name, each in _changing(web).items()), default=0)


def _turnover(web: Web) -> float:
    rates = [rate for each in web.resources.values() for rate in (_growth(each) / _GROWTH, _loss(each))]
    rates += [rate for each in _changing(web).values() for rate in (each.mortality, each.growth_rate)]
    return max([_fastest_leaving(web), *rates])


def _pace_of_site(web: Web, opened: Collection[str]) -> float:
    fluxes = [rate for resource in web.resources.values() for rate in _patch_rates(resource)]
    rate = max(_turnover(web), max([*fluxes, *_consumer_fluxes(web, opened)]) / _FLUX)
    # How near a web comes to its highest possible rates depends on who controls whom, so take the geometric mean.
    highest = max(_highest_web_rates(web), default=0.0) / 2
    return max(rate, math.sqrt(rate * highest)) if rate else highest


def _stocked(web: Web, settings: Settings) -> Web:
    """A web in which each population starts with the most that an event adds to it."""
    if not settings.events:
        return web
    added = {name: max(event.add.get(name, 0.0) for event in settings.events.values()) for part in web for name in part}
    usual = {name: _abundance(each) if added[name] else each.initial for name, each in web.resources.items()}
    return Web(
        {name: with_value_at(each, ("initial",), usual[name] + added[name]) for name, each in web.resources.items()},
        {name: with_value_at(each, ("initial",), each.initial + added[name]) for name, each in web.species.items()},
    )


def _forced_rates(settings: Settings, webs: Sequence[Web]) -> Iterator[float]:
    """The seasons' own pace, dispersal at its highest, and the crowding of a full patch whose capacity has dropped."""
    yield 0.0
    if not (forced := drivers.forced_keys(settings)):
        return
    yield from (2 * math.pi / period / _FLUX for name in forced if (period := settings.forcing[name].period))
    over_time = substituted(settings, {}, drivers.factors_by_key(settings, extreme_times(settings, {})))
    if over_time.landscape:
        yield float(np.max(over_time.landscape.dispersal)) / _FLUX
    for name, resource in as_web(over_time).resources.items():
        if (capacity := np.asarray(resource.carrying_capacity)).ndim:
            growth = max(_growth(web.resources[name]) for web in webs)
            yield growth * float(capacity.max() / capacity.min()) / _SHOCK


def _growth(resource: Resource) -> float:
    return resource.growth_rate or 0.0


def _loss(resource: Resource) -> float:
    return (resource.turnover or 0.0) + resource.loss_rate


def _inflow(resource: Resource) -> float:
    return resource.immigration + (resource.inflow or 0.0) + (resource.turnover or 0.0) * (resource.supply or 0.0)


def _abundance(resource: Resource) -> float:
    """Roughly the most that a patch holds."""
    if _growth(resource) and resource.carrying_capacity:
        return max(resource.initial, resource.carrying_capacity)
    return max(resource.initial, _inflow(resource) / _loss(resource) if _loss(resource) else 0.0)


def _patch_rates(resource: Resource) -> Iterator[float]:
    """Mixing, and the rates at which crowding pulls back a patch that starts or is fed above its capacity."""
    yield resource.mixing if math.isfinite(resource.mixing) else 0.0
    crowding = _growth(resource) / (resource.carrying_capacity or math.inf)
    yield crowding * resource.initial / 2
    yield math.sqrt(crowding * _inflow(resource))


def _attack(link: Link, food: float) -> float:
    """The attack rate on some density of food, which with a type III response rises with it.

    This is `rates.search_effort`, which cannot be imported without numba: reading a scenario does not wait for that.
    """
    return link.attack * math.pow(min(food, 1e30), link.response_exponent - 1)


def _keenest_attack(link: Link, food: float) -> float:
    """The same, up to the density at which handling takes over."""
    if saturation := link.attack * link.handling_time:
        food = min(food, max(saturation, 1e-300) ** (-1 / link.response_exponent))
    return _attack(link, food)


def _sustained(web: Web, opened: Collection[str]) -> dict[str, float]:
    """Ungrazed resources, and each consumer at the start or with as many immigrants as its losses allow."""
    density = {name: _abundance(resource) for name, resource in web.resources.items()}
    density |= {name: species.initial for name, species in web.species.items()}
    for name, species in [*_changing(web).items()] * min(len(opened) + 1, _LEVELS):
        loss = species.emigration + species.mortality
        if name in opened:
            # Those that hardly ever leave are counted when they have come to eat fast, not when they level off.
            attack = max((_keenest_attack(link, density[food]) for food, link in species.eats.items()), default=0.0)
            loss = max(loss, math.sqrt(attack * species.immigration) / 10)
        density[name] = max(species.initial, species.immigration / loss if loss else 0.0)
    return density


def _consumer_fluxes(web: Web, opened: Collection[str]) -> Iterator[float]:
    """The rates of being eaten, of being driven out by predators, and of birth on the resources at the start."""
    density = _sustained(web, opened)
    losses, predators = dict.fromkeys(density, 0.0), dict.fromkeys(density, 0.0)
    for name, species in web.species.items():
        for food, link in species.eats.items():
            losses[food] += _keenest_attack(link, density[food]) * density[name]
            predators[food] += density[name]
        losses[name] += sum(strength * density[rival] for rival, strength in species.competition.items())
    yield from losses.values()
    at_first = density | {name: resource.initial for name, resource in web.resources.items()}
    for name, species in _changing(web).items():
        yield species.emigration * (1 + max(species.predator_sensitivity, 0.0) * predators[name])
        yield _births(species, at_first)


def _births(species: Species, density: dict[str, float]) -> float:
    found = [(link, _attack(link, x := density.get(food, 0.0)) * x) for food, link in species.eats.items()]
    return sum(link.efficiency * rate for link, rate in found) / (1 + sum(k.handling_time * rate for k, rate in found))


def _highest_web_rates(web: Web) -> Iterator[float]:
    """Births on ungrazed resources, and the renewal of a resource that one species holds at its break-even level R*."""
    ungrazed = {name: _abundance(resource) for name, resource in web.resources.items()}
    for species in _changing(web).values():
        yield _births(species, ungrazed)
        loss = species.mortality or species.emigration
        for food, link in species.eats.items():
            gain, root = link.attack * (link.efficiency - loss * link.handling_time), 1 / link.response_exponent
            if food in ungrazed and gain > 0 and loss:
                yield _inflow(web.resources[food]) * math.pow(gain, root) / math.pow(loss, root)
