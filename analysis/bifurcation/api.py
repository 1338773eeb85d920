"""`equilibria` and `gradient`, in either deterministic tier."""

import math
from importlib import import_module
from numbers import Integral, Real
from typing import cast

from grazelab.analysis.bifurcation.equilibria import find_equilibria
from grazelab.analysis.bifurcation.equilibrium_results import Equilibria
from grazelab.analysis.bifurcation.gradient import Survey
from grazelab.analysis.bifurcation.gradient_results import Gradient
from grazelab.analysis.bifurcation.landscape_means import end_sites, span_of
from grazelab.analysis.steady_state.equations import Dynamics
from grazelab.core import limits, space
from grazelab.core.errors import InputError, UnsupportedError
from grazelab.core.load_scenario import ScenarioLike, load_scenario
from grazelab.core.scenario import Scenario
from grazelab.experiments.tiers import checked_tier, tier_module, why_unfelt

_POINTS = (3, 10_000)


def equilibria(scenario: ScenarioLike, tier: str = "ode") -> Equilibria:
    """Every equilibrium, with its stability, in the "ode" or "pde" tier; the uninvadable ones come first.

    Those in which some populations are absent are included. With several sites or a continuous range of them, only
    uninvadable equilibria are given, as means over the landscape.

    >>> round(equilibria("leibold-keystone")[0].densities["P"], 9)
    0.8
    """
    scenario, dynamics = load_scenario(scenario), dynamics_of(tier)
    _check(scenario, tier)
    return find_equilibria(scenario, tier, dynamics)


def gradient(
    scenario: ScenarioLike,
    key: str,
    low: float,
    high: float,
    *,
    tier: str = "ode",
    points: int = 101,
    cycles: bool = True,
) -> Gradient:
    """Follow the uninvadable equilibria as a setting rises from `low` to `high`, and locate the thresholds.

    Steps are no longer than those between `points` evenly spaced values. With `cycles`, the oscillation around each
    unstable branch is measured by simulation.

    >>> enrichment = gradient("nisbet-fig2", "producers.carrying_capacity", 1, 3)
    >>> [(event.kind, round(event.at, 4)) for event in enrichment.events]
    [('hopf', 2.7762)]
    """
    scenario, dynamics = load_scenario(scenario), dynamics_of(tier)
    numbers = all(isinstance(end, Real) and not isinstance(end, bool) and math.isfinite(end) for end in (low, high))
    if not numbers or not high - low > 1e-7 * abs(high):
        raise InputError(
            f"{key}: the range is {low!r:.30} to {high!r:.30}. Give two distinct numbers, the low one first."
        )
    if not isinstance(points, Integral) or not _POINTS[0] <= points <= _POINTS[1]:
        raise InputError("points is {!r:.30}. Give a whole number from {} to {:,}.".format(points, *_POINTS))
    for end in (low, high):
        _check(scenario.with_values({key: float(end)}), tier)
    if why := why_unfelt(scenario, checked_tier(tier), key):
        raise InputError(f"{scenario.source}: {key} makes no difference in the {tier} tier, since {why}. Vary another.")
    return Survey(scenario, tier, dynamics, key, float(low), float(high), int(points), cycles).gradient()


def dynamics_of(tier: str) -> Dynamics:
    """What the analyses need of a tier."""
    if checked_tier(tier) == "ibm":
        raise UnsupportedError("The ibm tier is random and has no equilibria. Use the ode or pde tier, or `sweep`.")
    return cast(Dynamics, import_module(f"grazelab.{tier}.steady"))


def _check(scenario: Scenario, tier: str) -> None:
    landscape, sites = scenario.settings.landscape, space.site_count(scenario.settings)
    if landscape and landscape.dispersal:
        if span_of(scenario):
            raise InputError(
                f"{scenario.source}: landscape.dispersal is above 0, but a continuous range is a mean over isolated "
                "sites. Add landscape.sites (16, say) to couple them."
            )
        if (size := sites * len(scenario.populations)) > limits.COUPLED_DENSITIES:
            raise InputError(
                f"{scenario.source}: an equilibrium with dispersal has {size:,} densities here (sites x populations), "
                f"but the limit is {limits.COUPLED_DENSITIES:,}. Use fewer sites, or `run` it."
            )
    tier_module(tier).check(end_sites(scenario))
