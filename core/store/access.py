"""Creating, changing and reading HDF5 files so that they are whole at every moment."""

import io
import os
import secrets
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Self, TypeVar

import h5py

from grazelab.core.console import quoted
from grazelab.core.errors import InputError, RunError
from grazelab.core.outputs import check_output
from grazelab.core.store import locks
from grazelab.core.store.header import check_format
from grazelab.core.store.journal import Journalled, View
from grazelab.core.types import PathLike

T = TypeVar("T")

COMMIT_SECONDS = 0.5  # the most finished work that a kill can lose
_READ_SECONDS = 30


def check_result_output(output: PathLike, *, force: bool, size: float = 0) -> Path:
    """Refuse an output before any work, as `check_output` does, and also one that has a writer."""
    if not isinstance(output, str | os.PathLike):
        raise InputError(f"output is {output!r:.60}, but must be the name of a file.")
    if os.path.isfile(output):  # noqa: PTH113 (Path.is_file raises on long names)
        locks.refuse_if_being_written(Path(output))
    path = check_output(output, force=force, size=size)
    if path.suffix.lower() in (".toml", ".csv", ".png", ".mp4", ".gif", ".html", ".json"):
        raise InputError(f"{path}: results are written as HDF5. End the name in .h5; `grazelab export` then makes CSV.")
    return path


def resume_hint(path: Path) -> str:
    """The sentence that tells how to finish a file."""
    return f"What was finished is kept; go on with `grazelab resume {quoted(path)}`."


def read(path: Path, reader: Callable[[h5py.File], T]) -> T:
    """What `reader` takes from a result file, all of it as of one commit."""
    if os.path.exists(path) and not os.path.isfile(path):  # noqa: PTH110, PTH113 (Path's own raise on long names)
        raise InputError(f"{path}: is a folder or a device. Give the name of a result file (.h5).")
    try:
        disk = io.FileIO(path)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)}). Check the path.") from None
    with disk:
        deadline = time.monotonic() + _READ_SECONDS
        while time.monotonic() < deadline:
            view = View(disk)
            try:
                with h5py.File(view, "r") as file:
                    check_format(file, path)
                    content = reader(file)
            except (OSError, LookupError, ValueError, TypeError, RuntimeError, OverflowError) as error:
                if view.is_current():
                    raise (error if isinstance(error, InputError) else _unreadable(path, error)) from None
            else:
                if view.is_current():
                    return content
    raise RunError(f"{path}: changes faster than it can be read. Try again when its run has finished.")


def _unreadable(path: Path, error: Exception) -> InputError:
    if "signature not found" in str(error):
        return InputError(f"{path}: is not an HDF5 file. Give a file written by `grazelab run` or `grazelab sweep`.")
    fault = "cut short" if "truncated" in str(error) else f"damaged ({error!s:.150})"
    return InputError(f"{path}: is {fault}. Copy it again from its source, or repeat the run.")


class Output:
    """A result file in the hands of its one writer.

    All work on it is done in order by one thread of its own. That overlaps compression with the simulation, and keeps
    Ctrl-C, which Python raises in the main thread, from ever landing inside HDF5.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._disk = locks.claim(path)
        self._thread = ThreadPoolExecutor(1, "grazelab-output")
        self._latest: Future[None] | None = None
        self._file: h5py.File = None
        self._broken = False

    @classmethod
    def create(cls, path: Path, lay_out: Callable[[h5py.File], None], *, force: bool) -> Self:
        """Lay a file out under another name, so that nothing is at `path` until it can be loaded and resumed."""
        with ThreadPoolExecutor(1, "grazelab-output") as thread:
            made = thread.submit(_create, path, lay_out, force).result()
        output = cls(path)
        if not os.path.samestat(made, os.fstat(output._disk.fileno())):
            output._disk.close()
            raise InputError(f"{path}: has just been taken by another run. Choose another name.")
        return output

    def change(self, work: Callable[[h5py.File], None]) -> None:
        """Have some work done on the file, once the work before it is done. It lasts only if a commit follows."""
        self.wait()
        self._latest = self._thread.submit(self._attempt, work)

    def commit(self, file: h5py.File) -> None:
        """Make the changes so far permanent. To be called from within such work."""
        if not os.fstat(self._disk.fileno()).st_nlink:
            raise RunError(f"{self.path}: was deleted or replaced while it was being written. Start again.")
        file.flush()
        self._journal.commit()

    def wait(self) -> None:
        """Wait for the work in hand, and raise its error if it failed."""
        if self._latest:
            self._latest.result()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self._thread.submit(self._close)
        self._thread.shutdown()
        self.wait()

    def _attempt(self, work: Callable[[h5py.File], None]) -> None:
        if self._broken:
            raise RunError(f"{self.path}: could not be written. {resume_hint(self.path)}")
        self._broken = True  # until the work has succeeded: half of it must never be committed
        try:
            if self._file is None:
                self._journal = Journalled(self._disk)
                self._file = h5py.File(self._journal, "r+")
            work(self._file)
            if self._journal.failure:
                raise self._journal.failure
        except OSError as error:
            raise RunError(
                f"{self.path}: could not be written ({error.strerror or error}). Make room on the disk. "
                + resume_hint(self.path)
            ) from error
        self._broken = False

    def _close(self) -> None:
        with self._disk:
            if self._file is not None:
                self._file.close()


def _create(path: Path, lay_out: Callable[[h5py.File], None], force: bool) -> os.stat_result:
    draft = path.with_name(f".{secrets.token_hex(6)}.h5")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with io.FileIO(draft, "x+") as disk:
            journal = Journalled(disk)
            with h5py.File(journal, "w") as file:
                lay_out(file)
            journal.commit()
        made = draft.stat()
        if force or not _link(draft, path):
            check_result_output(path, force=force)
            draft.replace(path)
        return made
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror or error}). Make room, or write to another disk."
        ) from None
    finally:
        draft.unlink(missing_ok=True)


def _link(draft: Path, path: Path) -> bool:
    """Take a name only if it is free, in one step. Some file systems cannot."""
    try:
        path.hardlink_to(draft)
    except OSError:
        return False
    return True
