"""The range of values that a scenario's keys take over its landscape and through its run."""

from collections.abc import Callable

import numpy as np

from grazelab.core import drivers, space
from grazelab.core.overrides import Tables
from grazelab.core.schema.fields import SettingError
from grazelab.core.schema.keys import join_key, section_at
from grazelab.core.schema.settings import Settings
from grazelab.core.substitution import Numbers, consequences
from grazelab.core.types import Floats

_ALONG_A_RANGE = 257


def extremes(
    given: Tables, settings: Settings, grid: Floats | None, locate: Callable[[int, int], str] | None
) -> list[Settings]:
    """Uniform, constant settings for each place and time at which a key is at its lowest or highest.

    Every range in the schema is an interval, so checking these checks all. `locate` names a cell of the map.
    """
    sites = _over_space(given, settings, grid, locate)
    if not drivers.forced_keys(settings):
        return [site for _, site in sites]
    return [each for values, _ in sites for each in _over_time(given, settings, values)]


def _over_space(
    given: Tables, settings: Settings, grid: Floats | None, locate: Callable[[int, int], str] | None
) -> list[tuple[Numbers, Settings]]:
    landscape = settings.landscape
    if not (landscape and landscape.parameter):
        return [({}, settings)]
    if grid is not None:
        cells = np.flatnonzero(~np.isnan(grid))
        levels = space.scaled(landscape, grid.ravel()[cells])
    elif not len(levels := space.site_values(settings)):
        low, high = landscape.uniform or (0.0, 0.0)
        levels = space.scaled(landscape, np.linspace(low, high, _ALONG_A_RANGE))
    found: list[tuple[Numbers, Settings]] = []
    for index in _at_extremes(consequences(settings, space.replacing(settings, levels))):
        values = space.replacing(settings, float(levels[index]))
        try:
            found.append((values, space.uniform_settings(given, values)))
        except SettingError as fault:
            (path,) = values
            section = section_at(fault.path[:-1])
            if fault.path == path and section and path[-1] not in section.model_fields:
                raise SettingError(("landscape", "parameter"), f"names {join_key(fault.path)}, which {fault}") from None
            form, place = "values" if landscape.values else "uniform", ""
            if grid is not None:
                row, column = divmod(int(cells[index]), grid.shape[1])
                cell = locate(row, column) if locate else f"row {row + 1}, column {column + 1} of its values"
                form, place = "map", f" at {cell}"
            raise SettingError(("landscape", form), f"is out of range{place}: {join_key(fault.path)} {fault}") from None
    return found


def _over_time(given: Tables, settings: Settings, values: Numbers) -> list[Settings]:
    times = drivers.telling_times(settings)
    factors = drivers.factors_by_key(settings, times)
    changes = consequences(settings, values, factors)
    found = []
    for index in _at_extremes(changes):
        now = {place: float(np.broadcast_to(each, times.shape)[index]) for place, each in changes.items()}
        try:
            if (dispersal := now.get(("landscape", "dispersal"), 0.0)) < 0 or not np.isfinite(dispersal):
                raise SettingError(("landscape", "dispersal"), f"is {dispersal:g}, but must be at least 0")
            found.append(space.uniform_settings(given, {**values, **{place: now[place] for place in factors}}))
        except SettingError as fault:
            names = list(drivers.forced_keys(settings))
            raise SettingError(
                ("forcing", *names[: len(names) == 1]),
                f"is out of range at time {times[index]:.6g}: {join_key(fault.path)} {fault}",
            ) from None
    return found


def _at_extremes(changes: Numbers) -> list[int]:
    """Where each array is lowest and highest, or is NaN."""
    arrays = [each for each in changes.values() if np.ndim(each)]
    return list(dict.fromkeys(int(index) for each in arrays for index in (each.argmin(), each.argmax())))
