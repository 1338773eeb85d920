"""Solving a tier at many values of some keys, with a limit on the work that any one point may take."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from typing import NamedTuple, Protocol

import numpy as np

from grazelab.core import space
from grazelab.core.environment import NotTraceable
from grazelab.core.errors import GrazelabError, InputError
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import split_key
from grazelab.core.substitution import consequences, reached_by
from grazelab.core.types import Array, Floats, Tier
from grazelab.ode.batch import Status

_ROUGH_TOLERANCE = {"ode": 1e-6, "pde": 1e-4}
# The work allowed for one point: a few milliseconds' worth in a small model, or a second's. Seconds would not repeat.
_BATCH_STEPS = {("ode", False): 3000, ("ode", True): None, ("pde", False): 1000, ("pde", True): 20_000}  # by patience
_STEPPER_STEPS = {"ode": 2 * 10**6, "pde": 20_000}


class Accuracy(NamedTuple):
    """How closely to solve, and whether a point that is stiff or slow is worth the wait."""

    tolerance: float
    rough: bool
    patient: bool


def full_accuracy(scenario: Scenario, tier: Tier) -> Accuracy:
    """The scenario's own."""
    return Accuracy(scenario[f"{tier}.tolerance"], rough=False, patient=True)


def rough_accuracies(scenario: Scenario, tier: Tier) -> list[Accuracy]:
    """Those of a search: one that passes over stiff points, and one for a model that has little else."""
    tolerance = max(scenario[f"{tier}.tolerance"], _ROUGH_TOLERANCE[tier])
    return [Accuracy(tolerance, rough=True, patient=patient) for patient in (False, True)]


class _Batch(Protocol):
    def solve(self, values: Floats) -> tuple[Floats, Array]: ...


class Solver:
    """A tier's densities at fixed times, for one thread.

    Points go to the tier's batch solver together. If a key is not simply a number of its equations, as the amplitude
    of a season is not, each point is made into a scenario of its own, which is slower.
    """

    def __init__(self, scenario: Scenario, tier: Tier, keys: Sequence[str], times: Floats, accuracy: Accuracy) -> None:
        self._scenario, self._tier, self._keys, self._times = scenario, tier, keys, times
        self.shape = (len(times), space.site_count(scenario.settings), len(scenario.populations))
        self._tolerance, self._ranges = accuracy.tolerance, _ExpressionRanges(scenario, keys)
        self._patient = accuracy.patient
        self._batch: _Batch | None = None
        with suppress(NotTraceable):
            self._batch = self._batch_solver(scenario, keys)

    def solve(self, values: Floats) -> Floats:
        """The densities at (point, key) values as (point, time, site, population), NaN from where a point fails."""
        if self._batch is None:
            return np.array([self._alone(point) for point in values])
        if broken := self._ranges.broken(values):
            densities, usable = np.full((len(values), *self.shape), np.nan), np.delete(range(len(values)), broken)
            densities[usable] = self._together(self._batch, values[usable])
            return densities
        return self._together(self._batch, values)

    def _batch_solver(self, scenario: Scenario, keys: Sequence[str]) -> _Batch:
        kind: Callable[..., _Batch] = import_module(f"grazelab.{self._tier}.batch").BatchSolver
        return kind(scenario, keys, self._times, self._tolerance, _BATCH_STEPS[self._tier, self._patient])

    def _together(self, batch: _Batch, values: Floats) -> Floats:
        densities, status = batch.solve(values)
        for row, ending in enumerate(status.tolist()):
            if ending and (ending == Status.OTHER_VARIABLES or self._is_for_stepper(ending)):
                densities[row] = self._alone(values[row], batch=ending == Status.OTHER_VARIABLES)
        return densities

    def _is_for_stepper(self, ending: int) -> bool:
        """Whether a point is worth the ODE's implicit method, which only its stepper has."""
        return self._patient and self._tier == "ode" and ending in (Status.TOO_MANY_STEPS, Status.STALLED)

    def _alone(self, point: Floats, *, batch: bool = True) -> Floats:
        changes = dict(zip(self._keys, point.tolist(), strict=True)) | {f"{self._tier}.tolerance": self._tolerance}
        densities: Floats = np.full(self.shape, np.nan)
        with suppress(GrazelabError):
            changed = self._scenario.with_values(changes)
            with suppress(NotTraceable):
                if batch:
                    solved, status = self._batch_solver(changed, ()).solve(np.empty((1, 0)))
                    densities[:] = solved[0]
                    if not self._is_for_stepper(status[0]):
                        return densities
            stepper = import_module(f"grazelab.{self._tier}.stepper")
            densities[:] = stepper.start(changed, 0, most_steps=_STEPPER_STEPS[self._tier]).advance(self._times)
        return densities


class _ExpressionRanges:
    """Whether values of named parameters keep every expression within the range of its key.

    Checking a scenario is slow. Since each range is an interval, only a result beyond those seen so far needs it.
    """

    def __init__(self, scenario: Scenario, keys: Sequence[str]) -> None:
        self._scenario, self._keys, self._places = scenario, keys, [split_key(key) for key in keys]
        self._reached = [place for place in reached_by(scenario.settings, self._places) if place not in self._places]
        self._low, self._high = np.full(len(self._reached), np.inf), np.full(len(self._reached), -np.inf)

    def broken(self, values: Floats) -> list[int]:
        """The rows of (point, key) values that do not."""
        if not self._reached:
            return []
        with np.errstate(all="ignore"):
            changes = consequences(self._scenario.settings, dict(zip(self._places, values.T, strict=True)))
        results, rows = np.array([changes[place] for place in self._reached]).T, []
        for row in np.flatnonzero(~((results >= self._low) & (results <= self._high)).all(axis=1)):
            try:
                self._scenario.with_values(dict(zip(self._keys, values[row].tolist(), strict=True)))
                self._low, self._high = np.minimum(self._low, results[row]), np.maximum(self._high, results[row])
            except InputError:
                rows.append(int(row))
        return rows
