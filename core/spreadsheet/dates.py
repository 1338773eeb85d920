"""The times of a table's records, from numbers or from dates in any common spelling."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from grazelab.core.errors import InputError, note
from grazelab.core.spreadsheet.cells import folded, is_missing
from grazelab.core.spreadsheet.date_cells import Clock, Written, month_number, parse_clock, parse_date
from grazelab.core.spreadsheet.date_column import settle
from grazelab.core.spreadsheet.table import Column, Table
from grazelab.core.spreadsheet.time_columns import has_dates, is_named_date, is_time_name, time_columns
from grazelab.core.spreadsheet.time_units import DAY, seconds_in, seconds_in_time_unit
from grazelab.core.types import Floats

__all__ = ["Times", "has_dates", "is_time_name", "read_times", "time_columns"]

_EXCEL_DAY_0 = datetime(1899, 12, 30)
_EXCEL_DAYS = (10_000, 80_000)  # 1927 to 2119
_RANGES = {"year": (0, 9999), "month": (1, 12), "day": (1, 31), "day of year": (1, 366)}
_CLOCK_PARTS = {"hour": (24, 3600), "minute": (60, 60), "second": (60, 1)}  # the most, and the seconds in one


@dataclass(frozen=True)
class Times:
    """When each record of a table was made.

    Attributes
    ----------
    values
        A time for each record, in the order of the file, or NaN if it has none.
    start
        The date of time 0, or None if the times were numbers.
    columns
        Those that were read.
    """

    values: Floats
    start: datetime | None
    columns: Sequence[Column]

    def place(self, record: int) -> str:
        """Where the time of a record, counted from 0, is in the file, as the start of a message."""
        return self.columns[0].place(record)

    def text(self, record: int) -> str:
        """The time of a record as it is written."""
        return " ".join(column.cells[record] for column in self.columns).strip()


def read_times(
    table: Table,
    column: Column | None = None,
    *,
    date_order: str | None = None,
    start: datetime | None = None,
    time_unit: str = "",
    order_option: str = 'date_order = "{}"',
    column_option: str = "time_column",
) -> Times:
    """Read the time of each record of a table, in a scenario's unit.

    Parameters
    ----------
    table
        Any table.
    column
        The column of numbers or dates. If None, it is found by its contents or its name. A time of day in another
        column is added, and year, month and day may have a column each.
    date_order
        "day first" or "month first". It is needed only if no date in the column settles the matter.
    start
        The date of time 0; by default the earliest. If only one of it and the column has a time zone, both are in that.
    time_unit
        The scenario's `run.time_unit`. Dates are counted in days if it is empty. A year is 365.25 days, and a month a
        twelfth of that. Numbers are converted only if their column names another unit.
    order_option, column_option
        How messages tell the user to give the order, which fills the braces, and the column.

    Returns
    -------
    Times
        Neither sorted nor distinct.

    Examples
    --------
    >>> from pathlib import Path
    >>> from grazelab.core.spreadsheet.table import read_table
    >>> _ = Path("flow.csv").write_text("Date,flow\\n12/3/2020,1\\n13/3/2020 06:00,2\\n")
    >>> table = read_table(Path("flow.csv"), lambda names: any(map(is_time_name, names)), "a column of dates")
    >>> times = read_times(table, time_unit="h")
    >>> times.values.tolist(), str(times.start)
    ([0.0, 30.0], '2020-03-12 00:00:00')
    """
    columns = time_columns(table, column, column_option)
    first = next(iter(columns.values()))
    if "number" in columns and not _are_serial_dates(first):
        return Times(_numbers(first, time_unit), None, [first])
    seconds = seconds_in_time_unit(time_unit, f"{table.source}, column {first.position}")
    dates = {record: date for record in range(len(table.rows)) if (date := _date(columns, record))}
    if not dates:
        raise InputError(f"{table.source}, column {first.position}: has no dates. Fill them in.")
    moments = settle(first, dates, date_order, start, order_option)
    start = start or min(moments.values())
    zone = next(iter(moments.values())).tzinfo
    if zone and not start.tzinfo:  # the offset may change with the season
        local = start
        start = start.replace(tzinfo=min(moments.values(), key=lambda x: abs(x.replace(tzinfo=None) - local)).tzinfo)
    origin = start if zone else start.replace(tzinfo=None)
    values = np.full(len(table.rows), np.nan)
    values[list(moments)] = [(moment - origin).total_seconds() / seconds for moment in moments.values()]
    return Times(values, start, list(columns.values()))


def _numbers(column: Column, time_unit: str) -> Floats:
    if not column.has_numbers:
        for record, cell in enumerate(column.cells):
            if not is_missing(cell) and column.sheet.number(cell) is None:
                raise _not_a_date(column, record)
    values = column.numbers()
    for record in np.flatnonzero(np.isinf(values))[:1]:
        raise InputError(f"{column.place(record)}: holds {column.cells[record]!r:.40}, which is too large for a time.")
    name = folded(column.bare_name)
    stated = column.unit or name.removeprefix("time ").removeprefix("in ")
    written, wanted = seconds_in(stated), seconds_in(time_unit)
    if written and wanted and written != wanted:
        note(
            f"{column.sheet.source}: the times in {column.label} were converted from {stated!r} to run.time_unit, "
            f"{time_unit!r}. If they are in that unit already, name the column time."
        )
        return values * written / wanted
    return values


def _are_serial_dates(column: Column) -> bool:
    """Whether numbers are dates that have lost their format, which a spreadsheet then shows as a count of days."""
    if not (is_named_date(column) and column.has_numbers) or seconds_in(column.unit):
        return False
    values = column.numbers()
    if np.nanmax(values) < _EXCEL_DAYS[0]:
        return False
    for record in np.flatnonzero((values < _EXCEL_DAYS[0]) | (values > _EXCEL_DAYS[1]))[:1]:
        raise _not_a_date(column, record, " If the column holds times as numbers, name it time.")
    record = int(np.nanargmin(values))
    note(
        f"{column.place(record)}: {column.cells[record]} was read as Excel's number for "
        f"{_EXCEL_DAY_0 + timedelta(values[record]):%Y-%m-%d}, and the others likewise. If they are not dates, name "
        "the column time."
    )
    return True


def _not_a_date(column: Column, record: int, more: str = "") -> InputError:
    return InputError(
        f"{column.place(record)}: holds {column.cells[record]!r:.40}, which is not a whole date. "
        f"Write it as in 2020-03-14 or 2020-03-14 15:30.{more}"
    )


def _date(columns: dict[str, Column], record: int) -> Written | None:
    """The date of a record with its time of day, or None if the date is missing."""
    first = next(iter(columns.values()))
    cell = first.cells[record]
    if is_missing(cell):
        return None
    if "year" in columns:
        date = _from_parts(columns, record)
    elif "number" in columns:
        days, seconds = divmod(round((first.sheet.number(cell) or 0) * DAY), DAY)
        date = Written(*(_EXCEL_DAY_0 + timedelta(days)).timetuple()[:3], clock=Clock(seconds))
    elif parsed := parse_date(cell):
        date = parsed
    else:
        raise _not_a_date(first, record)
    if len(columns) == 1:
        return date
    clock = _time_of_day(columns, record) or date.clock or Clock()
    if "zone" in columns and not clock.zone:
        clock = clock._replace(zone=columns["zone"].cells[record].lower())
    return date._replace(clock=clock)


def _from_parts(columns: dict[str, Column], record: int) -> Written:
    parts = {}
    for part, (least, most) in _RANGES.items():
        if column := columns.get(part):
            cell = column.cells[record]
            value = (part == "month" and month_number(cell)) or column.sheet.number(cell)
            if value is None or not least <= value <= most or value % 1:
                raise InputError(f"{column.place(record)}: holds {cell!r:.40}, which is not a {part}. Correct it.")
            parts[part] = int(value)
    year, month, day = parts["year"], parts.get("month", 1), parts.get("day", 1)
    if "day of year" in parts:
        # Within a century, every fourth year is a leap year, so 2000 serves for a year of two digits.
        new_year = datetime(year if year >= 100 else 2000 + year, 1, 1)
        date = new_year + timedelta(parts["day of year"] - 1)
        month, day = (date.month, date.day) if date.year == new_year.year else (12, 32)
    try:
        datetime(year if year >= 100 else 2000 + year, month, day)
    except ValueError:
        column = columns.get("day") or columns["day of year"]
        raise InputError(f"{column.place(record)}: that day is not in the calendar. Correct it.") from None
    return Written(year, month, day, short_year=year < 100)


def _time_of_day(columns: dict[str, Column], record: int) -> Clock | None:
    def refusal(column: Column) -> InputError:
        return InputError(
            f"{column.place(record)}: holds {column.cells[record]!r:.40}, which is not a time of day. Correct the "
            "cell, or if the column is not the time of day, rename it."
        )

    if column := columns.get("clock"):
        if (clock := parse_clock(column.cells[record])) is None:
            raise refusal(column)
        return clock
    seconds = 0.0
    for part, (most, length) in _CLOCK_PARTS.items():
        if column := columns.get(part):
            value = column.sheet.number(column.cells[record])
            if value is None or not 0 <= value <= most:
                raise refusal(column)
            seconds += value * length
    return Clock(seconds) if "hour" in columns else None
