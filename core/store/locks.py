"""One writer to a file. The lock is the one HDF5 itself takes, and the system drops it when its holder dies.

On SMB the lock is mandatory: while it is held, nothing can be read through any other descriptor, even by its holder.
"""

import io
import sys
import time
from pathlib import Path

from grazelab.core.errors import InputError, note

_ATTEMPTS = 10  # a process that only asks whether the file is locked holds the lock for an instant


def open_locked(path: Path) -> io.FileIO:
    """Open a file as its only writer, until it is closed."""
    try:
        disk = io.FileIO(path, "r+")
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Check its permissions.") from None
    try:
        for _ in range(_ATTEMPTS):
            if _lock(disk, exclusive=True):
                return disk
            time.sleep(0.02)
    except OSError:
        note(f"{path}: this file system has no locks, so nothing keeps a second writer away from the file.")
        return disk
    disk.close()
    refuse_if_being_written(path)
    raise InputError(f"{path}: is open in another program or in this one (xarray or h5py, say). Close it there first.")


def is_being_written(path: Path) -> bool:
    """Whether a living process is writing to a file."""
    try:
        with io.FileIO(path) as disk:
            return not _lock(disk, exclusive=False)
    except OSError:
        return False


def refuse_if_being_written(path: Path) -> None:
    """Keep a second writer away, whether or not it may replace files."""
    if path.is_file() and is_being_written(path):
        raise InputError(f"{path}: is being written by another run. Wait for it, stop it, or choose another name.")


def _lock(disk: io.FileIO, *, exclusive: bool) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            disk.seek(2**42)  # locks are mandatory here, so take a byte that nobody reads
            msvcrt.locking(disk.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(disk, (fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True
