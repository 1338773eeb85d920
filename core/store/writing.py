"""Creating and changing HDF5 files so that they are whole at every moment."""

import io
import os
import secrets
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self, TypeVar

import h5py

from grazelab.core.console import quoted
from grazelab.core.errors import InputError, RunError
from grazelab.core.outputs import check_output, remedy, unwritable
from grazelab.core.store import locks
from grazelab.core.store.journal import Journalled
from grazelab.core.store.reading import Source
from grazelab.core.types import PathLike

T = TypeVar("T")

COMMIT_SECONDS = 0.5  # the most finished work that a kill can lose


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


class Output(Source):
    """A result file in the hands of its one writer, which also reads it through the descriptor that holds the lock.

    All work on it is done in order by one thread of its own. That overlaps compression with the simulation, and keeps
    Ctrl-C, which Python raises in the main thread, from ever landing inside a write.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path, locks.open_locked(path))
        self._absolute = path.absolute()
        self._counts_links = os.fstat(self._disk.fileno()).st_nlink > 0  # some network drives always say 0
        self._thread = ThreadPoolExecutor(1, "grazelab-output")
        self._latest: Future[None] | None = None
        self._file: h5py.File = None
        self._broken = False

    @classmethod
    def create(cls, path: Path, lay_out: Callable[[h5py.File], None], *, force: bool) -> Self:
        """Lay a file out under another name, so that nothing is at `path` until it can be loaded and resumed.

        Not every system can rename an open file, so it is closed and opened again, and another run could take the name
        in between. A random mark after HDF5's end tells whether it did; an inode cannot, on FAT or sshfs.
        """
        mark = secrets.token_bytes(16)
        with ThreadPoolExecutor(1, "grazelab-output") as thread:
            thread.submit(_create, path, lay_out, mark, force).result()
        output = cls(path)
        with ExitStack() as unless_ours:
            disk = unless_ours.enter_context(output._disk)
            try:
                end = disk.seek(max(0, disk.seek(0, os.SEEK_END) - len(mark)))
                if disk.read(len(mark)) != mark:
                    raise InputError(f"{path}: has just been taken by another run. Choose another name.")
                disk.truncate(end)
            except OSError as error:
                raise unwritable(path, error) from None
            unless_ours.pop_all()
        return output

    def read(self, reader: Callable[[h5py.File], T], *, one_commit: bool = True) -> T:
        """What `reader` takes from the file as it was last committed, once the work in hand is done."""
        self.wait()
        return super().read(reader, one_commit=one_commit)

    def change(self, work: Callable[[h5py.File], None]) -> None:
        """Have some work done on the file, once the work before it is done. It lasts only if a commit follows."""
        self.wait()
        self._latest = self._thread.submit(self._attempt, work)

    def commit(self, file: h5py.File) -> None:
        """Make the changes so far permanent. To be called from within such work."""
        if self._counts_links and not os.fstat(self._disk.fileno()).st_nlink:
            raise RunError(f"{self.path}: was deleted or replaced while it was being written. Start again.")
        file.flush()
        self._journal.commit()

    def write_through(self, start: int, data: memoryview) -> None:
        """Fill space that was set aside. It reaches the disk before the next commit. Also from within such work."""
        self._journal.write_through(start, data)

    def wait(self) -> None:
        """Wait for the work in hand, and raise its error if it failed."""
        if self._latest:
            self._latest.result()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *more: object) -> None:
        closed = self._thread.submit(self._close)
        self._thread.shutdown()
        self.wait()
        if failure is None:
            if isinstance(error := closed.exception(), OSError):  # a network drive may report a failed write only now
                raise self._write_error(error) from error
            if not os.path.lexists(self._absolute):
                raise RunError(
                    f"{self.path}: was moved or deleted while it was being written. Look for it, or start again."
                )

    def _write_error(self, error: OSError) -> RunError:
        return RunError(
            f"{self.path}: could not be written ({error.strerror or error}). {remedy(error)} {resume_hint(self.path)}"
        )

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
            raise self._write_error(error) from error
        self._broken = False

    def _close(self) -> None:
        with self._disk:
            if self._file is not None:
                self._file.close()


def _create(path: Path, lay_out: Callable[[h5py.File], None], mark: bytes, force: bool) -> None:
    draft = path.with_name(f".{secrets.token_hex(6)}.h5")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with io.FileIO(draft, "x+") as disk:
            journal = Journalled(disk)
            with h5py.File(journal, "w") as file:
                lay_out(file)
            journal.commit()
            disk.seek(0, os.SEEK_END)
            disk.write(mark)
        if force or not _link(draft, path):
            check_result_output(path, force=force)
            draft.replace(path)
    except OSError as error:
        raise unwritable(path, error) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _link(draft: Path, path: Path) -> bool:
    """Take a name only if it is free, in one step. Some file systems cannot."""
    try:
        path.hardlink_to(draft)
    except OSError:
        return False
    return True
