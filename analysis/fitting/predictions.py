"""The densities that a tier predicts for a design, at many values of the free keys."""

import math
import threading
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from grazelab.analysis.fitting.observations import Design, members
from grazelab.analysis.fitting.solvers import Accuracy, Solver
from grazelab.core.scenario import Scenario
from grazelab.core.types import Array, Floats, Tier

LONGEST_RUN = 64  # times run.duration, in the search for a long-run state

_RUNS = (1, 4, 16, LONGEST_RUN)
_SAMPLES = 48  # in each of the two windows of the shortest run
_SETTLED, _ROUGHLY_SETTLED = 1e-5, 1e-3
_OF_SWING = 5e-4  # the mean of a cycle is taken from samples, so longer runs would not bring it much closer
_VANISHING = 1e-9  # of a population's highest density in a run
_BATCH = 2**22  # densities held at once


class TimeSeries:
    """Predictions at a design's own times. Treatments with the same times are solved together."""

    def __init__(self, scenario: Scenario, tier: Tier, keys: Sequence[str], design: Design, accuracy: Accuracy) -> None:
        assert design.time is not None
        together, order, rows_of = defaultdict(list), [], members(design.treatment)
        for treatment in np.unique(design.treatment):
            together[np.unique(design.time[rows_of[treatment]]).tobytes()].append(treatment)
        self._groups: list[tuple[Solver, Floats, Array]] = []
        for treatments in together.values():
            rows = np.sort(np.concatenate([rows_of[treatment] for treatment in treatments]))
            times = np.unique(design.time[rows])
            solver = Solver(scenario, tier, [*keys, *design.keys], times, accuracy)
            shape = (len(treatments), len(times), *_with_mean_site(np.zeros(solver.shape[1:])).shape)
            index = np.searchsorted(treatments, design.treatment[rows]), np.searchsorted(times, design.time[rows])
            places = np.ravel_multi_index((*index, design.site[rows], design.population[rows]), shape, mode="wrap")
            self._groups.append((solver, design.levels[treatments], places))
            order.append(rows)
        self._order = np.argsort(np.concatenate(order))
        self._most = max(1, _BATCH // max(math.prod(solver.shape) * len(levels) for solver, levels, _ in self._groups))

    def __call__(self, values: Floats) -> Floats:
        if len(values) > self._most:
            return np.vstack([self(values[first : first + self._most]) for first in range(0, len(values), self._most)])
        parts = [
            _with_mean_site(solver.solve(_crossed(values, levels))).reshape(len(values), -1).take(places, 1)
            for solver, levels, places in self._groups
        ]
        return parts[0] if len(parts) == 1 else np.hstack(parts).take(self._order, 1)


class Census:
    """Predictions of the long-run state that the initial densities lead to: a steady state, or the mean of a cycle.

    The means are weighted by a smooth window (Das et al. 2017), so that they need no whole number of cycles. A run is
    repeated at four times the length until its second quarter and its second half agree.
    """

    def __init__(self, scenario: Scenario, tier: Tier, keys: Sequence[str], design: Design, accuracy: Accuracy) -> None:
        self._scenario, self._tier, self._keys, self._design = scenario, tier, [*keys, *design.keys], design
        self._accuracy, self._solvers = accuracy, dict[int, Solver]()
        self._runs: Sequence[int] = _RUNS[:2] if accuracy.rough else _RUNS
        self._settled = _ROUGHLY_SETTLED if accuracy.rough else _SETTLED

    def __call__(self, values: Floats) -> Floats:
        design = self._design
        means = self.long_run(values)[0].reshape(len(values), len(design.levels), -1, len(self._scenario.populations))
        return means[:, design.treatment, design.site, design.population]

    def long_run(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """For each point and treatment: the (site, population) means, their relative change, and the relative swing."""
        points = _crossed(values, self._design.levels)
        found: list[tuple[Floats, float, float]] = []
        for point in points:
            for length in self._runs:
                outcome = self._means(point, length)
                if not outcome[1] > max(self._settled, _OF_SWING * outcome[2]):
                    break
            found.append(outcome)
        means, change, swing = map(np.array, zip(*found, strict=True))
        return means, change, swing

    def _means(self, point: Floats, length: int) -> tuple[Floats, float, float]:
        place = (np.arange(_SAMPLES * length) + 0.5) / (_SAMPLES * length)
        if length not in self._solvers:
            end = length * self._scenario.settings.run.duration
            longer = self._scenario.with_values({"run.duration": end, "run.record_every": end, "run.snapshot_every": 0})
            times = np.concatenate([[0], end / 4 * (1 + place), end / 2 * (1 + place)])
            self._solvers[length] = Solver(longer, self._tier, self._keys, times, self._accuracy)
        densities = _with_mean_site(self._solvers[length].solve(point[None]))[0]
        windows, weights = (
            densities[1:].reshape(2, len(place), *densities.shape[1:]),
            np.exp(-1 / (place * (1 - place))),
        )
        early, late = np.average(windows, axis=1, weights=weights)
        # A population that is dying out never settles in relative terms.
        scale = late + (late <= early) * _VANISHING / self._settled * densities.max(axis=0) + 1e-300
        return late, float((np.abs(late - early) / scale).max()), float((np.ptp(windows[1], axis=0) / scale).max())


class Predictor:
    """From (point, key) values to (point, observation) densities, with NaN where the model cannot be solved.

    It may be called from several threads.
    """

    def __init__(self, scenario: Scenario, tier: Tier, keys: Sequence[str], design: Design, accuracy: Accuracy) -> None:
        self._arguments, self._threads = (scenario, tier, keys, design, accuracy), threading.local()
        self._kind = Census if design.time is None else TimeSeries

    def __call__(self, values: Floats) -> Floats:
        try:
            own: Census | TimeSeries = self._threads.own
        except AttributeError:
            own = self._threads.own = self._kind(*self._arguments)
        return own(values)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Predictor, self._arguments


def _crossed(values: Floats, levels: Floats) -> Floats:
    """Each row of values followed by each row of levels."""
    if not levels.shape[1]:
        return values
    return np.hstack([np.repeat(values, len(levels), axis=0), np.tile(levels, (len(values), 1))])


def _with_mean_site(densities: Floats) -> Floats:
    """(..., site, population) densities whose last site, ALL_SITES, is the mean of the others."""
    if densities.shape[-2] == 1:
        return densities
    return np.concatenate([densities, densities.mean(axis=-2, keepdims=True)], axis=-2)
