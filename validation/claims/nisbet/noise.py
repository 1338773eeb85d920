"""Why the mixed IBM keeps oscillating at K = 2.4, where the ODE's oscillation dies away."""

from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.linalg import solve_continuous_lyapunov

from grazelab.core.scenario import Scenario
from grazelab.core.types import Floats
from grazelab.validation.claim import Check, Claim, Effort, Source
from grazelab.validation.claims.nisbet.common import (
    COLOURS,
    MIXED,
    Values,
    at_rest,
    chain,
    draw_estimates,
    replicated,
    slope,
    starting_at,
)
from grazelab.validation.confidence_intervals import Estimate, mean_of, ratio_of
from grazelab.validation.criteria import Near
from grazelab.viz import style

SIDES = np.array([64, 128, 256])
PAPERS_SIDE = 1  # its place in SIDES
BURN_IN, DURATION = 60, 660
# Every meal overfills this gut, so an immigrant is like a resident from its first step on.
SMALL_GUT = {"ibm.gut_capacity": 0.03}


class Swings(NamedTuple):
    """Producers as (side, replicate, time), and their spread with a small gut and by theory."""

    time: Floats
    producers: Floats
    small_gut: Floats
    theory: Floats

    @property
    def spread(self) -> Floats:
        return np.asarray(self.producers.std(axis=-1))


def linear_noise(scenario: Scenario, rest: Floats) -> float:
    """The standard deviation of producers on a lattice of one patch, by van Kampen's linear noise approximation.

    The state is producers, grazers and the grazers' mean estimate. Grazers arrive at a fixed rate, so the only noise
    is that of their leaving, whose variance equals the flow. Hunger plays no part.
    """
    law, herd, ibm = scenario.settings.producers, scenario.settings.grazers, scenario.settings.ibm
    assert law
    assert herd
    producers, grazers = rest
    searching = herd.attack_rate / (1 + herd.attack_rate * herd.handling_time * producers)
    growth = law.growth_rate * (1 - 2 * producers / scenario["producers.carrying_capacity"])
    learning = ibm.memory_weight / ibm.dt
    jacobian = [
        [growth - grazers * searching**2 / herd.attack_rate, -searching * producers, 0],
        [0, -herd.immigration / grazers, herd.food_sensitivity * herd.immigration],
        [learning, 0, -learning],
    ]
    noise = np.diag([0, herd.immigration / (herd.attack_rate * ibm.dt), 0])
    return float(np.sqrt(solve_continuous_lyapunov(jacobian, -noise)[0, 0]))


def swings(effort: Effort) -> Swings:
    """The mixed IBM at K = 2.4 from the ODE's equilibrium, on lattices of side 64, 128 and 256, with 26 seeds of 600
    time units each. Hungry immigrants are the same share of the herd on all three, so a cycle of their making would
    keep its size, whereas noise falls as one over the side. In a control the gut holds a hundredth as much, which ends
    an immigrant's hunger in its first step and leaves the functional response as it was.
    """
    rest = at_rest(chain({}), "ode")
    scenario = chain(MIXED | starting_at(rest) | {"run.duration": DURATION, "run.record_every": 1})
    points: list[Values] = [{"ibm.size": [side, side]} for side in SIDES.tolist()]
    runs = replicated(scenario, [*points, points[PAPERS_SIDE] | SMALL_GUT], effort, 26)
    producers = runs["producers"][..., runs.time >= BURN_IN]
    theory = linear_noise(scenario, rest) / SIDES
    return Swings(runs.time[runs.time >= BURN_IN], producers[:-1], producers[-1].std(axis=-1), theory)


def draw_swings(data: Swings) -> Figure:
    figure, (left, right) = style.new_figure(1, 2, size=(10.5, 4), width_ratios=(3, 2))
    for side, runs, colour in zip(SIDES, data.producers, ("0.75", COLOURS["producers"], "black"), strict=True):
        left.plot(data.time[:300], runs[0, :300], color=colour, linewidth=1.1, label=f"side {side}")
    left.set(xlabel="time", ylabel="producers")
    right.plot(SIDES, data.theory, "--", color="black", linewidth=1, label="linear noise theory")
    draw_estimates(right, SIDES, [*map(mean_of, data.spread)], color=COLOURS["producers"], linestyle="", label="IBM")
    beside = [1.05 * SIDES[PAPERS_SIDE]]
    draw_estimates(
        right, beside, [mean_of(data.small_gut)], color=style.PALETTE[4], linestyle="", label="IBM, small gut"
    )
    right.set(xscale="log", yscale="log", xlabel="side of the lattice", ylabel="standard deviation of producers")
    right.set_xticks(SIDES, SIDES)
    right.set_yticks([0.03, 0.06, 0.12], ["0.03", "0.06", "0.12"])
    right.minorticks_off()
    style.legend_below(figure, [*left.lines, *right.get_legend_handles_labels()[0]])
    return figure


def _over_theory(data: Swings, place: int) -> Estimate:
    return mean_of(data.spread[place] / data.theory[place])


CLAIMS = [
    Claim(
        "nisbet.oscillation",
        "nisbet",
        "Fig. 2, row 3",
        "In our mixed IBM, the lasting oscillation at K = 2.4 is a damped cycle sustained by demographic noise. It "
        "fades on larger lattices, is as large when immigrants' hunger is cut short, and has the size given by a "
        "theory with no hunger in it.",
        swings,
        [
            Check(
                "Power of the lattice's side in the standard deviation of producers",
                lambda data: mean_of(slope(SIDES, data.spread)),
                Near(-1, 0.2),
            ),
            *(
                Check(
                    f"That deviation over linear noise theory; side {side}",
                    partial(_over_theory, place=place),
                    Near(1, 0.25),
                )
                for place, side in enumerate(SIDES)
            ),
            Check(
                "That deviation with a small gut over that with the paper's",
                lambda data: ratio_of(data.small_gut, data.spread[PAPERS_SIDE]),
                Near(1, 0.25),
            ),
        ],
        draw_swings,
        kind="finding",
        source=Source.DERIVED,
        note="In their own program the authors identified hungry immigrants as the primary reason. We have neither "
        "that program nor the figure, so we cannot tell whether the oscillation that they saw is the same.",
    )
]
