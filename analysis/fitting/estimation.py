"""Fitting one tier: a rough search from many starts, then the best optimum and its profiles at full accuracy."""

import timeit
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import joblib
import numpy as np

from grazelab.analysis.fitting import doubts
from grazelab.analysis.fitting.error_models import LEAST_MEAN
from grazelab.analysis.fitting.free_keys import FreeKeys
from grazelab.analysis.fitting.optimiser import (
    SAME_LOGLIK,
    Map,
    Objective,
    Optimum,
    count_at_best,
    distinct,
    multistart,
    polished,
)
from grazelab.analysis.fitting.predictions import Census, Predictor
from grazelab.analysis.fitting.problem import Problem
from grazelab.analysis.fitting.profiles import DROP, HalfProfile, covariance_within_bounds, half_profile
from grazelab.analysis.fitting.results import TierFit
from grazelab.analysis.fitting.solvers import Accuracy, full_accuracy, rough_accuracies
from grazelab.core.errors import InputError, RunError
from grazelab.core.types import Floats, Tier

_ROUGH, _FINE = 1e-3, 1e-5  # gains in log-likelihood at which a local search stops
_RIVALS = 3  # other optima that are also found to full accuracy
_NEGLIGIBLE = 2e-3  # a gain that moves no end of an interval by more than 0.1% of its width
_RESTARTS = 5
_SECONDS_A_THREAD = 3e-4  # of solving the model once


def fit_tier(
    problem: Problem,
    tier: Tier,
    free: FreeKeys,
    seed: int,
    starts: int | None,
    workers: int | None,
    advance: Callable[[float], None],
) -> TierFit:
    """Fit a tier. `advance` is told of progress, in shares of the whole."""
    scenario, design = problem.stating(free), problem.observations.design
    own = free.coordinates(np.array([scenario[key] for key in free.keys], float))

    def objective_at(accuracy: Accuracy) -> Objective:
        predict, precision = Predictor(scenario, tier, free.keys, design, accuracy), _ROUGH if accuracy.rough else _FINE
        return Objective(free, predict, problem.errors, 0.3 * float(np.sqrt(accuracy.tolerance)), precision)

    for accuracy in rough_accuracies(scenario, tier):
        with _threads(rough := objective_at(accuracy), own, workers) as each:
            ends = multistart(rough, own, seed, starts, each)
        if 2 * sum(np.isinf(end.loglik) for end in ends) < len(ends):
            break
    advance(0.5)
    objective = objective_at(full_accuracy(scenario, tier))
    with _threads(objective, ends[0].point, workers) as each:
        optima = _best_first(each(lambda end: polished(objective, end.point), _worth_polishing(ends)))
        if not optima or np.isinf(first := optima[0].loglik):
            raise RunError(
                f"{scenario.source}: the {tier.upper()} could not be solved from any of {len(ends)} starts: it is too "
                "stiff, grows without bound or is out of range. Put plausible values in the scenario, and narrow the "
                "bounds."
            )
        _check_possible(problem, objective.densities(optima[0].point[None])[0])
        optima, halves = _profiled(objective, optima, each)
    advance(0.5)
    best, values = optima[0], free.values(optima[0].point)

    predicted = objective.densities(best.point[None])[0]
    loglik, residuals, _, dispersions = problem.errors.residuals(predicted)
    reached = 0 if loglik > first + SAME_LOGLIK else count_at_best(ends)
    reasons = doubts.about_keys(
        free, best.point, halves, objective.information(best.point), covariance_within_bounds(objective, best.point)
    )
    reasons += doubts.about_search(ends, best, reached)
    reasons += doubts.about_errors(problem, len(values), predicted, dispersions)
    if design.time is None:
        census = Census(scenario, tier, free.keys, design, full_accuracy(scenario, tier))
        reasons += doubts.about_census(census, values, scenario.settings.run.duration)
    estimates = dict(zip(free.keys, values.tolist(), strict=True))
    return TierFit(
        tier=tier,
        scenario=problem.scenario.with_values(estimates),
        estimates=estimates,
        intervals={key: (_end(free, key, low), _end(free, key, high)) for key, (low, high) in halves.items()},
        dispersions={
            name: float(each) for (name, _), each in zip(problem.errors.dispersions, dispersions, strict=True)
        },
        loglik=loglik,
        aic=2 * (len(values) + len(dispersions) - loglik),
        doubts=reasons,
        profiles={key: _curve(free, index, best, halves[key]) for index, key in enumerate(free.keys)},
        starts=np.array([end.loglik for end in ends]),
        starts_at_best=reached,
        predicted=np.where(predicted > LEAST_MEAN, predicted, 0.0),
        residuals=residuals,
    )


@contextmanager
def _threads(objective: Objective, point: Floats, workers: int | None) -> Iterator[Map]:
    """A `map` over as many threads as repay themselves. They change no number.

    The solvers let go of Python's global lock and the optimiser does not, so a quickly solved model gains nothing.
    """
    count = workers or joblib.cpu_count()
    if not workers and count > 1:
        seconds = min(timeit.repeat(lambda: objective.densities(point[None]), number=1, repeat=2))
        count = min(count, 1 + int(seconds / _SECONDS_A_THREAD))
    if count == 1:
        yield map
        return
    pool = ThreadPoolExecutor(count, "grazelab-fit")
    try:
        yield pool.map
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _worth_polishing(ends: list[Optimum]) -> list[Optimum]:
    return [end for end in distinct(ends)[: 1 + _RIVALS] if end.loglik > ends[0].loglik - 2 * DROP]


def _best_first(optima: Iterable[Optimum]) -> list[Optimum]:
    return sorted(optima, key=lambda each: -each.loglik)


def _profiled(objective: Objective, optima: list[Optimum], each: Map) -> tuple[list[Optimum], doubts.Halves]:
    """The optima and the profiles about the best. If a profile finds a better point, they are made again from there."""
    keys = objective.free.keys
    sides = [(key, side) for key in range(len(keys)) for side in (-1, 1)]
    for restarts in range(_RESTARTS + 1):
        profile = partial(half_profile, objective, optima, covariance_within_bounds(objective, optima[0].point))
        halves = list(each(profile, *zip(*sides, strict=True)))
        highest = max((point for half in halves for point in half.points), key=lambda point: point.loglik)
        gain = highest.loglik - optima[0].loglik
        if gain > objective.precision:
            optima = _best_first([polished(objective, highest.point), *optima])
        if gain < _NEGLIGIBLE:
            break
        if restarts == _RESTARTS:
            optima[0] = optima[0]._replace(converged=False)
    return optima, dict(zip(keys, zip(halves[::2], halves[1::2], strict=True), strict=True))


def _check_possible(problem: Problem, predicted: Floats) -> None:
    seen = problem.observations
    names = np.array(problem.scenario.populations)[seen.design.population]
    possible = np.isin(names, [name for name, family in seen.families.items() if family == "normal"])
    for index in np.flatnonzero((predicted <= LEAST_MEAN) & (seen.value > 0) & ~possible)[:1]:
        raise InputError(
            f"{seen.source}, row {seen.row[index]}: {seen.value[index]:g} of {names[index]} was observed, but the "
            f"model has none there even at its best values, which {seen.families[names[index]]} error cannot explain. "
            "Give that population an initial density above 0 or free it, or use --error normal."
        )


def _end(free: FreeKeys, key: str, half: HalfProfile) -> float | None:
    if half.ending != "crossed":
        return None
    return float(free.values(np.full(len(free.keys), half.end))[free.keys.index(key)])


def _curve(free: FreeKeys, index: int, best: Optimum, halves: Sequence[HalfProfile]) -> Floats:
    """Rows of a key's value and the highest log-likelihood that was found there."""
    points = _best_first(point for half in halves for point in [best, *half.points] if np.isfinite(point.loglik))
    rows = np.array([(free.values(point.point)[index], point.loglik) for point in points])
    return rows[np.unique(rows[:, 0], return_index=True)[1]]
