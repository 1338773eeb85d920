"""The invasion with real individuals, who need no threshold to die out."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from scipy.integrate import trapezoid

from grazelab.core.result import Result
from grazelab.core.types import Array, Floats
from grazelab.experiments.running import run
from grazelab.validation.claim import Check, Claim, Effort, Source
from grazelab.validation.claims.nisbet.common import draw_estimates, replicated, stepping
from grazelab.validation.claims.noonburg.forms import KEYS, logistic
from grazelab.validation.confidence_intervals import difference_of, mean_of, share_of
from grazelab.validation.criteria import Between, Near
from grazelab.viz import style

_THRESHOLD, _BOUNDARY = 1e-5, 0.60897  # the paper's rule, and the d2 of Fig. 3A that just meets it
_SIZES = np.array([18, 24, 34, 48, 68])
_STEP, _SCALE = 0.05, 10
_PREY = _SIZES**2 * _STEP * _SCALE * 0.3
# The theory takes the other populations from the ODE, and over 7,000 runs it was 0.023 +- 0.005 too high. The mean of
# 2,000 runs has a standard error of 0.01, so this margin raises a false alarm about twice in 10,000.
_MARGIN = 0.08

# Laplace's method for Kendall's integral. At the trough N1 dies as fast as it is born, at b1 c1 R = d2/3, and its
# growth rate rises as the predator starves, at D (d2/3 - d1).
_EVEN_ODDS = math.log(2) * _BOUNDARY / 3 / _THRESHOLD * math.sqrt(2 * math.pi / (0.03 * (_BOUNDARY / 3 - 0.1)))


@dataclass(frozen=True)
class Losses:
    """Whether each run lost N1, as (size, replicate); the ODE's run; and the ODE's at the paper's boundary."""

    lost: Array
    ode: Result
    boundary: Result


def invasions(effort: Effort) -> Losses:
    """N2 arrives at density 0.05 in the chain of Fig. 3A, with d2 = 1.3, a mixed resource and 49 to 694 of N1."""
    timing = {"run.snapshot_every": 0, "run.record_every": 1}
    lattice = stepping(_STEP) | {"ibm.population_scale": _SCALE}
    web = logistic(d2=1.3).with_values(timing | lattice | {"species.N2.initial": 0.05, "run.duration": 60})
    points = [{"ibm.size": size} for size in _SIZES.tolist()]
    runs = replicated(web.with_values({"run.record_every": 60}), points, effort, 400)
    boundary = logistic(d2=_BOUNDARY).with_values(timing | {"run.duration": 120})
    return Losses(runs["N1"][..., -1] == 0, run(web, "ode"), run(boundary, "ode"))


def _hazard(ode: Result) -> float:
    """Minus the log of the chance that one individual's line dies out, at the ODE's rates (Kendall 1948)."""
    deaths = ode.scenario[KEYS["d1"]] + ode.scenario[KEYS["s1"]] * ode["P"]
    return math.log1p(1 / trapezoid(deaths * ode["N1"][0] / ode["N1"], ode.time))


def _chance(ode: Result, prey: Floats) -> Floats:
    return np.exp(-_hazard(ode) * prey)


def _trough(ode: Result) -> float:
    return float(ode["N1"].min() / ode["N1"][0])


def _draw(found: Losses) -> Figure:
    figure, ax = style.new_figure(size=(8.5, 3.6))
    prey = np.geomspace(10, 1e7, 200)
    cases = {"d2 = 1.3": found.ode, "d2 = 0.609, the paper's limit": found.boundary}
    for colour, (name, ode) in zip(style.PALETTE[1:], cases.items(), strict=False):
        ax.semilogx(prey, _chance(ode, prey), color=colour, label=name)
        ax.axvline(1 / _trough(ode), color=colour, linestyle=":", label="  its trough is one individual")
    shares = [share_of(runs.sum(), len(runs)) for runs in found.lost]
    draw_estimates(ax, _PREY, shares, color=style.PALETTE[6], linestyle="none", label="IBM, d2 = 1.3")
    ax.set(xlabel="Individuals of N1 before the invasion", ylabel="Chance of losing N1")
    ax.set_title("Curves are the theory of births and deaths")
    style.legend(ax)
    return figure


CLAIMS = [
    Claim(
        "noonburg.individuals",
        "noonburg",
        "beyond the paper",
        "In our IBM the chance of losing the vulnerable prey falls with its numbers, as the theory of births and "
        "deaths says. A small population is lost in a trough far above the paper's threshold of 1e-5, which by that "
        "theory gives even odds to a population of about 600,000.",
        invasions,
        [
            Check(
                "The ODE's trough over N1 before",
                lambda found: _trough(found.ode),
                Between(100 * _THRESHOLD),
                source=Source.STATEMENT,
            ),
            Check(
                "Chance of loss among 49",
                lambda found: share_of(found.lost[0].sum(), len(found.lost[0])),
                Between(0.5),
                source=Source.STATEMENT,
            ),
            Check(
                "Its fall from 49 to 694",
                lambda found: difference_of(*found.lost[[0, -1]]),
                Between(0.25),
                source=Source.STATEMENT,
            ),
            Check(
                "Chance of loss less that of the theory, over all sizes",
                lambda found: mean_of((found.lost - _chance(found.ode, _PREY)[:, None]).ravel()),
                Near(0, absolute=_MARGIN),
            ),
            Check(
                "Individuals with even odds where the trough is 1e-5, by the theory",
                lambda found: math.log(2) / _hazard(found.boundary),
                Near(_EVEN_ODDS, 0.1),
            ),
        ],
        _draw,
        kind="finding",
        source=Source.DERIVED,
        note="The paper chose its threshold for large populations, and says that small ones are lost more easily.",
    )
]
