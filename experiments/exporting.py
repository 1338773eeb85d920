"""Results as tidy CSV: a row for each observation, and a column for each variable."""

import csv
import itertools
import json
import math
import sys
from collections.abc import Iterator
from typing import Any, TextIO

import numpy as np

from grazelab.core.console import printing_data
from grazelab.core.errors import InputError, note
from grazelab.core.load_result import load
from grazelab.core.outputs import check_output, writing
from grazelab.core.progress import progress
from grazelab.core.result import Result, after_burn_in, time_weights
from grazelab.core.scenario import Scenario
from grazelab.core.sweep_result import SweepResult, values_at
from grazelab.core.types import Floats, PathLike

_STATISTICS = ("mean", "sd", "min", "max", "final")
_BYTES_A_CELL = 8  # a low guess, so that only what cannot fit is refused


def export(
    result: Result | SweepResult | PathLike,
    output: PathLike | None = None,
    *,
    summary: bool = False,
    burn_in: float | None = None,
    sites: bool = False,
    force: bool = False,
) -> None:
    """Write a result as tidy CSV in UTF-8, with a row for each density.

    If the scenario has unit labels, they are in the last columns, `unit` and `time_unit`.

    Parameters
    ----------
    result : Result, SweepResult, str or path
        A result, or its file.
    output : str or path, optional
        The CSV file. With none, the table is printed.
    summary : bool
        Give a row for each population in each run, with its mean, sd, min, max and final density.
    burn_in : float, optional
        Leave out earlier times. By default series are whole, and summaries cover the second half.
    sites : bool
        Keep the sites of a landscape apart.
    force : bool
        Replace an output that exists.

    Examples
    --------
    >>> import grazelab, pathlib
    >>> grazelab.export(grazelab.run("nisbet-fig2", "ode"), "summary.csv", summary=True)
    >>> pathlib.Path("summary.csv").read_text().splitlines()[0]
    'population,mean,sd,min,max,final'
    """
    result = result if isinstance(result, Result | SweepResult) else load(result)
    source = result.path or "The result"
    densities = result.site_density if sites else result.density[..., None, :]
    if densities is None:
        raise InputError(f"{source}: has no sites, which need a [landscape] with values or sites. Leave sites out.")
    kept = after_burn_in(result.time, burn_in) if summary or burn_in is not None else slice(None)
    densities = densities[..., kept, :, :]
    size = 3 * _BYTES_A_CELL * densities.size / (len(result.time[kept]) if summary else 1)
    path = None if output is None else check_output(output, force=force, suffixes=(".csv", ".txt"), size=size)
    if path and result.path and path.resolve() == result.path.resolve():
        raise InputError(f"{path}: is the result itself. Give the CSV another name.")
    if isinstance(result, SweepResult) and not result.complete:
        note(f"{source}: {(~result.finished).sum():,} runs are unfinished or failed, and are left out.")
    elif not result.complete:
        note(f"{source}: is unfinished, so the table stops short of the run's duration.")
    rows = _rows(result, densities, result.time[kept], summary, sites)
    if path is None:
        with printing_data():
            _write(sys.stdout, rows)
    else:
        with writing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
            _write(file, rows)


def _write(file: TextIO, rows: Iterator[list[Any]]) -> None:
    csv.writer(file, lineterminator="\n").writerows(rows)


def _rows(
    result: Result | SweepResult, densities: Floats, time: Floats, summary: bool, sites: bool
) -> Iterator[list[Any]]:
    names = [csv_cell(name) for name in result.populations]
    leading = ["point", "replicate", "seed", *result.parameters] if isinstance(result, SweepResult) else []
    place = ["site", "population"] if sites else ["population"]
    labels_of = _unit_columns(result.scenario, with_time=not summary)
    yield [*leading, *([*place, *_STATISTICS] if summary else ["time", *place, "density"]), *labels_of]
    units = [[column[index] for column in labels_of.values()] for index in range(len(names))]
    for labels, run in _runs(result, densities):
        # In a sweep over the number of sites, those that a point lacks are NaN.
        run = run[:, : np.count_nonzero(~np.isnan(run[:1, :, 0]))]
        places = [[site, name] if sites else [name] for site, name in itertools.product(range(run.shape[1]), names)]
        series, ends = run.reshape(len(run), len(places)), units * run.shape[1]
        if summary:
            mean = time_weights(time) @ series
            spread = np.sqrt(time_weights(time) @ (series - mean) ** 2)
            table = np.column_stack([mean, spread, series.min(axis=0), series.max(axis=0), series[-1]])
            yield from ([*labels, *at, *row, *end] for at, row, end in zip(places, table.tolist(), ends, strict=True))
        else:
            for when, record in zip(time.tolist(), series, strict=True):
                cells = zip(places, record.tolist(), ends, strict=True)
                yield from ([*labels, when, *at, density, *end] for at, density, end in cells)


def _unit_columns(scenario: Scenario, *, with_time: bool) -> dict[str, list[str]]:
    """The columns of unit labels, with a cell for each population. Without labels there are none."""
    columns = {"unit": list(scenario.units.values())}
    if with_time:
        columns["time_unit"] = [scenario.time_unit] * len(scenario.populations)
    return {name: list(map(csv_cell, cells)) for name, cells in columns.items() if any(cells)}


def _runs(result: Result | SweepResult, densities: Floats) -> Iterator[tuple[list[Any], Floats]]:
    if isinstance(result, Result):
        yield [], densities
        return
    with progress("Exporting", int(result.finished.sum())) as advance:
        for point, replicate in np.argwhere(result.finished):
            values = map(csv_cell, values_at(result.parameters, point).values())
            yield [point, replicate, result.seeds[point, replicate], *values], densities[point, replicate]
            advance(1)


def csv_cell(value: Any) -> Any:
    """A value as R and spreadsheets will read it back."""
    if isinstance(value, str):  # the apostrophe keeps a spreadsheet from running a name as a formula
        return "'" + value if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return "Inf" if value == math.inf else value
    return json.dumps(value)
