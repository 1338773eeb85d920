"""The regrowth of a patch. A field is one resource in one site."""

import numpy as np

from grazelab.core.network import PATCH, Network
from grazelab.core.rates import patch_growth
from grazelab.core.regrowth import Terms, ungrazed_level
from grazelab.core.scenario import Scenario
from grazelab.core.types import Array, Floats
from grazelab.ibm.jit import fast_sum, force_inline, jitable
from grazelab.ibm.map_laws import map_varies
from grazelab.ibm.storage import Record

# The flags hold for the whole run. A field is `mixed` if its mixing is ever above 0, and `closed` if its mean then
# grows by a law of the mean alone. An `exact` field follows its law's solution, and any other takes Euler steps.
LAW = np.dtype(
    [(name, "f8") for name in (*(PATCH.names or ()), "ceiling", "dt")]
    + [(name, "i8") for name in ("mixed", "closed", "exact")],
    align=True,
)
# Nisbet et al. cut a patch back to K, against overshoot. Inflow holds a patch above K in the other tiers, so the cut
# is kept only while it takes no more than this share off an ungrazed patch.
LARGEST_CUT = 0.02


def field_laws(scenario: Scenario, net: Network, highest: Network | None = None, by_age: bool = True) -> Array:
    """The LAW of each field. A map that varies overrides some of it, patch by patch.

    `highest` has the greatest rates that forcing brings. `by_age` says that a grazed, unmixed patch's biomass depends
    on its age alone, as it does in the paper. Forcing, partial bites and events that thin or add all end that.
    """
    patches, most = net.patches[:, 0].ravel(), (highest or net).patches[:, 0].ravel()
    laws = np.zeros(len(patches), LAW)
    for name in PATCH.names or ():
        laws[name] = patches[name]
    capacity, varies = laws["capacity"], map_varies(scenario)
    cut = (laws["growth_rate"] > 0) & (laws["initial"] <= capacity) & (by_age and not varies)
    laws["ceiling"] = np.where(cut & (ungrazed_level(laws) <= (1 + LARGEST_CUT) * capacity), capacity, np.inf)
    laws["dt"] = scenario.settings.ibm.dt
    laws["mixed"] = mixed = most["mixing"] > 0
    laws["closed"] = mixed & (np.isinf(most["mixing"]) | (most["growth_rate"] == 0)) & (not varies)
    laws["exact"] = (varies and not mixed.any()) if by_age else ~mixed
    return laws


@force_inline
def law_terms(law: Record) -> Terms:
    """The Terms of a PATCH or LAW record."""
    return law["inflow"], law["growth_rate"], 1 / law["capacity"], law["loss"], law["initial"]


def uniform_terms(laws: Array) -> Floats:
    """The Terms of fields whose patches are all of one class, as (field, 1, term)."""
    return np.stack(law_terms(laws), axis=-1).reshape(len(laws), 1, 5)


@fast_sum
def average(values: Floats) -> float:
    """The mean, in a loop that vectorises."""
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total / len(values)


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
