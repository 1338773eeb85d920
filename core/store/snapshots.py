"""The /snapshots group: fields frame by frame, and individuals as rows that follow on from snapshot to snapshot."""

import zlib
from collections.abc import Sequence

import h5py
import numpy as np

from grazelab.core.scenario import Scenario
from grazelab.core.stepper import Snapshot
from grazelab.core.store.header import add_axis, add_variable
from grazelab.core.types import Array, Floats
from grazelab.core.unit_attributes import joint_label, unit_attributes

# netCDF readers take a variable that has a dimension's name for that dimension's coordinate.
_COLUMN_NAMES = {"x": "position_x", "y": "position_y", "population": "population_index", "site": "site_index"}
_ROWS_A_CHUNK = 1024
_SAMPLE_BYTES = 4096
_PIECE_BYTES = 2**22


def snapshot_bytes(snapshot: Snapshot) -> int:
    """The size of a snapshot in memory."""
    return sum(array.nbytes for array in (*snapshot.fields.values(), *snapshot.individuals.values()))


def lay_out_snapshots(file: h5py.File, example: Snapshot) -> None:
    """Make the group, empty, for snapshots like this one."""
    group = file.create_group("snapshots")
    times = add_axis(group, "snapshot_time", np.empty(0), maxshape=(None,), chunks=(256,))
    group.attrs["fields"] = " ".join(example.fields)
    fixed = [name for name in example.fields if tuple(example.axes[name]) == (name,)]
    for name in fixed:
        add_axis(group, name, example.fields[name])
    for name, field in example.fields.items():
        if name not in fixed:
            axes = [_axis(group, *each) for each in zip(example.axes[name], field.shape, strict=True)]
            chunk = (1, *(max(side, 1) for side in field.shape))
            storage = {"chunks": chunk, "maxshape": (None, *chunk[1:]), "compression": "gzip", "compression_opts": 1}
            _add_growing(group, name, [times, *axes], field, **storage)
    if example.individuals:
        table = group.create_group("individuals")
        table.attrs["columns"] = " ".join(example.individuals)
        rows = table.create_dataset("row", (0,), "i1", maxshape=(None,), chunks=(_ROWS_A_CHUNK,))
        rows.make_scale("This is a netCDF dimension but not a netCDF variable.")  # netCDF's mark of a bare dimension
        for name in ("first_row", "row_count"):
            add_variable(table, name, [times], dtype="i8", maxshape=(None,), chunks=(256,))
        table["row_count"].attrs["sample_dimension"] = "row"
        for name, column in example.individuals.items():
            _add_growing(table, _COLUMN_NAMES.get(name, name), [rows], column, maxshape=(None,), chunks=rows.chunks)


def label_snapshots(file: h5py.File, scenario: Scenario) -> None:
    """Give the times, ages and biomasses of the snapshots their units."""
    names = ["producers"] if scenario.settings.producers else list(scenario.settings.resources)
    time, biomass = scenario.time_unit, joint_label({name: scenario.units[name] for name in names})
    for name, label in {"snapshot_time": time, "age_edges": time, "biomass": biomass, "biomass_edges": biomass}.items():
        if name in file["snapshots"]:
            file["snapshots"][name].attrs.update(unit_attributes(label))


def append_snapshots(file: h5py.File, times: Floats, snapshots: Sequence[Snapshot]) -> None:
    """Add snapshots after those that the file has."""
    group = file["snapshots"]
    start = _append(group["snapshot_time"], times)
    for name in snapshots[0].fields:
        if not (variable := group[name]).is_scale:
            variable.resize(start + len(snapshots), axis=0)
            corner, dtype = (0,) * (variable.ndim - 1), variable.dtype
            for index, snapshot in enumerate(snapshots, start):
                if (field := snapshot.fields[name]).size:
                    variable.id.write_direct_chunk((index, *corner), _compressed(np.ascontiguousarray(field, dtype)))
    if names := list(snapshots[0].individuals):
        table = group["individuals"]
        counts = np.array([len(snapshot.individuals[names[0]]) for snapshot in snapshots])
        _append(table["first_row"], len(table["row"]) + np.cumsum(counts) - counts)
        _append(table["row_count"], counts)
        table["row"].resize((len(table["row"]) + counts.sum(),))
        for name in names:
            _append(
                table[_COLUMN_NAMES.get(name, name)], np.concatenate([each.individuals[name] for each in snapshots])
            )


def read_snapshot_times(file: h5py.File) -> Floats:
    """The times of the snapshots that a file has."""
    return np.asarray(file["snapshots/snapshot_time"]) if "snapshots" in file else np.empty(0)


def read_snapshots(file: h5py.File, start: int, most: int) -> list[Snapshot]:
    """Consecutive snapshots, as they were given."""
    group = file["snapshots"]
    part = slice(start, start + most)
    if not (count := len(group["snapshot_time"][part])):
        return []
    fields, columns = {}, {}
    axes: dict[str, tuple[str, ...]] = {}
    for name in group.attrs["fields"].split():
        if (variable := group[name]).is_scale:
            fields[name], axes[name] = list(np.tile(variable[()], (count, 1))), (name,)
        else:
            fields[name] = list(_read(variable, part))
            axes[name] = tuple(axis.keys()[0] for axis in list(variable.dims)[1:])
    if table := group.get("individuals"):
        first, ends = table["first_row"][start], np.cumsum(table["row_count"][part])
        for name in table.attrs["columns"].split():
            columns[name] = np.split(_read(table[_COLUMN_NAMES.get(name, name)], slice(first, first + ends[-1])), ends)
    return [
        Snapshot(
            {name: each[i] for name, each in fields.items()}, axes, {name: each[i] for name, each in columns.items()}
        )
        for i in range(count)
    ]


def _axis(group: h5py.Group, name: str, length: int) -> h5py.Dataset:
    for holder in (group, group.parent):
        if name in holder and holder[name].shape == (length,):
            return holder[name]
    return add_axis(group, name, np.arange(length))


def _add_growing(group: h5py.Group, name: str, axes: list[h5py.Dataset], like: Array, **storage: object) -> None:
    variable = add_variable(group, name, axes, dtype="i1" if like.dtype == bool else like.dtype, **storage)
    if like.dtype == bool:
        variable.attrs["dtype"] = "bool"  # as xarray marks them, since netCDF has no such type


def _read(variable: h5py.Dataset, part: slice) -> Array:
    return np.asarray(variable[part], bool if "dtype" in variable.attrs else None)


def _append(variable: h5py.Dataset, values: Array) -> int:
    start = len(variable)
    variable.resize((start + len(values),))
    variable[start:] = values.astype(variable.dtype, copy=False)
    return start


def _compressed(frame: Array) -> bytearray:
    """A chunk as HDF5's gzip filter makes it. Done here, it lets go of the GIL.

    Patches of one age have the same biomass, so whole numbers repeat, and the shuffle filter would only hide that.
    Where every patch differs, compressing takes far longer than the simulation and saves nothing, so level 0 is used.
    """
    data = frame.reshape(-1).view(np.uint8)
    samples = [data[start:][:_SAMPLE_BYTES].data for start in (len(data) // 4, len(data) * 5 // 8)]
    worthwhile = any(len(zlib.compress(sample, 1)) < 0.9 * len(sample) for sample in samples)
    chunk, compressor = bytearray(), zlib.compressobj(int(worthwhile))
    for start in range(0, len(data), _PIECE_BYTES):  # all at once, zlib would hold its output twice
        chunk += compressor.compress(data[start : start + _PIECE_BYTES].data)
    chunk += compressor.flush()
    return chunk
