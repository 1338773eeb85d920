"""The file of a sweep."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from grazelab.core.store import header
from grazelab.core.sweep_result import SweepResult, object_column
from grazelab.core.types import Array, Floats

WAITING, FINISHED, FAILED = range(3)
_MAPPED_BYTES = 2**23  # larger arrays are read from the file as they are used


class Outcome(NamedTuple):
    """One run of a sweep: its records as (time, site, population), as far as it came, and why it failed, if it did."""

    point: int
    replicate: int
    records: Floats
    failure: str


def lay_out_sweep(file: h5py.File, design: str, parameters: Mapping[str, Array], seeds: Array, sites: int) -> None:
    """Follow the header with the design, and room for every run."""
    file.attrs["design"] = design
    runs = [
        header.add_axis(file, *each) for each in zip(("point", "replicate"), map(np.arange, seeds.shape), strict=True)
    ]
    status = header.add_variable(file, "status", runs, data=np.full(seeds.shape, WAITING, "i1"))
    status.attrs.update(flag_values=np.arange(3, dtype="i1"), flag_meanings="waiting finished failed")
    header.add_variable(file, "run_seed", runs, data=seeds)
    header.add_variable(file, "failure", runs, dtype=header.TEXT, chunks=(1, min(seeds.shape[1], 256)))
    header.add_densities(file, ("point", "replicate"), sites)
    names = []
    for key, values in parameters.items():
        name = re.sub(r"[^\w.-]", "_", key)
        while name in file:
            name += "_"
        words = values.dtype == object and all(isinstance(value, str) for value in values)
        encoded = values.dtype == object and not words
        if values.dtype == object:
            values = np.array([json.dumps(value) if encoded else value for value in values], header.TEXT)
        variable = header.add_variable(file, name, runs[:1], data=values)
        variable.attrs.update({"key": key} | ({"text_format": "json"} if encoded else {}))
        names.append(name)
    if names:
        file["density"].attrs["coordinates"] = " ".join(names)


def keep_densities(density: Floats, site_density: Floats | None, outcomes: Sequence[Outcome]) -> None:
    """Put runs into the arrays of a sweep that has no file."""
    for point, replicate, records, _ in outcomes:
        if len(records):
            density[point, replicate, : len(records)] = records.mean(axis=1)
            if site_density is not None:
                site_density[point, replicate, : len(records), : records.shape[1]] = records


def write_densities(file: h5py.File, outcomes: Sequence[Outcome]) -> None:
    """Put runs into a file. h5py's indexing would cost as much as a run of the ODE does."""
    density, site_density = file["density"], file.get("site_density")
    for point, replicate, records, _ in sorted(outcomes, key=lambda each: each[:2]):
        if not len(records):
            continue
        for variable, values in ((density, records.mean(axis=1)), (site_density, records)):
            if variable is not None:
                block = variable.id.get_space()
                block.select_hyperslab((point, replicate) + (0,) * values.ndim, (1, 1, *values.shape))
                variable.id.write(h5py.h5s.create_simple((1, 1, *values.shape)), block, np.ascontiguousarray(values))


def write_statuses(file: h5py.File, outcomes: Sequence[Outcome]) -> None:
    """Mark runs as finished or failed, and the sweep as complete once all are finished."""
    status = file["status"][()]
    for point, replicate, _, failure in outcomes:
        if failure or status[point, replicate] == FAILED:
            file["failure"][point, replicate] = failure
        status[point, replicate] = FAILED if failure else FINISHED
    file["status"][()] = status
    file.attrs.modify("complete", (status == FINISHED).all())


def read_sweep(file: h5py.File, begun: header.Header) -> SweepResult:
    """A sweep, with NaN for what has not been computed."""
    status, causes = file["status"][()], file["failure"].asstr()
    failed = status == FAILED
    failures: dict[tuple[int, int], str] = {}
    for point in np.flatnonzero(failed.any(axis=1)).tolist():
        row = causes[point]
        failures |= {(point, replicate): row[replicate] for replicate in np.flatnonzero(failed[point]).tolist()}
    variables = [file[name] for name in file["density"].attrs.get("coordinates", "").split()]
    return SweepResult(
        **begun,
        complete=bool(file.attrs["complete"]),
        time=file["time"][()],
        density=_densities(file["density"], begun["path"]),
        site_density=_densities(file["site_density"], begun["path"]) if "site_density" in file else None,
        design=str(file.attrs["design"]),
        parameters={variable.attrs["key"]: _parameter(variable) for variable in variables},
        seeds=file["run_seed"][()],
        finished=status == FINISHED,
        failures=failures,
    )


def _parameter(variable: h5py.Dataset) -> Array:
    if variable.dtype != object:
        return np.asarray(variable)
    texts = variable.asstr()[()]
    return object_column([json.loads(text) for text in texts] if "text_format" in variable.attrs else texts)


def _densities(variable: h5py.Dataset, path: Path) -> Floats:
    offset = variable.id.get_offset()  # None if another program has repacked the file in chunks
    if variable.nbytes <= _MAPPED_BYTES or offset is None:
        return np.asarray(variable)
    return np.asarray(np.memmap(path, variable.dtype, "r", offset, variable.shape))
