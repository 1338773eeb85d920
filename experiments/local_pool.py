"""This machine's cores: threads, and copies of the process where Python's global lock would hold threads back."""

import math
import os
import queue
import threading
from concurrent import futures
from typing import Any, Self

from grazelab.experiments.batches import Batch, Job, Report
from grazelab.experiments.forked_worker import ForkedWorker, can_fork
from grazelab.experiments.sweep_notes import Note, repeat_notes

_LONG_RUN_SECONDS = 0.02  # for each worker. The Python around such a run holds no other thread back
_SECONDS_A_PROCESS = 0.06  # of work, that repay starting one
_FEWEST_SHARES = 8  # of that much work. With less, threads alone finish first
_PATIENCE_SECONDS = 2.0

_Answer = tuple[Report, list[Note]] | ForkedWorker  # or the worker that died


class LocalPool:
    """Threads start at once, in a notebook or in any script, and compiled code lets go of the lock.

    A run of a few milliseconds is a quarter Python, however. Once the first reports show many such runs to come, and
    the code for them is compiled, each thread hands its batches to a process instead.
    """

    overhead_seconds = 4e-4

    def __init__(self, workers: int | None) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        self._count = workers or cores
        self._threads = futures.ThreadPoolExecutor(self._count, "grazelab-sweep")
        self._stop = threading.Event()
        self._job: Job | None = None
        self._running: dict[futures.Future[_Answer], int] = {}  # with the length of its batch
        self._processes: list[ForkedWorker] = []
        self._idle = queue.SimpleQueue[ForkedWorker | None]()
        self._seconds_a_run: list[float] = []
        self._may_fork = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self._stop.set()
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._end_processes()

    def size(self) -> int:
        return self._count

    def least_seconds(self) -> float:
        return _FEWEST_SHARES * _SECONDS_A_PROCESS if self._count > 1 and can_fork() else math.inf

    def submit(self, job: Job, batch: Batch, waiting: int) -> futures.Future[Any]:
        if job is not self._job:
            self._end_processes()
            self._job, self._seconds_a_run, self._may_fork = job, [], self._count > 1 and can_fork()
        if self._may_fork and len(self._seconds_a_run) > 1:  # the first may have included compiling
            each = min(self._seconds_a_run)
            if each < _LONG_RUN_SECONDS * self._count and each * waiting >= self.least_seconds():
                self._may_fork = False
                if not futures.wait(self._running, _PATIENCE_SECONDS).not_done:
                    for _ in range(min(self._count, int(each * waiting / _SECONDS_A_PROCESS))):
                        self._add_process(job)
        future = self._threads.submit(self._do, job, batch, self._idle if self._processes else None)
        self._running[future] = len(batch)
        return future

    def report(self, future: futures.Future[Any]) -> Report | None:
        answer: _Answer = future.result()
        runs = self._running.pop(future)
        if isinstance(answer, ForkedWorker):
            assert self._job
            answer.kill()
            answer.wait()
            self._processes.remove(answer)
            self._add_process(self._job)
            return None
        report, notes = answer
        repeat_notes(notes)
        if self._may_fork and not report.is_compiled:
            self._seconds_a_run = [*self._seconds_a_run[-1:], report.seconds / runs]
        return report

    def _do(self, job: Job, batch: Batch, idle: "queue.SimpleQueue[ForkedWorker | None] | None") -> _Answer:
        process = idle.get() if idle else None
        answer = process.call(batch) if process else (job(batch, self._stop.is_set), [])
        if process and answer is None:
            return process
        if idle:
            idle.put(process)
        assert answer
        return answer

    def _add_process(self, job: Job) -> None:
        try:
            self._processes.append(ForkedWorker(job))
        except OSError:  # the system allows no more, so a thread does its share
            self._idle.put(None)
        else:
            self._idle.put(self._processes[-1])

    def _end_processes(self) -> None:
        for process in self._processes:
            process.kill()
        for process in self._processes:
            process.wait()
        self._idle.put(None)  # frees the threads that wait for one
        self._processes, self._idle = [], queue.SimpleQueue()
