"""How long a user waits for whole commands: the first time, with compilation, and after that."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from harness import Row

_COMMANDS = (
    "--help",
    "run nisbet-fig2 --tier ibm -o run.h5 --force",
    "run nisbet-fig2 --tier pde -o run.h5 --force",
    "run nisbet-fig2 --tier ode -o run.h5 --force",
    "compare nisbet-fig2 -o out --force",
)


def measure(quick: bool) -> Iterator[Row]:
    for command in _COMMANDS[:1] if quick else _COMMANDS:
        with tempfile.TemporaryDirectory() as folder:
            first, *later = (_seconds(command, folder) for _ in range(4))
        yield Row(
            f"grazelab {command.removesuffix(' --force')}", min(later), "s", detail=f"{first:.1f} s the first time"
        )


def _seconds(command: str, folder: str) -> float:
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "grazelab", *command.split()],
        cwd=folder,
        env=os.environ | {"NUMBA_CACHE_DIR": folder},
        check=True,
        capture_output=True,
    )
    return time.perf_counter() - start
