"""Computing the runs of a sweep, on this machine's cores or on a Dask cluster."""

import functools
import itertools
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from grazelab.core.errors import GrazelabError
from grazelab.core.scenario import Scenario
from grazelab.core.store.sweep_file import Outcome
from grazelab.core.types import Tier
from grazelab.experiments.tiers import tier_module
from grazelab.experiments.time_slicing import Recorder

_BATCH_SECONDS = 0.1  # short runs travel together, so that handing them out costs little
_BATCH_RUNS = 256


class Task(NamedTuple):
    """One run of a sweep."""

    point: int
    replicate: int
    values: dict[str, Any]
    seed: int


class Report(NamedTuple):
    """What a worker sends back."""

    outcomes: list[Outcome]
    seconds: float


@dataclass(frozen=True)
class Pool:
    """Somewhere to compute. `report` opens a finished future, and gives None if the batch killed its workers."""

    submit: Callable[[list[Task]], futures.Future[Any]]
    report: Callable[[futures.Future[Any]], Report | None]
    size: Callable[[], int]


def compute(scenario: Scenario, tier: Tier, tasks: list[Task], stop: threading.Event | None = None) -> Report:
    """Do some runs. One that fails has its cause in its outcome, and the others go on."""
    began = time.perf_counter()
    outcomes: list[Outcome] = []
    point, changed = None, scenario
    for task in tasks:
        recorder, failure = None, ""
        try:
            if task.point != point:
                changed, point = scenario.with_values(task.values) if task.values else scenario, task.point
            recorder = Recorder(changed)
            for _ in recorder.advance(tier_module(tier).start(changed, task.seed), float(recorder.times[-1])):
                if stop and stop.is_set():
                    return Report(outcomes, 0.0)
        except Exception as error:
            failure = str(error) if isinstance(error, GrazelabError) else f"{type(error).__name__}: {error}"
        outcomes.append(
            Outcome(task.point, task.replicate, recorder.records if recorder else np.empty((0, 0, 0)), failure)
        )
    return Report(outcomes, time.perf_counter() - began)


@contextmanager
def local_pool(scenario: Scenario, tier: Tier, workers: int | None) -> Iterator[Pool]:
    """Threads. The kernels let go of the GIL, and threads start at once, in a notebook or in any script."""
    count = workers or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)
    threads, stop = futures.ThreadPoolExecutor(count, "grazelab-sweep"), threading.Event()
    try:
        work = functools.partial(compute, scenario, tier, stop=stop)
        yield Pool(lambda tasks: threads.submit(work, tasks), futures.Future.result, lambda: count)
    finally:
        stop.set()
        threads.shutdown(wait=False, cancel_futures=True)


def outcomes_of(pool: Pool, tasks: Iterator[Task], count: int) -> Iterator[list[Outcome]]:
    """Do `count` tasks, yielding outcomes as they come in, and at least five times a second. Few are held at a time."""
    running: dict[futures.Future[Any], list[Task]] = {}
    suspects: list[Task] = []
    size = 1
    while count or running:
        workers = pool.size()
        while count and len(running) < 2 * workers:
            batch = list(itertools.islice(tasks, max(1, min(size, count // (4 * workers)))))
            running[pool.submit(batch)] = batch
            count -= len(batch)
        done, _ = futures.wait(running, 0.2, futures.FIRST_COMPLETED)
        for future in done:
            batch = running.pop(future)
            if report := pool.report(future):
                fitting = int(_BATCH_SECONDS * len(batch) / max(report.seconds, 1e-9))
                size = max(1, min(fitting, 2 * size, _BATCH_RUNS))
                yield report.outcomes
            elif len(batch) > 1:  # find out which run it was
                running |= {pool.submit([task]): [task] for task in batch}
            else:
                suspects += batch
        if not done:
            yield []
    for task in suspects:
        yield from _tried_alone(pool, task)


def _tried_alone(pool: Pool, task: Task) -> Iterator[list[Outcome]]:
    """Dask blames a death on every task that the worker held. Only a run that kills with no other about is at fault."""
    future = pool.submit([task])
    while not futures.wait([future], 0.2).done:
        yield []
    cause = "Every worker that tried this run died, perhaps for lack of memory."
    report = pool.report(future)
    yield report.outcomes if report else [Outcome(task.point, task.replicate, np.empty((0, 0, 0)), cause)]
