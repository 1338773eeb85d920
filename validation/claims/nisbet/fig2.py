"""Figure 2: the three models side by side. The expected values come from programs independent of grazelab."""

from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from grazelab.core.types import Floats
from grazelab.experiments.running import run
from grazelab.validation.claim import Check, Claim, Effort, Refuted, Source
from grazelab.validation.claims.nisbet.common import (
    CAPACITY,
    MIXED,
    MIXING,
    SHORT_MEMORY,
    Values,
    by_level,
    chain,
    draw_levels,
    replicated,
)
from grazelab.validation.confidence_intervals import Estimate, mean_of, ratio_of
from grazelab.validation.criteria import Between, Near
from grazelab.viz import style

CAPACITIES = (1.0, 2.4, 3.0)
DURATION, BURN_IN, SHOWN = 600, 100, 150
ROWS: dict[str, tuple[str, Values]] = {
    "ODE": ("ode", {}),
    "PDE, mixing 50": ("pde", {MIXING: 50.0}),
    "IBM, mixed": ("ibm", MIXED),
    "PDE, unmixed": ("pde", {}),
    "IBM, long memory": ("ibm", {}),
    "IBM, short memory": ("ibm", SHORT_MEMORY),
}
EQUILIBRIA = {
    ("ODE", 1.0): (0.5854567, 1.040022),
    ("ODE", 2.4): (0.7298606, 1.853095),
    ("PDE, mixing 50", 1.0): (0.5839377, 1.033722),
    ("PDE, mixing 50", 2.4): (0.7287279, 1.844718),
    ("PDE, unmixed", 1.0): (0.3981648, 0.4916807),
    ("PDE, unmixed", 2.4): (0.5048076, 0.7532527),
    ("PDE, unmixed", 3.0): (0.526303, 0.8208844),
}
MEANS = {
    ("IBM, mixed", 1.0): (0.582, 1.04),
    ("IBM, long memory", 1.0): (0.406, 0.477),
    ("IBM, long memory", 2.4): (0.563, 0.72),
    ("IBM, short memory", 1.0): (0.545, 0.344),
    ("IBM, short memory", 2.4): (1.18, 0.463),
}
CYCLING = 0.15  # a standard deviation of producers that tells a cycle from the noise of the paper's lattice
Panel = tuple[str, float]  # a row and a carrying capacity


class Panels(NamedTuple):
    """The runs of the figure, as (replicate, time, population)."""

    time: Floats
    density: dict[Panel, Floats]

    def end(self, panel: Panel) -> Floats:
        return np.asarray(self.density[panel][0, -1])

    def means(self, panel: Panel, level: int) -> Floats:
        return np.asarray(self.density[panel][:, self.time >= BURN_IN, level].mean(axis=1))

    def swing(self, row: str) -> float | Estimate:
        spreads = self.density[row, CAPACITIES[-1]][:, self.time >= BURN_IN, 0].std(axis=1)
        return mean_of(spreads) if len(spreads) > 1 else float(spreads[0])


def six_rows(effort: Effort) -> Panels:
    """The caption's settings for 600 time units, with 12 seeds of each IBM; means are taken from time 100. The text
    names only K = 2.4, so we chose 1 and 3, on either side of it and of the ODE's Hopf point.
    """
    base = chain({"run.duration": DURATION})
    points = {(row, each): values | {CAPACITY: each} for row, (_, values) in ROWS.items() for each in CAPACITIES}
    random = [panel for panel in points if ROWS[panel[0]][0] == "ibm"]
    runs = replicated(base, [points[panel] for panel in random], effort, 12)
    density = dict(zip(random, runs.density, strict=True))
    for panel in points.keys() - random:
        density[panel] = run(base.with_values(points[panel]), ROWS[panel[0]][0]).density[None]
    return Panels(runs.time, density)


def draw_six_rows(panels: Panels) -> Figure:
    figure, axes = style.new_figure(len(ROWS), len(CAPACITIES), size=(9.5, 10), sharex=True, sharey=True)
    shown = panels.time <= SHOWN
    for row, row_axes in zip(ROWS, axes, strict=True):
        for capacity, ax in zip(CAPACITIES, row_axes, strict=True):
            draw_levels(ax, panels.time[shown], panels.density[row, capacity][0, shown], linewidth=1.1)
        row_axes[0].set(ylabel=f"{row}\ndensity", ylim=(0, 2.8), xlim=(0, SHOWN))
    for capacity, top, bottom in zip(CAPACITIES, axes[0], axes[-1], strict=True):
        top.set_title(f"K = {capacity:g}")
        bottom.set_xlabel("time")
    style.legend_below(figure, axes[0, 0].lines)
    return figure


def _long_run(panel: Panel) -> list[Check]:
    return by_level(
        "mean; {}, K = {:g}".format(*panel),
        lambda panels, level: mean_of(panels.means(panel, level)),
        [Near(mean, 0.02) for mean in MEANS[panel]],
    )


def _short_over_long(capacity: float) -> list[Check]:
    return by_level(
        f"short over long memory, K = {capacity:g}",
        lambda panels, level: ratio_of(
            *(panels.means((f"IBM, {memory} memory", capacity), level) for memory in ("short", "long"))
        ),
        [Between(low=1), Between(high=1)],
    )


def speeds(effort: Effort) -> tuple[float, Floats]:
    """The long-memory IBM at K = 2.4: once with steps of 0.022 patches, and 12 times with steps of 0.022 lattice
    widths, which is 2.8 patches.
    """
    creeping, striding = (chain({"run.duration": DURATION, "ibm.step_length": 0.022 * unit}) for unit in (1, 128))
    crept = run(creeping, "ibm", seed=effort.seed)
    return float(crept["producers"][crept.time >= BURN_IN].mean()), replicated(striding, [], effort, 12).means(BURN_IN)[
        0
    ]


CLAIMS = [
    Claim(
        "nisbet.fig2",
        "nisbet",
        "Fig. 2",
        "With producers mixed, all three models rest at low K and cycle at high K. Unmixed, the PDE and the IBM hold "
        "far fewer grazers and do not cycle.",
        six_rows,
        [
            *(
                Check("Final densities; {}, K = {:g}".format(*panel), partial(Panels.end, panel=panel), Near(end, 1e-5))
                for panel, end in EQUILIBRIA.items()
            ),
            *(check for panel in MEANS for check in _long_run(panel)),
            *(
                Check(
                    f"Standard deviation of producers over time; {row}, K = 3",
                    partial(Panels.swing, row=row),
                    Between(low=CYCLING) if tier == "ode" or MIXING in values else Between(high=CYCLING),
                    source=Source.PAPER,
                )
                for row, (tier, values) in ROWS.items()
            ),
        ],
        draw_six_rows,
        kind="result",
        source=Source.INDEPENDENT,
    ),
    Claim(
        "nisbet.short-memory",
        "nisbet",
        "Fig. 2, rows 5 and 6",
        "Grazers with a short memory leave after a few bare patches, so there are fewer of them and more producers.",
        six_rows,
        [check for capacity in CAPACITIES for check in _short_over_long(capacity)],
        kind="result",
        source=Source.PAPER,
    ),
    Claim(
        "nisbet.speed",
        "nisbet",
        "Fig. 2, caption",
        "The figure needs grazers that reach a new patch in every step. Given that, their speed hardly matters.",
        speeds,
        [
            Check(
                "Producers with steps of 0.022 patches, against K",
                lambda data: data[0],
                Near(2.4, 0.05),
                Refuted(Near(EQUILIBRIA["PDE, unmixed", 2.4][0], 0.25), "like the PDE"),
                Source.DERIVED,
            ),
            *by_level(
                "with steps of 2.8 patches, against the mean with 2.2",
                lambda data, level: mean_of(data[1][:, level]),
                [Near(mean, 0.03) for mean in MEANS["IBM, long memory", 2.4]],
            ),
        ],
        kind="misprint",
        source=Source.INDEPENDENT,
        correction="V = 0.022 is in some other unit than patches, since the text requires more than two patches a "
        "step. We use 2.2 patches; 0.022 lattice widths serves as well.",
    ),
]
