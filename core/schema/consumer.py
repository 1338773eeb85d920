"""The keys that a chain's consumers and a web's species have in common."""

from typing import Annotated, Any

from pydantic import Field

from grazelab.core import limits
from grazelab.core.schema.fields import Finite, Label, NonNegative, Section, setting, unit_label


class Consumer(Section):
    """Any population of individuals."""

    initial: NonNegative = setting("Density at time 0", unit="density")
    unit: Label | None = unit_label()
    interference: NonNegative = setting(
        "Times its own density, this joins the denominator of its functional response (Beddington-DeAngelis)",
        unit="1/density",
        default=0.0,
    )
    bite_share: Finite = setting(
        "Of a resource: the share of a patch that a visit takes. Visits are more frequent, so attack rates stay",
        symbol="B",
        default=1.0,
        ge=1e-6,
        le=1,
    )
    fixed: bool = setting("It stays at its initial density", default=False)
    drift_distance: Annotated[float, Field(allow_inf_nan=False, ge=1, le=limits.MAGNITUDE)] | None = setting(
        "The mean number of sites that an emigrant drifts. It makes the sites a stream, the first upstream",
        symbol="D",
        default=None,
    )


def is_fixed(keys: Any) -> bool:
    """Whether a table that is yet to be checked says `fixed = true`."""
    return isinstance(keys, dict) and keys.get("fixed") is True


def response_exponent() -> Any:
    """Declare the key that sets the type of a functional response."""
    return setting("1 is a type II response and 2 is type III", symbol="q", default=1.0, ge=1, le=10)


def predator_sensitivity() -> Any:
    """Declare the key that makes emigration respond to predators."""
    return setting("How leaving rises with predators; below 0, it lies low", unit="1/density", symbol="nu", default=0.0)
