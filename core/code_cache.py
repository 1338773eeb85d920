"""Keeping compiled code on disk."""

import contextlib
import functools
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.core.runtime import rtsys

from grazelab.core.errors import note

# Two short cuts lean on numba's internals. With a release newer than these, numba goes its usual and slower way.
IS_KNOWN_NUMBA = numba.version_info.short <= (0, 68)


class _LabelledFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Files that each say what they hold. Two processes that compile at once may give different code one name."""

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        label, data = super().load(key) or (None, None)
        return data if label == key else None


class CodeCache(caching.FunctionCache):  # type: ignore[misc]
    """numba's cache, which would let a full quota or a damaged file end the run."""

    _FAULTS = (OSError, EOFError, pickle.UnpicklingError)

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _LabelledFiles

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            if not IS_KNOWN_NUMBA:
                return super().load_overload(signature, context)
            # numba would first import all that it needs for compiling, which takes a third of a short command's time.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except self._FAULTS:
            self._forget()
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except self._FAULTS as error:
            self._forget()  # the index is written first, and may now point to the code of an older numba
            _note_unsaved(getattr(error, "strerror", None) or "the cache is damaged")

    def _forget(self) -> None:
        with contextlib.suppress(OSError):
            Path(self._cache_file._index_path).unlink()


@functools.cache
def _note_unsaved(cause: str) -> None:
    note(
        f"The compiled code could not be kept ({cause}), so the next run will compile it again. Make room, or set the "
        "environment variable NUMBA_CACHE_DIR to a folder that has some."
    )
