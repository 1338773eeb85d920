"""The points of a sweep: a factorial, a table of rows, or a space-filling sample."""

import math
import os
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
from grazelab.core.sweep_result import object_column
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
        return _sampled(spans(vary, f"the {design} design"), design, counted("samples", samples), seed)
    if samples is not None:
        raise InputError("samples goes with a design that is sampled. Choose the design lhs or sobol, or leave it out.")
    if vary is None or isinstance(vary, Mapping):
        return _factorial(vary or {})
    if isinstance(vary, str | os.PathLike):
        return _table(Path(vary))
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


def spans(vary: Mapping[str, Any], sampler: str) -> dict[str, Span]:
    """The interval of each key, from (low, high) or "LO:HI". `sampler` is what messages say needs them."""
    return {key: _span(key, given, sampler) for key, given in zip(_keys(vary), vary.values(), strict=True)}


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


def _sampled(vary: Mapping[str, Span], design: str, samples: int, seed: int) -> Design:
    from scipy.stats import qmc

    if design == "sobol" and samples & (samples - 1):
        note(f"A Sobol sample is evenly spread only if its size is a power of 2, which {samples} is not.")
    stream = np.random.default_rng(seed)
    if design == "sobol":
        unit = qmc.Sobol(len(vary), rng=stream).random_base2((samples - 1).bit_length())[:samples]
    else:
        unit = qmc.LatinHypercube(len(vary), rng=stream).random(samples)
    columns = [span.low + (span.high - span.low) * each for span, each in zip(vary.values(), unit.T, strict=True)]
    return Design(design, dict(zip(vary, columns, strict=True)), samples)


def _span(key: str, given: Any, sampler: str) -> Span:
    ends = plain(given)
    span = parse_range(key, ":".join(map(str, ends)) if isinstance(ends, list) else str(ends))
    if not isinstance(span, Span):
        raise InputError(f"{key}: {sampler} samples an interval. Give its two ends alone, as LO:HI.")
    return span


def _rows(rows: Any) -> Design:
    if hasattr(rows, "columns"):  # a pandas table
        from grazelab.experiments.point_tables import without_remarks

        rows = without_remarks(rows.to_dict("records"))
    if not isinstance(rows, Sequence) or not rows or not all(isinstance(row, Mapping) for row in rows):
        raise InputError(
            f"vary is {rows!r:.60}. Give a dictionary of lists, a list of dictionaries, or a CSV or .xlsx file."
        )
    for point, row in enumerate(rows):
        if row.keys() != rows[0].keys():
            raise InputError(f"vary: row {point} has other keys than row 0. Give every row the same keys.")
    named = zip(_keys(rows[0]), rows[0], strict=True)
    return Design("rows", {key: _column(key, [row[name] for row in rows]) for key, name in named}, len(rows))


def _table(path: Path) -> Design:
    from grazelab.experiments.point_tables import read_points

    table, names, columns = read_points(path)
    check_size(len(table.rows))
    try:
        keys = _keys(names)
    except InputError as error:
        raise InputError(f"{table.source}, row {table.header_row}: {error}") from None
    parameters = {key: _column(key, values) for key, values in zip(keys, columns, strict=True)}
    return Design("rows", parameters, len(table.rows), Path(table.source), table.rows)


def _keys(given: Iterable[str]) -> list[str]:
    keys = [join_key(split_key(key)) for key in given]
    if twice := [key for index, key in enumerate(keys) if key in keys[:index]]:
        raise InputError(f"{twice[0]} is varied twice. Keep one.")
    return keys


def _column(key: str, given: Iterable[Any]) -> Array:
    if isinstance(given, np.ndarray) and given.dtype == float and given.ndim == 1 and len(given):
        return np.array(given)
    values = [value if type(value) is float else plain(value) for value in given]
    if not values:
        raise InputError(f"{key}: has no values to try. Give at least one.")
    kinds = set(map(type, values))
    numeric = kinds <= {float, int} and (kinds == {float} or all(abs(v) < 2**63 for v in values if type(v) is int))
    return np.array(values) if numeric else object_column(values)
