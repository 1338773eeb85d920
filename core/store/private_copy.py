"""A sweep's densities, copied out of its file so that nothing done to the file can change them."""

import itertools
import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from grazelab.core.errors import RunError
from grazelab.core.outputs import free_bytes
from grazelab.core.types import Array, Floats

_MEMORY_BYTES = 2**23  # larger arrays are mapped from a temporary file
_BLOCK_BYTES = 2**21  # more than the reads that a reader keeps checksums of


def blocks(shape: tuple[int, ...], most: int) -> Iterator[tuple[slice, slice]]:
    """Slices of (point, replicate) that cover a sweep in the order of storage, with at most `most` runs in each."""
    points, replicates = shape
    height, width = max(1, most // replicates), max(1, most)
    for point, replicate in itertools.product(range(0, points, height), range(0, replicates, width)):
        yield slice(point, point + height), slice(replicate, replicate + width)


def private_copy(variable: h5py.Dataset, wanted: Array, path: Path) -> Floats:
    """A dataset with NaN for the runs that are not `wanted`.

    A large one goes to a temporary file that has no name, so it takes no memory until it is used, no other program can
    reach it, and it goes when the array does.
    """
    if variable.nbytes <= _MEMORY_BYTES:
        return _masked(variable[()], wanted)
    runs = _BLOCK_BYTES // (8 * math.prod(variable.shape[2:]))
    for folder in (tempfile.gettempdir(), path.parent):
        try:
            if free_bytes(folder) > variable.nbytes:
                with tempfile.TemporaryFile(prefix=".grazelab-", dir=folder) as copy:
                    for block in blocks(wanted.shape, runs):
                        copy.write(_masked(variable[block], wanted[block]).data)
                    copy.flush()
                    return np.asarray(np.memmap(copy, np.float64, "r", shape=variable.shape))
        except OSError:  # a quota, which the free space does not show
            continue
    raise RunError(
        f"{path}: is unharmed, but loading it needs {math.ceil(variable.nbytes / 1e6):,} MB for a copy of its "
        f"densities, and neither {tempfile.gettempdir()} nor its own folder has the room. Set the environment variable "
        "TMPDIR to a folder that has."
    )


def _masked(values: Array, wanted: Array) -> Floats:
    values[~wanted] = np.nan
    return np.asarray(values, np.float64)
