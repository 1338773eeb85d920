"""The movie of a comparison, which a second process makes while the control runs and the figures are being made."""

import dataclasses
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np

from grazelab.core.outputs import writing
from grazelab.core.result import Result
from grazelab.experiments.batches import Batch, Report
from grazelab.experiments.forked_worker import ForkedWorker, can_fork
from grazelab.experiments.sweep_notes import repeat_notes
from grazelab.viz.movies import Movie, movie

_SIZE = (960, 540)  # as wide as the report


@contextmanager
def filming(run: Result, path: Path, *, in_parallel: bool) -> Iterator[Callable[[], Movie]]:
    """Yield a function that finishes the movie. Until it is called, nothing is at `path`.

    Where there can be no second process, or it fails, this one makes the movie, and so raises any error itself.
    """
    with ExitStack() as stack:
        worker = None
        if in_parallel and can_fork():
            with suppress(OSError):
                folder = tempfile.TemporaryDirectory(prefix=".", dir=path.parent, ignore_cleanup_errors=True)
                worker = _begun(run, Path(stack.enter_context(folder), path.name).absolute())
                stack.callback(worker.wait)
                stack.callback(worker.kill)

        def finish() -> Movie:
            if not (answer := worker and worker.receive()):
                return movie(run, path, size=_SIZE)
            report, notes = answer
            repeat_notes(notes)
            made: Movie = report.result
            with writing(path) as draft:
                made.path.replace(draft)
            return dataclasses.replace(made, path=path.absolute())

        yield finish


def _begun(run: Result, path: Path) -> ForkedWorker:
    def film(batch: Batch, stopped: Callable[[], bool]) -> Report:
        sys.stderr, tempfile.tempdir = None, str(path.parent)  # no second progress bar, and no files left if killed
        return Report(movie(run, path, size=_SIZE), 0.0)

    worker = ForkedWorker(film)
    worker.send(Batch(np.empty(0), {}, np.empty(0)))
    return worker
