"""Shortening the first comparison after an install, most of which is numba compiling one tier after another."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from grazelab.pde.time_stepping import march

_SHORT_RUN = """
import gc; gc.disable()
import grazelab; grazelab.run(grazelab.load_scenario("nisbet-fig2", {"run.duration": 1}), "pde")
from grazelab.analysis.long_run import long_run_behaviour; long_run_behaviour("nisbet-fig2")
import os; os._exit(0)
"""


@contextmanager
def compiling_pde(*, wanted: bool) -> Iterator[Callable[[], object]]:
    """Compile the PDE, and what follows the ODE to its end, in a second process. Yields a function that waits for it.

    Threads would not help: numba compiles under a lock. Nothing depends on that process. If it fails, this one compiles
    the code when it comes to it.
    """
    helper = None
    if wanted and _has_empty_cache():
        with suppress(OSError):
            quiet = subprocess.DEVNULL
            helper = subprocess.Popen([sys.executable, "-P", "-c", _SHORT_RUN], stdin=quiet, stdout=quiet, stderr=quiet)
    try:
        yield lambda: helper and helper.wait()
    finally:
        if helper:
            helper.kill()
            helper.wait()


def _has_empty_cache() -> bool:
    folder = getattr(getattr(march, "stats", None), "cache_path", None)  # None if nothing can be cached
    return bool(folder) and not any(Path(str(folder)).glob(f"*{march.__qualname__}*.nbi"))
