"""Following patches along the characteristics of the patch-age PDE, back in time from a chosen moment.

Between visits every patch obeys a' = p(t) + b a - c a^2, where p is the inflow plus mixing x the mean. That is a
Riccati equation, so its flow is one Moebius map a -> (alpha a + beta) / (gamma a + delta) for all the patches of a
class, and a patch that was emptied at the start of the map now holds beta / delta.
"""

from typing import NamedTuple

import numpy as np

from grazelab.core.jit import compiled, no_refcount
from grazelab.core.regrowth import relaxation_rate
from grazelab.core.types import Array, Floats
from grazelab.pde.jit import optimise_for_size

PANEL_NODES = 5
MOST_FOLDS = 600.0  # how far one trace may go, in e-folding times; beyond it a map's entries would overflow
TINY = 1e-250
_NOTHING = 1e-200  # a biomass below which the past of a vanishing resource is not traced
REACHED_START, FORGOTTEN, TOO_LONG = range(3)

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(PANEL_NODES)
_GAPS = np.diff(np.concatenate([[-1], _NODES, [1]])) / 2
_OFFSET = np.sqrt(0.15)  # of the outer nodes of the three-point Gauss rule

Generator = tuple[float, float, float]  # (x, y, z) stands for the matrix [[x, y], [z, -x]]


class TracedCohorts(NamedTuple):
    """What a trace finds: cohorts at Gauss nodes of age, youngest first, and the maps over the time it covered."""

    weight: Floats  # (class, cohort): share of the class's patches
    biomass: Floats  # (class, cohort)
    older: Floats  # (cohort,): share of patches emptied longer ago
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
def image(maps: Floats, kind: int, biomass: float) -> float:
    """What a patch of one class holds now, if it held this biomass at the start of the map and was not visited."""
    return float((maps[kind, 0] * biomass + maps[kind, 1]) / (maps[kind, 2] * biomass + maps[kind, 3]))


@no_refcount
def _bracket(p: Generator, q: Generator) -> Generator:
    return p[1] * q[2] - q[1] * p[2], 2 * (p[0] * q[1] - q[0] * p[1]), 2 * (p[2] * q[0] - q[2] * p[0])


@no_refcount
def _magnus(steady: Generator, slope: float, bend: float) -> Generator:
    """The sixth-order Magnus exponent (Blanes, Casas & Ros 2000) when only the inflow varies."""
    first = _bracket(steady, (0.0, slope, 0.0))
    second = _bracket(steady, (first[0], first[1] + 2 * bend, first[2]))
    third = _bracket(
        (first[0] - 20 * steady[0], first[1] - 20 * steady[1] - bend, first[2] - 20 * steady[2]),
        (-second[0] / 60, slope - second[1] / 60, -second[2] / 60),
    )
    return steady[0] + third[0] / 240, steady[1] + bend / 12 + third[1] / 240, steady[2] + third[2] / 240


@no_refcount
def _extend(maps: Floats, laws: Array, length: float, early: float, middle: float, late: float) -> None:
    """Start the maps earlier by `length`, given the inflow from mixing at that interval's three Gauss nodes."""
    slope, bend = length * (late - early) / (2 * _OFFSET), length * (late - 2 * middle + early) * 10 / 3
    for kind in range(len(laws)):
        law = laws[kind]
        x = length * (law["growth_rate"] - law["loss"] - law["mixing"]) / 2
        y, z = length * (law["inflow"] + middle), length * law["growth_rate"] / law["capacity"]
        if middle > 0:
            x, y, z = _magnus((x, y, z), slope, bend)
        # The exponential is a multiple of 1 + Omega tanh(s)/s. Panels keep s small, where this Pade form is exact.
        square = x * x + y * z
        ratio = (945 + square * (105 + square)) / (945 + square * (420 + 15 * square))
        for row in (0, 2):
            left, right = maps[kind, row], maps[kind, row + 1]
            maps[kind, row] = left + ratio * (left * x + right * z)
            maps[kind, row + 1] = right + ratio * (left * y - right * x)


@no_refcount
def _fastest_rate(laws: Array, log_mean: Floats, emptying: Floats, span: float, upto: float) -> float:
    """The pace at which a cohort's weight or biomass changes with its age."""
    start, end = log_mean[0], polynomial(log_mean, upto)
    mixing = laws[0]["mixing"]
    mixed_in = mixing * np.exp(max(start, end))
    fastest = 0.0
    for law in laws:
        linear = law["growth_rate"] - law["loss"] - mixing
        fastest = max(fastest, relaxation_rate(law["inflow"] + mixed_in, linear, law["growth_rate"] / law["capacity"]))
    drift = abs(end - start) / (span * upto) if mixing > 0 else 0.0
    return float(fastest + drift + max(emptying[0], polynomial(emptying, upto), 0.0))


@compiled
def trace(
    laws: Array,
    share: Floats,
    log_mean: Floats,
    emptying: Floats,
    span: float,
    upto: float,
    ceiling: float,
    panel: float,
    neglect: float,
    traced: TracedCohorts,
) -> tuple[int, float, int]:
    """Fill `traced` with the patches emptied in the first part `upto` of a step, and extend its maps over that time.

    `log_mean` and `emptying` are polynomials in the fraction of the step. A panel is `panel` e-folding times wide.
    The trace ends early, as FORGOTTEN, once what older patches held (at most `ceiling`) can change the mean by no more
    than the part `neglect`; they then make one last cohort. So stiff rates cost no more than a few panels.

    Gives the number of cohorts, the share of patches not emptied in the time covered, and how the trace ended.
    """
    optimise_for_size()
    weight, biomass, older, maps = traced
    if span * upto == 0:
        return 0, 1.0, REACHED_START
    folds = span * upto * _fastest_rate(laws, log_mean, emptying, span, upto)
    if not folds < np.inf:
        return 0, 1.0, TOO_LONG
    panels = np.floor(folds / panel) + 1
    width, mixing = upto / panels, laws[0]["mixing"]
    count, visits, held, at, ending = 0, 0.0, 0.0, upto, TOO_LONG
    for done in range(1, int(MOST_FOLDS / panel) + 2):
        for node in range(PANEL_NODES + 1):
            gap = width * _GAPS[node]
            middle = at - gap / 2
            early, late = middle - _OFFSET * gap, middle + _OFFSET * gap
            at -= gap
            outer = polynomial(emptying, early) + polynomial(emptying, late)
            visits += span * gap * max(5 * outer + 8 * polynomial(emptying, middle), 0.0) / 18
            first = second = third = 0.0
            if mixing > 0:
                first, second = np.exp(polynomial(log_mean, early)), np.exp(polynomial(log_mean, middle))
                third = np.exp(polynomial(log_mean, late))
            _extend(maps, laws, span * gap, mixing * first, mixing * second, mixing * third)
            if node < PANEL_NODES:
                older[count] = np.exp(-visits)
                emptied = max(polynomial(emptying, at), 0.0)  # the boundary condition n(0, t) = mu
                for kind in range(len(laws)):
                    weight[kind, count] = emptied * older[count] * span * width * _WEIGHTS[node] / 2
                    biomass[kind, count] = maps[kind, 1] / maps[kind, 3]
                    held += share[kind] * weight[kind, count] * biomass[kind, count]
                count += 1
        rest = np.exp(-visits)
        if done >= panels:
            return count, rest, REACHED_START
        least = most = 0.0
        for kind in range(len(laws)):
            least += share[kind] * rest * image(maps, kind, 0.0)
            most += share[kind] * rest * image(maps, kind, ceiling)
        if most - least <= neglect * (held + least) + _NOTHING:
            ending = FORGOTTEN
            break
    older[count] = 0.0
    for kind in range(len(laws)):
        weight[kind, count] = np.exp(-visits)
        biomass[kind, count] = image(maps, kind, np.exp(polynomial(log_mean, at)))
    return count + 1, np.exp(-visits), ending
