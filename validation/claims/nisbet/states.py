"""Alternative states: figures 3 and 4, and the IBM with and without mixing."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.polynomial import Polynomial

from grazelab.analysis.bifurcation.api import dynamics_of, equilibria
from grazelab.analysis.bifurcation.equilibrium_results import Equilibria
from grazelab.analysis.steady_state import isoclines
from grazelab.analysis.steady_state.equations import SteadyStateProblem
from grazelab.core.network_builder import network
from grazelab.core.sweep_result import SweepResult
from grazelab.core.types import Floats
from grazelab.validation.claim import Check, Claim, Effort, Source
from grazelab.validation.claims.nisbet.common import (
    CAPACITY,
    COLOURS,
    FIXED_HERD,
    MIXING,
    Values,
    chain,
    densities,
    replicated,
)
from grazelab.validation.confidence_intervals import Estimate, mean_of
from grazelab.validation.criteria import Between, Equals, Near
from grazelab.viz import style

CLOSED, OPEN = {"producers.immigration": 0.0}, {"producers.immigration": 0.1}
RESPONSES: dict[str, Values] = {
    "type I": CLOSED | {"grazers.handling_time": 0.0},
    "type II": CLOSED,
    "type II, inflow": OPEN,
    "type III": CLOSED | {"grazers.response_exponent": 2.0},
}
GRAZING = {"light": 1.0, "heavy": 3.0}  # the density of grazers; r / sigma is 1.5
POOR, RICH = 2.0, 10.0
FEW, MANY = ({"grazers.immigration": rate, "grazers.food_sensitivity": alpha} for rate, alpha in ((0.5, 1), (2.5, 0.1)))
FIG4: dict[str, tuple[Values, tuple[float, float]]] = {
    "(a) few immigrant grazers": (CLOSED | FEW, (POOR, 4.0)),
    "(b) many": (CLOSED | MANY, (POOR, RICH)),
    "(c) many, and inflow": (OPEN | MANY, (POOR, RICH)),
}
# Of nisbet-two-states, from programs independent of grazelab.
SCARCE, SADDLE, ABUNDANT, PATCHY = 0.0474821, 0.367464, 4.58505, 0.0349551
STARTS = (0.01, 0.95 * SADDLE, 1.05 * SADDLE, 6.0)

Panels = dict[str, list[Equilibria]]  # at a low and a high K


def _living(found: Equilibria) -> list[Floats]:
    """The stable states that hold producers."""
    return [densities(each) for each in found if each.stable and each.densities["producers"] > 0]


def _census(panels: Panels, title: str) -> list[list[str]]:
    """At each K, the stable states, from the one with the fewest producers."""
    return [
        sorted("green" if densities(each)[0] else "bare" for each in found if each.stable) for found in panels[title]
    ]


def _misfit(found: Equilibria) -> float:
    """How far the producers' equilibria are from the roots of eq. 7; infinite if their number or stability differs."""
    scenario, a = found.scenario, Polynomial([0, 1])
    growth = scenario["producers.immigration"] + 1.5 * a * (1 - a / scenario[CAPACITY])
    encounters = a ** int(scenario["grazers.response_exponent"])
    gain = growth * (1 + scenario["grazers.handling_time"] * encounters) - encounters * scenario["grazers.immigration"]
    roots = sorted(root.real for root in gain.trim().roots() if abs(root.imag) < 1e-9 and root.real > -1e-9)
    states = sorted((each.densities["producers"], each.stable) for each in found)
    if [stable for _, stable in states] != [gain.deriv()(root) < 0 for root in roots]:
        return np.inf
    return float(np.abs(np.subtract([producers for producers, _ in states], roots)).max())


def constant_grazing(effort: Effort) -> Panels:
    """The ODE with emigration that ignores food, so that grazers rest at 1 (light) or 3 (heavy), with r = 1.5 and
    K = 2 or 10. The paper's figure is a sketch, so these values are ours.
    """
    return {
        f"{response}, {weight}": [
            equilibria(chain(values | {"grazers.immigration": grazers, CAPACITY: capacity}, "two-states"))
            for capacity in (POOR, RICH)
        ]
        for weight, grazers in GRAZING.items()
        for response, values in RESPONSES.items()
    }


def sloping_isoclines(effort: Effort) -> Panels:
    """The ODE with a type II response and emigration that falls with food: (a) I_G = 0.5 and alpha = 1 at K = 2, 4 and
    10; (b) I_G = 2.5 and alpha = 0.1 at K = 2 and 10; (c) the same with I_A = 0.1. These values are ours.
    """
    panels = {
        title: [equilibria(chain(values | {CAPACITY: capacity})) for capacity in capacities]
        for title, (values, capacities) in FIG4.items()
    }
    return panels | {"richer": [equilibria(chain(CLOSED | FEW | {CAPACITY: RICH}))]}


def _draw_panel(ax: Axes, pair: list[Equilibria], *, as_rates: bool) -> None:
    """Gain and loss of producers as rates, or both isoclines."""
    producers = pair[-1].scenario[CAPACITY] * 1.05 * np.linspace(0, 1, 301)[1:] ** 2
    top = 0.0
    for found, line in zip(pair, ":-", strict=True):
        problem = SteadyStateProblem(dynamics_of("ode"), network(found.scenario))
        gain, intake = isoclines.production(problem, producers), isoclines.intake(problem, producers)
        curve = gain if as_rates else gain / intake
        ax.plot(producers, curve, line, color=COLOURS["producers"])
        top = max(top, np.nanmax(curve[len(curve) // 4 :]))
        for state in found:
            x, y = densities(state)
            y *= isoclines.intake(problem, np.array([x]))[0] if as_rates else 1
            face = "black" if state.stable else "white"
            ax.plot(x, y, "s" if state.stable else "o", color="black", markerfacecolor=face, zorder=3, clip_on=False)
    herd = pair[-1].scenario.settings.grazers
    assert herd
    grazers = herd.immigration / herd.emigration * np.exp(herd.food_sensitivity * producers)
    ax.plot(producers, grazers * (intake if as_rates else 1), color=COLOURS["grazers"])
    ax.set(xlim=(0, producers[-1]), ylim=(0, 1.25 * top))


def _draw_panels(panels: Panels, rows: int, *, as_rates: bool) -> Figure:
    figure, axes = style.new_figure(rows, len(panels) // rows, size=(10.5, 1.2 + 2.6 * rows), squeeze=False)
    for ax, (title, pair) in zip(axes.flat, panels.items(), strict=True):
        _draw_panel(ax, pair, as_rates=as_rates)
        ax.set_title(title, fontsize="medium")
    for ax in axes[-1]:
        ax.set_xlabel("producers")
    for ax in axes[:, 0]:
        ax.set_ylabel("biomass in unit time" if as_rates else "grazers")
    gain, loss = ("production", "grazing") if as_rates else ("producers at rest", "grazers at rest")
    handles = [
        Line2D([], [], color=COLOURS["producers"], linestyle=":", label=f"{gain}, low K"),
        Line2D([], [], color=COLOURS["producers"], label=f"{gain}, high K"),
        Line2D([], [], color=COLOURS["grazers"], label=loss),
        Line2D([], [], color="black", linestyle="", marker="s", label="stable"),
        Line2D([], [], color="black", linestyle="", marker="o", markerfacecolor="white", label="unstable"),
    ]
    style.legend_below(figure, handles)
    return figure


def _stable_states(expected: dict[str, tuple[str, str]]) -> list[Check]:
    return [
        Check(
            f"Stable states at low and at high K; {title}",
            partial(_census, title=title),
            Equals([each.split() for each in states]),
        )
        for title, states in expected.items()
    ]


def _gains(panels: Panels) -> list[Floats]:
    """Each stable state with producers at high K, over the one at low K."""
    pairs = ((_living(poor), _living(rich)) for poor, rich in (panels[title] for title in FIG4))
    return [high / low for poor, rich in pairs for low in poor for high in rich]


def fates(effort: Effort) -> SweepResult:
    """nisbet-two-states with a fixed number of grazers, as in the paper, on 256 x 256 patches with dt = 0.001. It is
    run mixed and unmixed from four densities of producers, two of them 5% to either side of the ODE's saddle. Means
    are taken from time 40 to 130.
    """
    scenario = chain(FIXED_HERD | {"ibm.size": 256, "ibm.dt": 0.001, "run.duration": 130}, "two-states")
    points = [{MIXING: mixing, "producers.initial": each} for mixing in (np.inf, 0.0) for each in STARTS]
    return replicated(scenario, points, effort, 10)


def _fate(runs: SweepResult, point: int) -> Estimate:
    return mean_of(runs.means(40)[point, :, 0])


def draw_fates(runs: SweepResult) -> Figure:
    figure, axes = style.new_figure(1, 2, sharey=True)
    rests = {"ODE": [SCARCE, ABUNDANT], "PDE": [PATCHY]}
    halves = np.split(runs["producers"][:, 0], 2)
    for ax, title, producers, tier in zip(axes, ("Mixed", "Unmixed"), halves, rests, strict=True):
        ibm = ax.plot(runs.time, producers.T, color=COLOURS["producers"], label="IBM, from four starts")
        stable = ax.hlines(rests[tier], 0, runs.time[-1], "black", "--", linewidth=1, label="stable in the ODE or PDE")
        ax.set(title=f"{title}, beside the {tier}", xlabel="time", yscale="log")
    saddle = axes[0].axhline(SADDLE, color="black", linestyle=":", linewidth=1, label="saddle")
    axes[0].set_ylabel("producers")
    style.legend_below(figure, [ibm[0], stable, saddle])
    return figure


ONE, NONE = ("green", "green"), ("bare", "bare")
CLAIMS = [
    Claim(
        "nisbet.fig3",
        "nisbet",
        "Fig. 3",
        "Under constant grazing a type I response gives one stable state. Type II gives two only if grazing is heavy, "
        "and one of them is bare unless producers flow in. Without inflow, only type III gives two with producers.",
        constant_grazing,
        [
            *_stable_states(
                {f"{response}, light": ONE for response in RESPONSES}
                | {
                    "type I, heavy": NONE,
                    "type II, heavy": ("bare", "bare green"),
                    "type II, inflow, heavy": ("green", "green green"),
                    "type III, heavy": ("green", "green green"),
                }
            ),
            Check(
                "Largest distance of any equilibrium from its root of eq. 7, stability agreeing",
                lambda panels: max(_misfit(found) for pair in panels.values() for found in pair),
                Between(high=1e-8),
            ),
        ],
        partial(_draw_panels, rows=2, as_rates=True),
        kind="result",
        source=Source.PAPER,
    ),
    Claim(
        "nisbet.fig4",
        "nisbet",
        "Fig. 4",
        "When grazers stay longer amid more food the same states occur, both levels rise with K in every stable state "
        "that has producers, and more enrichment brings cycles.",
        sloping_isoclines,
        [
            *_stable_states(dict(zip(FIG4, (ONE, ("bare", "bare green"), ("green", "green green")), strict=True))),
            Check("Producers and grazers at high over low K, in (a) and twice in (c)", _gains, Between(low=1)),
            Check(
                "States with a cycle around them in (a) at K = 10",
                lambda panels: sum(each.cycle() is not None for each in panels["richer"][0] if each.uninvadable),
                Equals(1),
            ),
        ],
        lambda panels: _draw_panels({title: panels[title] for title in FIG4}, 1, as_rates=False),
        kind="result",
        source=Source.PAPER,
    ),
    Claim(
        "nisbet.ibm-two-states",
        "nisbet",
        "Multiple equilibria",
        "Mixed, the IBM has the ODE's two stable states, and the same border between them. Unmixed, it ends in the "
        "PDE's one state from every start.",
        fates,
        [
            Check(
                f"Producers in the end; {'mixed' if point < len(STARTS) else 'unmixed'}, from {start:.3g}",
                partial(_fate, point=point),
                Near(end, 0.02),
            )
            for point, (start, end) in enumerate(
                zip(STARTS * 2, [SCARCE] * 2 + [ABUNDANT] * 2 + [PATCHY] * 4, strict=True)
            )
        ],
        draw_fates,
        kind="result",
        source=Source.INDEPENDENT,
    ),
]
