"""What the studies of the open chain share."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from grazelab.analysis.bifurcation.api import equilibria
from grazelab.analysis.bifurcation.equilibrium_results import Equilibrium
from grazelab.core.errors import RunError
from grazelab.core.load_scenario import load_scenario
from grazelab.core.scenario import Scenario
from grazelab.core.sweep_result import SweepResult
from grazelab.core.types import Floats
from grazelab.experiments.sweeping import sweep
from grazelab.validation.claim import Check, Effort, Source
from grazelab.validation.confidence_intervals import Estimate
from grazelab.validation.criteria import Limit
from grazelab.viz import style

Values = dict[str, Any]

LEVELS = ("producers", "grazers", "predators")
COLOURS = style.colours(LEVELS)
TIERS = ("ode", "pde")
TIER_COLOURS = {"ode": style.PALETTE[3], "pde": style.PALETTE[5]}
CAPACITY, MIXING = "producers.carrying_capacity", "producers.mixing"
MIXED: Values = {MIXING: np.inf}
SHORT_MEMORY: Values = {"ibm.memory_weight": 0.9, "ibm.min_residence": 0.0}
FIXED_HERD: Values = {"grazers.immigration": 0.0, "grazers.emigration": 0.0}
# Fig. 2's caption. Stated here, so that a study which changes a rate still has the paper's individuals.
PAPERS_IBM: Values = {
    "ibm.dt": 0.01,
    "ibm.min_residence": 0.1,
    "ibm.turn_rate": 0.1,
    "ibm.gut_capacity": 3.0,
    "ibm.population_scale": 1.0,
}


def chain(values: Mapping[str, Any], name: str = "fig2") -> Scenario:
    """One of the paper's bundled scenarios, changed, and without snapshots."""
    return load_scenario(f"nisbet-{name}", {"run.snapshot_every": 0, **PAPERS_IBM, **values})


def stepping(dt: float) -> Values:
    """A length of step for animals that eat each other, with cells whose area grows as the step shrinks."""
    return {"ibm.dt": dt, "ibm.neighbourhood": 2 / dt**0.5, "ibm.turn_rate": PAPERS_IBM["ibm.turn_rate"]}


def replicated(scenario: Scenario, points: Sequence[Values], effort: Effort, usual: int) -> SweepResult:
    """Runs of the IBM at each point. A point keeps the scenario's value of any key that it does not name."""
    base = {key: scenario[key] for point in points for key in point}
    runs = sweep(
        scenario,
        [base | point for point in points] if base else None,
        replicates=effort.replicates(usual),
        seed=effort.seed,
        workers=effort.workers,
    )
    if runs.failures:
        raise RunError(next(iter(runs.failures.values())))
    return runs


def densities(state: Equilibrium) -> Floats:
    """An equilibrium as an array, from the producers up."""
    return np.array(list(state.densities.values()))


def at_rest(scenario: Scenario, tier: str) -> Floats:
    """The densities at a scenario's only stable equilibrium."""
    (state,) = (each for each in equilibria(scenario, tier) if each.stable)
    return densities(state)


def starting_at(state: Floats) -> Values:
    """The settings that start a run at these densities."""
    return {f"{name}.initial": density for name, density in zip(LEVELS, state.tolist(), strict=False)}


def slope(x: Floats, y: Floats) -> Floats:
    """The exponent of a power law through the points, for each column of y."""
    return np.asarray(np.polyfit(np.log(x), np.log(y), 1)[0])


def by_level(
    statistic: str, value: Callable[[Any, int], Any], limits: Sequence[Limit], source: Source | None = None
) -> list[Check]:
    """A check for each level, from the producers up. `value` is given the study's data and the level's index."""

    def check(level: int) -> Check:
        name = f"{LEVELS[level].capitalize()}: {statistic}"
        return Check(name, lambda data: value(data, level), limits[level], source=source)

    return [check(level) for level in range(len(limits))]


def draw_levels(ax: Axes, x: Floats, density: Floats, **line: Any) -> None:
    """A line for each column of `density`, in its level's colour."""
    for name, series in zip(LEVELS, density.T, strict=False):
        ax.plot(x, series, **{"color": COLOURS[name], "label": name, **line})


def draw_estimates(ax: Axes, x: Sequence[float] | Floats, estimates: Sequence[Estimate], **looks: Any) -> None:
    """Points with their confidence intervals."""
    value, low, high = np.array([(each.value, each.low, each.high) for each in estimates]).T
    ax.errorbar(x, value, (value - low, high - value), **{"marker": "o", "markersize": 4, "capsize": 2, **looks})
