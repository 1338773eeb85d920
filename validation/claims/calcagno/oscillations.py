"""The two Hopf points, the cycle between them, and how competition changes their range."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from grazelab.analysis.bifurcation.api import equilibria
from grazelab.analysis.long_run.limit_cycles import Cycle
from grazelab.core.result import Result
from grazelab.experiments.running import run
from grazelab.validation.claim import Check, Claim, Effort, Source
from grazelab.validation.claims.calcagno import theory
from grazelab.validation.claims.calcagno.webs import EXAMPLES, RANKS, Symbols, survey, web
from grazelab.validation.claims.whole_web import Survey, gradient_figure, hopf_points, whole, whole_branches
from grazelab.validation.criteria import Equals, Near
from grazelab.viz import style

Surveys = dict[str, Survey]

_NAME = "cycling, equal"
# The numbers below are from an independent program, which found the cycle by shooting.
_HOPF, _FREQUENCIES = (0.61950996185, 3.682940747), (0.27094038833, 0.14207612461)
_PERIOD = 34.70028
_LEAST = (8.041342, 0.006196365, 0.0001663324, 2.014943, 0.1245145)
_GREATEST = (20.39542, 1.163143, 0.4773929, 4.80524, 0.5075775)
_WIDTHS = {"cycling": (2.769353, 3.063431, 3.989996), "calming": (0.3049797, 0.1717138, 0.0)}
_INSIDE = 0.004  # of a Hopf point's nu


class Cycles(NamedTuple):
    """The cycle at nu = 1.5 and a run onto it, and how the amplitude grows from each Hopf point."""

    middle: Cycle
    run: Result
    exponents: list[float]


def bifurcations(effort: Effort) -> Surveys:
    """Continuation in nu for two constructed webs, each with a superior, an equal and an inferior refuge plant."""
    highest = {"cycling": 6.5, "calming": 1.3}
    return {
        f"{name}, {rank}": survey(EXAMPLES[f"{name}, {rank}"], highest[name], cycles=f"{name}, {rank}" == _NAME)
        for name in highest
        for rank in RANKS
    }


def cycles(effort: Effort) -> Cycles:
    """Runs of calcagno-cycle until they repeat: as it stands, and 0.4% and 1.6% inside each Hopf point."""
    exponents = [amplitude_exponent(EXAMPLES[_NAME], at, side) for at, side in zip(_HOPF, (1, -1), strict=True)]
    series = run(web(EXAMPLES[_NAME]).with_values({"run.duration": 300, "run.record_every": 0.25}), "ode")
    return Cycles(_cycle(EXAMPLES[_NAME]), series, exponents)


def peaks(series: Result, name: str, period: float) -> int:
    """The number of maxima of a population in the last period of a run."""
    last = series[name][series.time > series.time[-1] - period]
    return int(((last > np.roll(last, 1)) & (last > np.roll(last, -1))).sum())


def amplitude_exponent(symbols: Symbols, hopf: float, side: int) -> float:
    """The power of the distance from a Hopf point with which the herbivore's cycle grows, on the side given as +-1."""
    found = [_cycle({**symbols, "nu": hopf * (1 + side * _INSIDE * far)}) for far in (1, 4)]
    near, far = (np.log(each.maximum["H"] / each.minimum["H"]) for each in found)
    return float(np.log(far / near) / np.log(4))


def _cycle(symbols: Symbols) -> Cycle:
    cycle = whole(equilibria(web(symbols))).cycle()
    if cycle is None or not cycle.settled:
        raise ValueError(f"the run at nu = {symbols['nu']:g} did not settle on a cycle")
    return cycle


def _widths(name: str) -> Check:
    def widths(surveys: Surveys) -> list[float]:
        return [float(np.ptp(hopf_points(surveys[f"{name}, {rank}"].gradient) or 0)) for rank in reversed(RANKS)]

    statistic = f"{name}: range of nu with cycles, for an inferior, equal and superior refuge plant"
    return Check(statistic, widths, Near(_WIDTHS[name], 1e-5))


def _series(data: Cycles) -> Figure:
    figure, ax = style.new_figure(size=(7.5, 3.6))
    for name, colour in style.colours(data.run.populations).items():
        ax.plot(data.run.time, data.run[name], color=colour, label=name)
    ax.set(xlabel="time", ylabel="density", yscale="log")
    style.legend(ax)
    return figure


CLAIMS = [
    Claim(
        "calcagno.hopf",
        "calcagno",
        "Fig. 7A",
        "Coexistence is stable at both ends of the window in nu, and cycles between two Hopf points.",
        bifurcations,
        [
            Check("nu at the Hopf points", lambda surveys: hopf_points(surveys[_NAME].gradient), Near(_HOPF, 1e-6)),
            Check(
                "Angular frequency there",
                lambda surveys: [2 * np.pi / each.period for each in surveys[_NAME].gradient.events if each.period],
                Near(_FREQUENCIES, 1e-6),
            ),
            Check(
                "Stable before, between and after them",
                lambda surveys: [each.stable.any() for each in whole_branches(surveys[_NAME].gradient)],
                Equals([True, False, True]),
                source=Source.PAPER,
            ),
        ],
        gradient_figure("nu", _NAME, populations=["H", "C"]),
        kind="result",
        source=Source.INDEPENDENT,
    ),
    Claim(
        "calcagno.supercritical",
        "calcagno",
        "Fig. 7A",
        "Both Hopf points are supercritical: a small cycle grows from each, as the square root of the distance.",
        cycles,
        [Check("Exponent of the herbivore's amplitude at each", lambda data: data.exponents, Near(0.5, absolute=0.05))],
        kind="result",
        source=Source.DERIVED,
    ),
    Claim(
        "calcagno.cycle",
        "calcagno",
        "Fig. 7B",
        "Both plants persist on the cycle, where the refuge plant peaks more than once in a period. The means of N, H "
        "and C are their values at the unstable equilibrium.",
        cycles,
        [
            Check("Period", lambda data: data.middle.period, Near(_PERIOD, 1e-4)),
            Check("Least N, P1, P2, H, C", lambda data: list(data.middle.minimum.values()), Near(_LEAST, 1e-4)),
            Check("Greatest N, P1, P2, H, C", lambda data: list(data.middle.maximum.values()), Near(_GREATEST, 1e-4)),
            Check(
                "Mean N, H, C",
                lambda data: [data.middle.mean[name] for name in "NHC"],
                Near(np.take(theory.interior(EXAMPLES[_NAME]), [0, 3, 4]), 1e-4),
                source=Source.DERIVED,
            ),
            Check(
                "Peaks of P1 and P2 in the last period",
                lambda data: [peaks(data.run, name, _PERIOD) for name in ("P1", "P2")],
                Equals([1, 2]),
            ),
        ],
        _series,
        kind="result",
        source=Source.INDEPENDENT,
    ),
    Claim(
        "calcagno.stabilising",
        "calcagno",
        "Fig. 6",
        "With our parameters, a competitive advantage for the refuge plant narrows and removes the range of cycles in "
        "one web. In another it widens the whole window of coexistence, and the range of cycles with it.",
        bifurcations,
        [_widths("calming"), _widths("cycling")],
        gradient_figure("nu", "calming, inferior", "calming, superior", populations=["P1", "P2", "H", "C"]),
        kind="finding",
        source=Source.INDEPENDENT,
        note="The paper says that it always tends to stabilise, of scenarios whose parameters we lack.",
    ),
]
