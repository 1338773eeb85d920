"""The folder of a fit: fitted scenarios, tables, figures and the report."""

import csv
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from grazelab.analysis.fitting.observations import ALL_SITES
from grazelab.analysis.fitting.panels import with_bands, with_curves
from grazelab.analysis.fitting.results import Fit
from grazelab.core.errors import GrazelabError, InputError, note
from grazelab.core.notes import keeping_notes
from grazelab.core.outputs import check_folder, check_output, writing
from grazelab.core.types import PathLike
from grazelab.experiments.exporting import csv_cell
from grazelab.validation.fitting.report import report_page
from grazelab.validation.fitting.scenario_file import BESIDE_SCENARIO, write_scenario
from grazelab.viz import fit_figures
from grazelab.viz.plotting import save_figure

_FILES = (
    *("report.html", "fitted.toml", "fitted-ode.toml", "fitted-pde.toml", *BESIDE_SCENARIO),
    *("estimates.csv", "tiers.csv", "residuals.csv", "profiles.csv", "fit.png", "residuals.png", "profiles.png"),
)


def checked_folder(output: PathLike, force: bool, inputs: Sequence[str]) -> Path:
    """Refuse, before any work, a folder that cannot take the files, or in which they would replace an input."""
    folder = check_folder(output, force=force)
    for name in _FILES:
        if check_output(folder / name, force=force).resolve() in [Path(each).resolve() for each in inputs]:
            raise InputError(f"{folder / name}: is an input of this fit, and would be replaced. Choose another folder.")
    return folder


def write_folder(fit: Fit, folder: Path, notes: list[str], replicates: int, workers: int | None) -> Path:
    """Write everything, and give the path of the report. The numbers come first, since the IBM may take a while."""
    for name in _FILES:  # or a part of an earlier fit could pass for a part of this one
        (folder / name).unlink(missing_ok=True)
    write_scenario(fit, folder / "fitted.toml")
    for name, each in fit.tiers.items():
        if len(fit.tiers) > 1:
            write_scenario(each, folder / f"fitted-{name}.toml")
    for name, rows in _tables(fit).items():
        with writing(folder / f"{name}.csv") as draft, draft.open("w", encoding="utf-8", newline="") as file:
            cells = (["" if cell is None else csv_cell(cell) for cell in row] for row in rows)
            csv.writer(file, lineterminator="\n").writerows(cells)
    with keeping_notes(notes, repeat=True):
        panels = with_curves(fit, fit_figures.shown_panels(fit))
        try:
            panels = with_bands(fit, panels, replicates, workers) if replicates else panels
        except GrazelabError as error:
            note(f"The IBM is left out of the report. {error}")
    figures = {
        "fit": fit_figures.data_figure(fit, panels),
        "residuals": fit_figures.residual_figure(fit),
        "profiles": fit_figures.profile_figure(fit),
    }
    for name, figure in figures.items():
        save_figure(figure, folder / f"{name}.png")
    with writing(folder / "report.html") as draft:
        draft.write_text(report_page(fit, figures, notes, replicates if panels[0].band else 0), encoding="utf-8")
    return folder / "report.html"


def _tables(fit: Fit) -> dict[str, Iterable[Sequence[object]]]:
    tiers = list(fit.tiers.values())
    estimates: list[Sequence[object]] = [["tier", "key", "estimate", "low", "high", "lower_bound", "upper_bound"]]
    profiles: list[Sequence[object]] = [["tier", "key", "value", "loglik"]]
    ranking: list[Sequence[object]] = [["tier", "loglik", "estimated", "aic", "delta_aic", "weight"]]
    for each, weight in zip(tiers, akaike_weights(fit), strict=True):
        for key, value in each.estimates.items():
            estimates.append([each.tier, key, value, *each.intervals[key], *fit._problem.bounds[key]])
            profiles += [[each.tier, key, *row] for row in each.profiles[key].tolist()]
        for words, value in zip(fit._problem.errors.labels, each.dispersions.values(), strict=True):
            estimates.append([each.tier, words, value, *[None] * 4])
        count = len(each.estimates) + len(each.dispersions)
        ranking.append([each.tier, each.loglik, count, each.aic, each.aic - fit.aic, weight])
    return {"estimates": estimates, "tiers": ranking, "profiles": profiles, "residuals": _residuals(fit)}


def akaike_weights(fit: Fit) -> list[float]:
    """The share of the support that each tier has."""
    support = [math.exp((fit.aic - each.aic) / 2) for each in fit.tiers.values()]
    return [each / sum(support) for each in support]


def _residuals(fit: Fit) -> Iterator[Sequence[object]]:
    seen = fit._problem.observations
    design = seen.design
    columns = {"row": seen.row, **dict(zip(design.keys, design.levels[design.treatment].T, strict=True))}
    columns |= {} if design.time is None else {"time": design.time}
    columns |= {"site": design.site} if (design.site != ALL_SITES).any() else {}
    columns |= {"population": np.array(fit.scenario.populations)[design.population], "observed": seen.value}
    columns |= {"area": seen.area} if (seen.area != 1).any() else {}
    yield ["tier", *columns, "fitted", "residual"]
    for each in fit.tiers.values():
        numbers = [*columns.values(), each.predicted * seen.area, each.residuals]
        yield from ([each.tier, *row] for row in zip(*(column.tolist() for column in numbers), strict=True))
