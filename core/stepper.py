"""What every tier offers: a state that advances and hands out records. Tiers know nothing of files or pictures."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from grazelab.core.errors import RunError
from grazelab.core.schema.settings import Run
from grazelab.core.types import Array, Floats


@dataclass(frozen=True)
class Snapshot:
    """The inside of a model at one time.

    `fields` keep their shape through a run, and `axes` names their dimensions. `individuals` are equally long columns
    with a row for each individual.
    """

    fields: Mapping[str, Array]
    axes: Mapping[str, tuple[str, ...]]
    individuals: Mapping[str, Array] = field(default_factory=dict)


class RunStoppedError(RunError):
    """A model could not go on. `records` holds what `advance` had computed until then."""

    def __init__(self, message: str, records: Floats | None = None) -> None:
        super().__init__(message)
        self.records = records


class Stepper(Protocol):
    """A model in progress. Its path depends neither on the times asked for nor on how they are split between calls."""

    def advance(self, times: Floats) -> Floats:
        """Go through rising times, none before the present, and give the densities as (time, site, population)."""

    def snapshot(self) -> Snapshot | None:
        """The state at the last time asked for, in arrays of its own; None in a tier with nothing to show."""

    def state(self) -> dict[str, Array]:
        """Copies of all that changes in a run, the random stream included, as numeric arrays."""

    def restore(self, state: Mapping[str, Array]) -> None:
        """Make a new model of the same scenario go on exactly as the one that gave this state."""


class SnapshotCollector(Protocol):
    """A Stepper whose snapshots cost less than pausing for them, so that it takes them as it goes."""

    def expect_snapshots(self, times: Floats) -> int:
        """Take snapshots at the first few of these rising times as `advance` passes them. Gives how many."""

    def collect_snapshots(self) -> list[tuple[float, Snapshot]]:
        """Those taken since the last call, with their times."""


def record_times(run: Run) -> Floats:
    """From 0 to the duration, both included. The last interval is shorter if record_every does not divide it."""
    times = _multiples(run.record_every, run.duration)
    return times if times[-1] == run.duration else np.append(times, run.duration)


def snapshot_times(run: Run) -> Floats:
    """The multiples of snapshot_every from 0 up to the duration."""
    return _multiples(run.snapshot_every, run.duration) if run.snapshot_every else np.empty(0)


def _multiples(interval: float, end: float) -> Floats:
    # Rounded to the digits a user could have meant, so that 3 x 0.1 is 0.3 and equal times on two grids are equal.
    times = np.round(np.arange(int(end / interval * (1 + 1e-12)) + 1) * interval, 13 - int(np.ceil(np.log10(end))))
    if abs(times[-1] - end) <= 1e-11 * end:
        times[-1] = end
    return times
