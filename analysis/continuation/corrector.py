"""Coordinates for the steady states of a family of models, while the same populations are present."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from grazelab.analysis.steady_state import drift
from grazelab.analysis.steady_state.equations import DIFFERENCE, SteadyStateProblem
from grazelab.core.network import Network
from grazelab.core.types import Array, Floats

_LINEAR_BELOW = 0.1  # of a population's scale
_CONVERGED = 1e-9
_SHRUNK = 1e4  # times the least scale in a range
_BUSY = (1e-5, 10)  # of the dominant value: the part of a wide range that is stepped through in even ratios
_BUSY_STEP = 10  # such a step over its value, as a multiple of an even step over the range


@dataclass(frozen=True)
class Family:
    """Models that differ in one value. Its coordinate is a logarithm if the range is positive.

    Above `dominant` the value outweighs the model's other rates. A range that goes beyond that is wide: most of its
    thresholds lie in a small part of it, which is given steps and searches of its own. `pieces` are the parts
    of the range on which the models change smoothly, if that is not all of it.
    """

    problem: Callable[[float], SteadyStateProblem]
    low: float
    high: float
    dominant: float = np.inf
    pieces: tuple[tuple[float, float], ...] | None = None

    @property
    def centre(self) -> float:
        """A value that is typical of those at which thresholds lie."""
        return (self.low + min(self.high, self.dominant)) / 2

    @cached_property
    def typical(self) -> SteadyStateProblem:
        """The model that sets the scales for all of them."""
        return self.problem(self.centre)

    @cached_property
    def scale(self) -> Floats:
        """The scale of each owner. At the top of a wide range, as of an attack rate, it may be far below the usual."""
        top = self.problem(self.high) if self.dominant < self.high else self.typical
        return np.minimum(self.typical.scale, _SHRUNK * top.scale)

    @cached_property
    def cannot_vanish(self) -> Array:
        """For each (site, owner), whether it cannot vanish on a path.

        That holds if it is fed, and for a resource that always grows when rare because a type III response spares it.
        Such a resource can become rarer than any fixed scale, so that only its logarithm can be followed.
        """
        cannot_vanish: Array = self.typical.has_inflow.copy()
        if (self.typical.net.links["exponent"] > 1).any():
            spared = _spared(self.problem(self.low).net) & _spared(self.problem(self.high).net)
            cannot_vanish[:, : self.typical.resources] |= spared
        return cannot_vanish

    def inner_values(self, count: int) -> list[float]:
        """Values spread over the range, and more if it is wide. None is round, since those are often thresholds."""
        values = self.low + (self.high - self.low) * np.linspace(0, 1, count + 2)[1:-1] ** 1.01
        if count and self.dominant < self.high:
            decades = np.append([-3, -2.5, -2, -1.5, -1], np.arange(0, np.log10(self.high / self.dominant) - 1, 2))
            values = np.append(values, self.low + (self.dominant - self.low) * 1.01 * 10**decades)
        return [value for value in values.tolist() if value < self.high]

    def longest_step(self, value: float, spacing: float) -> float:
        """The most that the coordinate may change in a step from a value, given the spacing of even values."""
        if self.dominant < self.high and _BUSY[0] < value / self.dominant < _BUSY[1]:
            spacing *= min(1, _BUSY_STEP * value / (self.high - self.low))
        return self.coordinate(value + spacing) - self.coordinate(value) if spacing < np.inf else np.inf

    def coordinate(self, value: float) -> float:
        return float(np.log(value)) if self.low > 0 else 4 * value / (self.high - self.low)

    def value(self, coordinate: float) -> float:
        return float(np.exp(coordinate)) if self.low > 0 else coordinate * (self.high - self.low) / 4


def _spared(net: Network) -> Array:
    """The (site, resource) mask of those that grow when rare, and that are eaten only with a type III response."""
    eating = net.links["food"][..., None] == np.arange(net.patches.shape[2])
    relenting = ((net.links["exponent"] > 1) | (net.links["attack"] == 0))[..., None]
    growing = (net.patches["growth_rate"] > net.patches["loss"]).all(axis=1)
    return np.asarray(growing & eating.any(axis=1) & (relenting | ~eating).all(axis=1))


class Point(NamedTuple):
    """A solution, and the Jacobian of the equations there."""

    coordinates: Floats
    jacobian: Floats


class Corrector:
    """The coordinates are the amplitude of each unit present, the log profile of each that disperses, and the value.

    An amplitude is a logarithm if its unit cannot vanish. Otherwise it turns linear near zero, so that a path arrives
    at the point where the unit vanishes. The profile, density over mean density, has a limit there too.
    """

    def __init__(self, family: Family, present: Array) -> None:
        self.family, self.present, typical = family, present, family.typical
        self._sites, self._owners = np.nonzero(present)
        self.units, first, self._unit = np.unique(typical.units[present], return_index=True, return_inverse=True)
        self.can_vanish = np.flatnonzero(~family.cannot_vanish[present][first])
        self._scale = _LINEAR_BELOW * family.scale[self._owners[first]]
        self._floor = family.scale * ~family.cannot_vanish
        self._sizes = np.bincount(self._unit)
        self._spread = np.flatnonzero(self._sizes[self._unit] > 1)
        self._averaging = (np.flatnonzero(self._sizes > 1)[:, None] == self._unit[self._spread]) / len(present)
        self._moved, self._row = np.unique(self._owners, return_inverse=True)

    def within(self, family: Family) -> "Corrector":
        """The same coordinates of a state, for another family with the same populations."""
        other = copy(self)
        other.family = family
        return other

    def coordinates(self, density: Floats, value: float, profile: Floats | None = None) -> Floats:
        """The coordinates of a state. `profile` is needed if a unit that is present has just vanished."""
        mean = np.bincount(self._unit, density[self.present]) / self._sizes
        amplitude = np.log(mean / self._scale)
        amplitude[self.can_vanish] = np.arcsinh(mean / self._scale)[self.can_vanish]
        relative = density[self.present] / mean[self._unit] if profile is None else profile[self.present]
        return np.concatenate([amplitude, np.log(relative[self._spread]), [self.family.coordinate(value)]])

    def density(self, coordinates: Floats) -> Floats:
        """The (site, owner) state at these coordinates."""
        density = self.profile(coordinates)
        density[self.present] *= self._amplitudes(coordinates)[0][self._unit]
        return density

    def profile(self, coordinates: Floats) -> Floats:
        """Each density over its unit's mean; zero for a unit that is absent."""
        profile = self.present.astype(float)
        profile[self._sites[self._spread], self._owners[self._spread]] = np.exp(coordinates[len(self.units) : -1])
        return profile

    def value(self, coordinates: Floats) -> float:
        return self.family.value(coordinates[-1])

    def problem(self, coordinates: Floats) -> SteadyStateProblem:
        return self.family.problem(self.value(coordinates))

    def invasion(self, coordinates: Floats) -> Floats:
        """`SteadyStateProblem.invasion` at these coordinates."""
        if self.present.all():
            return np.full(self.present.shape, -np.inf)
        return self.problem(coordinates).invasion(self.density(coordinates), self.present)

    def correct(self, guess: Floats, normal: Floats | int, iterations: int = 8) -> Point | None:
        """The solution on the plane through `guess` that has this normal, or on which this coordinate is fixed."""
        coordinates = guess.copy()
        across = np.eye(len(coordinates))[normal] if isinstance(normal, int) else normal
        for _ in range(iterations):
            residual, jacobian = self.linearised(coordinates)
            try:
                change = np.linalg.solve(np.vstack([jacobian, across]), np.append(-residual, 0))
            except np.linalg.LinAlgError:
                return None
            if isinstance(normal, int):
                change[normal] = 0
            coordinates += change
            size = np.abs(change).max()
            if not size < 10 or (coordinates[self.can_vanish] < -_CONVERGED).any():
                return None
            if size < _CONVERGED:
                return Point(coordinates, jacobian)
        return None

    def point(self, coordinates: Floats) -> Point:
        """Coordinates that are known to be a solution."""
        return Point(coordinates, self.linearised(coordinates)[1])

    def _amplitudes(self, coordinates: Floats) -> tuple[Floats, Floats]:
        """Each unit's mean density, and its derivative with respect to the coordinate."""
        mean = np.exp(coordinates[: len(self.units)])
        slope = mean.copy()
        mean[self.can_vanish], slope[self.can_vanish] = (
            np.sinh(np.maximum(coordinates[self.can_vanish], 0)),
            np.cosh(coordinates[self.can_vanish]),
        )
        return (mean.T * self._scale).T, (slope.T * self._scale).T

    def linearised(self, coordinates: Floats) -> tuple[Floats, Floats]:
        """The residuals of the equations, and their derivatives with respect to each coordinate."""
        sites, owners, spread, count = self._sites, self._owners, self._spread, len(self.units)
        problem, beside = (
            self.problem(coordinates),
            self.family.problem(self.family.value(coordinates[-1] + DIFFERENCE)),
        )
        density, profile = self.density(coordinates), self.profile(coordinates)[self.present]
        # These rates leave out all that sites share, so one owner can be moved in all of them at once.
        steps = DIFFERENCE * (density + _LINEAR_BELOW * self._floor)
        moved = np.repeat(density[None], len(self._moved) + 1, axis=0)
        moved[np.arange(1, len(moved)), :, self._moved] += steps.T[self._moved]
        rates = problem.rates(moved)[:, sites, owners]
        residual, by_value = rates[0], (beside.rates(density[None])[0, sites, owners] - rates[0]) / DIFFERENCE
        slopes = (rates[1:] - residual)[self._row].T / steps[self.present] * (sites[:, None] == sites)
        jacobian = np.zeros((len(coordinates) - 1, len(coordinates)))
        by_unit = (self._unit[:, None] == np.arange(count)) * profile[:, None] * self._amplitudes(coordinates)[1]
        jacobian[: len(sites), :count], jacobian[: len(sites), -1] = slopes @ by_unit, by_value
        if len(spread):
            dispersal, arriving = problem.net.dispersal, np.expm1(-coordinates[count:-1])
            jacobian[: len(sites), count:-1] = (slopes * density[self.present])[:, spread]
            jacobian[spread, count + np.arange(len(spread))] -= dispersal / profile[spread]
            jacobian[spread, -1] += (beside.net.dispersal - dispersal) / DIFFERENCE * arriving
            jacobian[len(sites) :, count:-1] = self._averaging * profile[spread]
            if len(drift.drifters(problem.net)):
                shifted = coordinates + DIFFERENCE * np.eye(len(coordinates))
                shifted[-1] = coordinates
                gains = self._drift(problem.net, shifted)
                gains[-1], here = self._drift(beside.net, coordinates[None]), gains[-1].copy()
                jacobian[: len(sites)] += (gains - here).T / DIFFERENCE
        return self._with_movement(residual, coordinates), jacobian

    def residual(self, coordinates: Floats) -> Floats:
        """The residuals alone."""
        rates = self.problem(coordinates).rates(self.density(coordinates)[None])
        return self._with_movement(rates[0, self._sites, self._owners], coordinates)

    def _with_movement(self, rates: Floats, coordinates: Floats) -> Floats:
        if not len(self._spread):
            return rates
        net, profile = self.problem(coordinates).net, coordinates[len(self.units) : -1]
        rates[self._spread] += net.dispersal * np.expm1(-profile)
        if len(drift.drifters(net)):
            rates += self._drift(net, coordinates[None])[0]
        return np.append(rates, self._averaging @ np.expm1(profile))

    def _drift(self, net: Network, points: Floats) -> Floats:
        """For each row of coordinates, the per-capita gain of those present from emigrants that drift down to them."""
        profile = np.tile(self.present.astype(float), (len(points), 1, 1))
        profile[:, self._sites[self._spread], self._owners[self._spread]] = np.exp(points[:, len(self.units) : -1])
        density = profile.copy()
        density[:, self.present] *= self._amplitudes(points.T)[0].T[:, self._unit]
        gain = np.zeros(density.shape)
        for i in drift.drifters(net).tolist():
            if self.present[0, i]:
                gain[..., i] = drift.from_sites_above(net, i, density, profile[..., i]) / profile[..., i]
        return gain[:, self._sites, self._owners]
