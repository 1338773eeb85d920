"""How long a user waits for whole commands: the first time, with compilation, and after that."""

import compileall
import functools
import io
import os
import shutil
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

from harness import Row, median_times

_COMPARE = "compare nisbet-fig2 -o out"
_LIMITS = {f"run nisbet-fig2 --tier {tier} -o run.h5": 2.5 for tier in ("ibm", "pde", "ode")} | {_COMPARE: 10}
_FIRST_RELEASE = "0902d9c"
_wall_times = functools.partial(median_times, clock=time.perf_counter)


def measure(quick: bool) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (seconds,) = _wall_times(_python("-m", "grazelab", "--help", folder=folder), repeats=1 if quick else 5)
        yield Row("grazelab --help", seconds, "s")
        if quick:
            return
        for command, limit in _LIMITS.items():
            (first,) = _wall_times(_first_time(command, folder), repeats=1)
            imports = _python("-c", "import numba, h5py", folder=folder)
            ours, theirs = _wall_times(_grazelab(command, folder), imports, repeats=9)
            detail = f"{ours:.2f} s against {theirs:.2f} s; {first:.1f} s the first time"
            yield Row(f"{command} / importing numba and h5py", ours / theirs, at_most=limit, detail=detail)
        if released := _first_release(folder / "released"):
            first_times = (_first_time(_COMPARE, folder), _first_time(_COMPARE, folder, PYTHONPATH=str(released)))
            ours, theirs = _wall_times(*first_times, repeats=3)
            detail = f"{ours:.1f} s against {theirs:.1f} s"
            yield Row("The first compare / that of grazelab 1.0", ours / theirs, at_most=1, detail=detail)


def _python(*arguments: str, folder: Path, **variables: str) -> Callable[[], object]:
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "compiled"), "PYTHONDONTWRITEBYTECODE": ""} | variables
    command = [sys.executable, *arguments]
    return lambda: subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)


def _grazelab(command: str, folder: Path, **variables: str) -> Callable[[], object]:
    return _python("-m", "grazelab", *command.split(), "--force", folder=folder, **variables)


def _first_time(command: str, folder: Path, **variables: str) -> Callable[[], object]:
    def work() -> None:
        for made in ("compiled", "out"):
            shutil.rmtree(folder / made, ignore_errors=True)
        _grazelab(command, folder, **variables)()

    return work


def _first_release(folder: Path) -> Path | None:
    """A folder that holds the package as it was in 1.0, taken from the clone's history."""
    try:
        command = ["git", "archive", "--format=zip", _FIRST_RELEASE]
        archive = subprocess.run(command, cwd=Path(__file__).parents[1], check=True, capture_output=True).stdout
    except (OSError, subprocess.CalledProcessError):
        print("  grazelab 1.0 is left out, since this is not a whole clone.")
        return None
    package = folder / "grazelab"
    zipfile.ZipFile(io.BytesIO(archive)).extractall(package)
    shutil.copytree(package / "app", package, dirs_exist_ok=True)
    compileall.compile_dir(package, quiet=2)
    return folder
