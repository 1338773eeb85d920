"""How an emptied patch regrows. `laws` are PATCH records whose last axis is the class."""

import numpy as np

from grazelab.core.network import Network
from grazelab.core.types import Array, Floats

_AS_GOOD_AS_MIXED = 1e30  # no other rate can come within rounding error of this


def laws_of(net: Network) -> Array:
    """A network's laws as (site, resource, class)."""
    return np.ascontiguousarray(net.patches.transpose(0, 2, 1))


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
    return np.asarray(np.sqrt(linear**2 + 4 * (laws["inflow"] + mixed_in) * crowding))


def ceiling(laws: Array, duration: float) -> Floats:
    """A biomass that no patch of any class exceeds in this time."""
    linear, crowding, rate = (
        laws["growth_rate"] - laws["loss"],
        laws["growth_rate"] / laws["capacity"],
        fastest_rate(laws),
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        rest = np.where(linear > 0, (linear + rate) / (2 * crowding), 2 * laws["inflow"] / (rate - linear))
    start = laws["initial"].max(axis=-1, keepdims=True)
    filled = np.where(linear > 0, np.inf, start + laws["inflow"] * duration)
    return np.asarray(np.maximum(np.fmin(rest, filled), start).max(axis=-1))
