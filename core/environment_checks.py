"""Checking a scenario's forcing and events against its model, and reading the series that it names."""

from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from grazelab.core import drivers, limits
from grazelab.core.decoding import named_file
from grazelab.core.errors import InputError, note, suggest
from grazelab.core.phrases import with_unit
from grazelab.core.schema.environment import FORCING_FORMS, Forcing
from grazelab.core.schema.fields import Place, SettingError
from grazelab.core.schema.keys import join_key, section_at, split_key
from grazelab.core.schema.settings import CHAIN, WEB, Settings
from grazelab.core.schema.shorthand import as_web
from grazelab.core.schema.validation import value_at, with_value_at
from grazelab.core.substitution import is_initial, reached_by

if TYPE_CHECKING:
    from grazelab.core.series import Series

SeriesRead = dict[tuple[object, ...], "Series"]  # by all that the reading depends on

_NOT_RATES = ("response_exponent", "bite_share", "barrier")


def with_series(settings: Settings, folder: Path | None, read: SeriesRead) -> Settings:
    """The settings with each file's series written into them. `read` spares a copy of a scenario reading it again."""
    for name, forcing in settings.forcing.items():
        if forcing.file is None:
            continue
        run = settings.run
        key = (forcing.file, forcing.column, forcing.time_column, forcing.date_order, run.start, run.time_unit)
        if key not in read:
            from grazelab.core.series import read_series  # here, so that compiled code does not depend on the readers

            read[key] = read_series(
                named_file(forcing.file, folder),
                column=forcing.column,
                time_column=forcing.time_column,
                date_order=forcing.date_order,
                start=_as_datetime(run.start),
                time_unit=run.time_unit or "",
            )
            _note_values_taken_as_factors(settings, name, read[key])
        series = read[key]
        _check_file_covers_run(series, forcing, run.duration)
        written = dict.fromkeys(("file", *FORCING_FORMS["file"])) | {
            "times": series.times.tolist(),
            "factors": series.values.tolist(),
            "label": forcing.label or with_unit(series.label, series.unit)[:200] or None,
        }
        settings = with_value_at(settings, ("forcing", name), forcing.model_copy(update=written))
        if run.start is None and series.start:  # the first series with dates sets the clock for the others
            settings = with_value_at(settings, ("run", "start"), series.start)
    return settings


def _note_values_taken_as_factors(settings: Settings, name: str, series: "Series") -> None:
    """A record of about 12 degrees that multiplies a temperature of 12 was surely meant to take its place."""
    forcing = settings.forcing[name]
    if forcing.parameter is None or forcing.relative_to is not None:
        return
    with suppress(InputError):  # a key that is not one is refused later
        value, typical = value_at(settings, split_key(forcing.parameter)), float(np.abs(series.values).mean())
        if isinstance(value, float) and value / 3 < typical < value * 3 and not 0.5 <= typical <= 2 and value != 1:
            note(
                f"{series.source}: its values multiply {forcing.parameter}, which is {value:g}, so that it runs from "
                f"{value * series.values.min():.3g} to {value * series.values.max():.3g}. To use them in its place, "
                f"set {join_key(('forcing', name, 'relative_to'))} = {value:.12g}. If they are factors, set that to 1."
            )


def check_environment(settings: Settings) -> None:
    """Raise SettingError unless forcing and events refer properly to the model and to each other."""
    _check_count_of_seasons(settings)
    awaited = {event.when for event in settings.events.values()}
    for name, forcing in settings.forcing.items():
        _check_times(name, forcing, settings.run.duration)
        if forcing.parameter is not None:
            _check_forced_key(settings, ("forcing", name, "parameter"), forcing.parameter)
        elif name not in awaited:
            raise SettingError(("forcing", name), "needs parameter, the dotted key of what it multiplies")
    for name in settings.events:
        _check_event(settings, name)
    _check_count_of_events(settings)


def _check_count_of_seasons(settings: Settings) -> None:
    seasons = {name: settings.run.duration / each.period for name, each in settings.forcing.items() if each.period}
    if (count := sum(seasons.values())) > limits.EVENTS:
        raise SettingError(
            ("forcing", max(seasons, key=seasons.__getitem__), "period"),
            f"makes {count:,.0f} seasons{' with the other forcings' * (len(seasons) > 1)}, but the limit is "
            f"{limits.EVENTS:,}. Check its unit",
        )


def _check_count_of_events(settings: Settings) -> None:
    resources, species = as_web(settings)
    count, populations = 0, len(resources) + len(species)
    for counted, name in enumerate(settings.events, 1):
        if (count := count + len(drivers.event_times(settings, name))) > limits.EVENTS:
            so_far = f" in the first {counted:,} of their tables" * (counted < len(settings.events))
            raise SettingError(
                ("events",), f"happen {count:,} times{so_far}, but the limit is {limits.EVENTS:,}. Shorten the run"
            )
    if count * populations > limits.RECORDED_VALUES:
        raise SettingError(
            ("events",),
            f"happen {count:,} times to {populations} populations, which makes {count * populations:,} values, but the "
            f"limit is {limits.RECORDED_VALUES:,}. Shorten the run",
        )


def _as_datetime(start: date | None) -> datetime | None:
    return start if start is None or isinstance(start, datetime) else datetime(start.year, start.month, start.day)


def _check_file_covers_run(series: "Series", forcing: Forcing, duration: float) -> None:
    times = series.times
    if times[0] > 0:
        cure = (
            "Set run.start to the date in that row, or a later one" if series.start else "Start it at time 0 or before"
        )
        raise InputError(f"{series.place(0)}: the series begins at time {times[0]:g}, after the run does. {cure}.")
    # The last of a row of steps lasts as long as the others usually do.
    end = times[-1] + (np.median(np.diff(times)) if forcing.between == "step" and len(times) > 1 else 0.0)
    if end < duration * (1 - 1e-12):
        cure = f"Set run.duration to {end:.12g} or less" if end > 0 else "Make run.start earlier"
        raise InputError(
            f"{series.place(len(times) - 1)}: the series ends at time {end:.12g}, but the run goes on to {duration:g}. "
            f"{cure}, or extend the series."
        )


def _check_times(name: str, forcing: Forcing, duration: float) -> None:
    if not forcing.times:
        return
    where, first, last = ("forcing", name, "times"), forcing.times[0], forcing.times[-1]
    if first > 0:
        raise SettingError(where, f"begin at {first:g}, after the run does. Add a factor for time 0")
    if forcing.between != "step" and last < duration * (1 - 1e-12):
        raise SettingError(
            where, f"end at {last:.12g}, but the run goes on to {duration:g}. Add a later factor, or shorten the run"
        )
    if not drivers.divisor(forcing) > 0:
        raise SettingError(
            ("forcing", name, "relative_to"), f"is {drivers.divisor(forcing):g} here. Give a number above 0"
        )


def _check_forced_key(settings: Settings, where: tuple[str, ...], key: str) -> None:
    try:
        path = split_key(key)
    except InputError:
        path = ("",)
    value = value_at(settings, path)
    if not isinstance(value, float):
        table = value_at(settings, path[:-1])
        keys = vars(table) if section_at(path[:-1]) and table else table if isinstance(table, dict) else {}
        numbers = [name for name, each in keys.items() if isinstance(each, float)]
        advice = suggest(path[-1], numbers) if numbers else "Give a key such as producers.growth_rate"
        raise SettingError(where, f"is {key!r:.80}, which is not a number of this model. {advice}")
    if not np.isfinite(value):
        raise SettingError(where, f"is {key}, which is inf, so that no factor changes it. Give it a finite value")
    for place in reached_by(settings, [path]):
        if place[0] != "parameters" and not _can_be_forced(place) and (place == path or not is_initial(place)):
            through = "" if place == path else f", on which {join_key([str(part) for part in place])} depends"
            raise SettingError(where, f"is {key}{through}, but only a rate can change during a run. Force another key")


def _can_be_forced(place: Place) -> bool:
    of_model = place[0] in CHAIN + WEB and place[-1] not in _NOT_RATES and not is_initial(place)
    return of_model or place == ("landscape", "dispersal")


def _check_event(settings: Settings, name: str) -> None:
    event, (resources, species) = settings.events[name], as_web(settings)
    if event.when is not None and event.when not in settings.forcing:
        advice = suggest(event.when, settings.forcing) if settings.forcing else f"Add [forcing.{event.when}]"
        raise SettingError(("events", name, "when"), f"is {event.when}, which is not a forcing. {advice}")
    for action in ("scour", "remove", "add"):
        for population in getattr(event, action):
            where = ("events", name, action, population)
            if population not in resources and population not in species:
                raise SettingError(where, f"is not a population. {suggest(population, [*resources, *species])}")
            if population in species and species[population].fixed:
                raise SettingError(where, f"would change {population}, which is fixed. Remove one or the other")
            if population in species and action == "scour":
                raise SettingError(where, f"would empty patches, but {population} has none. Use remove")
