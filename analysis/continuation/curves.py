"""Following a fold, a Hopf point or a transcritical point as two values change, by pseudo-arclength continuation."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from grazelab.analysis.continuation.branches import Arc, tied
from grazelab.analysis.continuation.corrector import Corrector
from grazelab.analysis.continuation.defining_systems import VAST, DefiningSystem, Node
from grazelab.analysis.continuation.plane import Plane, ordered
from grazelab.core.types import Floats
from grazelab.ode.dop853 import LARGEST_LOG

_STRIDE = 0.5  # the most that a coordinate changes in a step
_SHORTEST = 1e-6
_STRAIGHT = 0.98  # least cosine between successive tangents
_CHORD_ERROR = 2e-5  # of the axes: how far the straight line between two nodes may be from the curve
_LEVEL = 3e-4  # a smaller slope of a value along the curve may be noise
_AT_THRESHOLD = 1e-6  # of the typical rate
_MOST_STEPS = 5000


class _NotConvergedError(Exception):
    """A point between two nodes was not found."""


@dataclass(eq=False)
class BifurcationCurve:
    """A curve of solutions of a defining system. `lost` holds the ends past which it could not be followed."""

    system: DefiningSystem
    nodes: list[Node]
    lost: list[Node] = field(default_factory=list)

    @property
    def coordinates(self) -> Floats:
        """Those of the two values, as (node, axis)."""
        return np.array([node.coordinates[-2:] for node in self.nodes])

    @property
    def values(self) -> Floats:
        """The two values, as (node, axis)."""
        return np.array([self.system.plane.values(node.coordinates) for node in self.nodes])

    @property
    def closed(self) -> bool:
        """Whether it ends where it begins."""
        return self.nodes[0] is self.nodes[-1]

    def at(self, position: float) -> Floats:
        """The coordinates at a position that counts nodes from 0, and may lie between two."""
        index, share = divmod(position, 1)
        start = self.nodes[int(index)]
        if share:
            with suppress(_NotConvergedError):
                return _between(self.system, start, self.nodes[int(index) + 1].coordinates, share)
        return self.nodes[round(position)].coordinates

    def holds(self, system: DefiningSystem, point: Floats) -> bool:
        """Whether a solution of some system lies on the curve."""
        steps = pairwise(self.nodes)
        return system.matches(self.system) and any(_passes(system, a, b.coordinates, point) for a, b in steps)


def starts(plane: Plane, arcs: Sequence[Arc], axis: int, other: float) -> Iterator[tuple[DefiningSystem, Floats]]:
    """The bifurcations at the ends of arcs that run along an axis, as solutions of their defining systems."""
    for arc in arcs:
        own, corrector = arc.corrector, Corrector(plane.axes[0], arc.corrector.present)
        for kind, node in zip(arc.kinds, arc.nodes[[0, -1]], strict=True):
            point = _in_plane(plane, corrector, own, node, axis, other)
            if kind in ("fold", "hopf"):
                yield DefiningSystem(plane, corrector, "fold" if kind == "fold" else "hopf"), point
            elif kind == "transcritical":  # taken from the side on which the invader is absent
                level = np.abs(own.invasion(node)) < _AT_THRESHOLD * own.family.typical.typical_rate
                for unit in np.unique(own.family.typical.units[level & ~tied(own, arc.nodes)]).tolist():
                    yield DefiningSystem(plane, corrector, "transcritical", unit), point
            elif kind == "lost":
                system = DefiningSystem(plane, corrector, "unbounded")
                points = np.array([_in_plane(plane, corrector, own, each, axis, other) for each in arc.nodes])
                gaps = np.abs(points[:, : len(own.units)].max(axis=1, initial=0) - VAST)
                if gaps.min() < _STRIDE and (first := _polished(system, points[gaps.argmin()])):
                    yield system, first.coordinates


def _in_plane(plane: Plane, corrector: Corrector, own: Corrector, node: Floats, axis: int, other: float) -> Floats:
    """The coordinates in the plane of a node of a path along one axis."""
    first, second = ordered(axis, own.value(node), other)
    state = corrector.coordinates(own.density(node), first, own.profile(node))
    return np.append(state, plane.axes[1].coordinate(second))


def _polished(system: DefiningSystem, guess: Floats) -> Node | None:
    try:
        near = system.node(guess)
        found = system.correct(near, guess, near.tangent)
        return None if found is None else system.node(found, guide=near.guide)
    except np.linalg.LinAlgError:
        return None


def follow_curve(system: DefiningSystem, start: Floats, spacing: Floats) -> BifurcationCurve | None:
    """The curve through a solution, in steps of at most `spacing` of each axis. None if there is no such curve."""
    first = _polished(system, start)
    if first is None:
        return None
    ahead, complete = _one_way(system, first, spacing)
    curve = BifurcationCurve(system, ahead, [] if complete else ahead[-1:])
    if len(ahead) == 1 or not curve.closed:
        behind, complete = _one_way(system, first._replace(tangent=-first.tangent), spacing)
        curve.nodes = [node._replace(tangent=-node.tangent) for node in behind[:0:-1]] + ahead
        curve.lost += [] if complete else behind[-1:]
    return curve if len(curve.nodes) > 1 else None


def _one_way(system: DefiningSystem, first: Node, spacing: Floats) -> tuple[list[Node], bool]:
    """The nodes from one on, and whether they reach an end of the curve."""
    nodes, size = [first], _STRIDE / 16
    for _ in range(_MOST_STEPS):
        here = nodes[-1]
        pace = np.abs(_drawn_tangent(system.plane, here)) / spacing
        size = min(size, _STRIDE / np.abs(here.tangent).max(), 1 / (pace.max() + 1e-300))
        try:
            node, ended, error = _step(system, here, size)
        except (_NotConvergedError, np.linalg.LinAlgError):
            size /= 2
            if size < _SHORTEST:
                break
            continue
        if node is here:
            return nodes, True
        closes = len(nodes) > 3 and _passes(system, here, node.coordinates, first.coordinates)
        nodes += [*_turning_points(system, here, first if closes else node), first if closes else node]
        if ended or closes:
            return nodes, True
        if np.abs(node.coordinates).max() > LARGEST_LOG:
            break
        size *= min(1.6, 0.85 / np.sqrt(error + 1e-9))
    return nodes, False


def _step(system: DefiningSystem, here: Node, size: float) -> tuple[Node, bool, float]:
    """The next node, whether the curve ends there, and the chord's error over that allowed."""
    start, tangent, count = here.coordinates, here.tangent, len(here.tangent)
    walls = [(int(k), 0.0) for k in system.corrector.can_vanish if tangent[k] < -1e-9]
    for k, ends in enumerate(system.plane.limits, count - 2):
        walls += [(k, ends[int(tangent[k] > 0)])] if abs(tangent[k]) > 1e-9 else []
    distance, pinned = min([((wall - start[k]) / tangent[k], k) for k, wall in walls], default=(np.inf, 0))
    if distance < _SHORTEST:
        return here, True, 0.0
    ended, size = distance <= size, min(size, distance)
    guess = start + size * tangent
    found = system.correct(here, guess, np.eye(count)[pinned] if ended else tangent)
    if found is None or np.linalg.norm(found - guess) > size / 2:
        raise _NotConvergedError
    if (np.abs(found[-2:] - found[-2:].clip(*system.plane.limits.T)) > 1e-9).any():
        raise _NotConvergedError
    if system.overshoot(found, here.guide) > 0:
        if system.overshoot(start, here.guide) >= 0:
            return here, True, 0.0
        found, ended = _locate(system, here, found, lambda point: system.overshoot(point, here.guide)), True
    node = system.node(found, tangent, here.guide)
    if ended and size < 100 * _SHORTEST:  # the tangent can be undefined at an end
        return node._replace(tangent=tangent), True, 0.0
    error = _chord_error(system.plane, here, node) / _CHORD_ERROR
    if not node.tangent @ tangent > _STRAIGHT or error > 1:
        raise _NotConvergedError
    return node, ended, error


def _drawn_tangent(plane: Plane, node: Node) -> Floats:
    """The rate at which the shares of the axes change along the curve."""
    ahead, behind = (plane.shares(plane.values(node.coordinates + step * node.tangent)) for step in (1e-4, -1e-4))
    return (ahead - behind) / 2e-4


def _chord_error(plane: Plane, start: Node, end: Node) -> float:
    """How far the middle of a step is from its chord as drawn, judged by the cubic with the same ends and tangents."""
    chord = plane.shares(plane.values(end.coordinates)) - plane.shares(plane.values(start.coordinates))
    length = np.linalg.norm(end.coordinates - start.coordinates)
    bulge = length * (_drawn_tangent(plane, start) - _drawn_tangent(plane, end)) / 8
    return float(abs(chord[0] * bulge[1] - chord[1] * bulge[0]) / (np.linalg.norm(chord) + 1e-300))


def _between(system: DefiningSystem, start: Node, end: Floats, share: float) -> Floats:
    chord = end - start.coordinates
    if share in (0, 1):
        return end if share else start.coordinates
    found = system.correct(start, start.coordinates + share * chord, chord / np.linalg.norm(chord))
    if found is None:
        raise _NotConvergedError
    return found


def _locate(system: DefiningSystem, start: Node, end: Floats, test: Callable[[Floats], float]) -> Floats:
    try:
        share = brentq(lambda share: test(_between(system, start, end, share)), 0, 1, xtol=1e-7)
    except ValueError:  # the change of sign was noise
        raise _NotConvergedError from None
    return _between(system, start, end, share)


def _turning_points(system: DefiningSystem, start: Node, end: Node) -> list[Node]:
    """The nodes between two at which a value is least or greatest. At a cusp both are."""
    found: list[Floats] = []
    for k in (-2, -1):

        def slope(point: Floats, k: int = k) -> float:
            return float(system.node(point, start.tangent, start.guide).tangent[k])

        if start.tangent[k] * end.tangent[k] < 0 and abs(start.tangent[k] - end.tangent[k]) > _LEVEL:
            with suppress(_NotConvergedError, np.linalg.LinAlgError):
                point = _locate(system, start, end.coordinates, slope)
                known = [start.coordinates, end.coordinates, *found]
                found += [point] if np.abs(point - known).max(axis=1).min() > 100 * _SHORTEST else []
    found.sort(key=lambda point: float(point @ start.tangent))
    return [system.node(point, start.tangent, start.guide) for point in found]


def _passes(system: DefiningSystem, start: Node, end: Floats, point: Floats) -> bool:
    """Whether the step from a node to `end` goes through a solution."""
    chord, offset = end - start.coordinates, point - start.coordinates
    share = float(np.clip(offset @ chord / (chord @ chord + 1e-300), 0, 1))
    if np.linalg.norm(offset - share * chord) > np.linalg.norm(chord) / 8 + 100 * _SHORTEST:
        return False
    try:
        return bool(np.abs(_between(system, start, end, share) - point).max() < 100 * _SHORTEST)
    except _NotConvergedError:
        return True
