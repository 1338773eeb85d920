"""Excel workbooks, through openpyxl."""

import io
import warnings
import zipfile
from datetime import datetime, time
from pathlib import Path
from typing import Any

from grazelab.core import limits
from grazelab.core.errors import InputError, suggest
from grazelab.core.spreadsheet.cells import folded
from grazelab.core.spreadsheet.sheet import Sheet, check_size, make_sheet

_Rows = dict[int, list[str]]


def parse_workbook(content: bytes, path: Path, wanted: str | None) -> list[Sheet]:
    """The worksheet named `wanted`, or else all that are not hidden. A formula gives the value saved with it."""
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles and charts
            found = _worksheets(content, path, wanted)
    except (InputError, MemoryError):
        raise
    except Exception:  # the zip, XML and workbook layers each have their own
        raise InputError(f"{path}: is not a whole .xlsx workbook. Save it again as .xlsx or as CSV.") from None
    named = wanted or len(found) > 1
    return [make_sheet(f"{path}#{name}" if named else str(path), rows) for name, rows in found.items()]


def _worksheets(content: bytes, path: Path, wanted: str | None) -> dict[str, _Rows]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(part.file_size for part in archive.infolist())
    if size > limits.TABLE_BYTES:
        raise InputError(
            f"{path}: unpacks to {size:,} bytes, but the limit is {limits.TABLE_BYTES:,}. Save the sheet as CSV."
        )
    written, computed = (
        openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values, keep_links=False)
        for values in (False, True)
    )
    names = [sheet.title for sheet in written.worksheets if sheet.sheet_state == "visible"]
    if wanted:
        every = [sheet.title for sheet in written.worksheets]
        if not (
            names := [name for name in every if name == wanted] or [n for n in every if folded(n) == folded(wanted)]
        ):
            raise InputError(f"{path}: has no sheet named {wanted!r:.40}. {suggest(wanted, every)}")
    return {name: _rows(written[name], computed[name], f"{path}#{name}") for name in names}


def _rows(written: Any, computed: Any, source: str) -> _Rows:
    for sheet in (written, computed):
        sheet.reset_dimensions()  # some programs declare a wrong size
    rows: _Rows = {}
    formulas, width = set(), 0
    for row, cells in enumerate(written.iter_rows(), 1):
        rows[row] = [_text(cell.value) for cell in cells]
        formulas |= {(row, index) for index, cell in enumerate(cells) if cell.data_type == "f"}
        while rows[row] and not rows[row][-1]:  # formatting alone makes cells
            rows[row].pop()
        width = max(width, len(rows[row]))
    for row, cells in enumerate(computed.iter_rows() if formulas else (), 1):
        for index, cell in enumerate(cells):
            if (row, index) not in formulas:
                continue
            if cell.value is None and cell.data_type == "n":
                raise InputError(
                    f"{source}, row {row}, column {index + 1}: has a formula that was never calculated. "
                    "Open the workbook in a spreadsheet and save it again."
                )
            rows[row][index] = _text(cell.value)
    filled = sum(map(bool, rows.values()))
    check_size(source, filled, filled * width)
    return {row: cells + [""] * (width - len(cells)) if cells else [] for row, cells in rows.items()}


def _text(value: object) -> str:
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    return "" if value is None else str(value).strip()
