"""Which columns of a table say when."""

import re
from collections.abc import Callable

from grazelab.core.errors import InputError
from grazelab.core.phrases import listed
from grazelab.core.spreadsheet.cells import folded, is_missing
from grazelab.core.spreadsheet.date_cells import parse_clock, parse_date
from grazelab.core.spreadsheet.table import Column, Table
from grazelab.core.spreadsheet.time_units import seconds_in

_PARTS = {
    "year": "year|yr|yyyy|yy",
    "month": "month|mon|mo|mm",
    "day": "day|dy|dd|day of month",
    "day of year": "doy|yday|jday|day of (the )?year|julian day",
    "hour": "hour|hr|hh",
    "minute": "minute|min",
    "second": "second|sec",
    "zone": "tz|tz cd|time ?zone",
}
_DATE_NAME = re.compile(r"(.* )?(date|datum|fecha|date.?time|time.?stamp)( .*)?")
_TIME_NAME = re.compile(r"t|(elapsed |sampling |sample )?(time|day)( .*)?|doy|zeit|temps|tiempo")


def is_time_name(name: str) -> bool:
    """Whether the name of a column, with or without a unit in brackets, is a usual one for times or dates.

    Examples
    --------
    >>> [is_time_name(name) for name in ("Time (h)", "sample_date", "weeks", "algae")]
    [True, True, True, False]
    """
    bare = folded(re.split(r"[(\[]", name)[0])
    return bool(_TIME_NAME.fullmatch(bare) or _DATE_NAME.fullmatch(bare) or (len(bare) > 2 and seconds_in(bare)))


def is_named_date(column: Column) -> bool:
    """Whether the name of a column says that it holds dates."""
    return bool(_DATE_NAME.fullmatch(folded(column.bare_name)))


def has_dates(column: Column) -> bool:
    """Whether most of the cells that are not missing have the form of a date, so that the others are probably slips."""
    return _mostly(column, parse_date)


def time_columns(table: Table, column: Column | None = None, column_option: str = "time_column") -> dict[str, Column]:
    """The columns that together give the time of each record.

    Parameters
    ----------
    table
        Any table.
    column
        The one that the user named, if any. Otherwise dates are preferred to numbers.
    column_option
        What messages call the way to name it.

    Returns
    -------
    dict
        By what they hold: `number`; or `date`, or `year` with `month` and `day` or with `day of year`. After a date may
        come `clock`, or `hour`, `minute` and `second`, and then `zone`.
    """
    parts = {
        part: each
        for part, names in _PARTS.items()
        for each in reversed(table.columns)
        if re.fullmatch(names, folded(each.bare_name))
    }
    choices = (("year", "month", "day"), ("year", "day of year"), ("year", "month"))
    calendar = next(({part: parts[part] for part in each} for each in choices if set(each) <= set(parts)), {})
    dated = [each for each in ([column] if column else table.columns) if has_dates(each)]
    if dated:
        named = [each for each in dated if is_time_name(each.name)]
        found = {"date": _only(table, named or dated, column_option)}
    elif calendar and (column is None or any(column is each for each in calendar.values())):
        found = calendar
    else:
        found = {"number": column or _only(table, _named_for_time(table), column_option)}
    return (
        found | _time_of_day(table, found, parts) if "number" not in found or is_named_date(found["number"]) else found
    )


def _mostly(column: Column, parse: Callable[[str], object]) -> bool:
    filled = [cell for cell in column.cells if not is_missing(cell)]
    kinds = [parse(cell) is not None for cell in filled[:: max(1, len(filled) // 200)]]
    return any(kinds) and 2 * sum(kinds) >= len(kinds)


def _named_for_time(table: Table) -> list[Column]:
    named = [each for each in table.columns if is_time_name(each.name)]
    plain = [each for each in named if folded(each.bare_name) == "time" and each.has_numbers]
    return plain or [each for each in named if each.has_numbers] or named


def _only(table: Table, columns: list[Column], column_option: str) -> Column:
    if len(columns) == 1:
        return columns[0]
    if columns:
        problem = f"any of {listed([each.label for each in columns])} could hold the times"
    else:
        problem = "has no column of dates, and none named time"
    raise InputError(f"{table.source}: {problem}. Name the one that is meant with {column_option}.")


def _time_of_day(table: Table, found: dict[str, Column], parts: dict[str, Column]) -> dict[str, Column]:
    zone = {"zone": parts["zone"]} if "zone" in parts else {}
    if "date" in found and _mostly(found["date"], lambda cell: (date := parse_date(cell)) and date.clock):
        return zone
    clocks = [each for each in table.columns if _mostly(each, parse_clock)]
    last = max(each.index for each in found.values())
    # A column such as "sunrise" is not the time of the record.
    clocks = [each for each in clocks if is_time_name(each.name) or (not each.name and each.index == last + 1)]
    if clocks:
        return {"clock": min(clocks, key=lambda each: abs(each.index - last - 1))} | zone
    if "hour" not in parts:
        return {}
    # After the hour, "min" is the minute only if it comes next: it may also be a minimum.
    in_turn = enumerate(("hour", "minute", "second"), parts["hour"].index)
    return {part: parts[part] for index, part in in_turn if part in parts and parts[part].index == index} | zone
