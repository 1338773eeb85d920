"""Shortening the first comparison after an install, most of which is numba compiling one tier after another."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from grazelab.pde.time_stepping import march

_SHORT_RUN = "import grazelab as g; g.run(g.load_scenario('nisbet-fig2', {'run.duration': 1}), 'pde')"


@contextmanager
def compiling_pde(*, wanted: bool) -> Iterator[None]:
    """Fill the PDE's cache in a second process during the block. Threads would not help: numba compiles under a lock.

    Nothing depends on it. If that process fails, this one compiles the PDE when it comes to it.
    """
    helper = None
    if wanted and _has_empty_cache():
        with suppress(OSError):
            quiet = subprocess.DEVNULL
            helper = subprocess.Popen([sys.executable, "-P", "-c", _SHORT_RUN], stdin=quiet, stdout=quiet, stderr=quiet)
    try:
        yield
        if helper:
            helper.wait()
    finally:
        if helper:
            helper.kill()
            helper.wait()


def _has_empty_cache() -> bool:
    folder = getattr(getattr(march, "stats", None), "cache_path", None)  # None if nothing can be cached
    return bool(folder) and not any(Path(str(folder)).glob(f"*{march.__qualname__}*.nbi"))
