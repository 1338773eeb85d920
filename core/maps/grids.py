"""Maps laid out as in the field, one patch a cell, perhaps with titles and labels around them."""

import re

import numpy as np

from grazelab.core.errors import InputError, note
from grazelab.core.maps import labels
from grazelab.core.maps.raster import Raster, check_shape, make_raster, only_options
from grazelab.core.phrases import listed
from grazelab.core.schema.landscape import MapReading
from grazelab.core.spreadsheet.cells import is_missing, is_number, is_word
from grazelab.core.spreadsheet.sheet import Sheet
from grazelab.core.spreadsheet.table import row_span
from grazelab.core.types import Floats

_SAMPLE = 20  # rows that show how wide the grid is, and whether its rows have labels
_PLAIN_NUMBERS = re.compile(r"[-+0-9eE]*")


def parse_grid(sheet: Sheet, options: MapReading) -> Raster:
    """The values of a sheet, without whatever is written around them."""
    only_options(sheet.source, "a grid of values", options, "labels")
    above, rows, below = _divide(sheet)
    header = _header(sheet, above, rows)
    if header and len(rows) > 1 and set(sheet.rows[rows[0]][1:]) == {"-"} and not sheet.rows[rows[0]][0]:
        above, rows = [*above, rows[0]], rows[1:]  # a row of units, for it has no label
    if not header and options.labels in (None, "both") and _is_short_header(sheet, rows):
        header, rows = rows[0], rows[1:]
    cells = _rectangle(sheet, header, rows)
    found = labels.find(sheet, cells, rows, header, options.labels)
    rows, columns = found.rows, found.columns
    check_shape(sheet.source, (len(rows), len(columns)))
    values = np.array([_numbers(sheet, row, columns) for row in rows])
    _mention_gaps(sheet, rows, len(columns))
    details = [*found.details]
    if text := [row for row in above if row != header]:
        details.append(f"{row_span(text)} skipped as text")
    if below:
        details.append(f"{row_span(below)} skipped as text")
    if left := sheet.margins[0]:
        details.append(f"nothing before column {left + 1}")
    details += sheet.comments_below(rows[0])

    def locate(y: int, x: int) -> str:
        return sheet.place(rows[y], columns[x]).removeprefix(f"{sheet.source}, ")

    return make_raster(sheet.source, values, details, locate=locate)


def _divide(sheet: Sheet) -> tuple[list[int], list[int], list[int]]:
    """The rows of text above the grid, its own rows, and the rows of text below it."""
    rows = list(sheet.rows)
    numeric = [cells for cells in sheet.rows.values() if any(map(is_number, cells))][-_SAMPLE:]
    if not numeric:
        raise _no_numbers(sheet)
    typical = [cells for cells in numeric if sum(map(is_number, cells)) > max(1, sum(map(is_word, cells)) - 1)]
    typical = typical or numeric[len(numeric) // 2 :]
    full = max(sum(map(bool, cells)) for cells in typical)
    row_labels = {labels.stem(cells[0]) for cells in typical if is_word(cells[0])}

    def is_text(cells: list[str]) -> bool:
        first, *rest = filled = [cell for cell in cells if cell]
        words, numbers = sum(map(is_word, filled)), sum(map(is_number, filled))
        labelled = row_labels and labels.stem(first) in row_labels
        if not words or (numbers and (labelled or not is_word(first))):
            return False
        if numbers:  # as in "Upper reach, 2024", but not a row that has a label and gaps
            ragged = len(cells) != len(typical[-1])
            short = numbers == 1 and len(filled) < full and (ragged or not row_labels or first.endswith(":"))
            return short or (ragged and words > numbers)
        if row_labels and all(map(is_missing, rest)):
            return not (rest or labelled) and (cells is sheet.rows[rows[0]] or " " in first)
        # One word in every cell of the first row, such as "dry", stands for values and not for names.
        return len(set(filled)) > 1 or len(filled) < full or full == 1 or cells is not sheet.rows[rows[0]]

    start = 0
    for index, row in enumerate(rows):
        cells = sheet.rows[row]
        if is_text(cells) and (index == start or sum(map(is_word, cells)) >= max(full - 1, 2)):
            start = index + 1  # a row of names ends the titles, even those that looked like labelled rows
        elif not is_word(next(filter(None, cells))) or sum(map(is_number, cells)) > 1 or full < 3:
            break
    end = len(rows)
    while end > start and is_text(last := sheet.rows[rows[end - 1]]) and (sum(map(bool, last)) != full):
        end -= 1
    if start == end:
        raise _no_numbers(sheet)
    return rows[:start], rows[start:end], rows[end:]


def _no_numbers(sheet: Sheet) -> InputError:
    cells = (cell for row in sheet.rows.values() for cell in row)
    if shown := next((cell for cell in cells if cell.endswith("%") and is_number(cell[:-1].strip())), None):
        return InputError(
            f"{sheet.source}: has percentages such as {shown:.20}, which could mean either that number or a hundredth "
            "of it. Format the cells as plain numbers, and save the map again."
        )
    return InputError(f"{sheet.source}: has no rows of numbers. Save the map with one value a cell.")


def _header(sheet: Sheet, above: list[int], rows: list[int]) -> int | None:
    """The row of text that names the columns, if there is one. Others above the grid are titles or units."""
    width = max(_filled_width(sheet.rows[row]) for row in rows)
    names = {row: len(set(filter(is_word, sheet.rows[row]))) for row in above}
    fitting = [
        row
        for row in above
        if not any(map(is_number, sheet.rows[row]))
        and sum(map(bool, sheet.rows[row])) >= max(width - 1, min(width, 2))
        and len(sheet.rows[row]) - len(sheet.rows[rows[0]]) in (-1, 0)
    ]
    return max(fitting, key=lambda row: (names[row], row), default=None)


def _is_short_header(sheet: Sheet, rows: list[int]) -> bool:
    """Whether the first row holds numeric labels, with no cell above the labels of the rows."""
    cells = [sheet.rows[row] for row in rows]
    short = len(cells) > 1 and all(len(each) == len(cells[0]) + 1 for each in cells[1:])
    return short and (sheet.quoted.get(rows[0]) == len(cells[0]) or labels.are_numbered(sheet, cells))


def _filled_width(cells: list[str]) -> int:
    return len(cells) - next(index for index, cell in enumerate(reversed(cells)) if cell)


def _rectangle(sheet: Sheet, header: int | None, rows: list[int]) -> list[list[str]]:
    """The header and the rows of the grid, all of one length."""
    cells = [sheet.rows[row] for row in ([header] if header else []) + rows]
    width = max(map(_filled_width, cells))  # a title may have made the rows longer
    # R's write.table leaves out the corner above the row names.
    if header and len(cells) > 1 and len(cells[0]) == width - 1 == len(cells[1]) - 1:
        cells[0] = ["", *cells[0]]
    for row, each in zip(rows, cells[bool(header) :], strict=True):
        if len(each) < width:
            model = cells[bool(header)]
            if row == rows[0] or len(model) < width:
                row, each = next((row, each) for row in rows if len(each := sheet.rows[row]) != len(model))
            raise InputError(
                f"{sheet.source}, row {row}: has {len(each)} columns, but row {rows[0]} has {len(model)}. "
                "Make the rows equal."
            )
    return [each if len(each) == width else (each + [""] * width)[:width] for each in cells]


def _numbers(sheet: Sheet, row: int, columns: range) -> Floats:
    cells = sheet.rows[row][columns.start : columns.stop]
    if _PLAIN_NUMBERS.fullmatch("".join(cells).replace(sheet.decimal_mark, "")):  # the usual case, done quickly
        try:
            return np.array([float(cell.replace(",", ".")) for cell in cells])
        except ValueError:
            pass
    numbers = [sheet.number(cell) for cell in cells]
    for index, cell, number in zip(columns, cells, numbers, strict=True):
        if number is None and not is_missing(cell):
            raise InputError(
                f"{sheet.place(row, index)}: holds {cell!r:.40}, which is not a number. Correct it, or set "
                "landscape.read.labels if its row or column holds labels."
            )
    return np.array(numbers, dtype=float)


def _mention_gaps(sheet: Sheet, rows: list[int], width: int) -> None:
    gaps = [str(row) for row in sheet.empty_rows if rows[0] < row < rows[-1]]
    double_spaced = len(gaps) == len(rows) - 1 > 1 and width > 1
    if gaps and not double_spaced:
        note(
            f"{sheet.source}, row{'s' * (len(gaps) > 1)} {listed(gaps)}: empty, and left out of the map. "
            "Delete a row that is only spacing, and fill one that has no data with NA."
        )
    if sheet.margins[1]:
        last = sheet.margins[0] + max(map(len, sheet.rows.values()))
        note(f"{sheet.source}: the columns after column {last} are empty, and were left out.")
