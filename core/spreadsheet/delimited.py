"""Text whose cells are separated by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from grazelab.core import limits
from grazelab.core.errors import InputError
from grazelab.core.spreadsheet.cells import is_number, is_word
from grazelab.core.spreadsheet.date_cells import parse_date
from grazelab.core.spreadsheet.sheet import Sheet, check_size, make_sheet

_SEPARATORS = "\t;|, "  # the earlier wins a tie
_BETWEEN_SPACES = re.compile(r'"((?:[^"]|"")*)"|([^ \t]+)')
_SAMPLE_LINES, _SAMPLE_WIDTH = 100, 1000


def parse_delimited(text: str, source: str, *, as_table: bool = False) -> Sheet:
    """The cells of a text, without its comments. A table is held to its limit before it is split, and a map is not."""
    lines = ["" if line.startswith("```") else line for line in text.split("\n")]
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0]):  # Excel's way to name the separator
        lines[0] = ""
    separator = declared[1] if declared else _separator(lines)
    if as_table and len(text) >= limits.TABLE_CELLS:
        counts = (len(line.split()) if separator == " " else line.count(separator) + 1 for line in lines if line)
        check_size(source, 0, sum(counts))
    comments = _comments(lines, separator)
    for index in comments:
        lines[index] = _header_in_comment(lines, index, separator)
    rows = dict(_split(lines, separator, source))
    skipped = [index + 1 for index in comments if not lines[index]]
    for row in skipped:
        rows.pop(row, None)
    if not any(any(cells[1:]) for cells in rows.values()):
        # A spreadsheet opens text separated by spaces as one column, and saves it with quotes or commas added.
        last = next((_cells(cells[0], " ") for cells in reversed(rows.values()) if any(cells)), [])
        if len(last) > 1 and all(map(is_number, last)):
            rows, separator = {row: _cells("".join(cells), " ") for row, cells in rows.items()}, " "
    mark = re.escape(separator)
    leading = re.compile(rf'(?: *"[^"{mark}]*"(?:{mark}|$))*')
    quoted = {row: found[0].count('"') // 2 for row in rows if (found := leading.match(lines[row - 1])) and found[0]}
    return replace(make_sheet(source, rows, separator, quoted), comments=skipped)


def _split(lines: list[str], separator: str, source: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        yield from ((row, _cells(line, separator)) for row, line in enumerate(lines, 1))
        return
    # Spaces after a closing quote are an error to the strict reader, which is needed to find an unclosed one.
    padding = re.compile(rf'" +(?={re.escape(separator)}|$)')
    trimmed = (padding.sub('"', line) + "\n" for line in lines)
    reader = csv.reader(trimmed, delimiter=separator, skipinitialspace=True, strict=True)
    row = 1
    try:
        for cells in reader:
            yield row, [cell.strip() for cell in cells]
            row = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}, row {row}: cannot be read as CSV ({error}). Check its quotes.") from None


def _cells(line: str, separator: str) -> list[str]:
    """The cells of one line on its own."""
    if separator == " ":
        return [(quoted.replace('""', '"') or bare).strip() for quoted, bare in _BETWEEN_SPACES.findall(line)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error:
        return [line]


def _separator(lines: list[str]) -> str:
    """The separator that puts the most digits into cells that are numbers or dates. Titles may hold any punctuation."""
    filled = [line for line in lines if line.strip()]
    sample = [line[:_SAMPLE_WIDTH] for line in filled if not line.startswith("# ")]
    sample = sample[: _SAMPLE_LINES // 2] + sample[_SAMPLE_LINES // 2 :][-_SAMPLE_LINES // 2 :]

    def score(separator: str) -> tuple[int, bool]:
        digits, split = 0, 0
        for line in sample:
            cells = _cells(line, separator)
            if separator == " " and _has_separating_comma(line):
                continue
            split += len(cells) > 1
            if len(cells) > 1 or separator == ",":  # a table of one column counts as CSV
                digits += sum(sum(map(str.isdigit, cell)) for cell in cells if is_number(cell) or _is_date(cell))
        return digits, separator == "," or 2 * split > len(sample)

    return max(_SEPARATORS, key=score)


def _is_date(cell: str) -> bool:
    """Whether a cell is a date, and could not be a few numbers with spaces between."""
    return bool(re.search(r"[^\W\d]{3}|\d([-/.])\d+\1\d", cell) and parse_date(cell))


def _has_separating_comma(line: str) -> bool:
    """Whether a comma outside quotes is in neither a number nor one of R's printed labels, such as [1,]."""
    words = (bare for _, bare in _BETWEEN_SPACES.findall(line) if "," in bare)
    return any(not is_number(word) and not re.fullmatch(r"\[\d*,\d*\]", word) for word in words)


def _comments(lines: list[str], separator: str) -> list[int]:
    """The indices of lines that begin with #, except for rows whose first cell does, such as #N/A or #3."""
    marked = [index for index, line in enumerate(lines) if line.startswith("#")]
    if not marked:
        return []
    others = [index for index, line in enumerate(lines) if line.strip() and not line.startswith("#")]
    widths = Counter(len(_cells(lines[index], separator)) for index in others[-_SAMPLE_LINES:])
    usual = widths.most_common(1)[0][0] if widths else 0

    def is_comment(index: int) -> bool:
        cells = _cells(lines[index], separator)
        if not is_word(cells[0]):
            return False
        return cells[0].startswith("# ") or cells[0] == "#" or len(cells) != usual or index < others[0]

    def is_numbered_row(index: int) -> bool:
        return bool(re.match(r"#\d+$|# ?\d+\s+[^\W\d]", _cells(lines[index], separator)[0])) and (
            not others or (index > others[0] and len(_cells(lines[index], separator)) == usual)
        )

    return [index for index in marked if not is_numbered_row(index) and is_comment(index)]


def _header_in_comment(lines: list[str], index: int, separator: str) -> str:
    """The names that numpy.savetxt writes as a comment just above the numbers, or else nothing."""
    line, below = lines[index].lstrip("# "), _cells("".join(lines[index + 1 : index + 2]), separator)
    names = _cells(line, separator)
    if len(names) != len(below) or not any(map(is_number, below)) or any(map(is_number, names)) or ":" in line:
        return ""
    return "" if any(above.strip() and not above.startswith("#") for above in islice(lines, index)) else line
