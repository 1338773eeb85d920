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
_MOST_STATES = 64  # of site and time. Many species, each with its own optimum, would have one for every pair
_AT_ONCE = 2**22  # expressions x places or times


def extremes(
    given: Tables, settings: Settings, grid: Floats | None, locate: Callable[[int, int], str] | None
) -> list[Settings]:
    """Uniform, constant settings for each place and time at which a key is at its lowest or highest.

    Every range in the schema is an interval, so checking these checks all. `locate` names a cell of the map.
    """
    sites = _over_space(given, settings, grid, locate)
    if not drivers.forced_keys(settings):
        return [site for _, site in sites]
    states = [(values, extreme_times(settings, values)) for values, _ in sites]
    if sum(len(times) for _, times in states) > _MOST_STATES:
        states = _most_extreme(settings, states)
    return [each for values, times in states for each in _at_times(given, settings, values, times)]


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
    for index in _at_extremes(settings, levels, lambda some: consequences(settings, space.replacing(settings, some))):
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


def extreme_times(settings: Settings, values: Numbers) -> Floats:
    """The times at which some forced number is lowest or highest, when these values replace the scenario's."""
    times = drivers.telling_times(settings)
    found = _at_extremes(
        settings, times, lambda some: consequences(settings, values, drivers.factors_by_key(settings, some))
    )
    return times[found]


def _most_extreme(settings: Settings, states: list[tuple[Numbers, Floats]]) -> list[tuple[Numbers, Floats]]:
    """Of the times in each site, only those at which a number is lowest or highest over all the sites."""
    peaks, when = [], []
    for values, times in states:
        changes = consequences(settings, values, drivers.factors_by_key(settings, times))
        table = np.array([np.broadcast_to(each, times.shape) for each in changes.values()])
        both = np.vstack([table, -table])
        peaks.append(both.max(axis=1))
        when.append(times[both.argmax(axis=1)])
    best = np.argmax(peaks, axis=0)
    return [(states[site][0], np.unique(when[site][best == site])) for site in np.unique(best)]


def _at_times(given: Tables, settings: Settings, values: Numbers, times: Floats) -> list[Settings]:
    factors = drivers.factors_by_key(settings, times)
    changes = consequences(settings, values, factors)
    found = []
    for index in range(len(times)):
        now = {place: float(each[index] if np.ndim(each) else each) for place, each in changes.items()}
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


def _at_extremes(settings: Settings, points: Floats, changes_at: Callable[[Floats], Numbers]) -> list[int]:
    """The indices of the points at which each number that changes is lowest and highest, or is NaN."""

    def among(some: Floats) -> list[int]:
        arrays = [each for each in changes_at(some).values() if np.ndim(each)]
        return list(dict.fromkeys(int(index) for each in arrays for index in (each.argmin(), each.argmax())))

    size = max(_AT_ONCE // (1 + len(settings.expressions)), 1)
    if len(points) <= size:
        return among(points)
    best = [first + index for first in range(0, len(points), size) for index in among(points[first : first + size])]
    best.sort()
    return [best[index] for index in among(points[best])]
