"""The regrowth of a patch. A field is one resource in one site."""

from typing import Any

import numpy as np

from grazelab.core import network_builder, space
from grazelab.core.network import PATCH, Network
from grazelab.core.rates import patch_growth
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import split_key
from grazelab.core.types import Array, Floats
from grazelab.ibm.jit import inline_fma, jitable
from grazelab.ibm.storage import Record

LAW = np.dtype([(name, "f8") for name in (*(PATCH.names or ()), "ceiling", "dt")], align=True)
# Nisbet et al. cut a patch back to K, against overshoot. Inflow holds a patch above K in the other tiers, so the cut
# is kept only while it takes no more than this share off an ungrazed patch.
LARGEST_CUT = 0.02

Terms = tuple[float, float, float, float, float]  # inflow, growth rate, 1/capacity, loss, initial


def ungrazed_level(law: Any) -> Floats:
    """The biomass at which a patch that is not empty settles; infinite if it grows for ever."""
    net, crowding = law["growth_rate"] - law["loss"], law["growth_rate"] / np.asarray(law["capacity"])
    root = np.sqrt(net**2 + 4 * law["inflow"] * crowding)
    with np.errstate(divide="ignore", invalid="ignore"):
        level = np.where(net > 0, (root + net) / (2 * crowding), 2 * law["inflow"] / (root - net))
    return np.where(np.isnan(level), 0.0, level)


def map_varies(scenario: Scenario) -> bool:
    """Whether the patches of a site differ in their law."""
    landscape, grid = scenario.settings.landscape, scenario.grid
    return bool(landscape and grid is not None and landscape.scale and np.ptp(grid))


def field_laws(scenario: Scenario, net: Network) -> Array:
    """The LAW of each field. A map that varies overrides some of it, patch by patch."""
    patches = net.patches[:, 0].ravel()
    laws = np.zeros(len(patches), LAW)
    for name in PATCH.names or ():
        laws[name] = patches[name]
    capacity = laws["capacity"]
    cut = (laws["growth_rate"] > 0) & (laws["initial"] <= capacity) & (not map_varies(scenario))
    laws["ceiling"] = np.where(cut & (ungrazed_level(laws) <= (1 + LARGEST_CUT) * capacity), capacity, np.inf)
    laws["dt"] = scenario.settings.ibm.dt
    return laws


def map_terms(scenario: Scenario) -> tuple[Floats, Floats]:
    """One number a patch, and for each field the intercepts and slopes that turn it into the patch's Terms."""
    settings = scenario.settings
    assert settings.landscape
    assert scenario.grid is not None
    values = space.scaled(settings.landscape, scenario.grid).ravel()
    inverse = split_key(settings.landscape.parameter)[-1] == "carrying_capacity"
    at_zero, at_one = (
        np.array(
            [
                (law["inflow"], law["growth_rate"], 1 / law["capacity"], law["loss"], law["initial"])
                for law in network_builder.patch_laws(settings, value)
            ]
        )
        for value in (np.inf if inverse else 0.0, 1.0)
    )
    return 1 / values if inverse else values, np.stack([at_zero, at_one - at_zero], axis=1)


@jitable
def terms_of(row: Floats) -> Terms:
    """Held as a tuple, which a loop keeps in registers."""
    return row[0], row[1], row[2], row[3], row[4]


@inline_fma
def patch_terms(base: Terms, slope: Terms, value: float) -> Terms:
    """The Terms of a patch with this value on the map."""
    return (
        base[0] + slope[0] * value,
        base[1] + slope[1] * value,
        base[2] + slope[2] * value,
        base[3] + slope[3] * value,
        base[4] + slope[4] * value,
    )


@jitable
def euler_step(
    biomass: float, mean: float, law: tuple[float, float, float, float], mixing: float, ceiling: float, dt: float
) -> float:
    """A patch one step later. `law` is inflow, growth rate, capacity and loss."""
    if mixing == np.inf:
        biomass, mixing = mean, 0.0
    change = patch_growth(biomass, law[0], law[1], law[2], law[3]) + mixing * (mean - biomass)
    return min(max(biomass + dt * float(change), 0.0), ceiling)  # only rounding can go below zero


@jitable
def regrow_all(biomass: Floats, mean: float, law: Record) -> None:
    """Take patches of one field through a step."""
    rates = law["inflow"], law["growth_rate"], law["capacity"], law["loss"]
    mixing, ceiling, dt = law["mixing"], law["ceiling"], law["dt"]
    for i in range(len(biomass)):
        biomass[i] = euler_step(biomass[i], mean, rates, mixing, ceiling, dt)


@inline_fma
def settling_rate(terms: Terms) -> float:
    """The rate at which an unmixed patch closes in on its equilibrium."""
    return float(np.sqrt((terms[1] - terms[3]) ** 2 + _source(terms)))


@inline_fma
def exact_growth(biomass: float, time: float, terms: Terms, rate: float) -> float:
    """An unmixed patch after any time: the solution of its Riccati equation, arranged so that nothing cancels."""
    inflow, net, crowding = terms[0], terms[1] - terms[3], terms[1] * terms[2]
    wide = rate + abs(net)
    up, down = (wide * wide, _source(terms)) if net >= 0 else (_source(terms), wide * wide)
    whole, left, gone = _decay(rate * time)
    return (biomass * (whole * up + left * down) + gone * (2 * wide * inflow)) / (
        whole * down + left * up + gone * (2 * wide * crowding * biomass)
    )


@inline_fma
def _source(terms: Terms) -> float:
    return 4 * terms[0] * terms[1] * terms[2] + 1e-150  # never zero, so linear growth needs no case of its own


@inline_fma
def _decay(exponent: float) -> tuple[float, float, float]:
    """Numbers in the ratio 1 : exp(-x) : 1 - exp(-x). The library's exp would stop a loop from vectorising.

    Whole halvings are taken out, and the rest is the (5, 5) Pade approximant, which is good to 1e-15 there.
    """
    exponent = min(exponent, 400.0)
    halvings = np.rint(exponent * (1 / np.log(2.0)))
    rest = halvings * np.log(2.0) - exponent
    square = rest * rest
    even, odd = 30240 + square * (3360 + square * 30), rest * (15120 + square * (420 + square))
    scale = np.int64((1023 - np.int32(halvings)) << 52).view(np.float64)
    return even - odd, scale * (even + odd), (1 - scale) * even - (1 + scale) * odd
