"""The lengths of the units of time that people name."""

import re

from grazelab.core.errors import InputError
from grazelab.core.spreadsheet.cells import folded

DAY = 86_400.0
_YEAR = 365.25 * DAY  # the Julian year, since a model's unit cannot change its length
_SECONDS = {
    spelling: seconds
    for spellings, seconds in [
        ("s sec secs second seconds", 1.0),
        ("min mins minute minutes", 60.0),
        ("h hr hrs hour hours", 3600.0),
        ("d day days", DAY),
        ("w wk wks week weeks", 7 * DAY),
        ("mo mon mos month months", _YEAR / 12),
        ("a y yr yrs year years", _YEAR),
    ]
    for spelling in spellings.split()
}
_LABEL = re.compile(r"(?:([1-9][0-9]{0,5}) ?)?([a-z]+)(?:\(s\)|\.)?(?: (?:since|after|from) .*)?")


def seconds_in(label: str) -> float | None:
    """The seconds in the unit that a label names, or None if it names none.

    Examples
    --------
    >>> seconds_in("Hours"), seconds_in("days since the spate"), seconds_in("generation")
    (3600.0, 86400.0, None)
    """
    found = _LABEL.fullmatch(folded(label))
    return int(found[1] or 1) * _SECONDS[found[2]] if found and found[2] in _SECONDS else None


def seconds_in_time_unit(time_unit: str, place: str) -> float:
    """The seconds in a scenario's `run.time_unit`, for the dates at `place`. With no label the unit is a day."""
    seconds = seconds_in(time_unit) if time_unit.strip() else DAY
    if seconds is None:
        raise InputError(
            f"{place}: holds dates, which cannot be counted in {time_unit!r:.40}. Set run.time_unit to second, minute, "
            "hour, day, week, month or year, whichever the rates are in, or give the times as numbers."
        )
    return seconds
