"""The file of a single run."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from grazelab.core import space
from grazelab.core.errors import InputError
from grazelab.core.result import Result
from grazelab.core.scenario import Scenario
from grazelab.core.stepper import Snapshot
from grazelab.core.store import header, reading, snapshots
from grazelab.core.types import Array, Floats

_READ_AHEAD_BYTES = 2**22
_TELLING_RECORDS = 16


@dataclass(frozen=True)
class Checkpoint:
    """The whole state of a model, after every record and snapshot up to `time` was taken."""

    time: float
    state: Mapping[str, Array]


def lay_out_run(file: h5py.File, scenario: Scenario, rule: str | None, first: Snapshot | None) -> None:
    """Follow the header with room for the records, and with the snapshot at time 0."""
    file.attrs.update(records=np.int32(0), **({"rule": rule} if rule else {}))
    header.add_densities(file, scenario, (), header.sites_kept(scenario))
    if "site" in file:
        header.add_variable(file, "site_value", [file["site"]], data=space.site_values(scenario.settings))
    if first:
        snapshots.lay_out_snapshots(file, first)
        snapshots.label_snapshots(file, scenario)
        snapshots.append_snapshots(file, np.zeros(1), [first])


def write_records(file: h5py.File, records: Floats) -> None:
    """Store those of a run's records so far, as (time, site, population), that the file lacks."""
    start, end = int(file.attrs["records"]), len(records)
    if end > start:
        file["density"][start:end] = records[start:].mean(axis=1)
        if "site" in file:
            file["site_density"][start:end] = records[start:]
        file.attrs.modify("records", end)


def write_checkpoint(file: h5py.File, checkpoint: Checkpoint | None) -> None:
    """Replace or remove the checkpoint."""
    file.pop("checkpoint", None)
    if checkpoint:
        group = file.create_group("checkpoint")
        group.attrs["time"] = checkpoint.time
        for name, values in checkpoint.state.items():
            group[name] = values


def write_ending(file: h5py.File, failure: str) -> None:
    """Mark a run as complete, or say why it stopped."""
    if failure:
        file.attrs["failure"] = failure
    else:
        write_checkpoint(file, None)
        file.attrs.pop("failure", None)
        file.attrs.modify("complete", 1)


def read_checkpoint(file: h5py.File) -> Checkpoint | None:
    """The checkpoint, if the run has had one."""
    if "checkpoint" not in file:
        return None
    group, names = file["checkpoint"], list[str]()
    group.visit(names.append)
    state = {name: np.asarray(group[name][()]) for name in names if isinstance(group[name], h5py.Dataset)}
    return Checkpoint(float(group.attrs["time"]), state)


def read_run(file: h5py.File, begun: header.Header) -> Result:
    """The records that a file has. Its snapshots stay where they are."""
    count = int(file.attrs["records"])
    return Result(
        **begun,
        complete=bool(file.attrs["complete"]),
        time=file["time"][:count],
        density=file["density"][:count],
        site_density=file["site_density"][:count] if "site_density" in file else None,
        failure=str(file.attrs.get("failure", "")),
        rule=file.attrs.get("rule"),
        snapshot_time=snapshots.read_snapshot_times(file),
        _snapshots=_StoredSnapshots(begun["path"].absolute(), file, count),
    )


class _StoredSnapshots:
    """Reads snapshots a few at a time, so that a movie is quick although the file is never left open."""

    def __init__(self, path: Path, file: h5py.File, records: int) -> None:
        self._path, self._records = path, records
        self._identity = self._identity_of(file)
        self._ahead: dict[int, Snapshot] = {}
        self._next = -1

    def __call__(self, index: int) -> Snapshot:
        room, self._next = _READ_AHEAD_BYTES if index == self._next else 0, index + 1
        if (snapshot := self._ahead.pop(index, None)) is None:
            snapshot, *ahead = reading.read(self._path, lambda file: self._read(file, index, room))
            self._ahead = dict(enumerate(ahead, index + 1))
        return snapshot

    def _identity_of(self, file: h5py.File) -> tuple[object, ...]:
        # Two runs with the same header may still differ in their map or their rule, and then so do their records.
        step = 1 + self._records // _TELLING_RECORDS
        sample = file["density"][(self._records - 1) % step : self._records : step]
        return *header.identity(file), sample.tobytes()

    def _read(self, file: h5py.File, index: int, room: int) -> list[Snapshot]:
        first = snapshots.read_snapshots(file, index, 1) if self._identity_of(file) == self._identity else []
        if not first:
            raise InputError(
                f"{self._path}: now holds another run, so this result's snapshots are gone. Load it again."
            )
        more = room // (1 + snapshots.snapshot_bytes(first[0]))
        return first + (snapshots.read_snapshots(file, index + 1, more) if more else [])
