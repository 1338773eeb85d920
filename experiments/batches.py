"""Handing out a sweep's work in batches, whose size follows how long the work takes."""

from collections.abc import Callable, Iterator, Mapping
from concurrent import futures
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from grazelab.core.types import Array

_BATCH_SECONDS = 0.1  # short runs travel together, so that handing them out costs little
_LONGEST_SECONDS = 2.0
_BUSY_SHARE = 0.02  # of the coordinator's time. With many workers batches are longer, so that they arrive no more often
_SHORTEST = 10  # times what it costs to hand a batch out
_BATCH_BYTES = 2**21
_GROWTH = 4


@dataclass(frozen=True)
class Batch:
    """Some of a sweep's runs, or of its points: their numbers, and the values and the seed of each."""

    numbers: Array
    values: Mapping[str, Array]
    seeds: Array

    def __len__(self) -> int:
        return len(self.numbers)


@dataclass(frozen=True)
class Report:
    """What a worker sends back."""

    result: Any
    seconds: float  # of the processor's time
    bytes: int = 0
    is_compiled: bool = False  # whether the work hardly held Python's global lock


Job = Callable[[Batch, Callable[[], bool]], Report]  # the second argument tells when the work is no longer wanted


class Pool(Protocol):
    """Somewhere to compute."""

    overhead_seconds: float  # roughly what it costs to hand out a batch, and take in its report

    def size(self) -> int:
        """How many batches it works on at a time."""

    def least_seconds(self) -> float:
        """The amount of pure Python below which it is quicker not to use the pool."""

    def submit(self, job: Job, batch: Batch, waiting: int) -> futures.Future[Any]:
        """Begin a batch, after which `waiting` runs are still to come."""

    def report(self, future: futures.Future[Any]) -> Report | None:
        """Open a finished future. None means that its worker died."""


def results_of(
    pool: Pool, job: Job, numbers: Array, batch_of: Callable[[Array], Batch]
) -> Iterator[tuple[Array, Any] | None]:
    """Do a job for each of some numbers, in order, holding few at a time.

    This yields the numbers of each batch with its result as it comes in, and else None five times a second. The result
    is None for a single number that kills every worker that tries it.
    """
    running: dict[futures.Future[Any], Array] = {}
    suspects: list[Array] = []
    least = most = 1
    while len(numbers) or running:
        workers = pool.size()
        while len(numbers) and len(running) < 2 * workers:
            # They are smaller near the end, so that all end together.
            size = min(most, max(least, len(numbers) // (4 * workers)))
            some, numbers = numbers[:size], numbers[size:]
            running[pool.submit(job, batch_of(some), len(numbers))] = some
        done, _ = futures.wait(running, 0.2, futures.FIRST_COMPLETED)
        for future in [each for each in running if each in done]:
            some = running.pop(future)
            if report := pool.report(future):
                least, most = _sizes(report, len(some), most, workers, pool.overhead_seconds)
                yield some, report.result
            elif len(some) > 1:  # find out which it was
                running |= {pool.submit(job, batch_of(half), len(numbers)): half for half in np.array_split(some, 2)}
            else:
                suspects.append(some)
        if not done:
            yield None
    # Dask blames a death on every task that the worker held. Only a run that kills with no other about is at fault.
    for some in suspects:
        future = pool.submit(job, batch_of(some), 0)
        while not futures.wait([future], 0.2).done:
            yield None
        report = pool.report(future)
        yield some, report and report.result


def _sizes(report: Report, count: int, before: int, workers: int, overhead: float) -> tuple[int, int]:
    """The least and the most that later batches should hold."""
    in_a_second = count / max(report.seconds, 1e-9)
    seconds = min(max(_BATCH_SECONDS, workers * overhead / _BUSY_SHARE), _LONGEST_SECONDS)
    most = min(seconds * in_a_second, _BATCH_BYTES * count / max(report.bytes, 1), max(before, _GROWTH * count))
    return max(1, int(_SHORTEST * overhead * in_a_second)), max(1, int(most))
