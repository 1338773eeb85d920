"""A food web of any shape."""

import unicodedata
from typing import Any, Literal, Self

from pydantic import model_validator

from grazelab.core.errors import suggest
from grazelab.core.schema.consumer import Consumer, is_fixed, predator_sensitivity, response_exponent
from grazelab.core.schema.fields import (
    Finite,
    Fraction,
    Label,
    Name,
    NonNegative,
    NonNegativeOrInf,
    Positive,
    Real,
    Section,
    SettingError,
    derived,
    setting,
    unit_label,
)

_KEYS_OF_GROWTH = {"chemostat": ("turnover", "supply", "inflow"), "logistic": ("growth_rate", "carrying_capacity")}


class Resource(Section):
    """A resource that regrows on each patch."""

    growth: Literal["chemostat", "logistic"] = setting("turnover (supply - R), or growth_rate R (1 - R/K)")
    turnover: NonNegative | None = setting("Chemostat: rate of renewal", unit="1/time", symbol="t, q", default=None)
    supply: NonNegative | None = setting(
        "Chemostat: density without consumers", unit="density", symbol="s", default=None
    )
    inflow: NonNegative | None = setting(
        "Chemostat: turnover x supply, in place of supply", unit="density/time", symbol="I, rho", default=None
    )
    growth_rate: NonNegative | None = setting("Logistic: growth rate", unit="1/time", symbol="r", default=None)
    carrying_capacity: Positive | None = setting(
        "Logistic: density without consumers", unit="density", symbol="K", default=None
    )
    immigration: NonNegative = setting("Biomass arriving from outside", unit="density/time", default=0.0)
    loss_rate: NonNegative = setting("Washout or decay, besides any turnover", unit="1/time", symbol="l", default=0.0)
    mixing: NonNegativeOrInf = setting(
        "Exchange of biomass between patches; inf is well mixed", unit="1/time", symbol="epsilon", default=0.0
    )
    initial: NonNegative = setting("Density on every patch at time 0", unit="density")
    unit: Label | None = unit_label()
    induced_defence: dict[Name, NonNegative] = setting(
        "Weight w of each consumer N: every attack on this resource is divided by 1 + sum(w N)",
        unit="1/density",
        symbol="w",
        default={},
    )

    @model_validator(mode="after")
    def _keys_fit_the_growth(self) -> Self:
        for growth, keys in _KEYS_OF_GROWTH.items():
            for key in keys:
                if growth != self.growth and getattr(self, key) is not None:
                    raise ValueError(f'has {key}, which only growth = "{growth}" takes. Remove it or change growth')
        if self.growth == "logistic" and (
            self.growth_rate is None or (self.growth_rate and not self.carrying_capacity)
        ):
            raise ValueError("is logistic, so it needs growth_rate and carrying_capacity")
        if self.growth == "chemostat" and (self.turnover is None or (self.supply is None) == (self.inflow is None)):
            raise ValueError("is a chemostat, so it needs turnover, and either supply or inflow but not both")
        return self


class Link(Section):
    """How a species eats one food."""

    attack: NonNegative = setting("Area searched by a hungry individual", unit="1/(density time)", symbol="g, f, a")
    efficiency: NonNegative = setting("Offspring from a unit of food", symbol="c, b, e")
    handling_time: NonNegative = setting(
        "Time spent on a unit of this food, in which no food is sought", unit="time", symbol="h", default=0.0
    )
    response_exponent: Finite = response_exponent()


class Refuge(Section):
    """Hiding from a predator on one food. Its share of time outside is exposure/(1 + sensitivity x predator)."""

    predator: Name = setting("The species it hides from")
    food: Name = setting("The food it eats while hiding")
    exposure: Fraction = setting("Share of time outside the refuge when there is no predator", symbol="p0")
    sensitivity: NonNegative = setting("How fast that share falls with the predator", unit="1/density", symbol="nu")
    affects_attack: bool = setting("The predator's attack is multiplied by p", default=True)
    affects_diet: bool = setting(
        "Attack on the refuge food is multiplied by 1 - p, and on other foods by p", default=True
    )


class AdaptiveDefence(Section):
    """A vulnerability v between 0 and 1 that climbs the gradient of fitness. The attack rates given hold at v = 1."""

    rate: Positive = setting("Speed of change in v for a unit gradient of the per-capita growth rate")
    half_saturation: Positive = setting("Its own attack rates are multiplied by v (1 + h)/(v + h)", symbol="h")
    floor: Fraction = setting(
        "Attack rates on it are multiplied by floor + (1 - floor) v", symbol="s_min/s", default=0.0
    )
    initial: Positive = setting("v at time 0", default=0.99, lt=1)
    barrier: Positive = derived(
        "Keeps v inside its range, by adding barrier (1/v - 1/(1 - v)) to the gradient",
        "0.001 x mortality",
        released=1e-4,
        unit="1/time",
    )


class Species(Consumer):
    """A consumer. It may be born of what it eats, die, arrive and leave."""

    mortality: NonNegative = setting("Death rate", unit="1/time", symbol="m, d")
    immigration: NonNegative = setting("Individuals arriving from outside", unit="density/time", default=0.0)
    emigration: NonNegative = setting("Rate of leaving when there is no food", unit="1/time", symbol="e_0", default=0.0)
    food_sensitivity: NonNegative = setting(
        "How fast leaving falls with the sum of its foods", unit="1/density", symbol="alpha", default=0.0
    )
    predator_sensitivity: Real = predator_sensitivity()
    growth_rate: NonNegative = setting(
        "Birth rate from food outside the web, for Lotka-Volterra competitors", unit="1/time", default=0.0
    )
    competition: dict[Name, NonNegative] = setting(
        "Death rate added by a unit density of each species named, itself included",
        unit="1/(density time)",
        symbol="k alpha",
        default={},
    )
    eats: dict[Name, Link] = setting("Its foods", default={})
    refuge: Refuge | None = setting("Hiding from a predator", default=None)
    adaptive_defence: AdaptiveDefence | None = setting("Trading food for safety; ODE only", default=None)

    @model_validator(mode="before")
    @classmethod
    def _needs_no_turnover(cls, keys: Any) -> Any:
        """A species that is fixed need not breed or die, and one that emigrates need not die."""
        if is_fixed(keys) and isinstance(eats := keys.get("eats", {}), dict):
            links = {
                food: {"efficiency": 0.0} | each if isinstance(each, dict) else each for food, each in eats.items()
            }
            return {"mortality": 0.0} | keys | {"eats": links}
        return {"mortality": 0.0} | keys if isinstance(keys, dict) and keys.get("emigration") else keys


def check_web(resources: dict[str, Resource], species: dict[str, Species]) -> None:
    """Check that the parts of a web refer to each other properly."""
    _check_names([*resources, *species])
    for name, resource in resources.items():
        eaters = [eater for eater, consumer in species.items() if name in consumer.eats]
        for eater in resource.induced_defence:
            _check_known(("resources", name, "induced_defence", eater), eater, eaters, f"a species that eats {name}")
    for name, consumer in species.items():
        where = ("species", name)
        if not (consumer.eats or consumer.fixed or {"growth_rate", "immigration"} & consumer.model_fields_set):
            raise SettingError(where, "has no food. Add eats.FOOD = { attack = ..., efficiency = ... }")
        for food in consumer.eats:
            _check_known((*where, "eats", food), food, [*resources, *species], "a resource or species of this web")
        for rival in consumer.competition:
            _check_known((*where, "competition", rival), rival, list(species), "a species of this web")
        if consumer.bite_share < 1 and not consumer.eats.keys() & resources.keys():
            raise SettingError((*where, "bite_share"), f"is a share of a patch, but {name} eats no resource. Remove it")
        if consumer.adaptive_defence and not consumer.eats:
            raise SettingError((*where, "adaptive_defence"), f"costs food, but {name} eats none. Add eats.FOOD")
        if refuge := consumer.refuge:
            eaters = [eater for eater, other in species.items() if name in other.eats]
            _check_known((*where, "refuge", "predator"), refuge.predator, eaters, f"a species that eats {name}")
            _check_known((*where, "refuge", "food"), refuge.food, list(consumer.eats), f"a food of {name}")


def _check_names(names: list[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        folded = unicodedata.normalize("NFC", name).casefold()
        if folded in seen:
            fault = "are the same" if seen[folded] == name else "differ only in case or in how an accent is encoded"
            raise SettingError((), f"the names {seen[folded]} and {name} {fault}. Rename one")
        seen[folded] = name


def _check_known(where: tuple[str, ...], name: str, known: list[str], what: str) -> None:
    if name not in known:
        raise SettingError(
            where, f"names {name}, which is not {what}. {suggest(name, known) if known else 'Remove it'}"
        )
