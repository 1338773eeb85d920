"""Tables with a row of names and then one record a row. What the columns mean is left to the caller."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from grazelab.core.errors import InputError, note, suggest
from grazelab.core.phrases import listed
from grazelab.core.spreadsheet.cells import folded, is_missing, is_number
from grazelab.core.spreadsheet.reading import read_sheet
from grazelab.core.spreadsheet.sheet import Sheet, check_size
from grazelab.core.types import Array, Floats

IsHeader = Callable[[Sequence[str]], bool]

_UNIT_IN_NAME = re.compile(r"(.+?)\s*[(\[\uff08](.*)[)\]\uff09]")
_UNIT = re.compile(
    r"|-|%|[(\[]\D.*[)\]]|(?!n/a)(1|[^\d/]+\S*) ?/ ?[^\W\d].*|per .+|[kcm\u00b5\u03bcu]?[mgl][23\u00b2\u00b3]?"
    r"|s|h|d|min|days?|hours?|weeks?|years?|\u00b0c?"
    r"|[ymd]{1,4}([-/.][ymd]{1,4}){2}( hh?:mm(:ss)?)?|hh?:mm(:ss)?|cfs|cumecs",
    re.IGNORECASE,
)
_RDB_FORMAT = re.compile(r"[0-9]+[sdn]")  # the US Geological Survey puts widths and types below the names


@dataclass(frozen=True)
class Column:
    """One column of a table.

    Attributes
    ----------
    name
        Its name as written, or empty text.
    unit
        From brackets after the name or from a row of units, or empty text.
    cells
        Its text in each record.
    rows
        The row of the file that each record is in.
    sheet, index
        Where it is.
    """

    name: str
    unit: str
    cells: Sequence[str]
    rows: Sequence[int]
    sheet: Sheet
    index: int

    @property
    def bare_name(self) -> str:
        """The name without a unit in brackets."""
        return found[1] if (found := _UNIT_IN_NAME.fullmatch(self.name)) else self.name

    @property
    def position(self) -> int:
        """The number of the column in the file, counted from 1."""
        return self.sheet.margins[0] + self.index + 1

    @property
    def label(self) -> str:
        """What messages call the column."""
        return f"{self.name!r:.60}" if self.name else f"column {self.position}"

    @cached_property
    def has_numbers(self) -> bool:
        """Whether most of the cells that are not missing are numbers, so that the others are probably slips."""
        sample = self.cells[:: max(1, len(self.cells) // 1000)]
        kinds = [is_number(cell) for cell in sample if not is_missing(cell)]
        kinds = kinds or [is_number(cell) for cell in self.cells if not is_missing(cell)]
        return any(kinds) and 2 * sum(kinds) >= len(kinds)

    def place(self, record: int) -> str:
        """Where the cell of a record, counted from 0, is in the file, as the start of a message."""
        return self.sheet.place(self.rows[record], self.index)

    def missing(self) -> Array:
        """Whether each cell is empty, or holds a sign for no data."""
        signs = set(filter(is_missing, set(self.cells)))
        return np.fromiter(map(signs.__contains__, self.cells), bool, len(self.cells))

    def numbers(self) -> Floats:
        """The cells as numbers, with NaN for those that are missing. Anything else is refused with its place."""
        known = {cell: self.sheet.number(cell) for cell in set(self.cells)}
        for record, cell in enumerate(self.cells):
            if known[cell] is None and not is_missing(cell):
                raise InputError(f"{self.place(record)}: holds {cell!r:.40}, which is not a number. Correct the cell.")
        return np.array([known[cell] for cell in self.cells], dtype=float)


@dataclass(frozen=True)
class Table:
    """The columns of a file.

    Attributes
    ----------
    source
        What messages call the table.
    header_row
        The row of the names, or 0 if there is none.
    rows
        The row that each record is in.
    columns
        All that have a name or a value.
    skipped
        Phrases for the rows that are not records, for the line that says what was read.
    """

    source: str
    header_row: int
    rows: Sequence[int]
    columns: Sequence[Column]
    skipped: Sequence[str]

    def column(self, wanted: str | int) -> Column:
        """The column with this name, in any case and with or without its unit, or at this position from 1."""
        if isinstance(wanted, int):
            found = [column for column in self.columns if column.position == wanted]
        else:
            found = [column for column in self.columns if column.name == wanted] or [
                column for column in self.columns if folded(wanted) in (folded(column.name), folded(column.bare_name))
            ]
        if len(found) > 1:
            positions = listed([str(column.position) for column in found])
            raise InputError(f"{self.source}: columns {positions} are all named {wanted!r:.60}. Rename all but one.")
        if not found:
            names = [column.name for column in self.columns if column.name and isinstance(wanted, str)]
            choices = names or [str(column.position) for column in self.columns]
            raise InputError(f"{self.source}: has no column {wanted!r:.60}. {suggest(str(wanted), choices)}")
        return found[0]


def read_table(path: Path, is_header: IsHeader, header: str, names_are: str = "names") -> Table:
    """Read a table from delimited text or an Excel workbook, as people keep it.

    Titles, comments, empty rows, a row of units and a row of totals are not records.

    Parameters
    ----------
    path
        The file. `book.xlsx#May` names a worksheet, which is needed only if several have a header.
    is_header
        Tells the row of names from the titles above it.
    header
        Words for such a row, to complete "needs ...".
    names_are
        What messages call the names.

    Returns
    -------
    Table
        At least one record.

    Examples
    --------
    >>> _ = Path("counts.csv").write_text("Upper reach\\nDay;Algae (mg);Remarks\\n1;2,5;\\n2;NA;spate\\n")
    >>> table = read_table(Path("counts.csv"), lambda names: "day" in map(folded, names), "a column named day")
    >>> algae = table.column("algae")
    >>> algae.numbers().tolist(), algae.unit, algae.place(1)
    ([2.5, nan], 'mg', 'counts.csv, row 4, column 2')
    """
    sheet = read_sheet(path, lambda sheet: any(map(is_header, sheet.rows.values())))
    top = next((row for row, cells in sheet.rows.items() if is_header(cells)), None)
    if top is None:
        raise InputError(f"{sheet.source}: needs {header}, and then rows of values.")
    return table_below(sheet, top, names_are)


def table_below(sheet: Sheet, top: int, names_are: str = "names") -> Table:
    """The table whose names are in the row `top` of a sheet. With 0 it has no names, and every row is a record."""
    above, rows = [row for row in sheet.rows if row < top], [row for row in sheet.rows if row > top]
    for row in above:
        if all(is_number(cell) for cell in sheet.rows[row] if cell):
            raise InputError(
                f"{sheet.source}, row {row}: has values above the row of {names_are}. Put the {names_are} first."
            )
    if not rows:
        raise InputError(f"{sheet.source}: has no rows of values below the {names_are} in row {top}. Add them.")
    names = sheet.rows[top] if top else [""] * max(map(len, sheet.rows.values()))
    check_size(sheet.source, len(rows), len(rows) * len(names))
    if all(len(sheet.rows[row]) == len(names) + 1 and sheet.quoted.get(row) for row in rows):
        names = ["", *names]  # R's write.table gives no name to the row names
    for row in rows:
        if any(sheet.rows[row][len(names) :]):
            raise InputError(
                f"{sheet.source}, row {row}: has more values than there are {names_are} in row {top}. "
                "Write decimals with a point, and put quotes around text that has commas."
            )
    skipped = [f"{row_span(above)} taken as a title"] if above else []
    skipped += sheet.comments_below(top or rows[0])
    units: list[str] = []
    if top and len(rows) > 1 and is_row_of_units(sheet.rows[rows[0]]):
        skipped.append(f"row {rows[0]} taken as units")
        units = [cell * (not _RDB_FORMAT.fullmatch(cell)) for cell in sheet.rows[rows.pop(0)]]
    if len(rows) > 1 and folded(next(filter(None, sheet.rows[rows[-1]]))).rstrip("s:") in ("total", "sum"):
        note(f"{sheet.source}, row {rows.pop()}: was taken as totals and left out. If it is not, change its label.")
    columns = []
    for index, name in enumerate(names):
        cells = ["".join(sheet.rows[row][index : index + 1]) for row in rows]
        in_name = _UNIT_IN_NAME.fullmatch(name)
        unit = in_name[2] if in_name else "".join(units[index : index + 1]).strip("()[]").removeprefix("-")
        if name or any(cells):
            columns.append(Column(name, unit, cells, rows, sheet, index))
    return Table(sheet.source, top, rows, columns, skipped)


def is_row_of_units(cells: Sequence[str]) -> bool:
    """Whether a row below the names gives the units or the formats of the columns."""
    is_rdb = all(map(_RDB_FORMAT.fullmatch, cells)) and any(cell.endswith("n") for cell in cells)
    return is_rdb or all(map(_UNIT.fullmatch, cells))


def row_span(rows: Sequence[int]) -> str:
    """The first and last of some rows, in words."""
    return f"row {rows[0]}" if len(rows) == 1 else f"rows {rows[0]} to {rows[-1]}"
