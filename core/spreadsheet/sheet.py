"""The cells of a text file or a worksheet, before anything is taken for a header."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from grazelab.core import limits
from grazelab.core.errors import InputError, note
from grazelab.core.phrases import listed
from grazelab.core.spreadsheet.cells import to_number


@dataclass(frozen=True)
class Sheet:
    """Rows of trimmed text. A workbook's numbers are written out in full, and its dates as in ISO 8601.

    Attributes
    ----------
    source
        What messages call the sheet: the file, and after a # the worksheet if there are several.
    rows
        The rows that are not empty, by the row number that an editor or a spreadsheet shows.
    decimal_mark
        A point or a comma.
    empty_rows
        The numbers of the rows that are empty.
    margins
        How many columns were left out on the left and on the right, because they are empty in every row.
    quoted
        For each row, how many of its first cells are in quotes without need. That is how R marks labels.
    comments
        The numbers of the lines that were left out because they begin with #.
    """

    source: str
    rows: dict[int, list[str]]
    decimal_mark: str = "."
    empty_rows: Sequence[int] = ()
    margins: tuple[int, int] = (0, 0)
    quoted: Mapping[int, int] = field(default_factory=dict)
    comments: Sequence[int] = ()

    def number(self, cell: str) -> float | None:
        """The number in a cell, or None if it holds something else."""
        return to_number(cell, self.decimal_mark)

    def place(self, row: int, index: int) -> str:
        """Where the cell `rows[row][index]` is in the file, as the start of a message."""
        return f"{self.source}, row {row}, column {self.margins[0] + index + 1}"

    def comments_below(self, row: int) -> list[str]:
        """A phrase for the comments below a row, if there are any, since they may have been meant as values."""
        rows = [str(each) for each in self.comments if each > row]
        return [f"row{'s' * (len(rows) > 1)} {listed(rows)} skipped as comments"] if rows else []


def check_size(source: str, rows: int, cells: int = 0) -> None:
    """Refuse a table of too many rows or cells."""
    if rows > limits.TABLE_ROWS:
        raise InputError(
            f"{source}: has {rows:,} rows, but the limit is {limits.TABLE_ROWS:,}. Keep only those that are needed."
        )
    if cells > limits.TABLE_CELLS:
        raise InputError(
            f"{source}: spans {cells:,} cells, but the limit is {limits.TABLE_CELLS:,}. Delete stray cells, and the "
            "columns that are not needed."
        )


def make_sheet(
    source: str, rows: dict[int, list[str]], separator: str = "", quoted: Mapping[int, int] | None = None
) -> Sheet:
    """A sheet without the empty rows and the empty outer columns of `rows`, and with its decimal mark worked out."""
    empty = [row for row, cells in rows.items() if not any(cells)]
    rows = {row: cells for row, cells in rows.items() if any(cells)}
    if not rows:
        return Sheet(source, {})
    widest = max(map(len, rows.values()))
    left = min(_empty_at_start(cells) for cells in rows.values())
    end = max(len(cells) - _empty_at_start(cells[::-1]) for cells in rows.values())
    if left or end < widest:
        rows = {row: cells[left:end] for row, cells in rows.items()}
    sheet = Sheet(source, rows, ".", empty, (left, widest - end), quoted or {})
    return replace(sheet, decimal_mark=_decimal_mark(sheet, separator))


def _empty_at_start(cells: list[str]) -> int:
    return next(index for index, cell in enumerate(cells) if cell)


def _decimal_mark(sheet: Sheet, separator: str) -> str:
    if separator != ";" and not any("," in "".join(cells) for cells in sheet.rows.values()):
        return "."
    certain: dict[
        str, tuple[str, str]
    ] = {}  # for each mark, the place and text of a cell that can be read with it alone
    doubtful: dict[str, tuple[str, str]] = {}  # the same for 1,500 and 1.500, which can be read with both
    grouped = False
    seen: set[str] = set()
    for row, cells in sheet.rows.items():
        for index, cell in enumerate(cells):
            known = ("," not in cell or "," in certain) and ("." not in cell or "." in certain)
            if (known and not ("," in cell and "." in cell)) or cell in seen:
                continue
            seen.add(cell)
            marks = [mark for mark in ".," if to_number(cell, mark) is not None]
            if len(marks) == 2:
                doubtful.setdefault("," if "," in cell else ".", (sheet.place(row, index), cell))
            elif marks and not (cell.count(".") > 1 and "," not in cell):  # 1.234.567 may as well be an identifier
                certain.setdefault(marks[0], (sheet.place(row, index), cell))
                grouped |= ("," if marks[0] == "." else ".") in cell
    advice = "Save the numbers with one kind of decimal mark and no separator of thousands."
    if len(certain) == 2 and sheet.quoted:  # R's write.csv2 leaves points in the labels, which it puts in quotes
        unquoted = {
            row: [cell * (index >= sheet.quoted.get(row, 0)) for index, cell in enumerate(cells)]
            for row, cells in sheet.rows.items()
        }
        if _decimal_mark(replace(sheet, rows=unquoted, quoted={}), separator) == ",":
            return ","
    if len(certain) == 2:
        (place, cell), (_, other) = certain[","], certain["."]
        raise InputError(f"{place}: the comma in {cell} marks decimals, but so does the point in {other}. {advice}")
    mark = next(iter(certain), "," if separator == ";" and "," in doubtful else ".")
    other_mark = "," if mark == "." else "."
    if other_mark in doubtful and not grouped:
        place, cell = doubtful[other_mark]
        name = "comma" if other_mark == "," else "point"
        raise InputError(f"{place}: the {name} in {cell} could mark decimals or thousands. {advice}")
    if not certain and mark in doubtful:
        place, cell = doubtful[mark]
        note(
            f"{place}: {cell} was read as {to_number(cell, mark):g}, and the others likewise. "
            "If the mark separates thousands, save the numbers without it."
        )
    return mark
