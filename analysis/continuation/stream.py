"""Following the steady states of a stream one site at a time, from the top.

Each site is one reach, whose immigration is what the sites above pass on. That is tabulated as a function of the value,
so the work for a site does not grow with the number above it.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import expit, logit

from grazelab.analysis.continuation.branches import Arc, attracting, trace
from grazelab.analysis.continuation.corrector import Family
from grazelab.analysis.continuation.parameter_family import INSET, Line, Range, problems, well_apart, with_kinks
from grazelab.analysis.steady_state import drift
from grazelab.core.progress import progress
from grazelab.core.types import Array, Floats

Flux = Callable[[float], Floats]  # of each drifter, at a value

_SEARCHES = 3
_NODES = chebyshev.chebpts2(17)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_PRECISION, _NOISE = 1e-10, 1e-6  # of a flux's logarithm
_NARROWEST = 1e-3  # of a panel


def down_the_stream(whole: Family, line: Line, kinks: Sequence[float], points: int, pick: int) -> list[list[Arc]]:
    """The arcs of each site, when every site above it is in the state numbered `pick` of those `attracting`."""
    sites, found = len(line(whole.high).consumers), []
    covered, cuts = [(whole.low, whole.high)], list(kinks)

    def from_the_top(value: float) -> Floats:
        return drift.from_upstream(line(value))

    arriving: Flux = from_the_top
    with progress("Sites", sites) as advance:
        for site in range(sites):
            family = with_kinks(_of_site(whole, line, site, arriving), cuts)
            if covered != [(whole.low, whole.high)]:  # a site above has no steady state somewhere
                family = replace(family, pieces=tuple(_overlaps(family.pieces or [(whole.low, whole.high)], covered)))
            found.append(arcs := trace(family, points, _SEARCHES))
            advance(1)
            ends = [float(arc.values[end]) for arc in arcs for end in (0, -1) if arc.kinds[end] != "hopf"]
            cuts = [whole.low, *well_apart(whole, ends), whole.high]
            pieces = [each for each in pairwise(cuts) if attracting(arcs, sum(each) / 2)]
            if not pieces or site == sites - 1:
                break
            arriving = _Table(_passed_on(line, site, arriving, arcs, pick), whole, pieces)
            covered, cuts = _merged(pieces), [*cuts, *kinks]
    return found + [[] for _ in range(sites - len(found))]


def _of_site(whole: Family, line: Line, site: int, arriving: Flux) -> Family:
    fed = problems(whole.typical.dynamics, lambda value: drift.one_site(line(value), site, arriving(value)))
    return replace(whole, problem=fed, pieces=None)


def _passed_on(line: Line, site: int, arriving: Flux, arcs: list[Arc], pick: int) -> Callable[[float, float], Floats]:
    """What a site passes on at a value, which lies in the piece that has a `middle`."""
    chosen: dict[float, Arc] = {}

    def flux(value: float, middle: float) -> Floats:
        if middle not in chosen:
            chosen[middle] = attracting(arcs, middle)[pick][0]
        arc = chosen[middle]
        if not arc.values[0] <= value <= arc.values[-1]:  # beyond a Hopf point
            arc = next((each for each, _ in attracting(arcs, value)[:: pick or 1]), arc)
        return drift.passed_on(line(value), site, arriving(value), arc.density(value)[0])

    return flux


def _merged(pieces: list[Range]) -> list[Range]:
    merged: list[Range] = []
    for low, high in pieces:
        merged.append((merged.pop()[0] if merged and merged[-1][1] == low else low, high))
    return merged


def _overlaps(some: Sequence[Range], others: Sequence[Range]) -> list[Range]:
    ends = [(max(one[0], other[0]), min(one[1], other[1])) for one in some for other in others]
    return [(low, high) for low, high in ends if low < high]


class _Table:
    """Fluxes that are smooth within each of some pieces, as Chebyshev series for their logarithms.

    A flux may start from zero at an end of a piece, or as a square root at a fold. So the series are in the logit of
    the position within the piece, in which both are smooth. It is divided into panels until they converge.
    """

    def __init__(self, flux: Callable[[float, float], Floats], family: Family, pieces: list[Range]) -> None:
        self._family, self._starts = family, [low for low, _ in pieces]
        inset = INSET * (1 if family.low > 0 else 4)  # in the family's coordinate
        self._ends, self._panels = [], []
        for low, high in pieces:
            first = family.coordinate(low) - inset * (low == family.low)
            last = family.coordinate(high) + inset * (high == family.high)
            reach = -logit(min(inset / (last - first), 0.25))

            def sample(where: Floats, ends: Range = (first, last), middle: float = (low + high) / 2) -> Floats:
                return np.array([flux(family.value(ends[0] + (ends[1] - ends[0]) * x), middle) for x in expit(where)])

            self._ends.append((first, last))
            self._panels.append(list(_panels(sample, -reach, reach)))

    def __call__(self, value: float) -> Floats:
        piece = max(bisect_right(self._starts, value) - 1, 0)
        (first, last), panels = self._ends[piece], self._panels[piece]
        share = (self._family.coordinate(value) - first) / (last - first)
        where = min(max(logit(min(max(share, 0), 1)), panels[0][0] - 0.2), panels[-1][1] + 0.2)
        low, high, series, flowing = next((each for each in panels if where <= each[1]), panels[-1])
        angle = np.arccos(complex((2 * where - low - high) / (high - low)))
        return np.asarray(np.exp(np.cos(angle * np.arange(len(series))).real @ series) * flowing)


def _panels(
    sample: Callable[[Floats], Floats], low: float, high: float, before: float = np.inf
) -> Iterator[tuple[float, float, Floats, Array]]:
    """Each panel's ends, its series, and a mask of the fluxes that are above zero on it."""
    values = sample(low + (high - low) * (_NODES + 1) / 2)
    flowing = np.asarray((values > 0).all(axis=0))
    series = _TO_SERIES @ np.log(np.where(flowing, values, 1))
    error = np.abs(series[-2:]).max() if (flowing == (values > 0).any(axis=0)).all() else np.inf
    if error < _PRECISION or before / 4 < error < _NOISE or high - low < _NARROWEST:
        yield low, high, series, flowing
    else:
        yield from _panels(sample, low, (low + high) / 2, error)
        yield from _panels(sample, (low + high) / 2, high, error)
