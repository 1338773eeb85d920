"""The regrowth of a patch. A field is one resource in one site."""

import numpy as np

from grazelab.core import network_builder, space
from grazelab.core.network import PATCH, Network
from grazelab.core.rates import patch_growth
from grazelab.core.regrowth import Terms, ungrazed_level
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import split_key
from grazelab.core.types import Array, Floats
from grazelab.ibm.jit import inline_fma, jitable
from grazelab.ibm.storage import Record

LAW = np.dtype([(name, "f8") for name in (*(PATCH.names or ()), "ceiling", "dt")], align=True)
# Nisbet et al. cut a patch back to K, against overshoot. Inflow holds a patch above K in the other tiers, so the cut
# is kept only while it takes no more than this share off an ungrazed patch.
LARGEST_CUT = 0.02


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
