"""The long-run means of a comparison, as rows and as a table."""

import csv
import math
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, fields
from pathlib import Path

from grazelab.core.outputs import writing
from grazelab.core.phrases import with_unit
from grazelab.experiments.exporting import csv_cell
from grazelab.validation.comparison.ensembles import Ensemble, Measures


@dataclass(frozen=True)
class Mean:
    """One quantity in one model, over the second half of the run.

    Attributes
    ----------
    model, quantity
        The tier or other model, and the population or measure of richness.
    mean, sd
        Its mean and standard deviation through time.
    uncertainty, sampling_error, window_error
        The larger of the other two; half the 95% confidence interval; and the most that the mean moves if the averaging
        starts later.
    replicates
        The number of runs.
    behaviour
        What the model does in the long run, in words.
    unit
        The scenario's label, or empty.
    """

    model: str
    quantity: str
    mean: float
    uncertainty: float
    sampling_error: float
    window_error: float
    sd: float
    replicates: int
    behaviour: str
    unit: str


def means_of(models: Iterable[Ensemble], measures: Measures) -> list[Mean]:
    """A row for each quantity in each model."""
    rows = []
    for model in models:
        for quantity, series in model.series.items():
            each, unit = series.estimate, measures.units.get(quantity, "")
            numbers = each.mean, each.uncertainty, each.sampling, each.window, series.spread()
            rows.append(Mean(model.label, quantity, *numbers, len(series.values), model.behaviour(quantity), unit))
    return rows


def write_means(path: Path, means: Sequence[Mean]) -> None:
    """Write rows as tidy CSV."""
    with writing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        header = [each.name for each in fields(Mean)]
        csv.writer(file, lineterminator="\n").writerows([header, *(map(csv_cell, astuple(row)) for row in means)])


def wide_table(means: Sequence[Mean]) -> tuple[list[str], dict[str, list[Mean]]]:
    """The models, and for each quantity, named with its unit, its mean in each of them."""
    rows: dict[str, list[Mean]] = {}
    for row in means:
        rows.setdefault(with_unit(row.quantity, row.unit), []).append(row)
    return list(dict.fromkeys(row.model for row in means)), rows


def rounded(row: Mean) -> str:
    """A mean with its uncertainty, to the digits that the uncertainty leaves, and never more than four."""
    if not row.mean or row.uncertainty < 5e-5 * row.mean:
        return f"{float(f'{row.mean:.4g}'):.0f}" if 1e4 <= row.mean < 1e7 else f"{row.mean:.4g}"
    power = math.floor(math.log10(row.mean))
    if not -4 <= power < 7:
        return f"{row.mean:.2g} ± {row.uncertainty:.2g}"
    digits = min(1 - math.floor(math.log10(row.uncertainty)), 3 - power)
    mean, error = round(row.mean, digits), round(max(row.uncertainty, 10.0**-digits), digits)
    return f"{mean:.{max(digits, 0)}f} ± {error:.{max(digits, 0)}f}"
