"""The models of a scenario as two of its values change."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from grazelab.analysis.continuation.corrector import Family
from grazelab.analysis.continuation.networks import Networks
from grazelab.analysis.continuation.parameter_family import Range, family_of, with_kinks
from grazelab.analysis.steady_state.equations import Dynamics, SteadyStateProblem
from grazelab.core.types import Floats

_LOGARITHMIC = 1000  # ratio of the ends from which an axis is logarithmic


def is_logarithmic(low: float, high: float) -> bool:
    """Whether a range is drawn, and measured, on a logarithmic axis."""
    return low > 0 and high >= _LOGARITHMIC * low


class Plane:
    """A rectangle of two values, the first on axis 0.

    A point has `coordinates`, in which curves are followed and which are logarithms where a range is not negative,
    and `shares` of the two axes, as it is drawn.
    """

    def __init__(self, dynamics: Dynamics, networks: Networks) -> None:
        self.ranges, self._dynamics, self.network = networks.ranges, dynamics, networks
        self.problem = lru_cache(maxsize=8)(self._problem)
        # What is typical of either value depends on the other.
        second = self._family(1, self._family(0, sum(self.ranges[1]) / 2).centre)
        self.axes = self._family(0, second.centre), second
        self.limits = np.array([[axis.coordinate(axis.low), axis.coordinate(axis.high)] for axis in self.axes])

    def _problem(self, first: float, second: float) -> SteadyStateProblem:
        return SteadyStateProblem(self._dynamics, self.network(first, second)).with_constants_held()

    def _family(self, axis: int, other: float) -> Family:
        return family_of(self._dynamics, lambda value: self.network(*ordered(axis, value, other)), *self.ranges[axis])

    def line(self, axis: int, other: float, span: Range | None = None) -> Family:
        """The models along an axis, or a part of it, at one value of the other axis."""
        whole = self.axes[axis]
        family = replace(whole, problem=lambda value: self.problem(*ordered(axis, value, other)))
        return replace(family, low=span[0], high=span[1], dominant=np.inf) if span else family

    def pieced_line(self, axis: int, other: float, span: Range | None = None) -> Family:
        """The same, cut at its kinks."""
        return with_kinks(self.line(axis, other, span), self.network.kinks(axis, (other, other)))

    def coordinates(self, first: float, second: float) -> Floats:
        """The coordinates of two values."""
        return np.array([self.axes[0].coordinate(first), self.axes[1].coordinate(second)])

    def values(self, coordinates: Floats) -> tuple[float, float]:
        """The two values at a point whose last two coordinates are theirs."""
        return self.axes[0].value(coordinates[-2]), self.axes[1].value(coordinates[-1])

    def shares(self, values: Floats | tuple[float, float]) -> Floats:
        """How far along each axis a pair of values lies, or each row of pairs."""
        shares = np.array(values, float)
        for axis, (low, high) in enumerate(self.ranges):
            scaled: Callable[..., Floats] = np.log if is_logarithmic(low, high) else np.asarray
            shares[..., axis] = (scaled(shares[..., axis]) - scaled(low)) / (scaled(high) - scaled(low))
        return shares

    def at_shares(self, shares: Floats) -> Floats:
        """The inverse of `shares`."""
        values = np.array(shares, float)
        for axis, (low, high) in enumerate(self.ranges):
            share = values[..., axis]
            values[..., axis] = low * (high / low) ** share if is_logarithmic(low, high) else low + share * (high - low)
        return values


def ordered(axis: int, value: float, other: float) -> tuple[float, float]:
    """The pair that has `value` on an axis."""
    return (other, value) if axis else (value, other)
