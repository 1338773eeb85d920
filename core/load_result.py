"""Loading result files."""

import os
from pathlib import Path

import h5py

from grazelab.core.errors import InputError
from grazelab.core.result import Result
from grazelab.core.store import header, reading, run_file, sweep_file
from grazelab.core.sweep_result import SweepResult
from grazelab.core.types import PathLike


def load(path: PathLike) -> Result | SweepResult:
    """Read the file of a run or a sweep. One that was interrupted, or is being written, gives what is finished.

    The densities are copied, so they stay as they are whatever then happens to the file. A run's snapshots are read
    from the file when they are asked for.

    Parameters
    ----------
    path : str or path
        A file written by `run` or `sweep`, in this release or an earlier one.

    Returns
    -------
    Result or SweepResult
        Whichever the file holds.

    Examples
    --------
    >>> import grazelab
    >>> _ = grazelab.run("nisbet-fig2", "ode", output="stored.h5")
    >>> grazelab.load("stored.h5").populations
    ('producers', 'grazers')
    """
    with reading.opened(result_path(path)) as source:
        return read_result(source)


def result_path(path: PathLike) -> Path:
    """The name of a result file as a Path, or an InputError if it is no name."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{path!r:.60} is not a result file. Give its name.")
    return Path(path)


def load_outline(path: PathLike) -> Result | SweepResult:
    """As `load`, but with NaN for a sweep's densities, which may be gigabytes."""
    with reading.opened(result_path(path)) as source:
        return read_result(source, outline=True)


def read_result(source: reading.Source, *, outline: bool = False) -> Result | SweepResult:
    """What an open file holds. An `outline` has NaN for a sweep's densities."""
    headers: dict[tuple[object, ...], header.Header] = {}

    def read(file: h5py.File) -> tuple[Result | SweepResult, tuple[object, ...]]:
        if (key := header.identity(file)) not in headers:  # once: a large map can take longer than the next commit
            headers[key] = header.read_header(file, source.path)
        if "design" in file.attrs:
            return sweep_file.read_sweep(file, headers[key]), sweep_file.identity(file)
        return run_file.read_run(file, headers[key]), key

    result, identity = source.read(read)
    if outline or isinstance(result, Result):
        return result
    return sweep_file.with_densities(source, result, identity)
