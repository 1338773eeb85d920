"""A sweep's runs on Dask. Scenario, map and results all travel as messages, so no file system need be shared."""

import time
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from grazelab.core.errors import InputError, RunError, note
from grazelab.core.types import Tier
from grazelab.experiments.batches import Batch, Job, Pool, Report
from grazelab.experiments.provenance import check_software, software
from grazelab.experiments.sweep_notes import Note, repeat_notes, with_notes

_CONNECT_SECONDS = 10
_LEAST_SECONDS = 1.0
_RECOUNT_SECONDS = 2  # between counts of the workers, which come and go


@contextmanager
def dask_pool(tier: Tier, scheduler: Any) -> Iterator[Pool]:
    """The workers of a scheduler, given by its address or by a Client, which is left open."""
    try:
        import distributed
    except ImportError:
        raise InputError('A scheduler needs Dask. Install it with: pip install "grazelab[dask]"') from None
    with ExitStack() as stack:
        if isinstance(scheduler, str):
            try:
                client = stack.enter_context(
                    distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
                )
            except (OSError, ValueError) as error:
                raise InputError(
                    f"{scheduler}: no Dask scheduler answers there ({error!s:.150}). Check the address."
                ) from None
        elif isinstance(scheduler, distributed.Client) and scheduler.status == "running":
            client = scheduler
        else:
            raise InputError(f"scheduler is {scheduler!r:.60}, but must be an address or an open Dask Client.")
        cluster = _Cluster(client, tier)
        stack.callback(cluster.cancel)
        yield cluster


class _Cluster:
    overhead_seconds = 5e-3

    def __init__(self, client: Any, tier: Tier) -> None:
        self._client, self._tier = client, tier
        self._job: Job | None = None
        self._running: dict[Future[Any], Any] = {}  # with the task of each
        self._threads, self._counted = -1, -float(_RECOUNT_SECONDS)
        self._checked = [software(tier)]

    def least_seconds(self) -> float:
        return _LEAST_SECONDS

    def submit(self, job: Job, batch: Batch, waiting: int) -> Future[Any]:
        import asyncio

        with self._connected():
            if job is not self._job:  # a task, unlike scattered data, is computed again if the workers that hold it die
                self._job, self._sent = job, self._client.submit(_itself, _Opaque(job), pure=False)
            task = self._client.submit(_compute, self._sent, self._tier, _Opaque(batch), pure=False)
            future = asyncio.run_coroutine_threadsafe(self._fetch(task), self._client.loop.asyncio_loop)
        self._running[future] = task
        return future

    async def _fetch(self, task: Any) -> Any:
        """Dask's own executor would wait for ever on a task that finishes, is lost with its worker, and then fails."""
        return await self._client.gather(task, asynchronous=True)

    def cancel(self) -> None:
        """Let go of the tasks that have not been reported, so that the scheduler drops them."""
        if self._running and self._client.status == "running":
            with suppress(Exception):  # the scheduler may be gone
                self._client.cancel(list(self._running.values()))

    def report(self, future: Future[Any]) -> Report | None:
        from distributed import KilledWorker

        del self._running[future]
        with self._connected():
            try:
                answer: tuple[Report, list[Note], dict[str, str]] = future.result()
            except KilledWorker:
                return None
        report, notes, versions = answer
        if versions not in self._checked:
            check_software(self._checked[0], versions, "The sweep was begun with", "a Dask worker")
            self._checked.append(versions)
        repeat_notes(notes)
        return report

    def size(self) -> int:
        if time.monotonic() > self._counted + _RECOUNT_SECONDS:
            with self._connected():
                threads = sum(self._client.nthreads().values())
            if not threads and self._threads:
                note("The Dask scheduler has no workers. The sweep waits for some to join.")
            self._threads, self._counted = threads, time.monotonic()
        return max(self._threads, 1)

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except (Exception, CancelledError) as error:
            raise RunError(
                f"The Dask cluster failed ({type(error).__name__}: {error!s:.200}). "
                "Check that the scheduler is up, and that every worker has grazelab installed."
            ) from error


class _Opaque:
    """Hides a value from Dask, which looks inside lists, tuples and dataclasses for work of its own."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _itself(job: _Opaque) -> _Opaque:
    return job


def _compute(job: _Opaque, tier: Tier, batch: _Opaque) -> tuple[Report, list[Note], dict[str, str]]:
    return *with_notes(job.value, batch.value, lambda: False), software(tier)
