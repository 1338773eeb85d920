"""The regions into which curves cut the unit square."""

from collections.abc import Hashable, Iterator, Sequence
from typing import TypeVar

import numpy as np
import shapely
from shapely import Polygon

from grazelab.core.types import Array, Floats

Label = TypeVar("Label", bound=Hashable)

_GAP = 1e-3  # a curve that ends this near another, or the frame, is joined to it
_THINNEST = 5e-5  # the radius of the least circle that a region must hold; curves are drawn to less than half of it
_GRID = 1e-9


def faces(lines: Sequence[Floats]) -> list[Polygon]:
    """The parts of the square that no line crosses, but for slivers."""
    square = shapely.box(0, 0, 1, 1)
    edges = [square.exterior, *(shapely.LineString(line) for line in lines)]
    joins = [
        join for index in range(1, len(edges)) for join in _joins(edges[index], edges[:index] + edges[index + 1 :])
    ]
    noded = shapely.union_all(edges + joins, grid_size=_GRID)
    parts = shapely.get_parts(shapely.polygonize(shapely.get_parts(noded)))
    return [part for part in parts if _inscribed(part).length > _THINNEST and square.contains(part.point_on_surface())]


def _joins(line: shapely.LineString, others: Sequence[shapely.LineString]) -> Iterator[shapely.LineString]:
    """Short lines from the ends of one line to those nearby, and a little beyond so that they surely cross."""
    for end in shapely.get_point(line, [0, -1]):
        for other in others:
            if 0 < (gap := end.distance(other)) < _GAP:
                start, target = shapely.get_coordinates(shapely.shortest_line(end, other))
                yield shapely.LineString([start, target, target + (target - start) * 100 * _GRID / gap])


def _inscribed(part: Polygon) -> shapely.LineString:
    """A radius of the largest circle that a part holds."""
    return shapely.maximum_inscribed_circle(part, max(part.area / part.length / 20, _THINNEST / 2))


def innermost(part: Polygon) -> Floats:
    """The point of a part that is farthest from its edges."""
    return np.array(_inscribed(part).coords[0])


def well_inside(part: Polygon, points: Floats) -> Array:
    """The indices of the points that lie in a part, and not close to its edges."""
    places = shapely.points(points)
    return np.flatnonzero(shapely.contains(part, places) & (shapely.distance(part.boundary, places) > 4 * _THINNEST))


def merged(parts: Sequence[Polygon], labels: Sequence[Label]) -> Iterator[tuple[Label, Polygon]]:
    """The parts, with neighbours of the same label joined."""
    for label in dict.fromkeys(labels):
        whole = shapely.union_all([part for part, own in zip(parts, labels, strict=True) if own == label])
        yield from ((label, part) for part in shapely.get_parts(whole))


def outline(part: Polygon) -> list[Floats]:
    """The edge of a part, anticlockwise, and then those of its holes, clockwise."""
    rings = shapely.get_rings(shapely.orient_polygons(part))
    return [np.clip(shapely.get_coordinates(ring), 0, 1) for ring in rings]


def distance(point: Floats, line: Floats) -> float:
    """How far a point is from a line."""
    return float(shapely.Point(point).distance(shapely.LineString(line)))


def meetings(line: Floats, others: Sequence[Floats], reach: float) -> list[float]:
    """Where other lines cross a line or end within reach of it, as positions that count its points from 0."""
    whole, points = shapely.LineString(line), []
    for other in map(shapely.LineString, others):
        points += [end for end in shapely.get_point(other, [0, -1]) if end.distance(whole) < reach]
        points += [each for each in shapely.get_parts(whole.intersection(other)) if each.geom_type == "Point"]
    lengths = np.append(0, np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1)))
    return [float(np.interp(whole.project(point), lengths, np.arange(len(line)))) for point in points]
