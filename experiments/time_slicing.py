"""Advancing a model in slices of a fraction of a second, between which it can be saved or stopped."""

import time
from collections.abc import Iterator

import numpy as np

from grazelab.core.errors import RunError
from grazelab.core.scenario import Scenario
from grazelab.core.space import site_count
from grazelab.core.stepper import RunStoppedError, Stepper, record_times
from grazelab.core.types import Floats

_SLICE_SECONDS = 0.2
_GROWTH = 32  # of a slice over the one before
_LONG_GAP = 16  # slices to the next record, beyond which the gap is worth an extra pause
_MOST_PAUSES = 64  # in one gap, since each costs as much as a record


class Recorder:
    """A run's records, and the time that it has reached. A model's path does not depend on where it pauses."""

    def __init__(self, scenario: Scenario) -> None:
        self.times = record_times(scenario.settings.run)
        self._records = np.empty((len(self.times), site_count(scenario.settings), len(scenario.populations)))
        self._count = 0
        self.now = 0.0
        self._span = float(self.times[-1]) / _GROWTH**2

    @property
    def records(self) -> Floats:
        """The densities so far, as (time, site, population)."""
        return self._records[: self._count]

    def restore(self, now: float, records: Floats) -> None:
        """Go on from a time that an earlier run reached, with its records."""
        self.now, self._count = now, int(np.searchsorted(self.times, now, "right"))
        self._records[: self._count] = records[: self._count]

    def advance(self, stepper: Stepper, until: float) -> Iterator[None]:
        """Take the records up to a time and leave the model there, yielding after each slice short of it."""
        while True:
            goal = min(self._next_pause(), until)
            due = self.times[self._count : np.searchsorted(self.times, goal, "right")]
            began = time.perf_counter()
            try:
                records = stepper.advance(due if len(due) and due[-1] == goal else np.append(due, goal))
            except RunStoppedError as stop:
                if stop.records is not None:
                    self._keep(stop.records[: len(due)])
                raise
            self._keep(records[: len(due)])
            if goal > self.now:
                fitting = (goal - self.now) * _SLICE_SECONDS / max(time.perf_counter() - began, 1e-9)
                self._span = max(self._span / 4, min(fitting, self._span * _GROWTH))
            self.now = goal
            if goal == until:
                return
            yield

    def _next_pause(self) -> float:
        if self._count == len(self.times):
            return self.now
        following = float(self.times[self._count])
        if following - self.now > _LONG_GAP * self._span:
            gap = following - float(self.times[self._count - 1])
            return min(following, self.now + max(_LONG_GAP * self._span, gap / _MOST_PAUSES))
        return max(following, float(self.times[np.searchsorted(self.times, self.now + self._span, "right") - 1]))

    def _keep(self, records: Floats) -> None:
        if records.shape[1:] != self._records.shape[1:]:
            raise RunError(
                f"The model gave records of {records.shape[1:]} sites and populations, not {self._records.shape[1:]}."
            )
        self._records[self._count : self._count + len(records)] = records
        self._count += len(records)
