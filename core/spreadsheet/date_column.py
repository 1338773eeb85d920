"""Settling what single cells leave open, from a whole column: the order of day and month, the century and the zone."""

import re
from collections.abc import Mapping
from datetime import datetime, timedelta, timezone

from grazelab.core.errors import InputError, suggest
from grazelab.core.spreadsheet.cells import folded
from grazelab.core.spreadsheet.date_cells import Clock, Written
from grazelab.core.spreadsheet.table import Column

DATE_ORDERS = ("day first", "month first")
_LAST_SHORT_YEAR = 2049
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_ZONE_HOURS |= {"ast": -4, "adt": -3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8}
_ZONE_HOURS |= {"pdt": -7, "akst": -9, "akdt": -8, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}

Dates = Mapping[int, Written]  # by record


def settle(
    column: Column, dates: Dates, date_order: str | None, start: datetime | None, order_option: str
) -> dict[int, datetime]:
    """The moment of each record. A short year is put in the century nearest to `start`, if there is one."""
    order = date_order and folded(date_order.replace("-", " "))
    if order and order not in DATE_ORDERS:
        raise InputError(f"{date_order!r:.40} is not an order of dates. {suggest(order, DATE_ORDERS)}")
    if not order:
        _refuse_year_first(column, dates, order_option)
    if (order or _order(column, dates, order_option)) == "month first":
        dates = {record: each if each.settled else _swapped(each) for record, each in dates.items()}
    years, zones = _full_years(dates, start), _zones(column, dates)
    moments = {}
    for record, each in dates.items():
        clock = each.clock or Clock()
        try:
            day = datetime(years[each.year] if each.short_year else each.year, each.month, each.day)
            moments[record] = day.replace(tzinfo=zones[clock.zone]) + timedelta(seconds=clock.seconds)
        except (ValueError, OverflowError):
            reading = f" when read {order}. Change that, or correct" if order and not each.settled else ". Correct"
            raise InputError(f"{_cell(column, record)} is not in the calendar{reading} the cell.") from None
    _refuse_half_converted(column, dates)
    return moments


def _cell(column: Column, record: int) -> str:
    return f"{column.place(record)}: {column.cells[record]!r:.40}"


def _swapped(date: Written) -> Written:
    return date._replace(month=date.day, day=date.month)


def _rough_span(dates: list[Written]) -> int:
    days = [372 * each.year + 31 * each.month + each.day for each in dates]
    return max(days) - min(days)


def _order(column: Column, dates: Dates, order_option: str) -> str:
    unsettled = {record: each for record, each in dates.items() if not each.settled and each.day != each.month}
    day_first = next((record for record, each in unsettled.items() if each.day > 12 >= each.month), None)
    month_first = next((record for record, each in unsettled.items() if each.month > 12 >= each.day), None)
    if day_first is not None and month_first is not None:
        raise InputError(
            f"{_cell(column, month_first)} has the month first, but {column.cells[day_first]!r:.40} in row "
            f"{column.rows[day_first]} has the day first. Write all the dates in one way, such as 2020-03-14."
        )
    doubtful = next((record for record, each in unsettled.items() if max(each.day, each.month) <= 12), None)
    if day_first is None and month_first is None and doubtful is not None:
        raise InputError(
            f"{_cell(column, doubtful)} could have the day or the month first, and no date in the column tells which. "
            f"Give {' or '.join(map(order_option.format, DATE_ORDERS))}."
        )
    return DATE_ORDERS[month_first is not None]


def _refuse_year_first(column: Column, dates: Dates, order_option: str) -> None:
    """20-03-14, 20-03-15 are more probably two days of 2020 than the same day of two years."""
    short = {record: each for record, each in dates.items() if each.short_year and not each.settled}
    turned = [each._replace(year=each.day, day=each.year) for each in short.values()]
    possible = turned and all(1 <= each.day <= 31 and each.month <= 12 for each in turned)
    if possible and _rough_span(turned) < _rough_span(list(short.values())):
        raise InputError(
            f"{_cell(column, next(iter(short)))} could have the year first or last. Write the years with four digits, "
            f"or if they are last give {' or '.join(map(order_option.format, DATE_ORDERS))}."
        )


def _refuse_half_converted(column: Column, dates: Dates) -> None:
    """A spreadsheet that expects the other order swaps day and month where it can, and leaves the rest as text."""
    left = [each for each in dates.values() if not each.settled]
    converted = {record: each for record, each in dates.items() if each.settled}
    if not (left and converted) or any(each.day <= 12 for each in left) or any(x.day > 12 for x in converted.values()):
        return
    as_read = [each._replace(year=each.year % 100) for each in [*left, *converted.values()]]
    if _rough_span([_swapped(each) if each.settled else each for each in as_read]) < _rough_span(as_read):
        record = next(record for record, each in converted.items() if each.day != each.month)
        raise InputError(
            f"{_cell(column, record)} seems to have had its day and month swapped by a spreadsheet, which left the "
            "dates after the 12th as text. Check the dates, and write them all in one way, such as 2020-03-14."
        )


def _full_years(dates: Dates, start: datetime | None) -> dict[int, int]:
    """Four digits for each year of two, such that the column spans the fewest years."""
    short = sorted({each.year for each in dates.values() if each.short_year})
    if not short:
        return {}
    _, first = max(((year - short[index - 1]) % 100, year) for index, year in enumerate(short))
    since_first = {year: (year - first) % 100 for year in short}
    span = max(since_first.values())
    near = next((each.year for each in dates.values() if not each.short_year), start.year if start else None)
    century = (_LAST_SHORT_YEAR - first - span) // 100 if near is None else round((near - first - span / 2) / 100)
    return {year: 100 * century + first + since for year, since in since_first.items()}


def _zones(column: Column, dates: Dates) -> dict[str, timezone | None]:
    """The offset of each zone. One that is unknown does no harm if every date is in it."""
    records = {(each.clock or Clock()).zone: record for record, each in reversed(list(dates.items()))}
    zones = {name: _zone(name) for name in records}
    for name, zone in zones.items():
        if zone is None and len(zones) > 1:
            raise InputError(
                f"{_cell(column, records[name])} has {'an unknown' if name else 'no'} time zone, and other dates have "
                "another. Give each its offset, as in 2020-03-14 12:00 +01:00, or give none a zone."
            )
    return zones


def _zone(name: str) -> timezone | None:
    if name in _ZONE_HOURS:
        return timezone(timedelta(hours=_ZONE_HOURS[name]))
    found = re.fullmatch(r"([-+])([01]?[0-9]):?([0-9]{2})?", name)
    if not found:
        return None
    return timezone(int(f"{found[1]}1") * timedelta(hours=int(found[2]), minutes=int(found[3] or 0)))
