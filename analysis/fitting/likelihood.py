"""`log_likelihood`: the fit of a tier to data as a fast function of a vector, for samplers and other optimisers."""

import math
from collections.abc import Mapping, Sequence
from operator import le
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from grazelab.analysis.fitting.columns import Names
from grazelab.analysis.fitting.free_keys import Free
from grazelab.analysis.fitting.predictions import Predictor
from grazelab.analysis.fitting.problem import Problem, checked_problem, deterministic_tier
from grazelab.analysis.fitting.solvers import full_accuracy
from grazelab.core.errors import InputError
from grazelab.core.load_scenario import ScenarioLike
from grazelab.core.types import Floats, Tier


class LogLikelihood:
    """The function that `log_likelihood` makes. Call it with a value for each of its `keys`, to get a number.

    The vector may go on with a value for each of its `dispersions`; without them, they take their likeliest values.
    Given a matrix with a vector in each row, it returns an array, which is faster. It gives minus infinity outside the
    bounds and where the model cannot be solved. It can be called from several threads, and sent to other processes.

    Attributes
    ----------
    keys : tuple of str
        The free keys, in the order of the vector.
    bounds : numpy.ndarray
        Their bounds, as (key, 2).
    dispersions : tuple of str
        The population that each sd, or each size of a negative binomial, belongs to; or "pooled".
    """

    def __init__(self, problem: Problem, tier: Tier) -> None:
        free = problem.free_keys(tier)
        scenario = problem.stating(free)
        self.keys, self.bounds = free.keys, np.array([free.low, free.high]).T
        self.dispersions = tuple(name for name, _ in problem.errors.dispersions)
        self._errors = problem.errors
        self._predict = Predictor(scenario, tier, free.keys, problem.observations.design, full_accuracy(scenario, tier))
        low, high, extra = free.low.tolist(), free.high.tolist(), len(self.dispersions)
        self._ranges = {len(low): (low, high), len(low) + extra: (low + [1e-150] * extra, high + [1e150] * extra)}

    @overload
    def __call__(self, vector: Sequence[float]) -> float: ...

    @overload
    def __call__(self, vector: ArrayLike) -> Any: ...

    def __call__(self, vector: ArrayLike) -> float | Floats:
        given = np.asarray(vector, float)
        if given.ndim not in (1, 2) or given.shape[-1] not in self._ranges:
            raise InputError(
                f"The vector has the shape {given.shape}. Give a value for each of {', '.join(self.keys)}"
                f"{', and then perhaps for each of its dispersions' * bool(self.dispersions)}."
            )
        low, high = self._ranges[given.shape[-1]]
        if given.ndim == 1:  # in plain Python, since each call of NumPy costs as much as a step of the solver
            numbers = given.tolist()
            is_inside = all(map(le, low, numbers)) and all(map(le, numbers, high))
            return self._within_bounds(given[None]).item() if is_inside else -math.inf
        logliks, inside = np.full(len(given), -np.inf), ((given >= low) & (given <= high)).all(axis=1)
        if inside.any():
            logliks[inside] = self._within_bounds(given[inside])
        return logliks

    def __repr__(self) -> str:
        return f"<LogLikelihood of {', '.join(self.keys)}>"

    def _within_bounds(self, points: Floats) -> Floats:
        count = len(self.keys)
        if points.shape[1] == count:
            return self._errors.loglik(self._predict(points))
        return self._errors.loglik(self._predict(points[:, :count]), points[:, count:])


def log_likelihood(
    scenario: ScenarioLike,
    data: Any,
    free: Free,
    *,
    tier: str = "ode",
    error: str | Mapping[str, str] = "lognormal",
    sd: str = "each",
    area: float | Mapping[str, float] | None = None,
    columns: Names | None = None,
    ignore: str | Sequence[str] | None = None,
    origin: float | None = None,
    date_order: str | None = None,
) -> LogLikelihood:
    """Make the log-likelihood that `fit` maximises, as a function of a vector, for a sampler such as emcee.

    Parameters
    ----------
    scenario, data, free, error, sd, area, columns, ignore, origin, date_order
        As for `fit`.
    tier
        "ode" or "pde".

    Returns
    -------
    LogLikelihood
        A function of the values of the free keys, in the order of `free`.

    Examples
    --------
    >>> data = {"time": [1, 2, 4], "producers": [0.8, 1.2, 1.7]}
    >>> loglik = log_likelihood("nisbet-fig2", data, {"producers.growth_rate": (0.1, 10)})
    >>> loglik([1.5]) > loglik([0.3]), loglik([20])
    (True, -inf)
    """
    checked = deterministic_tier(tier)
    reading: dict[str, Any] = {"columns": columns, "ignore": ignore, "origin": origin, "date_order": date_order}
    return LogLikelihood(checked_problem(scenario, data, free, error=error, sd=sd, area=area, **reading), checked)
