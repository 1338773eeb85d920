"""Writing files without losing what was there."""

import errno
import math
import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from grazelab.core.errors import InputError, RunError
from grazelab.core.types import PathLike

_FORCE = "Choose another name, or replace it with --force (force=True in Python)."


def check_output(output: PathLike, *, force: bool, suffixes: Sequence[str] = (), size: float = 0) -> Path:
    """Refuse, before any work, a file that exists, cannot be written, or will not fit in about `size` bytes."""
    path = Path(output)
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}.")
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is a folder or a device. Give the name of a file.")
        if os.path.lexists(path) and not force:
            raise InputError(f"{path}: exists already. {_FORCE}")
    except OSError as error:
        raise unwritable(path, error) from None
    _check_room(path, path.parent, size)
    return path


def check_folder(output: PathLike, *, force: bool, size: float = 0) -> Path:
    """The same for a folder of outputs, which may exist if it is empty. With `force`, other files in it are kept."""
    path = Path(output)
    try:
        if path.exists() and not path.is_dir():
            raise InputError(f"{path}: is a file. Give the name of a folder.")
        if path.suffix.lower() in (".html", ".json", ".h5", ".png", ".csv") and not path.exists():
            raise InputError(f"{path}: looks like a file, but several are written. Give the name of a folder.")
        if path.exists() and any(path.iterdir()) and not force:
            raise InputError(f"{path}: exists already and is not empty. {_FORCE}")
    except OSError as error:
        raise unwritable(path, error) from None
    _check_room(path, path, size)
    return path


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Yield a temporary name to write to. It takes the place of `path` only if the block succeeds."""
    draft = path.with_name(f".{secrets.token_hex(6)}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(path)
    except OSError as error:
        raise RunError(f"{path}: could not be written ({error.strerror or error}). {remedy(error)}") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def free_bytes(folder: PathLike) -> float:
    """The room in a folder; infinite on a network drive that does not tell, or that gives its size as 0."""
    try:
        usage = shutil.disk_usage(folder)
    except OSError:
        return math.inf
    return usage.free if usage.free or usage.total else math.inf


def _check_room(path: Path, folder: Path, size: float) -> None:
    nearest = next(each for each in (folder.absolute(), *folder.absolute().parents) if os.path.lexists(each))
    probe = nearest / f".{secrets.token_hex(6)}"
    try:
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise unwritable(path, error) from None
    if size > (free := free_bytes(nearest)):
        raise InputError(
            f"{path}: needs about {math.ceil(size / 1e6):,} MB, but the disk has {free // 10**6:,.0f} MB free. "
            "Make room, write to another disk, or raise run.snapshot_every or run.record_every."
        )


def unwritable(path: Path, error: OSError) -> InputError:
    """The refusal of an output that the system would not let us write."""
    return InputError(f"{path}: cannot be written ({error.strerror or error}). {remedy(error)}")


def remedy(error: OSError) -> str:
    """What to do about a write that failed."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return "Make room, or use another disk."
    if error.errno in (errno.EIO, errno.ESTALE, errno.ENOTCONN):
        return "Check that its drive is connected."
    return "Close it in any program that has it open, or choose a folder that you can write to."
