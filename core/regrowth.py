"""The solution of a patch's regrowth, a' = inflow + linear a - crowding a², which is a Riccati equation.

For a logistic patch, `linear` is the growth rate less all losses, and `crowding` is the growth rate over the capacity.
Exchange with other patches adds to both the inflow and the losses. Each formula is arranged so that nothing cancels.
"""

from typing import Any

import numpy as np

from grazelab.core.jit import Function, inlined, no_refcount, rounded_product
from grazelab.core.rates import Number
from grazelab.core.types import Floats

Terms = tuple[float, float, float, float, float]  # inflow, growth rate, 1/capacity, loss, initial


@inlined
def relaxation_rate(inflow: Number, linear: Number, crowding: Number) -> Number:
    """The rate at which a patch closes in on its steady biomass."""
    return np.sqrt(linear**2 + 4 * inflow * crowding)


@inlined
def root_rates(inflow: float, linear: float, crowding: float) -> tuple[float, float, float]:
    """The relaxation rate d, then d + linear and d - linear: the sizes of the two roots of a', times 2 crowding."""
    rate = relaxation_rate(inflow, linear, crowding)
    large = rate + abs(linear)
    small = 4 * inflow * crowding / large if large > 0 else 0.0
    return (rate, large, small) if linear > 0 else (rate, small, large)


@inlined
def steady_biomass(inflow: float, linear: float, crowding: float) -> float:
    """The biomass at which a patch that is not empty settles; infinite if it grows for ever."""
    _, rising, falling = root_rates(inflow, linear, crowding)
    if linear > 0:
        return rising / (2 * crowding) if crowding > 0 else np.inf
    if inflow == 0:
        return 0.0
    return 2 * inflow / falling if falling > 0 else np.inf


def ungrazed_level(laws: Any) -> Floats:
    """The `steady_biomass` of unmixed patches, for an array of PATCH records or a mapping with their fields."""
    linear, crowding = laws["growth_rate"] - laws["loss"], laws["growth_rate"] / np.asarray(laws["capacity"])
    with np.errstate(over="ignore"):
        return np.asarray(np.vectorize(steady_biomass, [float])(laws["inflow"], linear, crowding))


def _vectorising(function: Function) -> Function:
    """Inline a function into the loop over patches that calls it, and let it fuse a product with a sum."""
    return no_refcount(function, fastmath={"contract"}, forceinline=True)


@_vectorising
def settling_rate(terms: Terms) -> float:
    """The `relaxation_rate` as `exact_growth` needs it: never zero, so that linear growth is no special case."""
    return float(np.sqrt((terms[1] - terms[3]) ** 2 + _source(terms)))


@_vectorising
def exact_growth(biomass: float, time: float, terms: Terms, rate: float) -> float:
    """An unmixed patch after any time, given its `settling_rate`."""
    inflow, net, crowding = terms[0], terms[1] - terms[3], terms[1] * terms[2]
    wide = rate + abs(net)
    up, down = (wide * wide, _source(terms)) if net >= 0 else (_source(terms), wide * wide)
    whole, left, gone = _decay(rate * time)
    return (rounded_product(biomass, whole * up + rounded_product(left, down)) + gone * (2 * wide * inflow)) / (
        whole * down + rounded_product(left, up) + gone * (2 * wide * crowding * biomass)
    )


@_vectorising
def _source(terms: Terms) -> float:
    return 4 * terms[0] * terms[1] * terms[2] + 1e-150


@_vectorising
def _decay(exponent: float) -> tuple[float, float, float]:
    """Numbers in the ratio 1 : exp(-x) : 1 - exp(-x). The library's exp would stop a loop from vectorising.

    Whole halvings are taken out, and the rest is the (5, 5) Pade approximant, which is good to 1e-15 there.
    """
    exponent = min(exponent, 400.0)
    halvings = np.rint(exponent * (1 / np.log(2.0)))
    rest = halvings * np.log(2.0) - exponent
    square = rest * rest
    even, odd = 30240 + square * (3360 + square * 30), rest * (15120 + square * (420 + square))
    scale = np.int64((1023 - np.int64(np.int32(halvings))) << 52).view(np.float64)
    return even - odd, scale * (even + odd), (1 - scale) * even - rounded_product(1 + scale, odd)
