"""A user's series of measurements in time, such as a gauge's discharge."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from grazelab.core.errors import InputError, note
from grazelab.core.phrases import in_time_unit, listed
from grazelab.core.progress import inform
from grazelab.core.spreadsheet.cells import folded, is_missing, is_number, is_word
from grazelab.core.spreadsheet.date_cells import parse_date
from grazelab.core.spreadsheet.dates import Times, has_dates, is_time_name, read_times
from grazelab.core.spreadsheet.reading import read_sheet
from grazelab.core.spreadsheet.sheet import Sheet
from grazelab.core.spreadsheet.table import Column, Table, is_row_of_units, row_span, table_below
from grazelab.core.types import Array, Floats

_NO_DATA_CODES = (-999, -9999, -99999, -999999, -999.9, -9999.9)
_HEADER_ROWS = 1000  # within which the names are sought


@dataclass(frozen=True, eq=False)
class Series:
    """Values at times.

    Attributes
    ----------
    times
        At least two, rising.
    values
        One for each time, all finite.
    start
        The date of time 0, or None if the times were numbers.
    label, unit
        The name of the column and its unit. Either may be empty.
    source, rows, position
        The file, the row of each value, and the number of their column.
    """

    times: Floats
    values: Floats
    start: datetime | None
    label: str
    unit: str
    source: str
    rows: Sequence[int]
    position: int

    def place(self, index: int) -> str:
        """Where `values[index]` is in the file, as the start of a message."""
        return f"{self.source}, row {self.rows[index]}, column {self.position}"


def read_series(
    path: Path,
    *,
    column: str | None = None,
    time_column: str | None = None,
    date_order: str | None = None,
    start: datetime | None = None,
    time_unit: str = "",
) -> Series:
    """Read a series from delimited text or an Excel workbook, as people keep it.

    Rows may be in any order. Those with no value are left out, with a note.

    Parameters
    ----------
    path
        The file. `book.xlsx#May` names a worksheet.
    column
        The name of the column of values. It is needed only if several columns hold numbers.
    time_column
        The name of the column of times, if it cannot be told by its dates or its name.
    date_order
        "day first" or "month first". It is needed only if no date in the file settles the matter.
    start
        The date of time 0; by default the earliest in the file.
    time_unit
        The unit in which dates are counted; days if empty.

    Returns
    -------
    Series
        The values, earliest first.

    Examples
    --------
    >>> _ = Path("gauge.csv").write_text("Date,Flow (m3/s),Remarks\\n15-Mar-20,8.5,spate\\n1-Mar-20,1.2,\\n")
    >>> flow = read_series(Path("gauge.csv"), time_unit="weeks")
    >>> flow.times.tolist(), flow.values.tolist(), flow.unit, flow.place(0)
    ([0.0, 2.0], [1.2, 8.5], 'm3/s', 'gauge.csv, row 3, column 2')
    """
    wanted = [name for name in (column, time_column) if name]
    sheet = read_sheet(path, lambda sheet: _named_header(sheet, wanted) > 0)
    table = table_below(sheet, _named_header(sheet, wanted) or _named_header(sheet, []) or _other_header(sheet))
    table = _without_footnotes(table)
    measured = table.column(column) if column else None
    others = replace(table, columns=[each for each in table.columns if each is not measured])
    when = table.column(time_column) if time_column else _unnamed_times(others)
    if when is not None and when is measured:
        raise InputError(f"{table.source}: column and time_column are both {when.label}. Name the values with column.")
    times = read_times(others, when, date_order=date_order, start=start, time_unit=time_unit)
    measured = measured or _only_values(table, times)
    values = _values(measured, times)
    order = _in_order(times)
    kept = order[~np.isnan(values[order])]
    if len(kept) < 2:
        raise InputError(
            f"{table.source}: {measured.label} has fewer than two values. A series needs a first and last."
        )
    for index in np.flatnonzero(np.diff(times.values[kept]) == 0)[:1]:
        earlier, later = sorted(kept[index : index + 2])
        raise InputError(
            f"{times.place(later)}: the time {times.text(later)!r:.40} is also that of row {table.rows[earlier]}. "
            "Keep one value for each time."
        )
    _note_gaps(measured, times, kept, len(order) - len(kept), time_unit)
    facts = f"{len(kept):,} values of {measured.label} from {times.text(kept[0])} to {times.text(kept[-1])}"
    inform(f"Read {table.source}: {'; '.join([facts, *table.skipped])}.")
    rows = [table.rows[record] for record in kept]
    about = (measured.bare_name, measured.unit, table.source, rows, measured.position)
    return Series(times.values[kept], values[kept], times.start, *about)


def _is_datum(cell: str) -> bool:
    return is_number(cell) or parse_date(cell) is not None


def _top_rows(sheet: Sheet) -> list[tuple[int, list[str]]]:
    return [item for item, _ in zip(sheet.rows.items(), range(_HEADER_ROWS), strict=False)]


def _named_header(sheet: Sheet, wanted: Sequence[str]) -> int:
    """The last row of names above the first record that has the names wanted, or else a name for time; or 0."""
    found = 0
    for row, cells in _top_rows(sheet):
        if found and any(map(_is_datum, cells)):
            break
        names = {folded(name) for cell in cells for name in (cell, cell.split("(")[0], cell.split("[")[0])}
        if wanted:
            fits = all(folded(name) in names for name in wanted)
        else:
            fits = any(map(is_time_name, cells)) and not any(map(_is_datum, cells))
        if fits and sum(map(bool, cells)) > 1 and not (found and is_row_of_units(cells)):
            found = row
    return found


def _other_header(sheet: Sheet) -> int:
    """The last row of words above the first record, or 0 if the columns have no names."""
    found = 0
    for row, cells in _top_rows(sheet):
        if sum(map(_is_datum, cells)) > 1 or (found and any(map(_is_datum, cells))):
            return found
        if any(map(is_word, cells)) and not any(map(_is_datum, cells)) and not (found and is_row_of_units(cells)):
            found = row
    raise InputError(f"{sheet.source}: needs a column of times or dates and a column of numbers, with names above.")


def _without_footnotes(table: Table) -> Table:
    """Leave out the rows that are only words, such as a remark or a repeated header. They hold no time and no value."""
    cells = table.columns[0].sheet.rows
    unnumbered = (row for row in table.rows if not any(map(is_number, cells[row])))
    words = [row for row in unnumbered if not any(map(parse_date, cells[row])) and any(map(is_word, cells[row]))]
    if not words or len(words) == len(table.rows):
        return table
    dropped = set(words)
    records = [record for record, row in enumerate(table.rows) if row not in dropped]
    rows = [table.rows[record] for record in records]
    columns = [replace(each, cells=[each.cells[record] for record in records], rows=rows) for each in table.columns]
    spans = row_span(words) if len(words) == 1 else f"rows {listed([str(row) for row in words])}"
    note(f"{table.source}, {spans}: left out as remarks, having neither a time nor a number.")
    return replace(table, rows=rows, columns=columns)


def _candidates(table: Table) -> list[Column]:
    """The columns of numbers, without the row names that R and pandas write under no name."""
    return [each for each in table.columns if each.has_numbers and (each.name or each.index or not table.header_row)]


def _unnamed_times(table: Table) -> Column | None:
    """With no dates and no telling name, the first of two columns is taken for the times."""
    if not 1 <= len(table.columns) <= 2 or any(is_time_name(each.name) or has_dates(each) for each in table.columns):
        return None
    return table.columns[0] if table.columns[0].index == 0 else None


def _only_values(table: Table, times: Times) -> Column:
    found = [each for each in _candidates(table) if not any(each is used for used in times.columns)]
    found = [each for each in found if not is_time_name(each.name)] or found
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"{table.source}: any of {listed([each.label for each in found])} could hold the values. "
            + ("Name the one that is meant with column." if table.header_row else "Put names above the columns.")
        )
    others = [each for each in table.columns if not any(each is used for used in times.columns)]
    if len(others) == 1:
        return others[0]  # which is then refused at its first cell of text
    raise InputError(f"{table.source}: has no column of numbers beside its times. Add the values.")


def _values(column: Column, times: Times) -> Floats:
    values = column.numbers()
    for record in np.flatnonzero(np.isinf(values))[:1]:
        raise InputError(f"{column.place(record)}: holds {column.cells[record]!r:.40}, which is too large. Correct it.")
    values[np.isin(values, _NO_DATA_CODES)] = np.nan
    for record in np.flatnonzero(np.isnan(times.values) & ~np.isnan(values))[:1]:
        raise InputError(f"{times.place(record)}: has no time for its value. Give it one, or delete the row.")
    return values


def _in_order(times: Times) -> Array:
    """The records that have a time, earliest first. One out of order may be a mistyped date, so it is noted."""
    records = np.flatnonzero(~np.isnan(times.values))
    steps = np.sign(np.diff(times.values[records]))
    for index in np.flatnonzero(steps == (-1 if steps.sum() >= 0 else 1))[:1]:
        before, record = records[index : index + 2]
        note(
            f"{times.place(record)}: {times.text(record)!r:.40} is out of order after {times.text(before)!r:.40}. "
            "The rows were sorted; check that neither is a slip."
        )
    return records[np.argsort(times.values[records], kind="stable")]


def _note_gaps(column: Column, times: Times, kept: Array, empty: int, time_unit: str) -> None:
    """A gap is a run of rows with no value, or of dates that an otherwise regular series skips."""
    at = times.values[kept]
    steps = np.diff(at)
    unmeasured = np.setdiff1d(times.values[~np.isnan(times.values)], at)
    is_gap = np.histogram(unmeasured, at)[0] > 0
    usual = np.median(steps)
    if times.start and len(steps) >= 10 and np.isclose(steps, usual, rtol=0.1).mean() >= 0.8:
        is_gap |= steps > 1.5 * usual
    facts = []
    if empty:
        codes = sorted({cell for cell in column.cells if not is_missing(cell)} - {column.cells[each] for each in kept})
        counted = f" (counting {listed(codes)} as none)" if codes else ""
        facts.append(
            f"{empty:,} row{'s' * (empty > 1)} with no value{counted} {'were' if empty > 1 else 'was'} left out"
        )
    if count := int(is_gap.sum()):
        longest = int(np.argmax(steps * is_gap))
        unit = time_unit or ("day" if times.start else "")
        facts.append(
            f"the series has {count:,} gap{'s, the longest' if count > 1 else ','} from {times.text(kept[longest])} to "
            f"{times.text(kept[longest + 1])} ({in_time_unit(f'{steps[longest]:.4g}', unit)})"
        )
    if facts:
        note(f"{column.sheet.source}, {column.label}: {'; '.join(facts)}.")
