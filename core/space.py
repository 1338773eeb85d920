"""What a [landscape] means: sites that consumers disperse between, or classes of patches within one site."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from grazelab.core import limits
from grazelab.core.decoding import named_file
from grazelab.core.errors import InputError, note
from grazelab.core.overrides import Tables, changed
from grazelab.core.progress import inform
from grazelab.core.schema.fields import Place, Section, SettingError
from grazelab.core.schema.keys import join_key, split_key
from grazelab.core.schema.landscape import Landscape
from grazelab.core.schema.settings import CHAIN, WEB, Settings
from grazelab.core.schema.shorthand import as_web
from grazelab.core.schema.validation import validated, value_at, with_value_at
from grazelab.core.substitution import reached_by
from grazelab.core.types import Floats

Locate = Callable[[int, int], str] | None  # where a map's row and column are in its file

PATCH_KEYS = ("immigration", "growth_rate", "carrying_capacity", "loss_rate", "turnover", "supply", "inflow", "initial")
DEFAULT_CLASSES = 32
_VARIATION = ("landscape", "forcing", "events")
_PARAMETER = ("landscape", "parameter")


def resolve(settings: Settings, folder: Path | None, grid: Floats | None) -> tuple[Settings, Floats | None, Locate]:
    """Check the landscape. A map is read unless `grid` already holds it, and it sets the lattice's size."""
    landscape = settings.landscape
    if landscape is None:
        return settings, None, None
    _check_parameter(settings, landscape)
    if landscape.map is None:
        return settings, None, None
    locate = None
    if grid is None:
        grid, locate = _read_map(named_file(landscape.map, folder), landscape)
    grid.setflags(write=False)
    size = grid.shape[::-1]
    if max(size) > limits.LATTICE_SIDE:
        raise SettingError(
            ("landscape", "map"),
            f"has a side of {max(size):,} cells, but the limit is {limits.LATTICE_SIDE:,}. Crop it",
        )
    if "size" in settings.ibm.model_fields_set and settings.ibm.size != size:
        raise SettingError(
            ("ibm", "size"),
            "is {} wide and {} high, but {} has {} columns and {} rows. Remove ibm.size or make them agree".format(
                *settings.ibm.size, landscape.map, *size
            ),
        )
    return with_value_at(settings, ("ibm", "size"), size), grid, locate


def scaled(landscape: Landscape, values: Floats) -> Floats:
    """Values as written in the landscape, turned into values of its parameter."""
    return values * landscape.scale + landscape.shift


def site_count(settings: Settings) -> int:
    """The number of sites. A map is one site, and so is a continuous range."""
    landscape = settings.landscape
    return (landscape.sites or len(landscape.values or [0])) if landscape else 1


def is_stream(settings: Settings) -> bool:
    """Whether drift makes the sites a line, the first upstream."""
    return site_count(settings) > 1 and any(each.drift_distance for each in as_web(settings).species.values())


def site_values(settings: Settings) -> Floats:
    """The parameter's value in each site, or its number if all are alike; empty if there is no division into sites."""
    landscape = settings.landscape
    if landscape and landscape.sites and not landscape.parameter:
        return np.arange(1.0, landscape.sites + 1)
    if landscape and landscape.values:
        return scaled(landscape, np.array(landscape.values))
    if landscape and landscape.uniform and landscape.sites:
        low, high = landscape.uniform
        return scaled(landscape, low + (high - low) * (np.arange(landscape.sites) + 0.5) / landscape.sites)
    return np.empty(0)


def replacing(settings: Settings, level: Any) -> dict[Place, Any]:
    """The landscape's parameter with a value, as `substituted` takes it; nothing if either is lacking."""
    landscape = settings.landscape
    return {split_key(landscape.parameter): level} if landscape and landscape.parameter and level is not None else {}


def uniform_settings(tables: Tables, values: Mapping[Place, float]) -> Settings:
    """Checked settings for one site in a constant world, with some values set."""
    constant = {key: table for key, table in tables.items() if key not in _VARIATION}
    keys = {join_key([str(part) for part in place]): value for place, value in values.items()}
    return validated(changed(constant, {key: keys[key] for key in keys if not key.startswith("landscape.")}, ""))


def patch_classes(landscape: Landscape, grid: Floats) -> tuple[Floats, Floats]:
    """The parameter's value in each class of a map's patches, and each class's share of the water.

    A map with few distinct values is kept exactly. Otherwise half the cuts are quantiles and half are evenly spaced,
    so that no class is either large or wide, and a class takes the mean of its patches.
    """
    water = grid[~np.isnan(grid)]
    values, counts = np.unique(water, return_counts=True)  # unscaled, so that no rounding moves a patch as scale varies
    share = counts / water.size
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
    land = np.isnan(raster.values)
    if land.all():
        raise InputError(f"{raster.source}: has no data in any cell, so it is all land. Give the water a value.")
    if count := int(land.sum()):
        first = raster.place(*divmod(int(land.argmax()), land.shape[1]))
        note(
            f"{raster.source}: {count:,} of its {land.size:,} cells {'have' if count > 1 else 'has'} no data, "
            f"{'the first ' * (count > 1)}at {first}. That is land, where nothing grows or walks. Densities are per "
            "area of water."
        )
    return raster.values, raster.place


def _check_parameter(settings: Settings, landscape: Landscape) -> None:
    reached: list[Place] = []
    if landscape.parameter:
        try:
            path = split_key(landscape.parameter)
        except InputError:
            path = ("",)
        is_key = path[0] in CHAIN + WEB and len(path) > 1 and isinstance(value_at(settings, path[:-1]), Section | dict)
        if not (is_key or (path[0] == "parameters" and len(path) == 2 and path[1] in settings.parameters)):
            raise SettingError(
                _PARAMETER,
                f"is {landscape.parameter!r}, which is not a parameter of this model. "
                "Give a key such as producers.carrying_capacity, resources.R.supply or one of [parameters]",
            )
        reached = [place for place in reached_by(settings, [path]) if place[0] != "parameters"]
    for place in reached:
        key = join_key([str(part) for part in place])
        subject = f"is {landscape.parameter}{'' if place == path else f', on which {key} depends'}"
        if place[0] not in CHAIN + WEB:
            raise SettingError(_PARAMETER, f"{subject}, but that has one value for all sites. Give it a number")
        of_patch = len(place) == (2 if place[0] == "producers" else 3) and place[-1] in PATCH_KEYS
        if landscape.map and not (place[0] in ("producers", "resources") and of_patch):
            raise SettingError(
                _PARAMETER,
                f"{subject}, but a map varies a property of patches: one of a resource's {', '.join(PATCH_KEYS)}. "
                "Use uniform or values to vary it between sites",
            )
    for name, species in as_web(settings).species.items():
        table = (name,) if settings.producers else ("species", name)
        if species.drift_distance and landscape.uniform and not landscape.sites:
            raise SettingError((*table, "drift_distance"), "needs a line of sites. Add landscape.sites")
        for key in ("immigration", "drift_distance") if species.drift_distance else ("drift_distance",):
            if (*table, key) in reached:
                raise SettingError(
                    _PARAMETER,
                    f"varies {join_key((*table, key))} between sites, but with drift that has one value for the whole "
                    "stream. Vary another key, or remove drift_distance",
                )
