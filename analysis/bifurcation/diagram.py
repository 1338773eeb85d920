"""Mapping the equilibria of a scenario over two keys.

Gradients along lines across the plane find bifurcations, and each is followed as a curve. The curves cut the plane into
regions. Each region is named from a search for equilibria inside it, and checked against the gradients that cross it.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise, product

import numpy as np

from grazelab.analysis.bifurcation import regions
from grazelab.analysis.bifurcation.diagram_results import Curve, Diagram, Region, State
from grazelab.analysis.bifurcation.landscape_means import span_of
from grazelab.analysis.bifurcation.turnover_curves import turnover
from grazelab.analysis.continuation.branches import Arc, attracting, trace
from grazelab.analysis.continuation.curves import BifurcationCurve, follow_curve, starts
from grazelab.analysis.continuation.homotopy import uninvadable_states
from grazelab.analysis.continuation.networks import Networks
from grazelab.analysis.continuation.parameter_family import Range
from grazelab.analysis.continuation.plane import Plane, ordered
from grazelab.analysis.steady_state.equations import Dynamics, instability, is_stable
from grazelab.analysis.steady_state.subcommunities import candidates
from grazelab.core import space
from grazelab.core.errors import InputError, RunError, UnsupportedError, note
from grazelab.core.features import features
from grazelab.core.progress import progress
from grazelab.core.scenario import Scenario
from grazelab.core.types import Array, Floats

_POINTS_PER_LINE = 20  # of one axis, for each line that crosses it
_STEPS_PER_POINT = 0.3  # on those lines, which need only find each curve once
_MARGIN = 2e-3  # of an axis: how far inside the frame the outermost lines run
_AROUND = 0.02  # in coordinates: half the side of the box that is searched around the end of a curve
_AT_FRAME = 1e-3  # of an axis
_MOST_CURVES = 1000
_REPAIRS = 2
_STARTS = 64

Outcome = tuple[State, ...]


def map_plane(
    scenario: Scenario,
    tier: str,
    dynamics: Dynamics,
    keys: tuple[str, str],
    ranges: tuple[Range, Range],
    points: tuple[int, int],
) -> Diagram:
    """The diagram of a scenario over two keys whose ranges have been checked."""
    corners = [scenario.with_values(dict(zip(keys, ends, strict=True))) for ends in product(*ranges)]
    dispersal = any(each["landscape.dispersal"] for each in corners if each.settings.landscape)
    if span_of(corners[-1]) or (space.site_count(corners[-1].settings) > 1 and not dispersal):
        drift = features(corners[-1]).get("drift_distance")
        raise UnsupportedError(
            f"{scenario.source}: {f'the sites of a stream ({drift})' if drift else 'isolated sites'} each have "
            "thresholds of their own, and so share no two-parameter diagram. Remove the landscape to look at one site, "
            "or vary one key."
        )
    networks = Networks(scenario, dict(zip(keys, ranges, strict=True)))
    for axis, key in enumerate(keys):
        if not networks.differ_along(axis):
            raise InputError(
                f"{scenario.source}: {key} makes no difference to the equilibria. Vary a rate of the model."
            )
    plane = Plane(dynamics, networks)
    with np.errstate(all="ignore"):
        survey = _Survey(plane, scenario.populations, points)
        found = survey.regions()
        curves = list(survey.public_curves())
    survey.note_limits(found, keys)
    return Diagram(scenario, tier, keys, ranges, curves, found)


class _Survey:
    """The curves found so far, and the outcomes seen on the lines that were searched."""

    def __init__(self, plane: Plane, names: tuple[str, ...], points: tuple[int, int]) -> None:
        self.plane, self.names, self.points = plane, names, points
        self.curves: list[BifurcationCurve] = []
        self._samples: list[tuple[Floats, Outcome]] = []
        self._searched_ends: list[Floats] = []
        lines = [(axis, other) for axis in (0, 1) for other in self._crossings(1 - axis)]
        with progress("Curves", len(lines)) as advance:
            for line in lines:
                self._search(*line)
                advance(1)

    def _crossings(self, axis: int) -> list[float]:
        """The values on an axis at which lines cross it. None is round, since those are often thresholds."""
        count = max(3, self.points[axis] // _POINTS_PER_LINE)
        shares = _MARGIN + (1 - 2 * _MARGIN) * np.linspace(0, 1, count) ** 1.01
        even: list[float] = self.plane.at_shares(np.outer(shares, (1, 1)))[:, axis].tolist()
        return even + self.plane.axes[axis].inner_values(1)[1:]

    def _search(self, axis: int, other: float) -> None:
        """Follow the curves that cross a line, and those that begin where they end."""
        arcs = self._follow_across(axis, other, None)
        cuts = np.unique([*self.plane.ranges[axis], *(end for arc in arcs for end in arc.values[[0, -1]])])
        with suppress(RunError):
            for value in (sum(pair) / 2 for pair in pairwise(cuts.tolist()) if arcs):
                outcome = self._named((arc.members, arc.eigenvalues) for arc, _ in attracting(arcs, value))
                self._samples.append((self.plane.shares(ordered(axis, value, other)), outcome))
        for curve in self.curves:  # the list grows meanwhile
            for end in [] if curve.closed else curve.coordinates[[0, -1]]:
                new = all(np.abs(end - each).max() > _AROUND / 20 for each in self._searched_ends)
                if new and not self._at_frame(end):
                    self._searched_ends.append(end)
                    self._search_around(end)

    def _search_around(self, point: Floats) -> None:
        # The sides are unequal, so that a curve at 45 degrees does not leave through a corner.
        corners = [point + _AROUND * np.array(offset) for offset in ((-1, -0.9), (0.8, 1.1))]
        sides = list(zip(*(self.plane.values(each.clip(*self.plane.limits.T)) for each in corners), strict=True))
        for axis in (0, 1):
            for other in sides[1 - axis]:
                self._follow_across(axis, other, sides[axis])

    def _follow_across(self, axis: int, other: float, span: Range | None) -> list[Arc]:
        steps, searches = (2, 2) if span else (max(int(self.points[axis] * _STEPS_PER_POINT), 10), 3)
        try:  # what is lost here shows when the regions are checked
            arcs = trace(self.plane.pieced_line(axis, other, span), steps + 1, searches, lost=lambda value: None)
        except RunError:
            return []
        for system, start in starts(self.plane, arcs, axis, other):
            if len(self.curves) < _MOST_CURVES and not any(curve.holds(system, start) for curve in self.curves):
                curve = follow_curve(system, start, 1 / (np.array(self.points) - 1))
                self.curves += [curve] if curve else []
        return arcs

    def _at_frame(self, coordinates: Floats) -> bool:
        """Whether a point is at an edge. In a wide range, being drawn there is not enough."""
        values = self.plane.values(coordinates)
        near_low = [
            share < _AT_FRAME and value - axis.low < _AT_FRAME * (axis.dominant - axis.low) / 100
            for share, value, axis in zip(self.plane.shares(values), values, self.plane.axes, strict=True)
        ]
        return any(near_low) or bool((self.plane.shares(values) > 1 - _AT_FRAME).any())

    def _named(self, states: Iterable[tuple[Array, Array]]) -> Outcome:
        """The outcome with these masks of members and eigenvalues."""
        return tuple(
            sorted(
                State(
                    tuple(name for name, present in zip(self.names, members, strict=False) if present),
                    "stable" if is_stable(values) else "unstable" if instability(values) else "neutral",
                )
                for members, values in states
                if instability(values) % 2 == 0
            )
        )

    def _outcome(self, shares: Floats) -> Outcome:
        problem = self.plane.problem(*self.plane.at_shares(shares).tolist())
        return self._named((state.sum(axis=0) > 0, problem.eigenvalues(state)) for state in uninvadable_states(problem))

    def _present(self, first: float, second: float) -> set[str] | None:
        states = uninvadable_states(self.plane.problem(first, second), _STARTS)
        if not states:
            return None
        return {name for state in states for name, held in zip(self.names, state.sum(axis=0), strict=False) if held}

    def regions(self) -> list[Region]:
        """The regions. Where the outcomes seen in one differ, a curve is missing, and more lines are searched."""
        for attempt in range(_REPAIRS + 1):
            parts = regions.faces([self.plane.shares(curve.values) for curve in self.curves])
            places = np.array([place for place, _ in self._samples]).reshape(-1, 2)
            outcomes: list[Outcome | None] = []
            doubtful = []
            for part in parts:
                centre = regions.innermost(part)
                outcome = self._outcome(centre)
                odd = [places[k] for k in regions.well_inside(part, places) if self._samples[k][1] != outcome]
                outcomes.append(None if odd else outcome)
                doubtful += [centre, (centre + odd[0]) / 2] if odd else []
            known = len(self.curves)
            for values in [self.plane.at_shares(each).tolist() for each in doubtful if attempt < _REPAIRS]:
                self._search(0, values[1])
                self._search(1, values[0])
            if len(self.curves) == known:
                break
        found = []
        for states, part in regions.merged(parts, outcomes):
            first, second = self.plane.at_shares(regions.innermost(part)).tolist()
            found.append(
                Region(states, part.area, (first, second), [*map(self.plane.at_shares, regions.outline(part))])
            )
        return sorted(found, key=lambda region: -region.share)

    def public_curves(self) -> Iterator[Curve]:
        """The curves with the kinds of events, each from its lower end, in the order of their starts."""
        found = turnover([each for each in self.curves if each.system.kind in ("fold", "transcritical")], self._present)
        for curve in self.curves:
            if curve.system.kind == "fold" or curve.system.kind == "hopf":
                found.append(Curve(curve.system.kind, None, curve.values))
        found = [replace(curve, points=self._tidy(curve.points)) for curve in found]
        yield from sorted(found, key=lambda curve: (*_rounded(curve.points[0]), curve.kind))

    def _tidy(self, points: Floats) -> Floats:
        for axis, ends in enumerate(self.plane.ranges):
            for end in ends:
                points[np.isclose(points[:, axis], end, 1e-9, 0), axis] = end
        return points if _rounded(points[0]) <= _rounded(points[-1]) else points[::-1]

    def _loose_ends(self) -> Iterator[tuple[str, tuple[float, float]]]:
        """Where curves were lost. One may be singular where it ends on another or on the frame, and is then whole."""
        for curve in (each for each in self.curves if each.system.kind != "unbounded"):
            for end in (node.coordinates[-2:] for node in curve.lost):
                gaps = (regions.distance(end, other.coordinates) for other in self.curves if other is not curve)
                if not self._at_frame(end) and not any(gap < _AROUND / 20 for gap in gaps):
                    yield curve.system.kind, self.plane.values(end)

    def note_limits(self, found: list[Region], keys: tuple[str, str]) -> None:
        """Say what the diagram does not show."""

        def place(first: float, second: float) -> str:
            return f"{keys[0]} = {first:.6g}, {keys[1]} = {second:.6g}"

        typical = self.plane.axes[0].typical
        if typical.shape[0] > 1 or candidates(typical) is None:
            note(
                f"{'coupled sites are not searched' if typical.shape[0] > 1 else 'the web is too large to search'} set "
                "by set, so an alternative state may be missing if it is not connected to those found."
            )
        for kind, values in self._loose_ends():
            note(f"a {kind} curve could not be followed past {place(*values)}.")
        for region in found:
            if region.states is None:
                note(
                    f"the outcome is not the same throughout the region around {place(*region.inside)}, but no curve "
                    "was found to divide it, so it is called unresolved. This happens where a population can grow "
                    "without bound, or species tie. A gradient of one key shows the outcomes along a line."
                )
        breeders = ~typical.has_inflow[0, typical.resources : len(self.names)]
        if breeders.sum() > 1 and any(each.stability == "unstable" for part in found for each in part.states or ()):
            note(
                "entering and leaving are judged at equilibria. Where those are unstable, who can invade the cycle may "
                "differ: a gradient of one key shows that."
            )


def _rounded(point: Floats) -> tuple[float, ...]:
    """A point to sort by, second value first, without the solvers' errors."""
    return tuple(float(f"{value:.6g}") for value in point[::-1])
