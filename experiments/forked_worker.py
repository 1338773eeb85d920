"""A copy of this process that does batches of one job. It starts in milliseconds, with all that is compiled."""

import gc
import os
import signal
import sys
import threading
import warnings
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path

from grazelab.experiments.batches import Batch, Job, Report
from grazelab.experiments.sweep_notes import Note, with_notes


def can_fork() -> bool:
    """Whether this thread may make copies. macOS's libraries do not survive it, and a server's threads might not."""
    return sys.platform == "linux" and threading.current_thread() is threading.main_thread()


class ForkedWorker:
    """Make one only while no other thread of the sweep is computing: the copy has none of them, but has their locks."""

    def __init__(self, job: Job) -> None:
        from numba.core.compiler_lock import global_compiler_lock

        self._pipe, theirs = Pipe()
        parent = os.getpid()
        # Ctrl-C and a cluster's SIGTERM reach every process, but only the parent is to act on them.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
        try:
            with global_compiler_lock, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                self._pid = os.fork()
            if not self._pid:
                _serve(job, theirs, parent)
        finally:
            if os.getpid() != parent:
                os._exit(0)
            theirs.close()
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def call(self, batch: Batch) -> tuple[Report, list[Note]] | None:
        """Have a batch done. None means that the process died."""
        self.send(batch)
        return self.receive()

    def send(self, batch: Batch) -> None:
        """Begin a batch."""
        with suppress(OSError):
            self._pipe.send(batch)

    def receive(self) -> tuple[Report, list[Note]] | None:
        """Wait for the batch that was begun."""
        try:
            answer: tuple[Report, list[Note]] = self._pipe.recv()
        except (EOFError, OSError):
            return None
        return answer

    def kill(self) -> None:
        """Tell the process to end, which it does at once."""
        with suppress(ProcessLookupError):
            os.kill(self._pid, signal.SIGKILL)

    def wait(self) -> None:
        """Wait until the process has ended."""
        with suppress(ChildProcessError):
            os.waitpid(self._pid, 0)


def _serve(job: Job, pipe: Connection, parent: int) -> None:
    gc.freeze()  # or the collector would copy every page, and might close the parent's HDF5 objects
    # Without the parent's files, the lock on a result and the pipes to other workers go when the parent does.
    nothing = os.open(os.devnull, os.O_RDWR)
    for descriptor in [int(each.name) for each in Path("/proc/self/fd").iterdir()]:
        if descriptor > 2 and descriptor not in (nothing, pipe.fileno()):
            os.dup2(nothing, descriptor)
    while True:  # until the pipe is closed
        pipe.send(with_notes(job, pipe.recv(), lambda: os.getppid() != parent))
