"""Maps of where the ODE and the PDE cycle, and of where they have alternative states."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from grazelab.analysis.bifurcation.api import gradient
from grazelab.analysis.bifurcation.diagram_results import Diagram, Region
from grazelab.core.scenario import Scenario
from grazelab.core.types import Floats
from grazelab.experiments.running import run
from grazelab.validation.claim import Check, Claim, Effort, Printed, Source
from grazelab.validation.claims.nisbet.common import CAPACITY, TIERS, chain
from grazelab.validation.criteria import Between, Near
from grazelab.viz import style
from grazelab.viz.diagram_figures import draw_diagram

IMMIGRATION = "grazers.immigration"
RICHEST = 20.0
ONLY_PATCHY = {CAPACITY: 16.0, IMMIGRATION: 1.4}  # below r / sigma, so the ODE cannot have two states
# The PDE's area over the ODE's, from the Laplace transform of eq. A.9 on fine grids (tests/validation/test_nisbet.py).
CYCLE_SHARE, TWO_STATE_SHARE = 0.227, 0.0415
SHARE_ERROR = 0.005  # relative; those values are rounded to 0.2%


class Maps(NamedTuple):
    """By tier: the diagram over K and I_G, and the thresholds along one line of it."""

    diagrams: dict[str, Diagram]
    thresholds: dict[str, list[float]]

    def ratio(self) -> float:
        """The area in which there is not simply one stable state, in the PDE over the ODE."""
        mixed, patchy = (sum(each.share for each in _beyond(self.diagrams[tier])) for tier in ("ode", "pde"))
        return patchy / mixed


def _beyond(diagram: Diagram) -> list[Region]:
    return [each for each in diagram.regions if [state.stability for state in each.states or ()] != ["stable"]]


def _maps(scenario: Scenario, arrivals: tuple[float, float], line: tuple[str, float, float]) -> Maps:
    return Maps(
        {
            tier: gradient(scenario, CAPACITY, 1, RICHEST, against=(IMMIGRATION, *arrivals), tier=tier, points=11)
            for tier in TIERS
        },
        {
            tier: [event.at for event in gradient(scenario, *line, tier=tier, points=5, cycles=False).events]
            for tier in TIERS
        },
    )


def onsets(effort: Effort) -> Maps:
    """Fig. 2's chain without mixing. In both tiers, `gradient` follows the Hopf curve over K from 1 to 20 and grazer
    immigration from 0.01 to 0.58, and locates the Hopf point at the paper's immigration.
    """
    return _maps(chain({}), (0.01, 0.58), (CAPACITY, 1, RICHEST))


def _least_delay(maps: Maps) -> float:
    (mixed,), (patchy,) = (maps.diagrams[tier].curves for tier in ("ode", "pde"))
    return float(np.min(patchy.points[:, 0] - np.interp(patchy.points[:, 1], mixed.points[:, 1], mixed.points[:, 0])))


def _draw(maps: Maps, outcome: str, marks: dict[str, tuple[list[float], list[float]]]) -> Figure:
    """The two tiers' diagrams, one above the other, with some points marked."""
    figure, axes = style.new_figure(len(TIERS), size=(8.5, 6.5), sharex=True)
    for tier, ax in zip(TIERS, axes, strict=True):
        for (label, points), marker in zip(marks.items(), "x+", strict=False):
            ax.plot(*points, marker, color="black", label=label, zorder=3)
        draw_diagram(maps.diagrams[tier], ax=ax).set_title(f"{outcome} in the {style.TIER_NAMES[tier]}")
    axes[0].set_xlabel("")
    return figure


def draw_onsets(maps: Maps) -> Figure:
    return _draw(maps, "Cycles", {"Fig. 2": ([1, 2.4, 3], [0.1] * 3)})


class Windows(NamedTuple):
    """The maps, and by tier the producers left by two starts at ONLY_PATCHY."""

    maps: Maps
    ends: dict[str, Floats]


def windows(effort: Effort) -> Windows:
    """nisbet-two-states. In both tiers, `gradient` follows the folds over K from 1 to 20 and grazer immigration, and
    locates them at K = 6. At K = 16 and I_G = 1.4, each tier is also run from scarce and from abundant producers.
    """

    def end(tier: str, start: float) -> float:
        values = ONLY_PATCHY | {"producers.initial": start, "run.duration": 400}
        return float(run(chain(values, "two-states"), tier)["producers"][-1])

    return Windows(
        _maps(chain({}, "two-states"), (0.5, 9), (IMMIGRATION, 0.5, 9)),
        {tier: np.array([end(tier, 0.01), end(tier, ONLY_PATCHY[CAPACITY])]) for tier in TIERS},
    )


def draw_windows(data: Windows) -> Figure:
    marks = {
        "nisbet-two-states": ([6.0], [2.0]),
        "run from two starts": ([ONLY_PATCHY[CAPACITY]], [ONLY_PATCHY[IMMIGRATION]]),
    }
    return _draw(data.maps, "Alternative states", marks)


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
            Check("The ODE's Hopf point at I_G = 0.1", lambda maps: maps.thresholds["ode"], Near([2.77620551], 1e-6)),
            Check(
                "The PDE's",
                lambda maps: maps.thresholds["pde"],
                Near([9.812721], 1e-5),
            ),
            Check(
                "Least K that the PDE needs beyond the ODE's, where it cycles",
                _least_delay,
                Between(low=0),
                source=Source.PAPER,
            ),
            Check(
                "Area of the PDE's region over the ODE's",
                Maps.ratio,
                Near(CYCLE_SHARE, SHARE_ERROR),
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
                lambda data: data.maps.thresholds["ode"],
                Near(_folds_of_eq7(6), 1e-6),
            ),
            Check(
                "Area of the PDE's region over the ODE's",
                lambda data: data.maps.ratio(),
                Near(TWO_STATE_SHARE, SHARE_ERROR),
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
