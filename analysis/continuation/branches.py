"""All the uninvadable steady states of a family of models, with their stability."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from grazelab.analysis.continuation.arclength import Kind, Segment, between, follow, locate
from grazelab.analysis.continuation.corrector import Corrector, Family, Point
from grazelab.analysis.continuation.homotopy import uninvadable_states
from grazelab.analysis.continuation.parameter_family import smooth_parts
from grazelab.analysis.steady_state import newton
from grazelab.analysis.steady_state.equations import instability, is_stable
from grazelab.core.errors import note
from grazelab.core.types import Array, Floats

RESOLUTION = 1e-9  # relative; thresholds that are closer than this coincide
_INSIDE = 1e-3  # of a step; at a corner or a fold itself an eigenvalue is zero
_SEED_STARTS = 64
_TIED = 10  # times the largest neutral rate
_NOTHING = 1e-12  # of a population's scale
_FLOOR = 1e-3  # of a population's scale; smaller densities are compared absolutely


@dataclass(frozen=True, eq=False)
class Arc:
    """A part of a path along which the value rises, and neither the members nor the stability change."""

    corrector: Corrector
    nodes: Floats
    values: Floats
    kinds: tuple[str, str]  # of its two ends
    eigenvalues: Array  # at some point inside

    @property
    def stable(self) -> bool:
        return is_stable(self.eigenvalues)

    @property
    def saddle(self) -> bool:
        """Whether it divides the basins of other states, so that no run ends on it or around it."""
        return instability(self.eigenvalues) % 2 == 1

    @cached_property
    def members(self) -> Array:
        """A mask of the owners that are present. Where species tie, a path can carry one along at a density of zero."""
        family = self.corrector.family
        highest = np.max([self.corrector.density(coordinates) for coordinates in self.nodes], axis=0)
        return np.asarray((highest > _NOTHING * family.scale * ~family.cannot_vanish).any(axis=0))

    def repeats(self, other: "Arc") -> bool:
        """Whether another arc is the same one, reached by a different path."""
        if (self.corrector.present != other.corrector.present).any():
            return False
        middle = self.values[[0, -1]].mean()
        same_ends = np.allclose(self.nodes[[0, -1]], other.nodes[[0, -1]], 0, 1e-7)
        return same_ends and bool(newton.same(self.density(middle), other.density(middle)))

    def density(self, value: float) -> Floats:
        """The steady state at a value in the arc's range."""
        return _state_at(self.corrector, self.nodes, value)


class Presence(NamedTuple):
    """A range of the value over which a population is in some uninvadable state."""

    population: int
    low: float
    high: float


def _note_lost(value: float) -> None:
    note(
        f"an equilibrium could not be followed past {value:.6g}, where it grows without bound or stops being an "
        "isolated point. Thresholds beyond it may be missing."
    )


def trace(family: Family, points: int, searches: int, lost: Callable[[float], None] = _note_lost) -> list[Arc]:
    """The arcs of every path that passes through a state found at one of `searches` evenly spaced values.

    `lost` is called with each value past which a path could not be followed.
    """
    arcs, width = [], family.high - family.low
    for piece, part in smooth_parts(family):
        own = 2 + round((searches - 2) * (part.high - part.low) / width)
        for arc in _smooth_arcs(part, width / (points - 1), max(own, min(searches, 3)), lost):
            values, kinds = arc.values.copy(), list(arc.kinds)
            for end, followed in ((0, part.low), (-1, part.high)):
                if values[end] == followed != piece[end]:
                    values[end], kinds[end] = piece[end], "kink"
            arcs.append(replace(arc, values=values, kinds=(kinds[0], kinds[1])))
    return sorted(arcs, key=lambda arc: arc.values[0])


def _smooth_arcs(family: Family, spacing: float, searches: int, lost: Callable[[float], None]) -> list[Arc]:
    segments: list[Segment] = []

    def values() -> Iterator[float]:
        yield from (family.high, family.low, *family.inner_values(searches - 2))
        # Of species that tie, a path takes up only one, so the states of the others are sought beside it.
        for each in list(segments):
            low, high = sorted(coordinates[-1] for coordinates in (each.nodes[0], each.nodes[-1]))
            if high - low > RESOLUTION / _INSIDE**2 and tied(each.corrector, each.nodes).any():
                yield from (family.value(low + share * (high - low)) for share in (_INSIDE, 0.5, 1 - _INSIDE))

    with np.errstate(all="ignore"):
        for value in values():
            for state in uninvadable_states(family.problem(value), _SEED_STARTS):
                if any(_holds(segment, state, value) for segment in segments):
                    continue
                for direction in {family.high: [-1], family.low: [1]}.get(value, [1, -1]):
                    path = follow(family, state, value, direction, spacing=spacing)
                    segments += path
                    if path[-1].kinds[-1] == "lost":
                        lost(path[-1].values[-1])
                    elif path[-1].nodes[-1] is path[0].nodes[0]:
                        break
        arcs: list[Arc] = []
        for arc in (arc for segment in segments for arc in _arcs(segment)):
            if not any(map(arc.repeats, arcs)):  # paths merge where two identical species enter
                arcs.append(arc)
    return arcs


def tied(corrector: Corrector, nodes: Sequence[Floats] | Floats) -> Array:
    """A mask of the absent owners that neither grow nor decline when rare, all along a part of a path."""
    rates = np.array([corrector.invasion(nodes[k]) for k in (0, len(nodes) // 2, -1)])
    return np.asarray((np.abs(rates) <= _TIED * corrector.family.typical.neutral).all(axis=0).any(axis=0))


def attracting(arcs: Sequence[Arc], value: float) -> list[tuple[Arc, Floats]]:
    """The states at a value that are not saddles, by rising density of the first population."""
    slack = RESOLUTION * abs(value) / 100  # arcs that meet may leave a gap of rounding
    found: list[tuple[Arc, Floats]] = []
    for arc in arcs:
        if arc.values[0] - slack <= value <= arc.values[-1] + slack and not arc.saddle:
            state, floor = arc.density(value), _FLOOR * arc.corrector.family.scale
            if not any(newton.same(state + floor, other + floor) for _, other in found):
                found.append((arc, state))
    return sorted(found, key=lambda each: each[1].mean(axis=0).tolist())


def presences(arcs: Sequence[Arc], populations: int) -> Iterator[Presence]:
    """The widest ranges over which each population is in one arc or another."""
    for population in range(populations):
        spans = sorted((arc.values[0], arc.values[-1]) for arc in arcs if arc.members[population])
        merged: list[list[float]] = []
        for low, high in spans:
            if merged and (low <= merged[-1][1] or coincide(low, merged[-1][1])):
                merged[-1][1] = max(merged[-1][1], high)
            else:
                merged.append([low, high])
        yield from (Presence(population, float(low), float(high)) for low, high in merged)


def coincide(one: float, other: float) -> bool:
    """Whether two thresholds are the same."""
    return abs(one - other) <= RESOLUTION * max(abs(one), abs(other))


def _state_at(corrector: Corrector, nodes: Floats, value: float) -> Floats:
    """The state at a value, from nodes along which the value rises."""
    wanted = min(max(corrector.family.coordinate(max(value, corrector.family.low)), nodes[0, -1]), nodes[-1, -1])
    after = min(max(int(np.searchsorted(nodes[:, -1], wanted)), 1), len(nodes) - 1)
    start, end = nodes[after - 1], nodes[after]
    if wanted in (start[-1], end[-1]):
        return corrector.density(start if wanted == start[-1] else end)
    with np.errstate(all="ignore"):
        point = corrector.correct(start + (wanted - start[-1]) / (end[-1] - start[-1]) * (end - start), -1)
        if point is None or not 0 <= (point.coordinates - start) @ (end - start) <= (end - start) @ (end - start):
            point = locate(corrector, start, end, lambda point: point.coordinates[-1] - wanted)
    return corrector.density(point.coordinates)


def _holds(segment: Segment, state: Floats, value: float) -> bool:
    wanted, floor = segment.corrector.family.coordinate(value), _FLOOR * segment.corrector.family.scale
    for pair in pairwise(segment.nodes):
        ends = np.array(sorted(pair, key=lambda coordinates: coordinates[-1]))
        near = ends[0, -1] - RESOLUTION <= wanted <= ends[1, -1] + RESOLUTION
        if near and newton.same(_state_at(segment.corrector, ends, value) + floor, state + floor):
            return True
    return False


def _arcs(segment: Segment) -> Iterator[Arc]:
    """A segment cut at its folds and Hopf points. A line of neutral states at one value gives no arc."""
    corrector, nodes, kinds = segment.corrector, segment.nodes, segment.kinds

    def spectrum(coordinates: Floats) -> Array:
        return corrector.problem(coordinates).eigenvalues(corrector.density(coordinates))

    values = _snapped(corrector.family, segment.values)
    if coincide(values.min(), values.max()):
        return
    run, opening, after = [nodes[0]], kinds[0], None
    for k, (start, end) in enumerate(pairwise(nodes)):
        within = _INSIDE * (kinds[k] != "plain"), 1 - _INSIDE * (kinds[k + 1] != "plain")
        before = spectrum(between(corrector, start, end, within[0]).coordinates) if after is None else after
        after = spectrum(end if kinds[k + 1] == "plain" else between(corrector, start, end, within[1]).coordinates)
        # Eigenvalues are sorted by real part, so those that cross zero in this step have the ranks between the two
        # counts of unstable ones. A complex pair crosses together, at a Hopf point, and is located once.
        fewer, more = sorted([instability(before), instability(after)])
        ranks = range(fewer, min(more, len(before), len(after)))
        for rank in ranks if instability(before) == fewer else reversed(ranks):
            if (rank - fewer) % 2 == 0 and before[rank].real * after[rank].real < 0:

                def growth(point: Point, rank: int = rank) -> float:
                    return float(spectrum(point.coordinates)[rank].real)

                crossing = locate(corrector, start, end, growth, within).coordinates
                kind: Kind = "hopf" if spectrum(crossing)[rank].imag else "plain"
                yield from _arc(corrector, [*run, crossing], (opening, kind))
                run, opening = [crossing], kind
        run.append(end)
        if kinds[k + 1] != "plain" or end is nodes[-1]:
            yield from _arc(corrector, run, (opening, kinds[k + 1]))
            run, opening, after = [end], kinds[k + 1], None


def _arc(corrector: Corrector, run: list[Floats], kinds: tuple[str, str]) -> Iterator[Arc]:
    if run[0][-1] > run[-1][-1]:
        run, kinds = run[::-1], (kinds[1], kinds[0])
    values = _snapped(corrector.family, np.array([corrector.value(coordinates) for coordinates in run]))
    if values[0] < values[-1]:
        middle = float(values[0] + values[-1]) / 2
        eigenvalues = corrector.family.problem(middle).eigenvalues(_state_at(corrector, np.array(run), middle))
        yield Arc(corrector, np.array(run), values, kinds, eigenvalues)


def _snapped(family: Family, values: Floats) -> Floats:
    """Values with those that are 0 or an end but for rounding made exact. No relative tolerance can match two zeros."""
    if family.low < 0:
        values = np.where(np.abs(values) < family.value(RESOLUTION), 0, values)
    for end in (family.low, family.high):
        values = np.where(np.isclose(values, end, 1e-12, 0), end, values)
    return values
