"""Two behaviours that change the answer to enrichment: lying low, and an ideal free choice of habitat."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from grazelab.analysis.bifurcation.api import equilibria
from grazelab.core.scenario import Scenario
from grazelab.core.types import Floats
from grazelab.validation.claim import Check, Claim, Effort, Refuted, Source
from grazelab.validation.claims.nisbet.common import CAPACITY, Values, at_rest, by_level, chain, densities, draw_levels
from grazelab.validation.criteria import Between, Equals, Near
from grazelab.viz import style

CAPACITIES = np.linspace(1, 2, 6)
HIDING: dict[str, Values] = {
    "grazers flee": {"grazers.predator_sensitivity": 20.0},
    "grazers lie low": {},
    "grazers lie low, type I": {"grazers.handling_time": 0.0, "producers.growth_rate": 2.0},
}
# An ideal free consumer stays while food is above the level found elsewhere, and leaves at once when it is below.
# That is the limit of eq. 2 as alpha grows. The factor e_0 cannot grow without end, so neither can the steepness.
ELSEWHERE, STEEPNESS = 0.5, 50.0
TWO_STATES: Values = {
    "grazers.immigration": 0.05,
    "grazers.food_sensitivity": 0.5,
    "grazers.predator_sensitivity": -50.0,
    "predators.attack_rate": 0.01,
}
TWO_STATE_CAPACITIES = (3.0, 3.1)

Responses = dict[str, Floats]  # (K, population)


def _along_capacity(scenarios: dict[str, Scenario]) -> Responses:
    return {
        title: np.array(
            [at_rest(scenario.with_values({CAPACITY: capacity}), "ode") for capacity in CAPACITIES.tolist()]
        )
        for title, scenario in scenarios.items()
    }


def draw_responses(responses: Responses) -> Figure:
    figure, axes = style.new_figure(1, len(responses), size=(10.5, 3.6), sharey=True)
    for ax, (title, rest) in zip(axes, responses.items(), strict=True):
        draw_levels(ax, CAPACITIES, rest / rest[0], marker=".")
        ax.set(xlabel="carrying capacity", yscale="log")
        ax.set_title(title, fontsize="medium")
    axes[0].yaxis.set_major_locator(FixedLocator([0.7, 1, 1.5, 2, 3, 5]))
    axes[0].yaxis.set_major_formatter("{x:g}")
    axes[0].minorticks_off()
    axes[0].set_ylabel("density over that at K = 1")
    style.legend_below(figure, axes[-1].lines)
    return figure


def _gain(responses: Responses, level: int, title: str) -> float:
    return float(responses[title][-1, level] / responses[title][0, level])


def _gains(title: str, limits: list[Between | Near]) -> list[Check]:
    return by_level(f"K = 2 over K = 1; {title}", partial(_gain, title=title), limits)


def lying_low(effort: Effort) -> Responses:
    """The stable equilibrium of nisbet-lying-low from K = 1 to 2; the same with grazers that flee instead; and with a
    type I response and r = 2, whose isocline has no hump. Leaving falls as 1 / (1 + |nu| P), a form of ours.
    """
    return _along_capacity({title: chain(values, "lying-low") for title, values in HIDING.items()})


def _isocline_slope(responses: Responses) -> Floats:
    """Of G = (I/A + r - rA/K)(1 + A), at the equilibria of nisbet-lying-low."""
    producers = responses["grazers lie low"][:, 0]
    return np.asarray(1.5 * (1 - (1 + 2 * producers) / CAPACITIES) - 0.02 / producers**2)


def hiding_states(effort: Effort) -> Floats:
    """The ODE's stable equilibria at K = 3 and 3.1, in nisbet-lying-low with I_G = 0.05, alpha = 0.5, nu = -50 and a
    predators' attack rate of 0.01. The paper's figure is a sketch, so these values are ours.
    """
    found = (equilibria(chain(TWO_STATES | {CAPACITY: capacity}, "lying-low")) for capacity in TWO_STATE_CAPACITIES)
    return np.array([sorted(densities(state).tolist() for state in states if state.stable) for states in found])


def _imbalance(states: Floats) -> float:
    """The largest rate of change at those states, by the equations of Table 1 written out."""
    (a, g, p), capacity = states.T, np.array(TWO_STATE_CAPACITIES)
    producers = 0.02 + 1.5 * a * (1 - a / capacity) - a * g / (1 + a)
    grazers = 0.05 - np.exp(-0.5 * a) / (1 + 50 * p) * g - 0.01 * g / (1 + 0.01 * g) * p
    return float(np.abs([producers, grazers, 0.02 - 2 * np.exp(-2 * g) * p]).max())


def _choosy(level: str, leaving: float) -> Values:
    return {f"{level}.food_sensitivity": STEEPNESS, f"{level}.emigration": leaving * np.exp(STEEPNESS * ELSEWHERE)}


def habitat_choice(effort: Effort) -> Responses:
    """The ODE's stable equilibrium from K = 1 to 2, with two and three levels. The top consumer behaves as in the
    bundled scenarios, or is nearly ideal free: its rate of leaving falls e-fold for every 0.02 of food around 0.5.
    """
    return _along_capacity(
        {
            "two levels, passive": chain({}),
            "two levels, ideal free": chain(_choosy("grazers", 0.1)),
            "three levels, passive": chain({}, "predators"),
            "three levels, ideal free": chain(_choosy("predators", 0.04), "predators"),
        }
    )


UP, DOWN, LEVEL = Between(low=1.1), Between(high=0.9), Near(1, 0.03)
CLAIMS = [
    Claim(
        "nisbet.lying-low",
        "nisbet",
        "Effects of enrichment, and the caption of Fig. 6c",
        "If grazers stay put when predators are about, enrichment still raises grazers and predators, but producers "
        "may fall.",
        lying_low,
        [
            *_gains("grazers flee", [UP, UP, UP]),
            *_gains("grazers lie low", [DOWN, UP, UP]),
            Check(
                "Slope of the producers' isocline at each of those equilibria",
                _isocline_slope,
                Between(high=0),
                Refuted(Between(low=0), "producers fall only on the ascending limb"),
            ),
            Check(
                "Change in producers over the last step of K; type I",
                lambda responses: np.diff(responses["grazers lie low, type I"][-2:, 0]),
                Between(high=0),
                Refuted(Between(low=0), "they fall only if the isocline has a high hump"),
            ),
        ],
        draw_responses,
        kind="error",
        correction="When grazers lie low, producers are said to fall with enrichment only on the ascending limb of a "
        "high hump in their isocline. They can fall on the descending limb too, and with no hump at all.",
        note="A small point. The paper's conclusion, that their response is indeterminate, stands.",
    ),
    Claim(
        "nisbet.lying-low-two-states",
        "nisbet",
        "Effects of enrichment, Fig. 6c",
        "Grazers that lie low can have two stable states. In one, enrichment raises every level. The other has fewer "
        "producers and more grazers and predators, and there enrichment lowers the producers.",
        hiding_states,
        [
            Check("Stable states", lambda states: states.shape[1], Equals(2)),
            Check("Largest rate of change in any of them", _imbalance, Between(high=1e-9), source=Source.DERIVED),
            Check(
                "Sign of each level's excess in the state with fewer producers",
                lambda states: np.sign(states[0, 0] - states[0, 1]),
                Equals([-1, 1, 1]),
            ),
            Check(
                "Sign of each level's response to K, in that state and in the other",
                lambda states: np.sign(states[1] - states[0]),
                Equals([[-1, 1, 1], [1, 1, 1]]),
            ),
        ],
        kind="result",
        source=Source.PAPER,
    ),
    Claim(
        "nisbet.ideal-free",
        "nisbet",
        "Passive immigration vs. ideal free distributions",
        "With passive immigration every level rises with enrichment. An ideal free top consumer instead holds its food "
        "level, and the other levels take the gain.",
        habitat_choice,
        [
            *_gains("two levels, passive", [UP, UP]),
            *_gains("two levels, ideal free", [LEVEL, UP]),
            *_gains("three levels, passive", [UP, UP, UP]),
            *_gains("three levels, ideal free", [UP, LEVEL, UP]),
        ],
        draw_responses,
        kind="result",
        source=Source.PAPER,
    ),
]
