"""The snapshots of a run that has no output: in memory while they are few, and then in a temporary file."""

import math
import tempfile
import threading
import weakref
from array import array
from typing import Any

import numpy as np

from grazelab.core.errors import InputError, RunError
from grazelab.core.outputs import free_bytes
from grazelab.core.stepper import Snapshot
from grazelab.core.store.snapshots import snapshot_bytes
from grazelab.core.types import Array

_MEMORY_BYTES = 2**23
_ADVICE = "Take fewer (run.snapshot_every; 0 for none), or give an output on another disk."


class Spool:
    """Snapshots of one kind, uncompressed, read back by number. The file goes when the spool does."""

    def __init__(self, first: Snapshot, count: int) -> None:
        size = snapshot_bytes(first) * count
        if size > _MEMORY_BYTES and size > (free := free_bytes(tempfile.gettempdir())):
            raise InputError(
                f"The snapshots need about {size / 1e6:,.0f} MB in {tempfile.gettempdir()}, which has "
                f"{free / 1e6:,.0f} MB free. {_ADVICE}"
            )
        self._axes = dict(first.axes)
        self._fields = {name: (field.dtype, field.shape) for name, field in first.fields.items()}
        self._columns = {name: column.dtype for name, column in first.individuals.items()}
        self._starts, self._rows = array("q"), array("q")
        self._open()
        self.append(first)

    def append(self, snapshot: Snapshot) -> None:
        """Keep the next snapshot."""
        self._starts.append(self._file.tell())
        self._rows.append(len(next(iter(snapshot.individuals.values()), ())))
        try:
            for name, (dtype, _) in self._fields.items():
                self._file.write(np.ascontiguousarray(snapshot.fields[name], dtype).data)
            for name, dtype in self._columns.items():
                self._file.write(np.ascontiguousarray(snapshot.individuals[name], dtype).data)
        except OSError as error:
            raise RunError(
                f"{tempfile.gettempdir()}: cannot hold the snapshots ({error.strerror}). {_ADVICE}"
            ) from error

    def __call__(self, index: int) -> Snapshot:
        with self._reading:
            self._file.seek(self._starts[index])
            fields = {name: self._next(dtype, shape) for name, (dtype, shape) in self._fields.items()}
            columns = {name: self._next(dtype, (self._rows[index],)) for name, dtype in self._columns.items()}
        return Snapshot(fields, self._axes, columns)

    def _next(self, dtype: np.dtype[Any], shape: tuple[int, ...]) -> Array:
        values = np.empty(math.prod(shape), dtype)
        self._file.readinto(values.view(np.uint8).data)
        return values.reshape(shape)

    def _open(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_MEMORY_BYTES, prefix="grazelab-")  # noqa: SIM115
        self._reading = threading.Lock()
        weakref.finalize(self, self._file.close)

    # So that a Result can be copied, and returned from another process.
    def __getstate__(self) -> dict[str, Any]:
        with self._reading:
            self._file.seek(0)
            return vars(self) | {"_file": self._file.read(), "_reading": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._open()
        self._file.write(state["_file"])
