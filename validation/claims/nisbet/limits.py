"""The limits in which one tier becomes another."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from grazelab.core.scenario import Scenario
from grazelab.core.types import Floats
from grazelab.experiments.running import run
from grazelab.validation.claim import Check, Claim, Effort, Source
from grazelab.validation.claims.nisbet.common import (
    COLOURS,
    LEVELS,
    MIXED,
    MIXING,
    at_rest,
    by_level,
    chain,
    draw_estimates,
    draw_levels,
    replicated,
    slope,
    starting_at,
    stepping,
)
from grazelab.validation.confidence_intervals import Estimate, mean_of
from grazelab.validation.criteria import Between, Near
from grazelab.viz import style

RATES = np.array([5.0, 20.0, 50.0, 200.0, 1000.0])
MEMORY_TIME = 0.1  # dt / gamma in the paper's long memory
BURN_IN = 40
LONG_MEMORY = (1.115, 0.956)  # the IBM over the PDE at the paper's settings, from programs independent of grazelab
MORE_PREDATORS = {"predators.immigration": 0.06}  # a harder test than the bundled scenario, and a less noisy one


def mixing_gaps(effort: Effort) -> dict[str, Floats]:
    """The chain at K = 2.4, without and with predators, for 100 time units at mixing rates from 5 to 1000. The gap is
    the largest distance between the PDE's and the ODE's curves, over the ODE's mean.
    """
    gaps = {}
    for name in ("fig2", "predators"):
        ode = run(chain({}, name), "ode").density
        pde = np.array([run(chain({MIXING: rate}, name), "pde").density for rate in RATES.tolist()])
        gaps[name] = np.abs(pde - ode).max(axis=1) / ode.mean(axis=0)
    return gaps


def draw_mixing_gaps(gaps: dict[str, Floats], name: str) -> Figure:
    figure, ax = style.new_figure()
    draw_levels(ax, RATES, gaps[name], marker="o")
    ax.plot(RATES, 2 * gaps[name][-1].max() * RATES[-1] / RATES, ":", color="black", label="slope -1")
    ax.set(xscale="log", yscale="log", xlabel="mixing rate", ylabel="largest relative gap, PDE to ODE")
    style.legend(ax)
    return figure


def _pde_to_ode(name: str, suffix: str, words: str) -> Claim:
    return Claim(
        f"nisbet.pde-to-ode{suffix}",
        "nisbet",
        "beyond the paper" if suffix else "Fig. 2, rows 1 and 2",
        f"As mixing grows, the whole course of the PDE becomes that of the ODE{words}.",
        mixing_gaps,
        [
            Check("Gap of each level at mixing 1000", lambda gaps: gaps[name][-1], Between(high=0.002)),
            Check(
                "Power of mixing in each gap, from 50 on", lambda gaps: slope(RATES[2:], gaps[name][2:]), Near(-1, 0.1)
            ),
        ],
        partial(draw_mixing_gaps, name=name),
        kind="finding" if suffix else "result",
        source=Source.OTHER_TIER,
    )


class Ladder(NamedTuple):
    """The IBM's long-run means over another tier's equilibrium: (replicate, population) for each step length."""

    tier: str
    ratios: dict[float, Floats]

    def ratio(self, dt: float, level: int) -> Estimate:
        return mean_of(self.ratios[dt][:, level])

    def finest(self, level: int) -> Estimate:
        return self.ratio(min(self.ratios), level)


def _climb(scenario: Scenario, tier: str, rungs: dict[float, tuple[int, int, int]], effort: Effort) -> Ladder:
    """Each rung gives the lattice's side, the duration and the replicates for a step length."""
    rest, ratios = at_rest(scenario, tier), {}
    start = scenario.with_values(starting_at(rest) | (MIXED if tier == "ode" else {}))
    for rung, (dt, (side, duration, replicates)) in enumerate(rungs.items()):
        values = stepping(dt) | {"ibm.memory_weight": dt / MEMORY_TIME, "ibm.size": side, "run.duration": duration}
        runs = replicated(start.with_values(values), [], replace(effort, seed=effort.seed + rung), replicates)
        ratios[dt] = runs.means(BURN_IN)[0] / rest
    return Ladder(tier, ratios)


def mixed_grazers(effort: Effort) -> Ladder:
    """The mixed IBM at K = 2.4, from the ODE's equilibrium, with dt from 0.05 to 0.0025. The memory keeps its span of
    0.1 time units, and the lattice grows to 512 patches a side.
    """
    rungs = {0.05: (128, 300, 6), 0.025: (128, 300, 6), 0.01: (128, 600, 12), 0.0025: (512, 140, 6)}
    return _climb(chain({}), "ode", rungs, effort)


def patchy_grazers(effort: Effort) -> Ladder:
    """The unmixed IBM at K = 2.4, from the PDE's mean densities, with dt from 0.025 to 0.0005. The memory keeps its
    span of 0.1 time units, so it grows from 4 patches to 200, and the lattice grows to 512 patches a side.
    """
    rungs = {0.025: (128, 400, 6), 0.01: (128, 600, 12), 0.0025: (256, 400, 6), 0.0005: (512, 400, 16)}
    return _climb(chain({}), "pde", rungs, effort)


def mixed_predators(effort: Effort) -> Ladder:
    """The mixed IBM with predators arriving at rate 0.06, from the ODE's equilibrium, with dt from 0.025 to 0.001. The
    memory keeps its span of 0.1 time units, and the lattice grows to 384 patches a side.
    """
    rungs = {0.025: (128, 300, 6), 0.01: (128, 300, 6), 0.0025: (256, 300, 6), 0.001: (384, 200, 10)}
    return _climb(chain(MORE_PREDATORS, "predators"), "ode", rungs, effort)


def patchy_predators(effort: Effort) -> Ladder:
    """The unmixed IBM with predators arriving at rate 0.06, from the PDE's mean densities, with dt from 0.025 to 0.001.
    The memory keeps its span of 0.1 time units, and the lattice grows to 384 patches a side.
    """
    rungs = {0.025: (128, 300, 6), 0.01: (128, 300, 6), 0.0025: (256, 300, 6), 0.001: (384, 400, 14)}
    return _climb(chain(MORE_PREDATORS, "predators"), "pde", rungs, effort)


def draw_ladder(ladder: Ladder, margin: float) -> Figure:
    figure, ax = style.new_figure()
    steps = list(ladder.ratios)
    ax.axhspan(1 - margin, 1 + margin, color="0.92", label=f"within {margin:.0%}")
    ax.axhline(1, color="black", linewidth=0.6)
    for level, name in enumerate(LEVELS[: ladder.ratios[steps[0]].shape[1]]):
        draw_estimates(ax, steps, [ladder.ratio(dt, level) for dt in steps], color=COLOURS[name], label=name)
    ax.set(xscale="log", xlabel="dt (the paper's is 0.01)", ylabel=f"IBM over {style.TIER_NAMES[ladder.tier]}")
    ax.set_xticks(steps, [f"{dt:g}" for dt in steps])
    ax.minorticks_off()
    style.legend(ax)
    return figure


def _at_finest(levels: int, margin: float) -> list[Check]:
    return by_level("ratio at the smallest dt", Ladder.finest, [Near(1, margin)] * levels)


def _at_papers_step(ladder: Ladder, level: int) -> Estimate:
    return ladder.ratio(0.01, level)


CLAIMS = [
    _pde_to_ode("fig2", "", ""),
    _pde_to_ode("predators", "-predators", ", with predators too"),
    Claim(
        "nisbet.ibm-to-ode",
        "nisbet",
        "Fig. 2, rows 1 and 3",
        "With producers mixed at every step, the IBM's long-run means are within 2% of the ODE's equilibrium.",
        mixed_grazers,
        [*by_level("ratio at the paper's settings", _at_papers_step, [Near(1, 0.02)] * 2), *_at_finest(2, 0.02)],
        partial(draw_ladder, margin=0.02),
        kind="result",
        source=Source.OTHER_TIER,
    ),
    Claim(
        "nisbet.ibm-to-ode-predators",
        "nisbet",
        "beyond the paper",
        "With predators as individuals, the mixed IBM comes within 5% of the three-level ODE as memories take in more "
        "encounters.",
        mixed_predators,
        _at_finest(3, 0.05),
        partial(draw_ladder, margin=0.05),
        kind="finding",
        source=Source.OTHER_TIER,
    ),
    Claim(
        "nisbet.ibm-to-pde",
        "nisbet",
        "Fig. 2, rows 4 and 5",
        "As memory takes in more patches and dt shrinks, the IBM comes within 2% of the PDE. In our IBM the paper's "
        "long memory is not yet that limit: noisy estimates make grazers leave sooner, and producers are 11% higher.",
        patchy_grazers,
        [
            *by_level(
                "ratio at the paper's settings",
                _at_papers_step,
                [Near(each, 0.02) for each in LONG_MEMORY],
                Source.INDEPENDENT,
            ),
            *_at_finest(2, 0.02),
        ],
        partial(draw_ladder, margin=0.02),
        kind="result",
        source=Source.OTHER_TIER,
        note="The paper calls the two models consistent, and gives no figure for the gap.",
    ),
    Claim(
        "nisbet.ibm-to-pde-predators",
        "nisbet",
        "beyond the paper",
        "With predators as individuals, the unmixed IBM comes within 5% of the three-level PDE in the same limit.",
        patchy_predators,
        _at_finest(3, 0.05),
        partial(draw_ladder, margin=0.05),
        kind="finding",
        source=Source.OTHER_TIER,
    ),
]
