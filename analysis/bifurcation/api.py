"""`equilibria` and `gradient`, in either deterministic tier."""

import math
from importlib import import_module
from itertools import product
from numbers import Integral, Real
from typing import cast, overload

from grazelab.analysis.bifurcation.diagram_results import Diagram
from grazelab.analysis.bifurcation.equilibria import find_equilibria
from grazelab.analysis.bifurcation.equilibrium_results import Equilibria
from grazelab.analysis.bifurcation.gradient import Survey
from grazelab.analysis.bifurcation.gradient_results import Gradient
from grazelab.analysis.bifurcation.landscape_means import end_sites, span_of
from grazelab.analysis.steady_state.equations import Dynamics
from grazelab.core import limits, space
from grazelab.core.errors import InputError, UnsupportedError
from grazelab.core.features import require_constant
from grazelab.core.load_scenario import ScenarioLike, load_scenario
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import split_key
from grazelab.experiments.tiers import checked_tier, tier_module, why_unfelt

_POINTS = (3, limits.GRADIENT_POINTS)


def equilibria(scenario: ScenarioLike, tier: str = "ode") -> Equilibria:
    """Find every equilibrium, with its stability.

    Those in which some populations are absent are included. With several sites or a continuous range of them, only
    uninvadable equilibria are given, as means over the landscape and site by site. A consumer that is `fixed`, or
    that is neither born nor lost, is at its initial density. Forcing and events are refused.

    Parameters
    ----------
    scenario
        A scenario, its file, its bundled name or its tables.
    tier
        "ode" or "pde".

    Returns
    -------
    Equilibria
        A list, with the uninvadable ones first.

    Examples
    --------
    >>> round(equilibria("leibold-keystone")[0].densities["P"], 9)
    0.8
    """
    scenario, dynamics = load_scenario(scenario), dynamics_of(tier)
    require_constant(scenario, "`equilibria`")
    _check(scenario, tier)
    return find_equilibria(scenario, tier, dynamics)


@overload
def gradient(
    scenario: ScenarioLike,
    key: str,
    low: float,
    high: float,
    *,
    against: None = None,
    tier: str = "ode",
    points: int = 101,
    cycles: bool = True,
) -> Gradient: ...


@overload
def gradient(
    scenario: ScenarioLike,
    key: str,
    low: float,
    high: float,
    *,
    against: tuple[str, float, float],
    tier: str = "ode",
    points: int | tuple[int, int] = 101,
    cycles: bool = True,
) -> Diagram: ...


def gradient(
    scenario: ScenarioLike,
    key: str,
    low: float,
    high: float,
    *,
    against: tuple[str, float, float] | None = None,
    tier: str = "ode",
    points: int | tuple[int, int] = 101,
    cycles: bool = True,
) -> Gradient | Diagram:
    """Make a bifurcation diagram: follow the uninvadable equilibria over one setting or two, and locate the thresholds.

    Parameters
    ----------
    scenario
        A scenario, its file, its bundled name or its tables.
    key, low, high
        The setting to vary, as a dotted key such as "parameters.dilution", and the ends of its range.
    against
        A second key with its low and high end. The thresholds are then curves in the plane of the two.
    tier
        "ode" or "pde".
    points
        Steps are no longer than those between this many evenly spaced values. With `against` it may be a pair, one
        for each key.
    cycles
        Whether to find the cycles along one setting as well. A diagram of two shows equilibria only.

    Returns
    -------
    Gradient or Diagram
        For one key, the `events` and `branches`. For two, the `curves` and the `regions` between them.

    Examples
    --------
    >>> enrichment = gradient("nisbet-fig2", "producers.carrying_capacity", 1, 3, cycles=False)
    >>> [(event.kind, round(event.at, 4)) for event in enrichment.events]
    [('hopf', 2.7762)]
    >>> both = gradient("nisbet-fig2", "producers.carrying_capacity", 1, 4, against=("grazers.immigration", 0.05, 0.2))
    >>> [(curve.kind, curve.points[0].round(4).tolist()) for curve in both.curves]
    [('hopf', [3.0029, 0.05])]
    """
    scenario, dynamics = load_scenario(scenario).with_fixed_settings(), dynamics_of(tier)
    require_constant(scenario, "`gradient`")
    if against is None:
        span, count = _checked_range(key, low, high), _checked_points(points)
        _check_corners(scenario, tier, {key: span})
        return Survey(scenario, tier, dynamics, key, *span, count, cycles).gradient()

    from grazelab.analysis.bifurcation.diagram import map_plane  # its geometry is not needed for one key

    if not isinstance(against, tuple | list) or len(against) != 3 or not isinstance(against[0], str):
        raise InputError(f"against is {against!r:.60}. Give a second key and the ends of its range: (key, low, high).")
    keys, spans = (key, against[0]), (_checked_range(key, low, high), _checked_range(*against))
    if split_key(keys[0]) == split_key(keys[1]):
        raise InputError(f"{key} is varied twice. Give two different keys.")
    across, up = map(_checked_points, points if isinstance(points, tuple | list) and len(points) == 2 else [points] * 2)
    _check_corners(scenario, tier, dict(zip(keys, spans, strict=True)))
    return map_plane(scenario, tier, dynamics, keys, spans, (across, up))


def _checked_range(key: str, low: float, high: float) -> tuple[float, float]:
    numbers = all(isinstance(end, Real) and not isinstance(end, bool) and math.isfinite(end) for end in (low, high))
    if not numbers or not high - low > 1e-7 * abs(high):
        raise InputError(
            f"{key}: the range is {low!r:.30} to {high!r:.30}. Give two distinct numbers, the low one first."
        )
    return float(low), float(high)


def _checked_points(points: object) -> int:
    if not isinstance(points, Integral) or not _POINTS[0] <= int(points) <= _POINTS[1]:
        raise InputError("points is {!r:.30}. Give a whole number from {} to {:,}.".format(points, *_POINTS))
    return int(points)


def _check_corners(scenario: Scenario, tier: str, ranges: dict[str, tuple[float, float]]) -> None:
    corners = [scenario.with_values(dict(zip(ranges, ends, strict=True))) for ends in product(*ranges.values())]
    for corner in corners:
        _check(corner, tier)
    for key in ranges:
        reasons = [why_unfelt(corner, checked_tier(tier), key) for corner in corners]
        if all(reasons):
            raise InputError(
                f"{scenario.source}: {key} makes no difference in the {tier} tier, since {reasons[0]}. Vary another."
            )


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
