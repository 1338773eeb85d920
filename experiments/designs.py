"""The points of a sweep: a factorial, a table of rows, or a space-filling sample."""

import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from grazelab.core import limits
from grazelab.core.errors import InputError, note, suggest
from grazelab.core.overrides import plain
from grazelab.core.ranges import Span, parse_range
from grazelab.core.schema.keys import join_key, split_key
from grazelab.core.schema.settings import Settings
from grazelab.core.spreadsheet import Sheet, read_sheet
from grazelab.core.sweep_result import object_column
from grazelab.core.toml import parse_value
from grazelab.core.types import Array, PathLike

Vary = Mapping[str, Any] | Sequence[Mapping[str, Any]] | PathLike | None
DESIGNS = ("factorial", "lhs", "sobol")


@dataclass(frozen=True)
class Design:
    """The value of each key at each point. `table` and `lines` say where the points were written, if in a file."""

    name: str
    parameters: dict[str, Array]
    points: int
    table: Path | None = None
    lines: Sequence[int] = ()


def make_design(vary: Vary, design: str, samples: int | None, seed: int) -> Design:
    """The points that `sweep` is asked for."""
    if design not in DESIGNS:
        raise InputError(f"{design!s:.40} is not a design. {suggest(str(design), DESIGNS)}")
    if design != "factorial":
        if not isinstance(vary, Mapping) or not vary or samples is None:
            raise InputError(f"The {design} design needs the number of samples, and keys to vary as KEY=LO:HI.")
        return _sampled(dict(zip(_keys(vary), vary.values(), strict=True)), design, counted("samples", samples), seed)
    if samples is not None:
        raise InputError("samples goes with a design that is sampled. Choose the design lhs or sobol, or leave it out.")
    if vary is None or isinstance(vary, Mapping):
        return _factorial(vary or {})
    if isinstance(vary, str | os.PathLike):
        return _table(read_sheet(Path(vary)))
    return _rows(vary)


def counted(name: str, count: object) -> int:
    """A number of things that a sweep can have."""
    if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= int(count) <= limits.SWEEP_RUNS:
        raise InputError(
            f"{name} is {count!r:.40}, but must be a whole number from 1 to the limit of {limits.SWEEP_RUNS:,}."
        )
    return int(count)


def check_size(runs: int) -> None:
    """Refuse a sweep that is too large."""
    if runs > limits.SWEEP_RUNS:
        raise InputError(
            f"The sweep has {runs:,} runs, but the limit is {limits.SWEEP_RUNS:,}. "
            "Use fewer values or replicates, or sample the space with the lhs or sobol design."
        )


def _factorial(vary: Mapping[str, Any]) -> Design:
    levels = {}
    for key, given in zip(_keys(vary), vary.values(), strict=True):
        values = parse_range(key, given) if isinstance(given, str) else given
        if isinstance(values, Span):
            raise InputError(
                f"{key}={given}: give the number of values as LO:HI:COUNT, or use the design lhs or sobol."
            )
        if not isinstance(values, Iterable) or isinstance(values, Mapping | set):
            raise InputError(f"{key}: the values to try must be a list, not {values!r:.60}.")
        check_size(len(values) if isinstance(values, Sequence) else 0)
        levels[key] = _column(key, values)
    points = math.prod(map(len, levels.values()))
    check_size(points)
    columns, block = {}, points
    for key, values in levels.items():
        block //= len(values)
        columns[key] = values[np.arange(points) // block % len(values)]
    return Design("factorial", columns, points)


def _sampled(vary: Mapping[str, Any], design: str, samples: int, seed: int) -> Design:
    from scipy.stats import qmc

    spans = [_span(key, given, design) for key, given in vary.items()]
    if design == "sobol" and samples & (samples - 1):
        note(f"A Sobol sample is evenly spread only if its size is a power of 2, which {samples} is not.")
    stream = np.random.default_rng(seed)
    if design == "sobol":
        unit = qmc.Sobol(len(spans), rng=stream).random_base2((samples - 1).bit_length())[:samples]
    else:
        unit = qmc.LatinHypercube(len(spans), rng=stream).random(samples)
    columns = [span.low + (span.high - span.low) * each for span, each in zip(spans, unit.T, strict=True)]
    return Design(design, dict(zip(vary, columns, strict=True)), samples)


def _span(key: str, given: Any, design: str) -> Span:
    ends = plain(given)
    span = parse_range(key, ":".join(map(str, ends)) if isinstance(ends, list) else str(ends))
    if not isinstance(span, Span):
        raise InputError(f"{key}: the {design} design samples an interval. Give its two ends alone, as LO:HI.")
    return span


def _rows(rows: Any) -> Design:
    if hasattr(rows, "columns"):  # a pandas table
        rows = rows.to_dict("records")
    if not isinstance(rows, Sequence) or not rows or not all(isinstance(row, Mapping) for row in rows):
        raise InputError(f"vary is {rows!r:.60}. Give a dictionary of lists, a list of dictionaries, or a CSV file.")
    for point, row in enumerate(rows):
        if row.keys() != rows[0].keys():
            raise InputError(f"vary: row {point} has other keys than row 0. Give every row the same keys.")
    named = zip(_keys(rows[0]), rows[0], strict=True)
    return Design("rows", {key: _column(key, [row[name] for row in rows]) for key, name in named}, len(rows))


def _table(sheet: Sheet) -> Design:
    lines = list(sheet.rows)
    headers = (line for line in lines if any(map(_looks_like_key, sheet.rows[line])))
    if (top := next(headers, None)) is None or top == lines[-1]:
        raise InputError(
            f"{sheet.path}: needs a row of keys, such as producers.carrying_capacity, and then a row for each point."
        )
    for line in lines[: lines.index(top)]:
        if all(sheet.number(cell) is not None for cell in sheet.rows[line] if cell):
            raise InputError(f"{sheet.path}, row {line}: has values above the row of keys. Put the keys first.")
    names, lines = sheet.rows[top], lines[lines.index(top) + 1 :]
    check_size(len(lines))
    for line in lines:
        if any(sheet.rows[line][len(names) :]):
            raise InputError(f"{sheet.path}, row {line}: has more values than there are keys. Check its commas.")
    columns: dict[int, list[Any]] = {}
    for index, name in enumerate(names):
        cells = ["".join(sheet.rows[line][index : index + 1]) for line in lines]
        if name:
            columns[index] = [_cell(sheet, cell, line, index + 1) for line, cell in zip(lines, cells, strict=True)]
        elif any(cells) and (index or cells not in ([str(n + first) for n in range(len(cells))] for first in (0, 1))):
            # Only the row numbers that R and pandas write may go without a name.
            raise InputError(f"{sheet.path}, column {index + 1}: has values but no key. Name it, or delete it.")
    try:
        keys = _keys(names[index] for index in columns)
    except InputError as error:
        raise InputError(f"{sheet.path}, row {top}: {error}") from None
    parameters = {key: _column(key, values) for key, values in zip(keys, columns.values(), strict=True)}
    return Design("rows", parameters, len(lines), sheet.path, lines)


def _looks_like_key(cell: str) -> bool:
    section, _, rest = cell.partition(".")
    return section.casefold() in Settings.model_fields and bool(re.fullmatch(r"\S.*\w", rest))


def _cell(sheet: Sheet, cell: str, line: int, column: int) -> Any:
    where = f"{sheet.path}, row {line}, column {column}"
    if not cell:
        raise InputError(f"{where}: is empty. Give every key a value in every row.")
    if (number := sheet.number(cell)) is not None:
        return int(number) if number.is_integer() and abs(number) < 2**53 else number
    return parse_value(cell.lower() if cell.lower() in ("true", "false", "inf") else cell, where)


def _keys(given: Iterable[str]) -> list[str]:
    keys = [join_key(split_key(key)) for key in given]
    if twice := [key for index, key in enumerate(keys) if key in keys[:index]]:
        raise InputError(f"{twice[0]} is varied twice. Keep one.")
    return keys


def _column(key: str, given: Iterable[Any]) -> Array:
    values = [plain(value) for value in given]
    if not values:
        raise InputError(f"{key}: has no values to try. Give at least one.")
    numeric = all(type(value) is float or (type(value) is int and abs(value) < 2**63) for value in values)
    return np.array(values) if numeric else object_column(values)
