"""Loading result files."""

import os
from pathlib import Path

import h5py

from grazelab.core.errors import InputError
from grazelab.core.result import Result
from grazelab.core.store import access
from grazelab.core.store.header import read_header
from grazelab.core.store.run_file import read_run
from grazelab.core.store.sweep_file import read_sweep
from grazelab.core.sweep_result import SweepResult
from grazelab.core.types import PathLike


def load(path: PathLike) -> Result | SweepResult:
    """Read the file of a run or a sweep. One that was interrupted, or is being written, gives what is finished."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{path!r:.60} is not a result file. Give its name.")
    where, begun = Path(path), None

    def read(file: h5py.File) -> Result | SweepResult:
        nonlocal begun
        begun = begun or read_header(file, where)  # once: a large map can take longer than a writer's next commit
        return read_sweep(file, begun) if "design" in file.attrs else read_run(file, begun)

    return access.read(where, read)
