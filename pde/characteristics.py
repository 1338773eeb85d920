"""Following patches along the characteristics of the patch-age PDE, back in time from a chosen moment.

Between visits every patch obeys a' = p(t) + b(t) a - c(t) a^2, where p is the inflow plus mixing x the mean. That is a
Riccati equation, so its flow is one Moebius map a -> (alpha a + beta) / (gamma a + delta) for all the patches of a
class, and a patch that was emptied at the start of the map now holds beta / delta.

Here `laws` are (class, power, term): the terms of a `Law` as polynomials in the fraction of a step. Without forcing
they are of degree 0.
"""

from typing import NamedTuple

import numpy as np

from grazelab.core import limits
from grazelab.core.jit import no_refcount, optimise_for_size
from grazelab.core.regrowth import relaxation_rate
from grazelab.core.types import Floats

PANEL_NODES = 5
MOST_FOLDS = 600.0  # how far one trace may go, in e-folding times; beyond it a map's entries would overflow
TINY = 1e-250
_NOTHING = 1e-200  # a biomass below which the past of a vanishing resource is not traced
_FULLEST = limits.MAGNITUDE**2  # no patch holds more, whatever the forcing: the largest inflow for the longest time
REACHED_START, FORGOTTEN, TOO_LONG = range(3)

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(PANEL_NODES)
GAPS = np.diff(np.concatenate([[-1], _NODES, [1]])) / 2  # between the ends and the nodes of a panel
_OFFSET = np.sqrt(0.15)  # of the outer nodes of the three-point Gauss rule

Law = tuple[float, float, float, float]  # inflow, growth rate less loss, growth rate over capacity, mixing
Generator = tuple[float, float, float]  # (x, y, z) stands for the matrix [[x, y], [z, -x]]


class TracedCohorts(NamedTuple):
    """What a trace finds: cohorts at Gauss nodes of age, youngest first, and the maps over the time it covered."""

    weight: Floats  # (class, cohort): share of the class's patches
    biomass: Floats  # (class, cohort)
    scratch: Floats  # (cohort,)
    maps: Floats  # (class, 4): alpha, beta, gamma, delta


def new_traced_cohorts(classes: int, panel: float, spare: int) -> TracedCohorts:
    """Room for the longest trace with panels of this width, and for `spare` more cohorts."""
    room = PANEL_NODES * (int(MOST_FOLDS / panel) + 2) + spare
    return TracedCohorts(np.empty((classes, room)), np.empty((classes, room)), np.empty(room), np.empty((classes, 4)))


@no_refcount
def polynomial(coefficients: Floats, x: float) -> float:
    """The value at x, with the constant term first."""
    total = 0.0
    for power in range(len(coefficients) - 1, -1, -1):
        total = total * x + coefficients[power]
    return total


@no_refcount
def law_at(laws: Floats, kind: int, x: float) -> Law:
    """The law of one class at the fraction x of a step."""
    inflow = linear = crowding = mixing = 0.0
    for power in range(laws.shape[1] - 1, -1, -1):
        inflow, linear = inflow * x + laws[kind, power, 0], linear * x + laws[kind, power, 1]
        crowding, mixing = crowding * x + laws[kind, power, 2], mixing * x + laws[kind, power, 3]
    return max(inflow, 0.0), linear, max(crowding, 0.0), max(mixing, 0.0)


@no_refcount
def image(maps: Floats, kind: int, biomass: float) -> float:
    """What a patch of one class holds now, if it held this biomass at the start of the map and was not visited."""
    return float((maps[kind, 0] * biomass + maps[kind, 1]) / (maps[kind, 2] * biomass + maps[kind, 3]))


@no_refcount
def _bracket(p: Generator, q: Generator) -> Generator:
    return p[1] * q[2] - q[1] * p[2], 2 * (p[0] * q[1] - q[0] * p[1]), 2 * (p[2] * q[0] - q[2] * p[0])


@no_refcount
def _combined(a: float, p: Generator, b: float, q: Generator) -> Generator:
    return a * p[0] + b * q[0], a * p[1] + b * q[1], a * p[2] + b * q[2]


@no_refcount
def _magnus(early: Generator, middle: Generator, late: Generator) -> Generator:
    """The sixth-order Magnus exponent (Blanes, Casas & Ros 2000), from the generators at three Gauss nodes."""
    slope = _combined(0.5 / _OFFSET, late, -0.5 / _OFFSET, early)
    bend = _combined(10 / 3, _combined(1.0, late, 1.0, early), -20 / 3, middle)
    first = _bracket(middle, slope)
    second = _bracket(middle, _combined(1.0, first, 2.0, bend))
    third = _bracket(
        _combined(1.0, first, -1.0, _combined(20.0, middle, 1.0, bend)), _combined(1.0, slope, -1 / 60, second)
    )
    return _combined(1.0, middle, 1.0, _combined(1 / 12, bend, 1 / 240, third))


@no_refcount
def _generator(law: Law, mean: float, length: float) -> Generator:
    return length * (law[1] - law[3]) / 2, length * (law[0] + law[3] * mean), length * law[2]


@no_refcount
def extend(maps: Floats, laws: Floats, log_mean: Floats, emptying: Floats, span: float, at: float, gap: float) -> float:
    """Start the maps at the fraction `at` - `gap` of a step, in place of `at`. Gives the integral of mu in between."""
    middle, length = at - gap / 2, span * gap
    early, late = middle - _OFFSET * gap, middle + _OFFSET * gap
    forced = laws.shape[1] > 1
    varies = forced or laws[0, 0, 3] > 0
    before = mean = after = 0.0
    if varies:
        before, mean = np.exp(polynomial(log_mean, early)), np.exp(polynomial(log_mean, middle))
        after = np.exp(polynomial(log_mean, late))
    for kind in range(len(laws)):
        first = law = last = laws[kind, 0, 0], laws[kind, 0, 1], laws[kind, 0, 2], laws[kind, 0, 3]
        if forced:
            first, law, last = law_at(laws, kind, early), law_at(laws, kind, middle), law_at(laws, kind, late)
        x, y, z = _generator(law, mean, length)
        if varies:
            x, y, z = _magnus(_generator(first, before, length), (x, y, z), _generator(last, after, length))
        # The exponential is a multiple of 1 + Omega tanh(s)/s. Panels keep s small, where this Pade form is exact.
        square = x * x + y * z
        ratio = (945 + square * (105 + square)) / (945 + square * (420 + 15 * square))
        for row in (0, 2):
            left, right = maps[kind, row], maps[kind, row + 1]
            maps[kind, row] = left + ratio * (left * x + right * z)
            maps[kind, row + 1] = right + ratio * (left * y - right * x)
    outer = polynomial(emptying, early) + polynomial(emptying, late)
    return length * max(5 * outer + 8 * polynomial(emptying, middle), 0.0) / 18


@no_refcount
def folds_within(laws: Floats, log_mean: Floats, emptying: Floats, span: float, upto: float) -> float:
    """The first part `upto` of a step, in e-folding times of the fastest change in a cohort's weight or biomass."""
    optimise_for_size()
    start, end = log_mean[0], polynomial(log_mean, upto)
    mean, fastest, pulled = np.exp(max(start, end)), 0.0, 0.0
    for kind in range(len(laws)):
        for power in range(laws.shape[1]):  # as many times as there are terms in a polynomial
            inflow, linear, crowding, mixing = law_at(laws, kind, upto * power / max(laws.shape[1] - 1, 1))
            fastest = max(fastest, relaxation_rate(inflow + mixing * mean, linear - mixing, crowding))
            if mixing > 0:
                pulled = abs(end - start)
    return float(span * upto * (fastest + max(emptying[0], polynomial(emptying, upto), 0.0)) + pulled)


@no_refcount
def trace(
    laws: Floats,
    share: Floats,
    log_mean: Floats,
    emptying: Floats,
    span: float,
    upto: float,
    panel: float,
    neglect: float,
    traced: TracedCohorts,
) -> tuple[int, float, int]:
    """Fill `traced` with the patches emptied in the first part `upto` of a step, and extend its maps over that time.

    `log_mean` and `emptying` are polynomials in the fraction of the step. A panel is `panel` e-folding times wide.
    The trace ends early, as FORGOTTEN, once what older patches held, however much, can change the mean by no more
    than the part `neglect`; they then make one last cohort. So stiff rates cost no more than a few panels.

    Gives the number of cohorts, the share of patches not emptied in the time covered, and how the trace ended.
    """
    optimise_for_size()
    weight, biomass, _, maps = traced
    if span * upto == 0:
        return 0, 1.0, REACHED_START
    folds = folds_within(laws, log_mean, emptying, span, upto)
    if not folds < np.inf:
        return 0, 1.0, TOO_LONG
    panels = np.floor(folds / panel) + 1
    width = upto / panels
    count, visits, held, at, ending = 0, 0.0, 0.0, upto, TOO_LONG
    for done in range(1, int(MOST_FOLDS / panel) + 2):
        for node in range(PANEL_NODES + 1):
            gap = width * GAPS[node]
            visits += extend(maps, laws, log_mean, emptying, span, at, gap)
            at -= gap
            if node < PANEL_NODES:
                unvisited = np.exp(-visits)
                emptied = max(polynomial(emptying, at), 0.0)  # the boundary condition n(0, t) = mu
                for kind in range(len(laws)):
                    weight[kind, count] = emptied * unvisited * span * width * _WEIGHTS[node] / 2
                    biomass[kind, count] = maps[kind, 1] / maps[kind, 3]
                    held += share[kind] * weight[kind, count] * biomass[kind, count]
                count += 1
        rest = np.exp(-visits)
        if done >= panels:
            return count, rest, REACHED_START
        least = most = 0.0
        for kind in range(len(laws)):
            least += share[kind] * rest * image(maps, kind, 0.0)
            most += share[kind] * rest * image(maps, kind, _FULLEST)
        if most - least <= neglect * (held + least) + _NOTHING:
            ending = FORGOTTEN
            break
    for kind in range(len(laws)):
        weight[kind, count] = np.exp(-visits)
        biomass[kind, count] = image(maps, kind, np.exp(polynomial(log_mean, at)))
    return count + 1, np.exp(-visits), ending
