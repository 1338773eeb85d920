"""When things happen: each forcing's factor over time, its kinks, and the times of events."""

from typing import Any, NamedTuple

import numpy as np

from grazelab.core import limits
from grazelab.core.memo import memoised
from grazelab.core.schema.environment import Event, Forcing
from grazelab.core.schema.fields import Place, SettingError
from grazelab.core.schema.keys import split_key
from grazelab.core.schema.settings import Settings
from grazelab.core.types import Floats

_IN_A_SEASON = 64  # times at which a forcing is sampled to find its range
_MOST_IN_SEASONS = 2**16


class _Series(NamedTuple):
    times: Floats
    values: Floats
    divisor: float


@memoised
def _series(forcing: Forcing) -> _Series:
    """Made once, since a long series is asked for again in every part of a long run."""
    times, values = np.array(forcing.times or (), float), np.array(forcing.factors or (), float)
    by = forcing.relative_to or 1.0
    by = float((np.mean if by == "mean" else np.median)(values)) if isinstance(by, str) else by
    return _Series(times, values, by)


def series_of(forcing: Forcing) -> tuple[Floats, Floats]:
    """The times of a series and its values as written; both are empty for a season. They must not be changed."""
    return _series(forcing)[:2]


def divisor(forcing: Forcing) -> float:
    """What a series' values are divided by to give its factors."""
    return _series(forcing).divisor


def season(time: Any, period: float, amplitude: float, peak: float) -> Any:
    """1 + amplitude cos(2 pi (time - peak)/period), in a form that keeps its digits in a trough that touches 0."""
    return 1 - amplitude + 2 * amplitude * np.cos(np.pi * (time - peak) / period) ** 2


def factor_at(forcing: Forcing, times: Floats) -> Floats:
    """A forcing's factor. At a jump it has its new value."""
    if forcing.period:
        return np.asarray(season(times, forcing.period, forcing.amplitude or 0.0, forcing.peak or 0.0))
    knots, values = series_of(forcing)
    if forcing.between == "step":
        return values[np.maximum(np.searchsorted(knots, times, side="right") - 1, 0)] / divisor(forcing)
    return np.interp(times, knots, values) / divisor(forcing)


def forced_keys(settings: Settings) -> dict[str, Place]:
    """The key that each forcing multiplies, by the forcing's name. Those that only set off events are left out."""
    return {name: split_key(each.parameter) for name, each in settings.forcing.items() if each.parameter is not None}


def factors_by_key(settings: Settings, times: Floats) -> dict[Place, Floats]:
    """The product of the factors on each forced key."""
    factors: dict[Place, Floats] = {}
    for name, key in forced_keys(settings).items():
        factors[key] = factors.get(key, 1.0) * factor_at(settings.forcing[name], times)
    return factors


def kinks(settings: Settings) -> Floats:
    """The times after 0, up to the duration, at which a forced rate jumps or changes its slope."""
    times = np.concatenate([[], *(series_of(settings.forcing[name])[0] for name in forced_keys(settings))])
    return np.unique(times[(times > 0) & (times <= settings.run.duration)])


def telling_times(settings: Settings, *, in_every_season: bool = False) -> Floats:
    """Times of the run among which the forced rates take their whole range, very nearly, whatever the arithmetic."""
    duration = settings.run.duration
    seasons = [each for name in forced_keys(settings) if (each := settings.forcing[name]).period]
    knots = np.unique(np.concatenate([[0, duration], kinks(settings)]))
    parts = max(min(_IN_A_SEASON, _MOST_IN_SEASONS // len(knots)), 1)
    times = [np.interp(np.arange((len(knots) - 1) * parts + 1) / parts, np.arange(len(knots)), knots)]
    repeats = len(knots) == 2 and len(seasons) == len(forced_keys(settings)) and len({s.period for s in seasons}) == 1
    for season in seasons:
        assert season.period
        cycles = 1 if repeats and not in_every_season else int(np.ceil(duration / season.period))
        count = max(min(_IN_A_SEASON, _MOST_IN_SEASONS // cycles // 2 * 2), 2)  # even, so as to meet the troughs
        spacing = season.period / count
        times.append((season.peak or 0.0) % spacing + np.arange(cycles * count) * spacing)
    joined = np.concatenate(times)
    return np.unique(joined[joined <= duration])


def event_times(settings: Settings, name: str) -> Floats:
    """The times of one event, from 0 up to the duration."""
    event, duration = settings.events[name], settings.run.duration
    if event.every:
        first = event.every if event.first is None else event.first
        count = max(np.floor((duration - first) / event.every + 1e-9) + 1, 0)
        if count > limits.EVENTS:
            raise SettingError(
                ("events", name, "every"),
                f"makes {count:,.0f} events, but the limit is {limits.EVENTS:,}. Lengthen it, or shorten the run",
            )
        times = first + np.arange(count) * event.every
    else:
        times = np.sort(event.at) if event.at else _crossings(settings.forcing[event.when or ""], event, duration)
    # Rounded as the times of records are, so that an event at 3 x 0.1 shows in the record at 0.3.
    times = np.round(times[times <= duration * (1 + 1e-11)], 13 - int(np.ceil(np.log10(duration))))
    return np.where(abs(times - duration) <= 1e-11 * duration, duration, times)[times >= 0]


def _crossings(forcing: Forcing, event: Event, duration: float) -> Floats:
    sign, threshold = (1, event.above) if event.above is not None else (-1, event.below or 0.0)
    if forcing.period:
        if abs(threshold - 1) >= (amplitude := forcing.amplitude or 0.0):
            return np.empty(0)
        first = (forcing.peak or 0.0) - sign * np.arccos((threshold - 1) / amplitude) / (2 * np.pi) * forcing.period
        return np.arange(first % forcing.period, duration + forcing.period, forcing.period, dtype=float)
    times, values = series_of(forcing)
    excess = sign * (values - threshold)
    before = np.flatnonzero((excess[:-1] <= 0) & (excess[1:] > 0))
    if forcing.between == "step":
        return times[before + 1]
    crossings: Floats = times[before] + np.diff(times)[before] * -excess[before] / np.diff(excess)[before]
    return crossings
