"""Reading a result file, which another process may be writing."""

import io
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import h5py

from grazelab.core.errors import GrazelabError, InputError, RunError
from grazelab.core.store import locks
from grazelab.core.store.header import check_format
from grazelab.core.store.journal import View

T = TypeVar("T")

_READ_SECONDS = 30


class Source:
    """An open result file, to be read any number of times through one descriptor."""

    def __init__(self, path: Path, disk: io.FileIO) -> None:
        self.path, self._disk = path, disk

    def read(self, reader: Callable[[h5py.File], T], *, one_commit: bool = True) -> T:
        """What `reader` takes from the file: all of it as of one commit, unless it reads only what none changes."""
        deadline = time.monotonic() + _READ_SECONDS
        try:
            while time.monotonic() < deadline:
                view = View(self._disk)
                try:
                    with h5py.File(view, "r") as file:
                        check_format(file, self.path)
                        content = reader(file)
                except (OSError, LookupError, ValueError, TypeError, RuntimeError, OverflowError) as error:
                    if view.is_current():
                        raise (error if isinstance(error, GrazelabError) else _unreadable(self.path, error)) from None
                else:
                    if view.is_current() if one_commit else not view.was_truncated:
                        return content
        except OSError as error:
            if isinstance(error, PermissionError) and locks.is_being_written(self.path):
                raise InputError(
                    f"{self.path}: is being written by another run, and on this drive it cannot be read meanwhile. "
                    "Wait for that run, or stop it."
                ) from None
            raise InputError(f"{self.path}: cannot be read ({error.strerror or error}). Check its drive.") from None
        raise RunError(f"{self.path}: changes faster than it can be read. Try again when its run has finished.")


@contextmanager
def opened(path: Path) -> Iterator[Source]:
    """A result file, for reading. No lock is taken."""
    if os.path.exists(path) and not os.path.isfile(path):  # noqa: PTH110, PTH113 (Path's own raise on long names)
        raise InputError(f"{path}: is a folder or a device. Give the name of a result file (.h5).")
    try:
        disk = io.FileIO(path)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)}). Check the path.") from None
    with disk:
        yield Source(path, disk)


def read(path: Path, reader: Callable[[h5py.File], T]) -> T:
    """What `reader` takes from a result file, all of it as of one commit."""
    with opened(path) as source:
        return source.read(reader)


def _unreadable(path: Path, error: Exception) -> InputError:
    if "signature not found" in str(error):
        return InputError(f"{path}: is not an HDF5 file. Give a file written by `grazelab run` or `grazelab sweep`.")
    fault = "cut short" if "truncated" in str(error) else f"damaged ({error!s:.150})"
    return InputError(f"{path}: is {fault}. Copy it again from its source, or repeat the run.")
