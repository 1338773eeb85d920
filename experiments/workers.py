"""What a worker does with a batch of a sweep's runs."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from grazelab.core.errors import GrazelabError
from grazelab.core.scenario import Scenario
from grazelab.core.store.sweep_file import Outcomes
from grazelab.core.sweep_result import values_at
from grazelab.core.types import Floats, Tier
from grazelab.experiments.batches import Batch, Report
from grazelab.experiments.tiers import tier_module
from grazelab.experiments.time_slicing import Recorder


@dataclass(frozen=True, eq=False)
class Runs:
    """The job of doing runs. One that fails has its cause in the outcomes, and the others go on."""

    scenario: Scenario
    tier: Tier
    replicates: int
    times: int
    sites: int  # the most that any point keeps apart

    def __call__(self, batch: Batch, stopped: Callable[[], bool]) -> Report:
        began, outcomes = time.thread_time(), self.blank(batch)
        point, changed = None, self.scenario
        for row in range(len(batch)):
            recorder = None
            try:
                if batch.values and (wanted := batch.numbers[row] // self.replicates) != point:
                    changed, point = self.scenario.with_values(values_at(batch.values, row)), wanted
                recorder = Recorder(changed)
                stepper = tier_module(self.tier).start(changed, batch.seeds.item(row))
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
        return Report(outcomes, time.thread_time() - began, outcomes.bytes)

    def blank(self, batch: Batch) -> Outcomes:
        """The outcomes of runs that have no records yet."""
        shape, populations = (len(batch), self.times), len(self.scenario.populations)
        by_site = np.full((*shape, self.sites, populations), np.nan) if self.sites else None
        return Outcomes(batch.numbers, np.full((*shape, populations), np.nan), by_site, {})


def _keep(outcomes: Outcomes, rows: slice, records: Floats) -> None:
    """Put (run, time, site, population) records into the outcomes."""
    _, times, sites, _ = records.shape
    outcomes.density[rows, :times] = records[:, :, 0] if sites == 1 else records.mean(axis=2)
    if outcomes.site_density is not None:
        outcomes.site_density[rows, :times, :sites] = records
