"""The regrowth of a patch. A field is one resource in one site."""

from typing import Any

import numpy as np

from grazelab.core import space, wiring
from grazelab.core.network import PATCH, Network
from grazelab.core.rates import patch_growth
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import split_key
from grazelab.core.types import Array, Floats
from grazelab.ibm.herds import Record
from grazelab.ibm.machine import fused, rule

LAW = np.dtype([(name, "f8") for name in (*(PATCH.names or ()), "ceiling", "dt")], align=True)
# Nisbet et al. cut a patch back to K, against overshoot. Inflow holds a patch above K in the other tiers, so the cut
# is kept only while it takes no more than this share off an ungrazed patch.
LARGEST_CUT = 0.02

Terms = tuple[float, float, float, float, float]  # inflow, growth rate, 1/capacity, loss, initial
_TAYLOR = tuple(1 / np.prod(np.arange(1.0, order + 1)) for order in range(12, 0, -1))


def ungrazed_level(law: Any) -> Floats:
    """The biomass at which a patch that is not empty settles; infinite if it grows for ever."""
    net, crowding = law["growth_rate"] - law["loss"], law["growth_rate"] / np.asarray(law["capacity"])
    root = np.sqrt(net**2 + 4 * law["inflow"] * crowding)
    with np.errstate(divide="ignore", invalid="ignore"):
        level = np.where(net > 0, (root + net) / (2 * crowding), 2 * law["inflow"] / (root - net))
    return np.where(np.isnan(level), 0.0, level)


def field_laws(scenario: Scenario, net: Network) -> Array:
    """The LAW of each field. A map that varies overrides some of it, patch by patch."""
    patches = net.patches[:, 0].ravel()
    laws = np.zeros(len(patches), LAW)
    for name in PATCH.names or ():
        laws[name] = patches[name]
    capacity = laws["capacity"]
    cut = (laws["growth_rate"] > 0) & (laws["initial"] <= capacity) & (len(net.share) == 1)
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
                for law in wiring.patch_laws(settings, value)
            ]
        )
        for value in (np.inf if inverse else 0.0, 1.0)
    )
    return 1 / values if inverse else values, np.stack([at_zero, at_one - at_zero], axis=1)


@rule
def terms_of(row: Floats) -> Terms:
    """Held as a tuple, which a loop keeps in registers."""
    return row[0], row[1], row[2], row[3], row[4]


@fused
def patch_terms(base: Terms, slope: Terms, value: float) -> Terms:
    """The Terms of a patch with this value on the map."""
    return (
        base[0] + slope[0] * value,
        base[1] + slope[1] * value,
        base[2] + slope[2] * value,
        base[3] + slope[3] * value,
        base[4] + slope[4] * value,
    )


@rule
def euler_step(
    biomass: float, mean: float, law: tuple[float, float, float, float], mixing: float, ceiling: float, dt: float
) -> float:
    """A patch one step later. `law` is inflow, growth rate, capacity and loss."""
    if mixing == np.inf:
        biomass, mixing = mean, 0.0
    change = patch_growth(biomass, law[0], law[1], law[2], law[3]) + mixing * (mean - biomass)
    return min(max(biomass + dt * float(change), 0.0), ceiling)  # only rounding can go below zero


@rule
def regrow_all(biomass: Floats, mean: float, law: Record) -> None:
    """Take patches of one field through a step."""
    rates = law["inflow"], law["growth_rate"], law["capacity"], law["loss"]
    mixing, ceiling, dt = law["mixing"], law["ceiling"], law["dt"]
    for i in range(len(biomass)):
        biomass[i] = euler_step(biomass[i], mean, rates, mixing, ceiling, dt)


@fused
def exact_growth(biomass: float, time: float, terms: Terms) -> float:
    """An unmixed patch after any time: the solution of its Riccati equation, arranged so that nothing cancels."""
    inflow, net, crowding = terms[0], terms[1] - terms[3], terms[1] * terms[2]
    product = 4 * inflow * crowding + 1e-200  # never zero, so growth at a constant rate needs no case of its own
    rate = np.sqrt(net * net + product)
    wide = rate + abs(net)
    up, down = (wide * wide, product) if net >= 0 else (product, wide * wide)
    left, gone = _decay(rate * time)
    gain = 2 * wide * gone
    return float((biomass * (up + left * down) + gain * inflow) / (down + left * up + gain * crowding * biomass))


@fused
def _decay(exponent: float) -> tuple[float, float]:
    """exp(-x) and 1 - exp(-x). The library's exp would stop a loop from vectorising."""
    exponent = min(exponent, 400.0)
    halvings = np.int32(exponent * (1 / np.log(2.0)) + 0.5)
    rest = halvings * np.log(2.0) - exponent
    series = 0.0
    for coefficient in _TAYLOR:
        series = series * rest + coefficient
    scale = np.int64((1023 - halvings) << 52).view(np.float64)
    return scale + scale * rest * series, (1 - scale) - scale * rest * series
