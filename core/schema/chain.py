"""The open food chain of Nisbet et al. (1997)."""

from typing import Any, Self

from pydantic import model_validator

from grazelab.core.schema.consumer import Consumer, is_fixed, predator_sensitivity, response_exponent
from grazelab.core.schema.fields import (
    Finite,
    Label,
    NonNegative,
    NonNegativeOrInf,
    Positive,
    Real,
    Section,
    setting,
    unit_label,
)


class Producers(Section):
    """The algae, or the detritus, on each patch."""

    immigration: NonNegative = setting("Biomass arriving from outside", unit="density/time", symbol="I_A")
    growth_rate: NonNegative = setting("Logistic growth rate; 0 for detritus", unit="1/time", symbol="r")
    carrying_capacity: Positive | None = setting(
        "Density at which growth stops; needed unless growth_rate is 0", unit="density", symbol="K", default=None
    )
    loss_rate: NonNegative = setting("Washout or decay", unit="1/time", symbol="l", default=0.0)
    mixing: NonNegativeOrInf = setting(
        "Exchange of biomass between patches; inf is well mixed", unit="1/time", symbol="epsilon", default=0.0
    )
    initial: NonNegative = setting("Density on every patch at time 0", unit="density", symbol="A(0)")
    unit: Label | None = unit_label()

    @model_validator(mode="after")
    def _growth_has_a_limit(self) -> Self:
        if self.growth_rate > 0 and self.carrying_capacity is None:
            raise ValueError("needs carrying_capacity, since growth_rate is above 0")
        return self


class Predators(Consumer):
    """Consumers that eat grazers. They arrive and leave, and do not breed."""

    immigration: NonNegative = setting("Individuals arriving from outside", unit="density/time", symbol="I")
    attack_rate: NonNegative = setting("Area searched by a hungry individual", unit="1/(density time)", symbol="sigma")
    handling_time: NonNegative = setting("Time spent on a unit of food; 0 is type I", unit="time", symbol="b")
    response_exponent: Finite = response_exponent()
    emigration: NonNegative = setting("Rate of leaving when there is no food", unit="1/time", symbol="e_0")
    food_sensitivity: NonNegative = setting("How fast leaving falls with food", unit="1/density", symbol="alpha")

    @model_validator(mode="before")
    @classmethod
    def _fixed_need_no_turnover(cls, keys: Any) -> Any:
        return dict.fromkeys(("immigration", "emigration", "food_sensitivity"), 0.0) | keys if is_fixed(keys) else keys


class Grazers(Predators):
    """Consumers that graze the patches they visit. They arrive, leave and are eaten, and do not breed."""

    predator_sensitivity: Real = predator_sensitivity()
