"""The laws of regrowth as the PDE needs them. `laws` are PATCH records whose last axis is the class."""

from typing import Any

import numpy as np

from grazelab.core.jit import inlined
from grazelab.core.network import Network
from grazelab.core.regrowth import relaxation_rate, ungrazed_level
from grazelab.core.types import Array, Floats

_AS_GOOD_AS_MIXED = 1e30  # no other rate can come within rounding error of this


def laws_of(net: Network) -> Array:
    """A network's laws as (site, resource, class)."""
    return np.ascontiguousarray(net.patches.transpose(0, 2, 1))


@inlined
def riccati_terms(law: Any) -> tuple[Any, Any, Any, Any]:
    """The inflow, the growth rate less the loss, the growth rate over the capacity, and the mixing.

    Mixing is capped to keep it finite; no cohorts are followed where it is that fast.
    """
    rate = law["growth_rate"]
    return law["inflow"], rate - law["loss"], rate / law["capacity"], np.minimum(law["mixing"], 2 * _AS_GOOD_AS_MIXED)


def has_partial_bites(net: Network) -> bool:
    """Whether a visit can leave some of a patch, whose biomass then does not follow from its age."""
    return bool((net.links["bite"] < 1).any())


def is_mixed(laws: Array) -> Array:
    """Whether every patch holds the mean."""
    return np.asarray(laws["mixing"][..., 0] > _AS_GOOD_AS_MIXED)


def is_patchy(laws: Array) -> Array:
    """Whether growth depends on how biomass is spread over patches. If not, the mean obeys the ODE exactly."""
    linear = (laws["growth_rate"] == 0) & (laws["loss"] == laws["loss"][..., :1])
    return np.ascontiguousarray(~is_mixed(laws) & ~linear.all(axis=-1))


def fastest_rate(laws: Array, mixed_in: Floats | float = 0.0, mixing: Floats | float = 0.0) -> Floats:
    """The rate at which a patch of each class nears its ceiling, if it gains `mixed_in` and loses at rate `mixing`."""
    linear, crowding = laws["growth_rate"] - laws["loss"] - mixing, laws["growth_rate"] / laws["capacity"]
    return np.asarray(relaxation_rate(laws["inflow"] + mixed_in, linear, crowding))


def ceiling(laws: Array, duration: float) -> Floats:
    """A biomass that no patch of any class exceeds in this time."""
    start = laws["initial"].max(axis=-1, keepdims=True)
    filled = np.where(laws["growth_rate"] > laws["loss"], np.inf, start + laws["inflow"] * duration)
    return np.asarray(np.maximum(np.fmin(ungrazed_level(laws), filled), start).max(axis=-1))
