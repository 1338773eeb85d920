"""What every result file holds: its format, its scenario, its coordinates and the software that made it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict, get_args

import h5py
import numpy as np
import tomli_w

from grazelab.core import space, toml
from grazelab.core.errors import InputError
from grazelab.core.load_scenario import stored_scenario
from grazelab.core.overrides import changed
from grazelab.core.scenario import Scenario
from grazelab.core.stepper import record_times
from grazelab.core.types import Array, Tier
from grazelab.core.unit_attributes import joint_label, unit_attributes

FORMAT_VERSION = 2
TEXT = h5py.string_dtype()
_VERSION = "_version"


def write_header(file: h5py.File, scenario: Scenario, tier: Tier, seed: int, software: Mapping[str, str]) -> None:
    """Begin a file."""
    file.attrs.update(
        complete=np.int8(0),
        format="grazelab",
        format_version=np.int32(FORMAT_VERSION),
        tier=tier,
        seed=float(seed) if seed <= 2**53 else str(seed),  # R has no integers of 64 bits
        scenario=scenario.to_toml(),
        **{name + _VERSION: version for name, version in software.items()},
    )
    add_axis(file, "time", record_times(scenario.settings.run)).attrs.update(unit_attributes(scenario.time_unit))
    populations = add_axis(file, "population", np.array(scenario.populations, TEXT))
    if any(scenario.units.values()):
        add_variable(file, "population_unit", [populations], data=np.array(list(scenario.units.values()), TEXT))
    if scenario.grid is not None:
        axes = [add_axis(file, name, np.arange(n)) for name, n in zip(("y", "x"), scenario.grid.shape, strict=True)]
        add_variable(file, "map", axes, data=scenario.grid, compression="gzip", compression_opts=1)


def add_axis(group: h5py.Group, name: str, values: Array, **storage: Any) -> h5py.Dataset:
    """A coordinate, as a dimension scale."""
    axis = group.create_dataset(name, data=values, **storage)
    axis.make_scale(name)
    return axis


def add_variable(group: h5py.Group, name: str, axes: Sequence[h5py.Dataset], **storage: Any) -> h5py.Dataset:
    """A dataset with labelled dimensions."""
    variable = group.create_dataset(name, tuple(len(axis) for axis in axes), **storage)
    for dimension, axis in zip(variable.dims, axes, strict=True):
        dimension.attach_scale(axis)
    return variable


def add_densities(file: h5py.File, scenario: Scenario, leading: Sequence[str], sites: int) -> None:
    """Set aside the space for every density, so that it never moves, and holds NaN until it is computed."""
    shapes = {"density": ("time", "population")} | ({"site_density": ("time", "site", "population")} if sites else {})
    if sites:
        add_axis(file, "site", np.arange(sites))
    for name, axes in shapes.items():
        early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        add_variable(file, name, [file[axis] for axis in (*leading, *axes)], dtype="f8", fillvalue=np.nan, dcpl=early)
        file[name].attrs.update(unit_attributes(joint_label(scenario.units)))


def sites_kept(scenario: Scenario) -> int:
    """The number of sites whose densities a result keeps apart; 0 if the scenario is not divided into sites."""
    return len(space.site_values(scenario.settings))


def check_format(file: h5py.File, path: Path) -> None:
    """Refuse a file that this version cannot be sure to read rightly."""
    if str(file.attrs.get("format")) not in ("grazelab", "b'grazelab'"):
        raise InputError(
            f"{path}: is HDF5, but not a grazelab result. Give a file written by `grazelab run` or `sweep`."
        )
    if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format_version {version}, which is newer than the {FORMAT_VERSION} that this grazelab reads. "
            "Upgrade grazelab."
        )
    if (tier := file.attrs["tier"]) not in get_args(Tier):
        raise InputError(f"{path}: has the tier {tier!r:.40}, which this grazelab does not know. Repeat the run.")


class Header(TypedDict):
    """The fields of a result that are fixed when its file is begun."""

    scenario: Scenario
    tier: Tier
    seed: int
    path: Path


def read_header(file: h5py.File, path: Path) -> Header:
    """What was run."""
    text, source = file.attrs["scenario"], str(path)
    if release := compatibility(file):
        text = tomli_w.dumps(changed(toml.parse(text, source), {"ibm.compatibility": release}, source))
    scenario = stored_scenario(text, source, file["map"][()] if "map" in file else None)
    return Header(scenario=scenario, tier=file.attrs["tier"], seed=int(file.attrs["seed"]), path=path)


def compatibility(file: h5py.File) -> str | None:
    """The `ibm.compatibility` that a file's runs had without saying so."""
    return "1.0" if file.attrs["format_version"] == 1 and file.attrs["tier"] == "ibm" else None


def read_software(file: h5py.File) -> dict[str, str]:
    """The version of each piece of software that began a file."""
    names = (name for name in file.attrs if name.endswith(_VERSION) and name != "format_version")
    return {name.removesuffix(_VERSION): str(file.attrs[name]) for name in names}


def write_resumption(file: h5py.File, software: Mapping[str, str]) -> None:
    """Record what is adding to a file, where that is not what began it."""
    begun = read_software(file)
    if other := ", ".join(f"{name} {version}" for name, version in software.items() if begun.get(name) != version):
        file.attrs["resumed_with"] = "\n".join(dict.fromkeys([*read_resumptions(file), other]))


def read_resumptions(file: h5py.File) -> list[str]:
    """How each other installation that added to a file differed from the one that began it."""
    return str(file.attrs.get("resumed_with", "")).splitlines()


def identity(file: h5py.File) -> tuple[object, ...]:
    """The attributes that say what a file is a result of."""
    return tuple(file.attrs.get(name) for name in ("scenario", "tier", "seed", "rule", "design"))
