"""Settings of the individual-based tier."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from grazelab.core import limits
from grazelab.core.schema.fields import Fraction, Name, NonNegative, Positive, Section, derived, setting

Side = Annotated[int, Field(ge=1, le=limits.LATTICE_SIDE)]
AtLeastOne = Annotated[float, Field(allow_inf_nan=False, ge=1, le=limits.MAGNITUDE)]
Size = Annotated[float, Field(allow_inf_nan=False, ge=1 / limits.INDIVIDUAL_SIZE, le=limits.INDIVIDUAL_SIZE)]


class Traits(Section):
    """The behaviour of one consumer's individuals. Each key takes the place of the same key of [ibm]."""

    step_length: NonNegative | None = setting("Distance moved in a step", unit="patches", default=None)
    turn_rate: NonNegative | None = setting("Rate of taking a new heading", unit="1/time", default=None)
    gut_capacity: Positive | None = setting(
        "Food on one patch that sates it. This gives a gut to any consumer", unit="density", default=None
    )
    gut_overflow: Literal["carry", "discard"] | None = setting("What becomes of food beyond that", default=None)
    memory_weight: Annotated[Fraction, Field(gt=0)] | None = setting(
        "Weight of the newest patch in its estimates; 1 is no memory", default=None
    )
    min_residence: NonNegative | None = setting("Stay before an immigrant may emigrate", unit="time", default=None)


class Ibm(Section):
    """The lattice, and the behaviour of individuals on it."""

    size: tuple[Side, Side] = setting("Side of the lattice, or [width, height]", unit="patches", default=(128, 128))
    dt: Positive = derived("Length of a step", "0.01 of the time scale", released=0.01, unit="time", symbol="Delta t")
    step_length: NonNegative = setting("Distance moved in a step", unit="patches", symbol="V Delta t", default=2.2)
    turn_rate: NonNegative = derived(
        "Rate of taking a new heading", "0.1 in each time scale", released=0.1, unit="1/time", symbol="phi"
    )
    gut_capacity: Positive = derived(
        "Food on one patch that sates a grazer of an open population",
        "3 bite_share/(attack_rate x handling_time); less if food hardly matters",
        released=3.0,
        unit="density",
        symbol="R",
    )
    gut_overflow: Literal["carry", "discard"] = setting("What becomes of food beyond gut_capacity", default="carry")
    memory_weight: Fraction = setting(
        "Weight of the newest patch in an individual's estimate; 1 is no memory", symbol="gamma", default=0.1, gt=0
    )
    min_residence: NonNegative = derived(
        "Stay before an immigrant may leave",
        "0.1/emigration; less if food hardly matters",
        released=0.1,
        unit="time",
        symbol="T_pi",
    )
    traits: dict[Name, Traits] = Field(default_factory=dict)
    population_scale: AtLeastOne | None = derived(
        "Multiplies the number of individuals and divides the chance that each attack succeeds",
        "enough individuals",
        released=None,
        unit="",
    )
    individual_size: dict[Name, Size] = derived(
        "How much of each consumer one individual stands for; one number serves for all. With densities in "
        "individuals, 1 gives real individuals",
        "enough individuals of each; 1 if population_scale is given",
        released={},
        unit="density x area",
    )
    neighbourhood: AtLeastOne | None = derived(
        "Side of the cells in which animals meet each other",
        "20, or more with a shorter step",
        released=None,
        unit="patches",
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

    @field_validator("compatibility", mode="before")
    @classmethod
    def _release_as_text(cls, release: Any) -> Any:
        return str(release) if isinstance(release, float) else release
