"""Reading CSV as spreadsheets save it."""

import csv
import io
import re
from dataclasses import dataclass
from pathlib import Path

from grazelab.core import limits
from grazelab.core.decoding import read_text
from grazelab.core.errors import InputError, note

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")


@dataclass(frozen=True)
class Sheet:
    """The rows of a file that are not blank, by their line number, with each cell trimmed."""

    path: Path
    rows: dict[int, list[str]]
    decimal_comma: bool

    def number(self, cell: str) -> float | None:
        """The number in a cell, or None if it holds something else."""
        cell = cell.replace("\u2212", "-")
        if self.decimal_comma:
            cell = cell.replace(",", ".")
        return float(cell) if _NUMBER.fullmatch(cell) else None


def read_sheet(path: Path) -> Sheet:
    """Read a table whose cells are separated by commas, semicolons, tabs or bars."""
    text = read_text(path, limits.TABLE_BYTES)
    declared = re.match(r'"?sep=(.)"?\n', text)  # Excel's way to name the separator
    if declared:
        text = text[declared.end() - 1 :]
    reader = csv.reader(
        io.StringIO(text), delimiter=declared[1] if declared else _separator(text), skipinitialspace=True, strict=True
    )
    rows = {}
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                rows[reader.line_num] = cells
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: cannot be read as CSV ({error}). Check its quotes.") from None
    if not rows:
        raise InputError(f"{path}: is empty. Save the table again as CSV.")
    # Spreadsheets pad rows out to the last column that was ever used.
    width = max(max(index for index, cell in enumerate(cells) if cell) for cells in rows.values()) + 1
    if any(len(cells) > width for cells in rows.values()):
        note(f"{path}: the columns after column {width} are empty, and were left out.")
    rows = {line: cells[:width] for line, cells in rows.items()}
    return Sheet(path, rows, _has_decimal_commas(path, rows, reader.dialect.delimiter))


def _separator(text: str) -> str:
    # Titles and notes may hold any punctuation, so the lines without words decide, if there are any.
    lines = [re.sub(r'"[^"]*"', "0", line) for line in text[: 2**20].split("\n") if line.strip()]
    numeric = [line for line in lines if not re.search(r"[^\W\deE]", line)] or lines
    return next((mark for mark in "\t;|" if 2 * sum(mark in line for line in numeric) > len(numeric)), ",")


def _has_decimal_commas(path: Path, rows: dict[int, list[str]], separator: str) -> bool:
    first: dict[str, tuple[int, int, str]] = {}
    certain = False
    for line, cells in rows.items():
        for column, cell in enumerate(cells, 1):
            mark = "," if "," in cell else "."
            telling = mark in cell and (mark not in first or (mark == "," and not certain))
            if telling and _NUMBER.fullmatch(cell.replace(",", ".")):
                first.setdefault(mark, (line, column, cell))
                certain |= mark == "," and not _GROUPED.fullmatch(cell)
    if "," in first and ("." in first or not (certain or separator == ";")):
        line, column, cell = first[","]
        raise InputError(
            f"{path}, row {line}, column {column}: the comma in {cell} could mark decimals or thousands. "
            "Save the numbers with one kind of decimal mark and no separator of thousands."
        )
    return "," in first
