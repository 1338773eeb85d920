"""The equations of a curve of bifurcations: those of a steady state, and one test function that is zero on the curve.

The unknowns are the coordinates of a `Corrector`, followed by that of the plane's second value.
"""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from grazelab.analysis.continuation.corrector import Corrector
from grazelab.analysis.continuation.plane import Plane
from grazelab.core.types import Array, Floats

Bifurcation = Literal["fold", "hopf", "transcritical", "unbounded"]

VAST = 12.0  # the amplitude, some 10,000 times its scale, at which a density stands for an infinite one
_DIFFERENCE = 1e-5  # longer than usual, since the test function of a fold is itself made of differences
_CONVERGED = {"fold": 1e-7, "hopf": 1e-9, "transcritical": 1e-9, "unbounded": 1e-7}
_ITERATIONS = 12
_INVADES = 1e-7  # of the typical rate


class Node(NamedTuple):
    """A point of a curve. `guide` lets the test function be evaluated nearby."""

    coordinates: Floats
    jacobian: Floats
    tangent: Floats
    guide: Any


@dataclass(frozen=True, eq=False)
class DefiningSystem:
    """The bifurcations of one kind among the same populations.

    At a transcritical one, `invader` has zero growth. The kind "unbounded" is the edge of a region beyond which an
    equilibrium has gone to infinity.
    """

    plane: Plane
    corrector: Corrector
    kind: Bifurcation
    invader: int | None = None  # a unit

    def matches(self, other: "DefiningSystem") -> bool:
        """Whether the equations are the same."""
        alike = (self.kind, self.invader) == (other.kind, other.invader)
        return alike and bool((self.corrector.present == other.corrector.present).all())

    def node(self, coordinates: Floats, heading: Floats | None = None, guide: Any = None) -> Node:
        """A solution with its derivatives, and its tangent on the side of `heading`."""
        residual, slopes = self._along(coordinates).linearised(coordinates[:-1])
        beside = coordinates + _DIFFERENCE * np.eye(len(coordinates))[-1]
        slopes = np.column_stack([slopes, (self._along(beside).residual(beside[:-1]) - residual) / _DIFFERENCE])
        lengths = np.abs(slopes).max(axis=1, keepdims=True) + 1e-300
        if self.kind == "fold":
            left, _, right = np.linalg.svd(slopes[:, :-2] / lengths)
            guide = lengths, left[:, -1], right[-1]
        elif self.kind == "hopf":
            guide = np.sqrt(self._pair(coordinates, guide)[1] + 0j)
        # Steady states form a surface, and only the slopes of the test function along it are needed.
        surface = np.linalg.qr((slopes / lengths).T, mode="complete")[0][:, -2:]
        here = self._equations(coordinates, guide)[-1]
        along = np.array([self._equations(coordinates + _DIFFERENCE * each, guide)[-1] - here for each in surface.T])
        tangent = surface @ np.array([along[1], -along[0]]) / np.linalg.norm(along)
        if heading is not None and tangent @ heading < 0:
            tangent = -tangent
        return Node(coordinates, np.vstack([slopes, surface @ along / _DIFFERENCE]), tangent, guide)

    def correct(self, near: Node, guess: Floats, normal: Floats) -> Floats | None:
        """The solution on the plane through `guess` that has this normal, by Broyden's method."""
        coordinates, matrix = guess.copy(), np.vstack([near.jacobian, normal])
        change = np.zeros(0)
        for _ in range(_ITERATIONS):
            try:
                residual = np.append(self._equations(coordinates, near.guide), 0)
                if len(change) and np.abs(change).max() > 100 * _CONVERGED[self.kind]:  # below that it is noise
                    matrix += np.outer(residual, change) / (change @ change)
                change = np.linalg.solve(matrix, -residual)
            except np.linalg.LinAlgError:
                return None
            coordinates += change
            if not np.abs(change).max() < 1 or (coordinates[self.corrector.can_vanish] < -_DIFFERENCE).any():
                return None
            if np.abs(change).max() < _CONVERGED[self.kind]:
                return coordinates
        return None

    def overshoot(self, coordinates: Floats, guide: Any) -> float:
        """A number that turns positive where the curve ends.

        It ends where another population can invade. A Hopf curve also ends where its frequency falls to zero, at a
        Bogdanov-Takens point.
        """
        typical = self.corrector.family.typical
        rates = self._along(coordinates).invasion(coordinates[:-1])[typical.units != self.invader]
        worst = float(rates.max(initial=-np.inf)) / typical.typical_rate - _INVADES
        if self.kind == "hopf":
            worst = max(worst, -self._pair(coordinates, guide)[1] / typical.typical_rate**2)
        return max(worst, -1.0)

    def _along(self, coordinates: Floats) -> Corrector:
        return self.corrector.within(self.plane.line(0, self.plane.values(coordinates)[1]))

    def _equations(self, coordinates: Floats, guide: Any) -> Floats:
        along = self._along(coordinates)
        if self.kind == "fold":  # the bordered matrix is regular, and its corner vanishes with the determinant
            (residual, slopes), (lengths, left, right) = along.linearised(coordinates[:-1]), guide
            bordered = np.block([[slopes[:, :-1] / lengths, left[:, None]], [right, 0]])
            return np.append(residual, np.linalg.solve(bordered, np.eye(len(bordered))[-1])[-1])
        if self.kind == "hopf":
            test = self._pair(coordinates, guide)[0]
        elif self.kind == "unbounded":
            test = coordinates[: len(self.corrector.units)].max() - VAST
        else:
            test = along.invasion(coordinates[:-1])[self.corrector.family.typical.units == self.invader].max()
        return np.append(along.residual(coordinates[:-1]), test)

    def _pair(self, coordinates: Floats, frequency: complex | None) -> tuple[float, float]:
        """The sum and product of the two eigenvalues nearest to +-i frequency. Both stay smooth if they turn real."""
        problem = self.plane.problem(*self.plane.values(coordinates))
        values: Array = problem.eigenvalues(self.corrector.density(coordinates[:-1]))
        turning, real = values[values.imag > 0], values[values.imag == 0].real
        one, other = np.triu_indices(0 if frequency is None else len(real), 1)
        sums = np.append(2 * turning.real, real[one] + real[other])
        products = np.append(np.abs(turning) ** 2, real[one] * real[other])
        if not len(sums):
            return np.nan, np.nan
        nearest = (np.abs(sums) + (0 if frequency is None else np.abs(np.sqrt(products + 0j) - frequency))).argmin()
        return float(sums[nearest]), float(products[nearest])
