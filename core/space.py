"""What a [landscape] means: sites that consumers disperse between, or classes of patches within one site."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from grazelab.core.decoding import named_file
from grazelab.core.errors import InputError
from grazelab.core.overrides import Tables, changed, put
from grazelab.core.progress import inform
from grazelab.core.schema.fields import SettingError
from grazelab.core.schema.keys import KeyPath, join_key, section_at, split_key
from grazelab.core.schema.landscape import Landscape
from grazelab.core.schema.messages import validated
from grazelab.core.schema.settings import CHAIN, WEB, Settings
from grazelab.core.types import Floats

PATCH_KEYS = ("immigration", "growth_rate", "carrying_capacity", "loss_rate", "turnover", "supply", "inflow", "initial")
DEFAULT_CLASSES = 32
_PARAMETER = ("landscape", "parameter")


def resolve(
    given: Tables, settings: Settings, folder: Path | None, grid: Floats | None
) -> tuple[Settings, Floats | None]:
    """Check the landscape. A map is read unless `grid` already holds it, and it sets the lattice's size."""
    landscape = settings.landscape
    if landscape is None:
        return settings, None
    path = _parameter_path(given, landscape)
    if landscape.map is None:
        values = scaled(landscape, np.array(landscape.values or landscape.uniform))
        if landscape.sites:
            values = site_values(settings)
        _check_extremes(given, path, values, "values" if landscape.values else "uniform")
        return settings, None
    if path[0] not in ("producers", "resources") or path[-1] not in PATCH_KEYS:
        raise SettingError(
            _PARAMETER,
            f"is {landscape.parameter}, but a map varies a property of patches: one of a resource's "
            f"{', '.join(PATCH_KEYS)}. Use uniform or values to vary it between sites",
        )
    locate = None
    if grid is None:
        grid, locate = _read_map(named_file(landscape.map, folder), landscape)
    grid.setflags(write=False)
    _check_extremes(given, path, scaled(landscape, grid), "map", locate)
    size = grid.shape[::-1]
    if "size" in given.get("ibm", {}) and settings.ibm.size != size:
        raise SettingError(
            ("ibm", "size"),
            "is {} wide and {} high, but {} has {} columns and {} rows. Remove ibm.size or make them agree".format(
                *settings.ibm.size, landscape.map, *size
            ),
        )
    return validated(put(given, ("ibm", "size"), list(size), "")), grid


def scaled(landscape: Landscape, values: Floats) -> Floats:
    """Values as written in the landscape, turned into values of its parameter."""
    return values * landscape.scale + landscape.shift


def site_count(settings: Settings) -> int:
    """The number of sites. A map is one site, and so is a continuous range."""
    landscape = settings.landscape
    return (landscape.sites or len(landscape.values or [0])) if landscape else 1


def site_values(settings: Settings) -> Floats:
    """The parameter's value in each site; empty if the scenario is not divided into sites."""
    landscape = settings.landscape
    if landscape and landscape.values:
        return scaled(landscape, np.array(landscape.values))
    if landscape and landscape.uniform and landscape.sites:
        low, high = landscape.uniform
        return scaled(landscape, low + (high - low) * (np.arange(landscape.sites) + 0.5) / landscape.sites)
    return np.empty(0)


def at_value(settings: Settings, value: float) -> Settings:
    """The settings of one site on its own, where the landscape's parameter has this value."""
    assert settings.landscape
    return _at_value(settings.model_dump(exclude_none=True), split_key(settings.landscape.parameter), value)


def patch_classes(landscape: Landscape, grid: Floats) -> tuple[Floats, Floats]:
    """The parameter's value in each class of a map's patches, and each class's share of the area.

    A map with few distinct values is kept exactly. Otherwise half the cuts are quantiles and half are evenly spaced,
    so that no class is either large or wide, and a class takes the mean of its patches.
    """
    values, counts = np.unique(grid, return_counts=True)  # unscaled, so that no rounding moves a patch as scale varies
    share = counts / grid.size
    most = landscape.classes or DEFAULT_CLASSES
    if len(values) <= most:
        return scaled(landscape, values), share
    quantiles = values[np.searchsorted(np.cumsum(share), np.linspace(0, 1, most // 2 + 2)[1:-1])]
    even = np.linspace(values[0], values[-1], (most + 1) // 2 + 1)[1:-1]
    member = np.searchsorted(np.union1d(quantiles, even), values)
    area = np.bincount(member, share).astype(float)
    return scaled(landscape, np.bincount(member, share * values)[area > 0] / area[area > 0]), area[area > 0]


def _read_map(path: Path, landscape: Landscape) -> tuple[Floats, Callable[[int, int], str]]:
    from grazelab.core.maps import read_raster  # here, so that compiled code does not depend on the readers

    raster = read_raster(path, landscape.read)
    inform(raster.summary())
    missing = np.isnan(raster.values)
    if count := int(missing.sum()):
        first = raster.place(*divmod(int(missing.argmax()), missing.shape[1]))
        raise InputError(
            f"{raster.source}: has no data in {count:,} of its {missing.size:,} cells, "
            f"{'the first ' * (count > 1)}at {first}. Give every patch a value, or crop the map."
        )
    return raster.values, raster.place


def _at_value(tables: Tables, path: KeyPath, value: float) -> Settings:
    return validated(changed(tables, {"landscape": None, join_key(path): value}, ""))


def _parameter_path(given: Tables, landscape: Landscape) -> KeyPath:
    try:
        path = split_key(landscape.parameter)
    except InputError:
        path = ("",)
    table = given
    for part in path[:-1]:
        table = table.get(part, ()) if isinstance(table, dict) else ()
    if path[0] not in CHAIN + WEB or len(path) < 2 or not isinstance(table, dict):
        raise SettingError(
            _PARAMETER,
            f"is {landscape.parameter!r}, which is not a parameter of this model. "
            "Give a key such as producers.carrying_capacity or resources.R.supply",
        )
    return path


def _check_extremes(
    given: Tables, path: KeyPath, values: Floats, form: str, locate: Callable[[int, int], str] | None = None
) -> None:
    # Every range in the schema is an interval, so the two ends decide.
    for index in (values.argmin(), values.argmax()):
        try:
            _at_value(given, path, float(values.flat[index]))
        except SettingError as fault:
            section = section_at(path[:-1])
            if section and path[-1] not in section.model_fields:
                raise SettingError(_PARAMETER, f"names {join_key(path)}, which {fault}") from None
            row, column = divmod(int(index), values.shape[-1])
            where = locate(row, column) if locate else f"row {row + 1}, column {column + 1} of its values"
            place = f" at {where}" if form == "map" else ""
            raise SettingError(("landscape", form), f"is out of range{place}: {join_key(fault.path)} {fault}") from None
