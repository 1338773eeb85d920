"""Maximising a likelihood within bounds: SciPy's trust-region least squares, from many starts."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from grazelab.analysis.fitting.error_models import LEAST_MEAN, ErrorModel, Residuals
from grazelab.analysis.fitting.free_keys import FreeKeys
from grazelab.core.types import Floats

Map = Callable[..., Iterator[Any]]  # the built-in, or that of a pool of threads

SAME_LOGLIK = 0.05  # starts that end this close have found the same optimum
ENOUGH_AT_BEST = 4

_SAME_POINT = 0.01
_INSIDE = 1e-7  # of the range. SciPy sizes its first step by the start's distance from 0, so it must not move it
_OFFSET = 250.0  # exceeds the log-likelihood of any one observation
_SCREENED = 8  # points tried for each start
_LEAST_STARTS, _STARTS_A_KEY, _MOST_ROUNDS = 8, 4, 6


class Optimum(NamedTuple):
    """Where a local search ended. The log-likelihood is minus infinity if it could not begin."""

    point: Floats
    loglik: float
    converged: bool = True


@dataclass(frozen=True)
class Objective:
    """A log-likelihood in the coordinates of the search.

    Attributes
    ----------
    predict
        From (point, key) values to (point, observation) densities, with NaN where the model cannot be solved.
    difference
        The step of finite differences that suits the accuracy of `predict`.
    precision
        The gain in log-likelihood at which a search stops.
    """

    free: FreeKeys
    predict: Callable[[Floats], Floats]
    errors: ErrorModel
    difference: float
    precision: float

    def densities(self, points: Floats) -> Floats:
        """The predictions at (point, key) coordinates."""
        return np.maximum(self.predict(self.free.values(points)), LEAST_MEAN)

    def logliks(self, points: Floats) -> Floats:
        """The log-likelihood at each."""
        return self.errors.loglik(self.densities(points))

    def jacobian(self, point: Floats, density: Floats, residuals: Residuals, moving: Floats) -> Floats:
        """The derivatives of the residuals along the (direction, key) unit vectors `moving`, as columns."""
        difference = np.minimum(self.difference, (self.free.upper - self.free.lower) / 4)
        steps = moving @ np.where(point + difference > self.free.upper, -difference, difference)
        moved = self.densities(point + steps[:, None] * moving)
        if (failed := np.isnan(moved).any(axis=1)).any():
            steps[failed] *= -1
            moved[failed] = self.densities(point + steps[failed, None] * moving[failed])
        with np.errstate(over="ignore", invalid="ignore"):
            slopes = ((moved - density) * residuals.slopes).T / steps
        return np.where(np.abs(slopes) < 1e50, slopes, 0.0)

    def information(self, point: Floats) -> Floats:
        """Fisher's information at a point, in the approximation of Gauss and Newton."""
        density = self.densities(point[None])[0]
        slopes = self.jacobian(point, density, self.errors.residuals(density), np.eye(len(point)))
        return slopes.T @ slopes


class _LeastSquares:
    """An objective as `least_squares` takes it, in displacements from a start.

    Half the sum of squared deviance residuals has the gradient of minus the log-likelihood, but not its value, since
    the dispersions follow the residuals. One more residual, with no derivatives, makes up the difference.
    """

    def __init__(self, objective: Objective, start: Floats, moving: Floats) -> None:
        self._objective, self._start, self._moving = objective, start, moving
        self._latest: tuple[Floats, Floats, Residuals] | None = None

    def at(self, shift: Floats) -> tuple[Floats, Floats, Residuals]:
        point = self._start + shift @ self._moving
        if self._latest is None or (self._latest[0] != point).any():
            density = self._objective.densities(point[None])[0]
            self._latest = point, density, self._objective.errors.residuals(density)
        return self._latest

    def residuals(self, shift: Floats) -> Floats:
        loglik, values, *_ = self.at(shift)[2]
        if not np.isfinite(loglik):
            return np.full(len(values) + 1, np.inf)  # SciPy then tries a shorter step
        return np.append(values, np.sqrt(max(2 * (_OFFSET * len(values) - loglik) - float(values @ values), 0.0)))

    def jacobian(self, shift: Floats) -> Floats:
        return np.vstack([self._objective.jacobian(*self.at(shift), self._moving), np.zeros(len(shift))])


def local_optimum(objective: Objective, start: Floats, fixed: int | None = None, steps: int = 200) -> Optimum:
    """The optimum that a start leads to in at most `steps` steps, perhaps with one key held where it is."""
    lower, upper = objective.free.lower, objective.free.upper
    moves = np.arange(len(start)) != fixed
    margin = _INSIDE * (upper - lower) + 1e-9
    start = np.where(moves, np.clip(start, lower + margin, upper - margin), start)
    problem, origin = _LeastSquares(objective, start, np.eye(len(start))[moves]), np.zeros(moves.sum())
    first = problem.at(origin)[2]
    if not np.isfinite(first.loglik):
        return Optimum(start, -np.inf)
    if not moves.any():
        return Optimum(start, first.loglik)
    offset = _OFFSET * len(first.values)
    with np.errstate(all="ignore"):
        found = optimize.least_squares(
            problem.residuals,
            origin,
            problem.jacobian,
            ((lower - start)[moves], (upper - start)[moves]),
            ftol=max(objective.precision / offset, 1e-15),
            xtol=objective.difference / 100,
            gtol=objective.precision,
            max_nfev=steps,
        )
    point = start.copy()
    point[moves] += found.x
    return Optimum(point, offset - float(found.cost), found.status > 0)


def multistart(objective: Objective, own: Floats, seed: int, starts: int | None, each: Map) -> list[Optimum]:
    """The end of every start, best first.

    The first start is `own`. The rest come from a scrambled Sobol sequence: each is the likeliest of a few points.
    Unless their number is given, they come in rounds. One is enough if all its starts agree; otherwise they go on
    until several have reached the best optimum.
    """
    free = objective.free
    sample = qmc.Sobol(len(own), rng=np.random.default_rng(seed))
    size = starts or max(_LEAST_STARTS, _STARTS_A_KEY * len(own))
    rounds = 1 if starts else _MOST_ROUNDS
    points = sample.random_base2(int(np.ceil(np.log2(rounds * size * _SCREENED))))[: rounds * size * _SCREENED]
    candidates = list((free.lower + points * (free.upper - free.lower)).reshape(-1, _SCREENED, len(own)))
    candidates[0] = own[None]

    def search(points: Floats) -> Optimum:
        return local_optimum(objective, points[np.argmax(objective.logliks(points))], steps=40 + 10 * len(own))

    ends: list[Optimum] = []
    for first in range(0, len(candidates), size):
        ends = sorted([*ends, *each(search, candidates[first : first + size])], key=lambda end: -end.loglik)
        reached = count_at_best(ends)
        if np.isinf(ends[0].loglik) or reached == len(ends) or (first and reached >= ENOUGH_AT_BEST):
            break
    return ends


def count_at_best(ends: list[Optimum]) -> int:
    """How many of the sorted ends are at the first one's optimum."""
    return sum(_same(end, ends[0]) for end in ends)


def distinct(ends: list[Optimum]) -> list[Optimum]:
    """The first of the sorted ends at each place."""
    kept: list[Optimum] = []
    for end in ends:
        if np.isfinite(end.loglik) and all(np.abs(end.point - other.point).max() > 5 * _SAME_POINT for other in kept):
            kept.append(end)
    return kept


def polished(objective: Objective, start: Floats) -> Optimum:
    """A local optimum to full precision. A key that is as likely on a nearby bound is put on it."""
    best = local_optimum(replace(objective, precision=objective.precision / 100), start, steps=500)
    lower, upper = objective.free.lower, objective.free.upper
    near = _SAME_POINT * np.minimum(upper - lower, 1)
    moved = np.where(best.point < lower + near, lower, np.where(best.point > upper - near, upper, best.point))
    for key in np.flatnonzero(moved != best.point):
        point = np.where(np.arange(len(moved)) == key, moved, best.point)
        if (loglik := float(objective.logliks(point[None])[0])) > best.loglik - objective.precision:
            best = best._replace(point=point, loglik=loglik)
    return best


def _same(one: Optimum, other: Optimum) -> bool:
    close = abs(one.loglik - other.loglik) < SAME_LOGLIK or np.abs(one.point - other.point).max() < _SAME_POINT
    return bool(close and np.isfinite(one.loglik))
