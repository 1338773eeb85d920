"""Telling the labels of a grid's rows and columns from its values.

Words are labels. Numbers are labels if something in the file shows it: quotes, an empty corner, or a name such as
"Distance". If only their regular steps suggest it, the user is asked.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from grazelab.core.errors import InputError, note
from grazelab.core.phrases import listed
from grazelab.core.spreadsheet.cells import folded, is_missing, is_number, is_word
from grazelab.core.spreadsheet.sheet import Sheet
from grazelab.core.types import Floats

_CHOICES = {(False, False): "none", (True, False): "first row", (False, True): "first column", (True, True): "both"}
_POSITION = re.compile(
    r"([xy]|[xy] ?[\\/] ?[xy]|m|km|cm|#|no\.?|nr\.?|id|unnamed: 0|\.\.\.1)( ?[(\[].*)?|"
    r".*\b(dist|distance|position|transect|station|row|rows|index|metres|meters|chainage|northing|latitude)\b.*"
)
_SUMMARY = re.compile(r"((row|column|grand) )?(totals?|sum|mean|average|avg|median|sd|min|max):?")
_REMARKS = re.compile(r"(remark|note|comment)s?")
_BY_CHANCE = 4  # up to this many values may well be evenly spaced, or in order, by chance


@dataclass(frozen=True)
class Found:
    """The rows and the column indices that hold values, and phrases for what the others were taken as."""

    rows: list[int]
    columns: range
    details: list[str]


def stem(label: str) -> str:
    """A label without its numbering, which is the same throughout a series such as Q1, Q2 or A, B."""
    return "A" if re.fullmatch(r"[A-Z]", label) else re.sub(r"[-+]?\d+([.,]\d+)?", "0", folded(label))


def find(sheet: Sheet, cells: list[list[str]], rows: list[int], header: int | None, chosen: str | None) -> Found:
    """Where the values are in `cells`, which holds the row of words `header`, if there is one, and then `rows`."""
    every = [header, *rows] if header else rows
    width = len(cells[0])
    details = []
    while len(cells) > 2 and _SUMMARY.fullmatch(folded(cells[-1][0])):
        details.append(f"row {every[-1]} ({cells[-1][0]}) left out")
        cells, every = cells[:-1], every[:-1]
    while width > 1 and _is_extra_column(sheet, [each[width - 1] for each in cells], bool(header)):
        details.append(f"column {sheet.margins[0] + width} ({cells[0][width - 1]:.30}) left out")
        width -= 1
    if width < len(cells[0]):
        cells = [each[:width] for each in cells]
    if chosen:
        top, left = bool(header) or chosen in ("first row", "both"), chosen in ("first column", "both")
    else:
        top, left = _detect(sheet, cells, every, bool(header))
    start = int(left)
    while left and start < width - 1 and _is_label_column(sheet, [each[start] for each in cells], top):
        start += 1
    if left and not chosen:
        lines = [_values(sheet, [each[x] for each in cells[top:]]) for x in range(start, min(start + 3, width))]
        if _stands_apart(lines) and _is_even(lines[0]):
            note(
                f"{sheet.source}: column {sheet.margins[0] + start + 1} {_counts(lines[0])}, and was read as values. "
                f'Delete it if they are labels, or else set landscape.read.labels = "{_CHOICES[top, left]}".'
            )
    said = [f"row {every[0]} ({_sample(cells[0][start:])})"] if top else []
    said += [f"column {sheet.margins[0] + x + 1} ({_sample([each[x] for each in cells[top:]])})" for x in range(start)]
    details.insert(0, f"{listed(said)} taken as labels" if said else "no labels")
    return Found(every[top:], range(start, width), details)


def are_numbered(sheet: Sheet, cells: list[list[str]]) -> bool:
    """Whether the first row, and the first cells of the others, are both three or more numbers in order."""
    edges = cells[0], [each[0] for each in cells[1:]]
    return all(len(edge) > 2 and _in_order(_values(sheet, edge)) for edge in edges)


def _is_label_column(sheet: Sheet, column: list[str], named: bool) -> bool:
    return _are_words(column[named:]) or (named and _holds_positions(sheet, column))


def _holds_positions(sheet: Sheet, column: list[str]) -> bool:
    """Whether a column has a name such as Distance, and numbers in order below it."""
    name = folded(column[0])
    return bool(_POSITION.fullmatch(name)) and not re.search(r"[1-9]", name) and _in_order(_values(sheet, column[1:]))


def _is_extra_column(sheet: Sheet, column: list[str], named: bool) -> bool:
    """Whether the last column holds remarks, totals or positions."""
    name, body = folded(column[0]), column[1:]
    if _SUMMARY.fullmatch(name) or _REMARKS.fullmatch(name):
        return True
    if named and _holds_positions(sheet, column):
        return True
    measured = any(is_number(cell) or re.match(r"[<>~]? ?\d", cell) for cell in column[named:])  # as in <0.1 or 2 mg
    return not measured and not is_number(column[0]) and any(map(is_word, body))


def _detect(sheet: Sheet, cells: list[list[str]], rows: list[int], named: bool) -> tuple[bool, bool]:
    """Whether the first row and the first column are labels."""
    corner, across, down = cells[0][0], cells[0][1:], [each[0] for each in cells[1:]]
    if not down:
        return False, bool(across) and is_word(corner)
    quoted = [sheet.quoted.get(row, 0) for row in rows]
    top = named or (quoted[0] >= max(len(across), 2) and max(quoted[1:]) <= 1 and len(across) > 0)
    left = bool(across) and (_are_words(down) or (set(quoted[1:]) == {1} and quoted[0] > 0))
    if across and not is_number(corner) and (not corner or is_word(corner)):
        top, left = _by_corner(sheet, corner, across, down, top, left)
    if not top:
        lines = [_values(sheet, each[left:]) for each in cells[:3]]
        _ask_if_regular(sheet, "row", lines, (False, left), (True, left), named=False)
    if across and not left:
        lines = [_values(sheet, [each[x] for each in cells[top:]]) for x in range(min(3, len(cells[0])))]
        odd_name = named and stem(corner) != stem(across[0])
        _ask_if_regular(sheet, "column", lines, (top, False), (top, True), named=odd_name)
    return top, left


def _by_corner(
    sheet: Sheet, corner: str, across: list[str], down: list[str], top: bool, left: bool
) -> tuple[bool, bool]:
    """What an empty corner, or a word in it, shows about the edges that are not yet known to be labels."""
    if top and left:
        return top, left
    if top or left:
        known, other = (across, down) if top else (down, across)
        if not corner:
            return True, True
        stems = set(map(stem, known))
        apart = stem(corner) not in stems and (_POSITION.fullmatch(folded(corner)) or (len(stems) == 1 < len(known)))
        return (True, True) if apart and _in_order(_values(sheet, other)) else (top, left)
    first_row, first_column = _values(sheet, across), _values(sheet, down)
    if np.isnan(first_row).any() or np.isnan(first_column).any() or re.search(r"\d", corner.removesuffix(": 0")):
        return False, False
    numbered = first_row[0] == first_column[0] and first_row[0] in (0, 1)
    telling = max(len(across), len(down)) > 2 or numbered or _POSITION.fullmatch(folded(corner))
    if telling and _in_order(first_row) and _in_order(first_column):
        return True, True
    if not corner:
        raise InputError(
            f"{sheet.source}: the first cell is empty, so either the first row and column are labels, or that patch "
            'has no data. Set landscape.read.labels = "both" or "none".'
        )
    return False, False


def _ask_if_regular(
    sheet: Sheet,
    edge: str,
    lines: list[Floats],
    as_values: tuple[bool, bool],
    as_labels: tuple[bool, bool],
    named: bool,
) -> None:
    """Speak up if the first of some rows or columns steps as labels do, and the next ones do not follow it."""
    if not _stands_apart(lines):
        return
    first, even = lines[0], _is_even(lines[0])
    if not (even or named or len(first) > _BY_CHANCE):
        return
    doubt = f"{sheet.source}: the first {edge} {_counts(first)}"
    choose = (
        f'Set landscape.read.labels = "{_CHOICES[as_labels]}" if they are labels, '
        f'or "{_CHOICES[as_values]}" if they are values.'
    )
    if even and (named or len(first) > _BY_CHANCE):
        raise InputError(f"{doubt}. {choose}")
    note(f"{doubt}, and was read as values. {choose}")


def _counts(line: Floats) -> str:
    return f"counts {line[0]:g}, {line[1]:g}, {line[2]:g}, ..., as labels might"


def _is_even(line: Floats) -> bool:
    return np.allclose(np.diff(line), line[1] - line[0], rtol=1e-6, atol=0)


def _stands_apart(lines: list[Floats]) -> bool:
    return len(lines) > 1 and len(lines[0]) > 2 and _in_order(lines[0]) and not _is_gradient(lines)


def _is_gradient(lines: list[Floats]) -> bool:
    """Whether the first line only continues a trend that the next ones share."""
    first, second, *third = lines
    rise = (second[-1] - second[0]) / (first[-1] - first[0])
    if not (np.diff(second) * np.sign(first[1] - first[0]) >= 0).all():
        return False
    if third and np.allclose(first, 2 * second - third[0], rtol=0, atol=0.05 * np.ptp(second)):
        return True
    # Labels lie further from the next line than that lies from the one after it.
    near = not third or np.abs(first - second).mean() <= 3 * np.abs(second - third[0]).mean()
    return bool(0.5 <= rise <= 2 and near)


def _values(sheet: Sheet, cells: Sequence[str]) -> Floats:
    values = np.array([sheet.number(cell) for cell in cells], dtype=float)
    return np.where(np.isfinite(values), values, np.nan)


def _in_order(values: Floats) -> bool:
    steps = np.diff(values)
    return bool(np.isfinite(values).all() and ((steps > 0).all() or (steps < 0).all()))


def _are_words(cells: Sequence[str]) -> bool:
    return all(is_word(cell) or is_missing(cell) for cell in cells) and any(map(is_word, cells))


def _sample(cells: Sequence[str]) -> str:
    shown = [f"{' '.join(cell.split()):.20}" for cell in cells[:2]]
    return ", ".join(shown + ["..."] * (len(cells) > 2))
