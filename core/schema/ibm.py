"""Settings of the individual-based tier."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from grazelab.core import limits
from grazelab.core.schema.fields import Fraction, NonNegative, Positive, Section, setting

Side = Annotated[int, Field(ge=1, le=limits.LATTICE_SIDE)]
AtLeastOne = Annotated[float, Field(allow_inf_nan=False, ge=1, le=limits.MAGNITUDE)]


class Ibm(Section):
    """The lattice, and the behaviour of individuals on it."""

    size: tuple[Side, Side] = setting("Side of the torus, or [width, height]", unit="patches", default=(128, 128))
    dt: Positive = setting("Length of a step", unit="time", symbol="Delta t", default=0.01)
    step_length: NonNegative = setting("Distance moved in a step", unit="patches", symbol="V Delta t", default=2.2)
    turn_rate: NonNegative = setting("Rate of taking a new heading", unit="1/time", symbol="phi", default=0.1)
    gut_capacity: Positive = setting("Food that sates a grazer", unit="density", symbol="R", default=3.0)
    gut_overflow: Literal["carry", "discard"] = setting("What becomes of food beyond gut_capacity", default="carry")
    memory_weight: Fraction = setting(
        "Weight of the newest patch in an individual's estimate; 1 is no memory", symbol="gamma", default=0.1, gt=0
    )
    min_residence: NonNegative = setting("Stay before an immigrant may leave", unit="time", symbol="T_pi", default=0.1)
    population_scale: AtLeastOne | None = setting(
        "Multiplies the number of individuals and divides the chance that each attack succeeds "
        "(1 in a chain and 10 in a web if absent)",
        default=None,
    )
    neighbourhood: AtLeastOne | None = setting(
        "Side of the cells in which animals meet each other (2/sqrt(dt) if absent)", unit="patches", default=None
    )
    compatibility: Literal["1.0"] | None = setting(
        "Repeat the runs of that release, faults included: see the page on upgrading", default=None
    )

    @field_validator("size", mode="before")
    @classmethod
    def _width_and_height(cls, size: Any) -> tuple[Any, ...]:
        sides = tuple(size) if isinstance(size, list | tuple) else (size, size)
        if len(sides) != 2:
            raise ValueError("must be one whole number, or two as [width, height]")
        return sides
