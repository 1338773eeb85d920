"""What a worker does with a batch of a sweep's runs."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from grazelab.core.errors import GrazelabError
from grazelab.core.scenario import Scenario
from grazelab.core.store.sweep_file import Outcomes
from grazelab.core.sweep_result import values_at
from grazelab.core.types import Floats, Tier
from grazelab.experiments.batches import Batch, Report
from grazelab.experiments.own_rules import started
from grazelab.experiments.time_slicing import Recorder

if TYPE_CHECKING:
    from grazelab.ibm.rules.rule_set import Rules
    from grazelab.ode.batch import BatchSolver

_MANY_RUNS = 100  # below which the solver for many points would save less time than it takes to load
_idle_solvers: "WeakKeyDictionary[Runs, list[BatchSolver | None]]" = WeakKeyDictionary()  # no two threads may share one


@dataclass(frozen=True, eq=False)
class Runs:
    """The job of doing runs. One that fails has its cause in the outcomes, and the others go on."""

    scenario: Scenario
    tier: Tier
    shape: tuple[int, ...]  # the sweep's points and replicates
    times: Floats
    sites: int  # the most that any point keeps apart
    rules: "Rules | None" = None

    def __call__(self, batch: Batch, stopped: Callable[[], bool]) -> Report:
        began, outcomes = time.thread_time(), self.blank(batch)
        unsolved = self._solve_together(batch, outcomes)
        point, changed = None, self.scenario
        for row in unsolved:
            recorder = None
            try:
                if batch.values and (wanted := batch.numbers[row] // self.shape[1]) != point:
                    changed, point = self.scenario.with_values(values_at(batch.values, row)), wanted
                recorder = Recorder(changed)
                stepper = started(changed, self.tier, batch.seeds.item(row), self.rules)
                for _ in recorder.advance(stepper, float(recorder.times[-1])):
                    if stopped():
                        break
            except Exception as error:
                cause = str(error) if isinstance(error, GrazelabError) else f"{type(error).__name__}: {error}"
                outcomes.failures[batch.numbers.item(row)] = cause
            if stopped():
                return Report(None, 0.0)
            if recorder:
                _keep(outcomes, slice(row, row + 1), recorder.records[None])
        return Report(outcomes, time.thread_time() - began, outcomes.bytes, is_compiled=not unsolved)

    def blank(self, batch: Batch) -> Outcomes:
        """The outcomes of runs that have no records yet."""
        shape, populations = (len(batch), len(self.times)), len(self.scenario.populations)
        by_site = np.full((*shape, self.sites, populations), np.nan) if self.sites else None
        return Outcomes(batch.numbers, np.full((*shape, populations), np.nan), by_site, {})

    def _solve_together(self, batch: Batch, outcomes: Outcomes) -> list[int]:
        """Do in one compiled call the runs that allow it, with the same numbers. Gives the rows that are left."""
        idle = _idle_solvers.setdefault(self, [])
        try:
            solver = idle.pop()
        except IndexError:
            solver = self._new_solver(batch)
        unsolved = list(range(len(batch)))
        if solver:
            records, status = solver.solve(np.column_stack(list(batch.values.values())))
            unsolved = np.flatnonzero(status).tolist()  # stiff rows, and those whose failure is to be explained
            records[unsolved] = np.nan
            _keep(outcomes, slice(None), records)
        idle.append(solver)
        return unsolved

    def _new_solver(self, batch: Batch) -> "BatchSolver | None":
        are_numbers = batch.values and all(column.dtype.kind in "fi" for column in batch.values.values())
        if self.tier != "ode" or self.shape[0] < _MANY_RUNS or not are_numbers:
            return None
        from grazelab.core.environment import NotTraceable
        from grazelab.ode.batch import BatchSolver

        try:
            return BatchSolver(self.scenario, list(batch.values), self.times)
        except (NotTraceable, GrazelabError):  # the tier may refuse the scenario itself, though none of the points
            return None


def _keep(outcomes: Outcomes, rows: slice, records: Floats) -> None:
    """Put (run, time, site, population) records into the outcomes."""
    _, times, sites, _ = records.shape
    outcomes.density[rows, :times] = records[:, :, 0] if sites == 1 else records.mean(axis=2)
    if outcomes.site_density is not None:
        outcomes.site_density[rows, :times, :sites] = records
