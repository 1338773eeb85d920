"""Following an uninvadable steady state as a value changes, by pseudo-arclength continuation.

The path turns a corner where a population vanishes or an absent one starts to grow, and goes on with the new set. So a
large pool costs a few steps for each threshold, and no search over sets.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy.optimize import brentq

from grazelab.analysis.continuation.corrector import Corrector, Family, Point
from grazelab.core.errors import RunError
from grazelab.core.types import Floats
from grazelab.ode.dop853 import LARGEST_LOG

Kind = Literal["plain", "fold", "hopf", "transcritical", "kink", "lost"]

_SHORTEST = 1e-8
_KINK = 1e-5  # a step this short may turn sharply, as where one class of patches empties
_STRAIGHT = 0.97  # least cosine between successive tangents
_UPRIGHT = 1e-6  # a smaller slope of the value along the path is rounding, on a line of neutral states
_FAR = 10  # amplitude of a population that dwarfs its scale
_MOST_STEPS = 20_000


@dataclass
class Segment:
    """A part of a path along which the same populations are present."""

    corrector: Corrector
    nodes: list[Floats]
    kinds: list[Kind] = field(default_factory=lambda: ["plain"])

    @property
    def values(self) -> Floats:
        return np.array([self.corrector.value(coordinates) for coordinates in self.nodes])

    def add(self, coordinates: Floats, kind: Kind = "plain") -> None:
        self.nodes.append(coordinates)
        self.kinds.append(kind)


def between(corrector: Corrector, start: Floats, end: Floats, share: float) -> Point:
    """The solution that lies a share of the way between two neighbouring ones."""
    guess = start + share * (end - start)
    if share in (0, 1) or np.abs(end - start).max() < _SHORTEST:
        return corrector.point(guess)
    if point := corrector.correct(guess, end - start, 20):
        return point
    raise RunError(f"the equilibrium could not be followed near {corrector.value(guess):.6g}. Try a narrower range.")


def locate(
    corrector: Corrector,
    start: Floats,
    end: Floats,
    test: Callable[[Point], float],
    within: tuple[float, float] = (0, 1),
) -> Point:
    """The solution between two neighbouring ones at which a function changes sign."""
    return between(
        corrector, start, end, brentq(lambda share: test(between(corrector, start, end, share)), *within, xtol=1e-13)
    )


def follow(
    family: Family, density: Floats, value: float, direction: int, *, spacing: float, stride: float = 0.5
) -> list[Segment]:
    """The path from a steady state until it leaves the range, closes on itself or is lost.

    A step changes the value by about `spacing` at most, and no coordinate by more than `stride`.
    """
    corrector = Corrector(family, (density > 0) | family.typical.has_inflow)
    origin = corrector.coordinates(density, value)
    path, point = [Segment(corrector, [origin])], corrector.point(origin)
    tangent = _null_vector(point)
    tangent *= np.copysign(1, tangent[-1] * direction)
    ends, size, idle = (family.coordinate(family.low), family.coordinate(family.high)), stride / 4, 0
    for _ in range(_MOST_STEPS):
        segment, here = path[-1], point.coordinates
        corrector = segment.corrector
        room = family.longest_step(corrector.value(here), spacing)
        size = min(size, stride / np.abs(tangent).max(), room / (abs(tangent[-1]) + 1e-300))
        outcome = _step(corrector, point, tangent, size, ends)
        if outcome is None:
            size /= 2
            if size < _SHORTEST / 100:
                break
            continue
        point, heading, switching = outcome
        if heading[-1] * tangent[-1] < 0 and max(abs(heading[-1]), abs(tangent[-1])) > _UPRIGHT:
            _add_fold(segment, point.coordinates)
        if len(path) + len(segment.nodes) > 3 and _passes(path[0], segment, point.coordinates):
            segment.add(origin)
            return path
        segment.add(point.coordinates, "plain" if switching is None else "transcritical")
        idle = (idle + 1) * (np.abs(point.coordinates - here).max() < _SHORTEST)
        tangent, size = heading, size * 1.6
        if switching is not None:
            corrector, point, tangent = _turn(corrector, point.coordinates, switching)
            path.append(Segment(corrector, [point.coordinates], ["transcritical"]))
            size = stride / 4
        elif point.coordinates[-1] == ends[int(heading[-1] > 0)]:
            return path
        if idle > 20 or _escapes(path[-1], tangent):
            break
    path[-1].kinds[-1] = "lost"
    return path


def _step(
    corrector: Corrector, start: Point, tangent: Floats, size: float, ends: tuple[float, float]
) -> tuple[Point, Floats, int | None] | None:
    """The next point, its tangent, and the unit that enters or leaves there if any. None asks for a shorter step."""
    here, last = start.coordinates, len(tangent) - 1
    walls = [(int(k), 0.0) for k in corrector.can_vanish if tangent[k] < -1e-12] + [(last, ends[int(tangent[-1] > 0)])]
    distance, pinned, wall = min(
        (abs((wall - here[k]) / tangent[k]) if tangent[k] else np.inf, k, wall) for k, wall in walls
    )
    guess = here + min(size, distance) * tangent
    blocked = distance <= size
    if blocked:
        guess[pinned] = wall
    point = corrector.correct(guess, pinned if blocked else tangent)
    if point is None or not ends[0] - 1e-12 <= point.coordinates[-1] <= ends[1] + 1e-12:
        return None
    heading = _tangent(point, tangent)
    if not heading @ tangent > (_STRAIGHT if size > _KINK else 0) or np.linalg.norm(point.coordinates - guess) > size:
        return None
    invaders = corrector.invasion(point.coordinates) > corrector.family.typical.neutral
    if not invaders.any():
        return point, heading, int(corrector.units[pinned]) if blocked and pinned != last else None
    if corrector.invasion(here)[invaders].max() < -corrector.family.typical.neutral:
        point = locate(
            corrector, here, point.coordinates, lambda point: corrector.invasion(point.coordinates)[invaders].max()
        )
    elif size > _KINK:  # one that has just left may come back within the step
        return None
    else:
        point = start
    fastest = corrector.invasion(point.coordinates)[invaders].argmax()
    return point, _tangent(point, tangent), int(corrector.family.typical.units[invaders][fastest])


def _turn(old: Corrector, coordinates: Floats, unit: int) -> tuple[Corrector, Point, Floats]:
    """The corrector, point and tangent with which a path goes on after a unit has entered or left."""
    switched = old.family.typical.units == unit
    corrector, density, profile = (
        Corrector(old.family, old.present ^ switched),
        old.density(coordinates),
        old.profile(coordinates),
    )
    entering, problem = corrector.present[switched].all(), old.problem(coordinates)
    if entering and switched.sum() > 1:
        # The eigenvector of a rare disperser whose growth rate is zero.
        owner = int(switched[0].argmax())
        values, vectors = np.linalg.eig(problem.rare_spread(owner, density, problem.rates(density[None])[0, :, owner]))
        shape = np.abs(vectors[:, values.real.argmax()])
        profile[switched] = shape / shape.mean()
    point = corrector.point(corrector.coordinates(density, old.value(coordinates), profile))
    tangent = _null_vector(point)
    if entering:
        forward = tangent[np.searchsorted(corrector.units, unit)]
    else:
        behind, ahead = (
            corrector.invasion(point.coordinates + step * tangent)[switched].max() for step in (-_KINK, _KINK)
        )
        forward = behind - ahead
    return corrector, point, tangent * np.copysign(1, forward)


def _null_vector(point: Point) -> Floats:
    rows = np.nan_to_num(point.jacobian / np.abs(point.jacobian).max(axis=1, keepdims=True))
    vector: Floats = np.linalg.qr(rows.T, mode="complete")[0][:, -1]
    return vector


def _tangent(point: Point, near: Floats) -> Floats:
    try:
        tangent = np.linalg.solve(np.vstack([point.jacobian, near]), np.eye(len(near))[-1])
    except np.linalg.LinAlgError:
        return near
    unit: Floats = tangent / np.linalg.norm(tangent)
    return unit


def _add_fold(segment: Segment, end: Floats) -> None:
    corrector, start = segment.corrector, segment.nodes[-1]

    def slope(point: Point) -> float:
        return float(_tangent(point, end - start)[-1])

    if slope(corrector.point(start)) * slope(corrector.point(end)) < 0:
        segment.add(locate(corrector, start, end, slope).coordinates, "fold")


def _escapes(segment: Segment, tangent: Floats) -> bool:
    """Whether a density is running off to infinity, perhaps as the value closes in on a limit."""
    first, coordinates, fastest = segment.nodes[0], segment.nodes[-1], np.abs(tangent).argmax()
    cornered = abs(tangent[-1]) < _UPRIGHT < abs(coordinates[-1] - first[-1])
    return bool(
        np.abs(coordinates).max() > LARGEST_LOG or (cornered and tangent[fastest] > 0 and coordinates[fastest] > _FAR)
    )


def _passes(first: Segment, segment: Segment, end: Floats) -> bool:
    """Whether the step to `end` goes through the start of the path, in the direction in which the path set out."""
    if len(first.nodes) < 2 or (first.corrector.present != segment.corrector.present).any():
        return False
    origin, start = first.nodes[0], segment.nodes[-1]
    share = float((origin - start) @ (end - start) / ((end - start) @ (end - start)))
    if not 0 < share <= 1 or np.linalg.norm(start + share * (end - start) - origin) > np.linalg.norm(end - start) / 4:
        return False
    return bool(np.abs(between(segment.corrector, start, end, share).coordinates - origin).max() < 1e-6)
