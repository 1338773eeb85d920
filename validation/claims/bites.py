"""The continuum from grazers that empty a patch to the ODE, whose middle Nisbet et al. leave open."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.optimize import brentq

from grazelab.analysis.bifurcation.api import dynamics_of
from grazelab.core.network_builder import network
from grazelab.core.types import Floats
from grazelab.validation.claim import BEYOND, Check, Claim, Effort, Source
from grazelab.validation.claims.nisbet.common import (
    CAPACITY,
    COLOURS,
    LEVELS,
    TIER_COLOURS,
    chain,
    draw_estimates,
    replicated,
    slope,
    starting_at,
)
from grazelab.validation.confidence_intervals import mean_of
from grazelab.validation.criteria import Between, Near
from grazelab.viz import style

BITE = "grazers.bite_share"
BITES = np.array([0.001, 0.01, 0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99, 1.0])
HALF = 4  # its place among them
SIMULATED = (0.1, 0.5, 0.9)
RUNS = 6
_SIDES = (160, 320, 448)  # of the lattice, for a few hundred grazers at each bite
_IBM = {"ibm.dt": 0.001, "ibm.memory_weight": 0.01, "run.duration": 80}
_GUT = "ibm.gut_capacity"
_BURN_IN = 20


class Continuum(NamedTuple):
    """For each bite the PDE's (producers, grazers) at rest and its Hopf point in K, and the same for the ODE."""

    states: Floats
    thresholds: Floats
    even: Floats
    even_threshold: float

    def gaps(self) -> Floats:
        """How far the PDE's densities fall short of the ODE's."""
        return 1 - self.states / self.even


def reach_at_rest(tier: str, bite: float, capacity: float) -> tuple[Floats, float]:
    """The equilibrium of the paper's reach, and the growth rate of a disturbance of it."""
    net, dynamics = network(chain({BITE: bite, CAPACITY: capacity})), dynamics_of(tier)

    def state(producers: float) -> Floats:
        return np.array([[producers, 0.1 * np.exp(4 * producers)]])  # where as many grazers leave as arrive

    def surplus(producers: float) -> float:
        density = state(producers)[None]
        return float(dynamics.surplus(net, density[..., :1], density[..., 1:] / (1 + producers), density).item())

    rest = state(brentq(surplus, 0.1, 1.5))
    return rest[0], float(dynamics.eigenvalues(net, rest).real.max())


def _threshold(tier: str, bite: float) -> float:
    return float(brentq(lambda capacity: reach_at_rest(tier, bite, capacity)[1], 2.4, 12, xtol=1e-7))


def continuum(effort: Effort) -> Continuum:
    """Fig. 2's chain without mixing, at bites from a thousandth of a patch to the whole. Its equilibrium is solved for
    at K = 2.4, and then the K at which that loses its stability.
    """
    states = [reach_at_rest("pde", bite, 2.4)[0] for bite in BITES.tolist()]
    thresholds = [_threshold("pde", bite) for bite in BITES.tolist()]
    return Continuum(np.array(states), np.array(thresholds), reach_at_rest("ode", 1.0, 2.4)[0], _threshold("ode", 1.0))


def _label_bites(ax: Axes) -> None:
    ax.set(xlabel="share of a patch that a visit takes", xlim=(-0.02, 1.02))


def draw_states(data: Continuum) -> Figure:
    figure, axes = style.new_figure(1, 2)
    for ax, name, patchy, even in zip(axes, LEVELS, data.states.T, data.even, strict=False):
        ax.plot(BITES, patchy, "o-", color=COLOURS[name], markersize=3, label="PDE")
        ax.axhline(even, color="black", linestyle="--", linewidth=1, label="ODE")
        ax.set(ylabel=f"density of {name} at rest", ylim=(0, 1.1 * even))
        _label_bites(ax)
        style.legend(ax)
    return figure


def draw_thresholds(data: Continuum) -> Figure:
    figure, ax = style.new_figure()
    ax.fill_between(BITES, data.thresholds, 11, color="0.92")
    ax.plot(BITES, data.thresholds, "o-", color=TIER_COLOURS["pde"], markersize=3, label="cycles begin in the PDE")
    ax.axhline(data.even_threshold, color=TIER_COLOURS["ode"], linestyle="--", label="cycles begin in the ODE")
    ax.text(0.3, 7, "cycles", ha="center")
    ax.text(0.75, 1.5, "at rest", ha="center")
    ax.set(ylabel="carrying capacity", ylim=(0, 11))
    _label_bites(ax)
    style.legend(ax)
    return figure


class Simulated(NamedTuple):
    """The IBM's means as (bite, run, population), the PDE's equilibria, and the first bite's means with a large gut."""

    means: Floats
    rests: Floats
    large_gut: Floats


def simulated(effort: Effort) -> Simulated:
    """Fig. 2's chain without mixing, at three bites, with steps of 0.001, a memory of 100 steps, and a gut that holds
    half the bite times a density of 1. Each run starts at the PDE's equilibrium with even patches, and is averaged from
    time 20 to 80. The smallest bite is run again with the paper's gut, which holds about 40 such bites.
    """
    rests = [reach_at_rest("pde", bite, 2.4)[0] for bite in SIMULATED]

    def means(row: int, gut: float) -> Floats:
        values = _IBM | {BITE: SIMULATED[row], _GUT: gut, "ibm.size": _SIDES[row]} | starting_at(rests[row])
        return np.asarray(replicated(chain(values), [], effort, RUNS).means(_BURN_IN)[0])

    small = [means(row, bite / 2) for row, bite in enumerate(SIMULATED)]
    return Simulated(np.array(small), np.array(rests), means(0, 3.0))


def draw_simulated(data: Simulated) -> Figure:
    figure, axes = style.new_figure(1, 2)
    for level, (ax, name) in enumerate(zip(axes, LEVELS, strict=False)):
        estimates = [mean_of(each) for each in data.means[..., level]]
        ax.plot(SIMULATED, data.rests[:, level], "_", color="black", markersize=18, label="PDE")
        draw_estimates(ax, SIMULATED, estimates, color=COLOURS[name], linestyle="none", label="IBM")
        ax.set(ylabel=f"mean density of {name}", ylim=(0, 1.1 * data.rests[:, level].max()))
        _label_bites(ax)
        style.legend(ax)
    return figure


def _agreement(row: int, level: int) -> Check:
    return Check(
        f"Mean of {LEVELS[level]} at a bite of {SIMULATED[row]:g}, IBM over PDE",
        lambda data: mean_of(data.means[row, :, level] / data.rests[row, level]),
        Near(1, 0.05),
    )


CLAIMS = [
    Claim(
        "nisbet.bites-continuum",
        "nisbet",
        BEYOND,
        "As the bite shrinks, the PDE's equilibrium moves steadily to the ODE's. At a bite of one half the reach holds "
        "about twice the grazers that it does when visits empty patches.",
        continuum,
        [
            Check(
                "Least widening of a gap to the ODE, bite by bite",
                lambda data: np.diff(data.gaps().T).min(),
                Between(0),
            ),
            Check(
                "Power of the bite to which small gaps are proportional",
                lambda data: slope(BITES[:2], data.gaps()[:2]),
                Near(1, 0.01),
                source=Source.DERIVED,
            ),
            Check(
                "Producers and grazers at a bite of one half",
                lambda data: data.states[HALF],
                Near([0.66018826, 1.40237601], 1e-7),
                source=Source.INDEPENDENT,
            ),
            Check(
                "Grazers at a bite of one half over those at a whole bite",
                lambda data: data.states[HALF, 1] / data.states[-1, 1],
                Between(1.5, 2.5),
            ),
        ],
        draw_states,
    ),
    Claim(
        "nisbet.bites-cycles",
        "nisbet",
        BEYOND,
        "The cycles that patchiness puts off return as the bite shrinks, and mostly while it is still large: at a bite "
        "of one half the threshold has come over four fifths of the way back to the ODE's.",
        continuum,
        [
            Check(
                "Least rise in the Hopf point, bite by bite", lambda data: np.diff(data.thresholds).min(), Between(0)
            ),
            Check(
                "Hopf point at a bite of a thousandth, over the ODE's",
                lambda data: data.thresholds[0] / data.even_threshold,
                Near(1, 1e-3),
                source=Source.OTHER_TIER,
            ),
            Check(
                "Hopf point at a bite of one half",
                lambda data: data.thresholds[HALF],
                Near(3.516355, 1e-5),
                source=Source.INDEPENDENT,
            ),
            Check(
                "Share of the way back to the ODE's, at a bite of one half",
                lambda data: (
                    (data.thresholds[-1] - data.thresholds[HALF]) / (data.thresholds[-1] - data.even_threshold)
                ),
                Between(0.8),
            ),
        ],
        draw_thresholds,
    ),
    Claim(
        "nisbet.bites-ibm",
        "nisbet",
        BEYOND,
        "With short steps, a long memory and a small gut, the IBM's means are within 5% of the PDE's at small, half "
        "and large bites. A gut that holds many bites leaves fewer grazers.",
        simulated,
        [
            *(_agreement(row, level) for row in range(len(SIMULATED)) for level in range(2)),
            Check(
                "Mean of grazers at a bite of 0.1 with the paper's gut, IBM over PDE",
                lambda data: mean_of(data.large_gut[:, 1] / data.rests[0, 1]),
                Between(high=0.95),
                source=Source.STATEMENT,
            ),
        ],
        draw_simulated,
        source=Source.OTHER_TIER,
        note="Grazers are sated sooner where food is rich, so with a large gut and small bites the lattice can part "
        "into rich and poor areas. The PDE has no space, and cannot show that.",
    ),
]
