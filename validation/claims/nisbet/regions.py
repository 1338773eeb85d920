"""Maps of where the ODE and the PDE cycle, and of where they have alternative states."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from grazelab.analysis.bifurcation.api import gradient
from grazelab.core.scenario import Scenario
from grazelab.core.types import Floats
from grazelab.experiments.running import run
from grazelab.validation.claim import Check, Claim, Effort, Printed, Source
from grazelab.validation.claims.nisbet.common import CAPACITY, TIER_COLOURS, TIERS, chain
from grazelab.validation.criteria import Between, Near
from grazelab.viz import style

IMMIGRATION = "grazers.immigration"
RICHEST = 20.0
ARRIVALS = np.array([0.01, 0.05, 0.1, 0.18, 0.26, 0.35, 0.45, 0.53, 0.58])
CAPACITIES = np.array([1.5, 2, 3, 6, 8, 10, 12, 16, RICHEST])
ONLY_PATCHY = {CAPACITY: 16.0, IMMIGRATION: 1.4}  # below r / sigma, so the ODE cannot have two states
# The PDE's area over the ODE's, from the Laplace transform of eq. A.9 on fine grids (tests/validation/test_nisbet.py).
CYCLE_SHARE, TWO_STATE_SHARE = 0.227, 0.0415
GRID_ERROR = 0.02  # on the nine lines used here, that method itself is 1.4% and 1.3% from its values on fine grids


def _thresholds(scenario: Scenario, tier: str, kind: str, key: str, low: float, high: float) -> list[float]:
    events = gradient(scenario, key, low, high, tier=tier, points=5, cycles=False).events
    return [event.at for event in events if event.kind == kind]


def onsets(effort: Effort) -> dict[str, Floats]:
    """Fig. 2's chain without mixing. At each of nine rates of grazer immigration, `gradient` locates the Hopf point
    between K = 1 and 20 in both tiers.
    """

    def onset(tier: str, rate: float) -> float:
        (capacity,) = _thresholds(chain({IMMIGRATION: rate}), tier, "hopf", CAPACITY, 1, RICHEST) or [RICHEST]
        return capacity

    return {tier: np.array([onset(tier, rate) for rate in ARRIVALS.tolist()]) for tier in TIERS}


def draw_onsets(hopf: dict[str, Floats]) -> Figure:
    figure, ax = style.new_figure()
    for tier in TIERS:
        ax.fill_betweenx(
            ARRIVALS, hopf[tier], RICHEST, color=TIER_COLOURS[tier], label=f"{style.TIER_NAMES[tier]} cycles"
        )
        ax.plot(np.where(hopf[tier] < RICHEST, hopf[tier], np.nan), ARRIVALS, ".", color="black")
    ax.plot([1, 2.4, 3], [0.1] * 3, "x", color="black", label="Fig. 2")
    ax.set(xlabel="carrying capacity", ylabel="grazer immigration", xlim=(0, RICHEST), ylim=ARRIVALS[[0, -1]])
    style.legend(ax)
    return figure


class Windows(NamedTuple):
    """By tier: the two folds at each K, nan if there are none; and the producers left by two starts at ONLY_PATCHY."""

    folds: dict[str, Floats]
    ends: dict[str, Floats]

    def area(self, tier: str) -> float:
        return float(np.trapezoid(np.nan_to_num(np.ptp(self.folds[tier], axis=1)), CAPACITIES))


def windows(effort: Effort) -> Windows:
    """nisbet-two-states. At each of nine values of K, `gradient` locates the two folds along grazer immigration in both
    tiers. At K = 16 and I_G = 1.4, each tier is also run from scarce and from abundant producers.
    """

    def folds(tier: str, capacity: float) -> list[float]:
        return (
            _thresholds(chain({CAPACITY: capacity}, "two-states"), tier, "fold", IMMIGRATION, 0.5, 10) or [np.nan] * 2
        )

    def end(tier: str, start: float) -> float:
        values = ONLY_PATCHY | {"producers.initial": start, "run.duration": 400}
        return float(run(chain(values, "two-states"), tier)["producers"][-1])

    return Windows(
        {tier: np.array([folds(tier, capacity) for capacity in CAPACITIES.tolist()]) for tier in TIERS},
        {tier: np.array([end(tier, 0.01), end(tier, ONLY_PATCHY[CAPACITY])]) for tier in TIERS},
    )


def draw_windows(data: Windows) -> Figure:
    figure, ax = style.new_figure()
    for tier in TIERS:
        label = f"two states in the {style.TIER_NAMES[tier]}"
        ax.fill_between(CAPACITIES, *data.folds[tier].T, color=TIER_COLOURS[tier], label=label)
        ax.plot(CAPACITIES, data.folds[tier], ".", color="black", markersize=4)
    ax.plot(6, 2, "x", color="black", label="nisbet-two-states")
    ax.plot(*ONLY_PATCHY.values(), "+", color="black", label="run from two starts")
    ax.set(xlabel="carrying capacity", ylabel="grazer immigration", xlim=(0, RICHEST), ylim=0)
    style.legend(ax)
    return figure


def _folds_of_eq7(capacity: float) -> Floats:
    """The turning points of the isocline G = (I/A + r - rA/K)(1 + A), with I = 0.02 and r = 1.5."""
    turns = np.roots([-3 / capacity, 1.5 * (1 - 1 / capacity), 0, -0.02]).real
    turns = np.sort(turns[turns > 0])
    return np.asarray((0.02 / turns + 1.5 * (1 - turns / capacity)) * (1 + turns))


CLAIMS = [
    Claim(
        "nisbet.cycle-region",
        "nisbet",
        "Producer-grazer oscillations",
        "Patchiness shrinks the region in which producers and grazers cycle, but does not remove it.",
        onsets,
        [
            Check(
                "The ODE's Hopf point at I_G = 0.1", lambda hopf: hopf["ode"][ARRIVALS == 0.1], Near(2.77620551, 1e-6)
            ),
            Check(
                "The PDE's",
                lambda hopf: hopf["pde"][ARRIVALS == 0.1],
                Near(9.812721, 1e-5),
            ),
            Check(
                "Least K that the PDE needs beyond the ODE's, where it cycles",
                lambda hopf: (hopf["pde"] - hopf["ode"])[hopf["pde"] < RICHEST].min(),
                Between(low=0),
                source=Source.PAPER,
            ),
            Check(
                "Area of the PDE's region over the ODE's",
                lambda hopf: (
                    np.trapezoid(RICHEST - hopf["pde"], ARRIVALS) / np.trapezoid(RICHEST - hopf["ode"], ARRIVALS)
                ),
                Near(CYCLE_SHARE, GRID_ERROR),
                Printed(Between(high=1), "less likely"),
            ),
        ],
        draw_onsets,
        kind="result",
        source=Source.INDEPENDENT,
    ),
    Claim(
        "nisbet.two-state-region",
        "nisbet",
        "Multiple equilibria",
        "With our parameters, patchiness shrinks the region of alternative states to 4% of its area and moves it to "
        "lighter grazing. In a rich reach it can therefore create a second state.",
        windows,
        [
            Check(
                "The ODE's folds at K = 6, against eq. 7",
                lambda data: data.folds["ode"][CAPACITIES == 6][0],
                Near(_folds_of_eq7(6), 1e-6),
            ),
            Check(
                "Area of the PDE's region over the ODE's",
                lambda data: data.area("pde") / data.area("ode"),
                Near(TWO_STATE_SHARE, GRID_ERROR),
                Printed(Between(high=1), "a much smaller region"),
                Source.INDEPENDENT,
            ),
            Check(
                "Producers from the high over the low start; ODE",
                lambda data: data.ends["ode"][1] / data.ends["ode"][0],
                Near(1, 1e-6),
            ),
            Check(
                "Producers from the high over the low start; PDE",
                lambda data: data.ends["pde"][1] / data.ends["pde"][0],
                Between(low=2),
                source=Source.STATEMENT,
            ),
        ],
        draw_windows,
        kind="finding",
        source=Source.DERIVED,
        note="This confirms the paper, which means by less likely that the region is much smaller. It does not say "
        "that one region lies inside the other.",
    ),
]
