"""The file of a sweep."""

import dataclasses
import itertools
import json
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import h5py
import numpy as np

from grazelab.core.errors import RunError
from grazelab.core.scenario import Scenario
from grazelab.core.store import header, reading
from grazelab.core.store.private_copy import blocks, private_copy
from grazelab.core.sweep_result import SweepResult, object_column, storable
from grazelab.core.types import Array, Floats

WAITING, FINISHED, FAILED = range(3)
RUN_BYTES = 41  # of a run's seed, status and empty cause of failure
_STRINGS_AT_A_TIME = 2**14


class Outcomes(NamedTuple):
    """Some runs of a sweep, which are numbered through the replicates of each point in turn. The numbers rise."""

    runs: Array
    density: Floats  # (run, time, population); NaN from where a run failed
    site_density: Floats | None  # (run, time, site, population)
    failures: dict[int, str]  # the cause, by the run's number

    @property
    def bytes(self) -> int:
        """The size of the densities."""
        return self.density.nbytes + (0 if self.site_density is None else self.site_density.nbytes)


def lay_out_sweep(
    file: h5py.File, scenario: Scenario, design: str, parameters: Mapping[str, Array], seeds: Array, sites: int
) -> None:
    """Follow the header with the design, and room for every run."""
    file.attrs["design"] = design
    runs = [
        header.add_axis(file, *each) for each in zip(("point", "replicate"), map(np.arange, seeds.shape), strict=True)
    ]
    status = header.add_variable(file, "status", runs, data=np.full(seeds.shape, WAITING, "i1"))
    status.attrs.update(flag_values=np.arange(3, dtype="i1"), flag_meanings="waiting finished failed")
    header.add_variable(file, "run_seed", runs, data=seeds.astype(float))  # exact, and R has no integers of 64 bits
    failure = header.add_variable(file, "failure", runs, dtype=header.TEXT)
    for block in blocks(seeds.shape, _STRINGS_AT_A_TIME):  # R's readers crash on a string that was never written
        failure[block] = np.full(seeds[block].shape, "", header.TEXT)
    header.add_densities(file, scenario, ("point", "replicate"), sites)
    names = []
    for key, values in parameters.items():
        name = re.sub(r"[^\w.-]", "_", key)
        while name in file:
            name += "_"
        values, attributes = storable(key, values)
        data = values.astype(header.TEXT) if values.dtype == object else values
        header.add_variable(file, name, runs[:1], data=data).attrs.update(attributes)
        names.append(name)
    if names:
        file["density"].attrs["coordinates"] = " ".join(names)


def keep_densities(density: Floats, site_density: Floats | None, outcomes: Outcomes) -> None:
    """Put runs into the arrays of a sweep that has no file."""
    for whole, values in ((density, outcomes.density), (site_density, outcomes.site_density)):
        if whole is not None:
            whole.reshape(-1, *whole.shape[2:])[outcomes.runs] = values


def write_densities(file: h5py.File, outcomes: Sequence[Outcomes], write_at: Callable[[int, memoryview], None]) -> None:
    """Put runs into a file, by the offsets of their bytes: HDF5 and the journal would cost a sixth of an ODE run."""
    for name in ("density", "site_density"):
        if (variable := file.get(name)) is None:
            continue
        offset = variable.id.get_offset() if variable.dtype == np.float64 and not file.userblock_size else None
        for each in outcomes:
            values = getattr(each, name)
            if offset is None:  # another program has repacked the file
                for run, records in zip(each.runs.tolist(), values, strict=True):
                    variable[divmod(run, variable.shape[1])] = records
                continue
            gaps = (np.flatnonzero(np.diff(each.runs) != 1) + 1).tolist()
            for start, end in itertools.pairwise([0, *gaps, len(values)]):
                write_at(offset + each.runs.item(start) * values[0].nbytes, values[start:end].data.cast("B"))


def write_statuses(file: h5py.File, outcomes: Sequence[Outcomes]) -> None:
    """Mark runs as finished or failed, and the sweep as complete once all are finished."""
    if outcomes:
        runs, replicates = np.concatenate([each.runs for each in outcomes]), file["status"].shape[1]
        failures = {run: cause for each in outcomes for run, cause in each.failures.items()}
        points = slice(runs.min() // replicates, runs.max() // replicates + 1)
        block, first = file["status"][points], points.start * replicates
        status = block.reshape(-1)
        for run in {*failures, *runs[status[runs - first] == FAILED].tolist()}:
            file["failure"][divmod(run, replicates)] = failures.get(run, "")
        status[runs - first] = FINISHED
        status[[run - first for run in failures]] = FAILED
        file["status"][points] = block
    file.attrs.modify("complete", (file["status"][()] == FINISHED).all())


def read_sweep(file: h5py.File, begun: header.Header) -> SweepResult:
    """A sweep but for its densities, which are all NaN and take no memory until `with_densities` reads them."""
    status, causes = file["status"][()], file["failure"].asstr()
    failed = status == FAILED
    failures: dict[tuple[int, int], str] = {}
    for point in np.flatnonzero(failed.any(axis=1)).tolist():
        row = causes[point]
        failures |= {(point, replicate): row[replicate] for replicate in np.flatnonzero(failed[point]).tolist()}
    return SweepResult(
        **begun,
        complete=bool(file.attrs["complete"]),
        time=file["time"][()],
        density=np.broadcast_to(np.nan, file["density"].shape),
        site_density=np.broadcast_to(np.nan, file["site_density"].shape) if "site_density" in file else None,
        design=str(file.attrs["design"]),
        parameters=_parameters(file),
        seeds=file["run_seed"][()].astype(np.int64),
        finished=status == FINISHED,
        failures=failures,
        rule=file.attrs.get("rule"),
    )


def identity(file: h5py.File) -> tuple[object, ...]:
    """What tells a sweep from any other that may be copied over it."""
    columns = (each[()] for each in _varied(file))
    points = [each.tolist() if each.dtype == object else each.tobytes() for each in columns]
    return *header.identity(file), file["density"].shape, points


def with_densities(source: reading.Source, sweep: SweepResult, expected: tuple[object, ...]) -> SweepResult:
    """Add the densities of the runs that had ended when the rest of a sweep, with that `identity`, was read.

    A run's densities are committed before its status, so later commits, which a large copy could never outrun, do not
    matter.
    """
    ended = sweep.finished.copy()
    for run in sweep.failures:
        ended[run] = True

    def copy(file: h5py.File) -> list[Floats | None]:
        names = ("density", "site_density")
        return [private_copy(file[name], ended, source.path) if name in file else None for name in names]

    def is_the_same(file: h5py.File) -> bool:
        return identity(file) == expected and bool((file["status"][()] != WAITING)[ended].all())

    density, site_density = source.read(copy, one_commit=False)
    if density is None or not source.read(is_the_same):
        raise RunError(f"{source.path}: was replaced while it was being read. Load it again.")
    return dataclasses.replace(sweep, density=density, site_density=site_density)


def _varied(file: h5py.File) -> list[h5py.Dataset]:
    return [file[name] for name in file["density"].attrs.get("coordinates", "").split()]


def _parameters(file: h5py.File) -> dict[str, Array]:
    parameters = {variable.attrs["key"]: _parameter(variable) for variable in _varied(file)}
    if "ibm" in parameters and (release := header.compatibility(file)):  # each point replaces the whole table
        parameters["ibm"] = object_column((table or {}) | {"compatibility": release} for table in parameters["ibm"])
    return parameters


def _parameter(variable: h5py.Dataset) -> Array:
    if variable.dtype != object:
        return np.asarray(variable)
    texts = variable.asstr()[()]
    return object_column([json.loads(text) for text in texts] if "text_format" in variable.attrs else texts)
