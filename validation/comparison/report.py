"""A comparison as a table and as a web page."""

import csv
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, fields
from importlib.metadata import version
from pathlib import Path

from matplotlib.figure import Figure

from grazelab.core.outputs import writing
from grazelab.experiments.exporting import csv_cell
from grazelab.validation.comparison import figures
from grazelab.validation.comparison.causes import MAIN, PARTING, Evidence, causes, cautions, number, summary
from grazelab.validation.comparison.ensembles import Ensemble
from grazelab.validation.comparison.long_run_means import MARGIN, STEADY
from grazelab.validation.html_report import Html, picture, table, tag
from grazelab.viz.movies import Movie


@dataclass(frozen=True)
class Mean:
    """One quantity in one model, over the second half of the run.

    `uncertainty` is the larger of `sampling_error`, half the 95% confidence interval, and `window_error`, the most
    that the mean moves if the averaging starts later. `sd` is the standard deviation through time.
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


def means_of(model: Ensemble) -> Iterator[Mean]:
    """A model's rows of the table."""
    for quantity, series in model.series.items():
        each = series.estimate
        errors = each.uncertainty, each.sampling, each.window
        yield Mean(model.label, quantity, each.mean, *errors, series.spread(), len(series.values), series.behaviour())


def write_means(path: Path, means: Sequence[Mean]) -> None:
    """Write rows as tidy CSV."""
    with writing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        header = [each.name for each in fields(Mean)]
        csv.writer(file, lineterminator="\n").writerows([header, *(map(csv_cell, astuple(row)) for row in means)])


def wide_table(means: Sequence[Mean]) -> tuple[list[str], dict[str, list[Mean]]]:
    """The models, and for each quantity its mean in each of them."""
    rows: dict[str, list[Mean]] = {}
    for row in means:
        rows.setdefault(row.quantity, []).append(row)
    return list(dict.fromkeys(row.model for row in means)), rows


def rounded(row: Mean) -> str:
    """A mean with its uncertainty, to the digits that the uncertainty leaves, and never more than four."""
    if not row.mean or row.uncertainty < 5e-5 * row.mean:
        return f"{row.mean:.4g}"
    power = math.floor(math.log10(row.mean))
    if not -4 <= power < 6:
        return f"{row.mean:.2g} ± {row.uncertainty:.2g}"
    decimals = max(min(1 - math.floor(math.log10(row.uncertainty)), 3 - power), 0)
    return f"{row.mean:.{decimals}f} ± {max(row.uncertainty, 10.0**-decimals):.{decimals}f}"


def overview(evidence: Evidence, means: Sequence[Mean], left_out: Mapping[str, str], series: Figure) -> list[Html]:
    """What was found: the sentences, the overlaid series, the table and the causes."""
    measures = evidence.measures
    (start, end), (models, rows) = evidence.window, wide_table(means)
    parts = [tag("ul", *(tag("li", sentence) for sentence in summary(evidence)))]
    parts += [_caution(f"The {tier.upper()} is left out. {reason}") for tier, reason in left_out.items()]
    parts.append(picture(series, "Each population through time, in every tier"))
    if len(rows) > figures.MOST_PANELS:
        parts.append(_quiet("Only the most abundant populations are drawn. The table has them all."))
    parts += [
        tag("h2", f"Long-run means, time {start:g} to {end:g}"),
        table(["", *models], ([tag("b", quantity), *map(_cell, row)] for quantity, row in rows.items())),
        *map(_caution, cautions(evidence)),
        _quiet(
            "± is the larger of the 95% confidence interval (over replicates, or over four stretches of a lone random "
            "run) and the most that the mean moves if the averaging starts later."
        ),
    ]
    if measures.richness:
        parts.append(
            _quiet(
                f"In every tier a species counts as present in a site at a density of {number(measures.one_individual)}"
                " or more, which is one individual of the IBM. Predators count; resources do not."
            )
        )
    if measures.sites > 1:
        parts += [tag("h2", "Site by site"), picture(figures.sites_figure(evidence), "Long-run means in each site")]
    if found := causes(evidence):
        parts.append(tag("h2", "Why the tiers differ here"))
    for cause in found:
        strong = cause.verdict in (PARTING, MAIN)
        parts += [
            tag("h3", cause.name, ": ", tag("span", cause.verdict, class_="verdict strong" if strong else "verdict")),
            tag("p", *_with_options(cause.evidence)),
        ]
    if any(control.ensemble for control in evidence.controls):
        parts += [
            picture(figures.controls_figure(evidence), "Long-run means of the tiers and of the control runs"),
            _quiet(
                "Each control is the IBM with one change. A difference is called clear if it exceeds both its "
                f"uncertainty and {MARGIN:.0%}. Causes interact, so their shares need not add up."
            ),
        ]
    return parts


def appendix(evidence: Evidence, seed: int, film: Movie | None) -> list[Html]:
    """The patches, and all that is needed to repeat the comparison."""
    scenario, parts = evidence.scenario, [tag("h2", "The patches")]
    if film:
        parts.append(Html(film._repr_html_()))
    else:
        parts.append(tag("p", "There is no movie, since no run has snapshots of patches."))
    parts += [tag("h2", "What was run"), tag("p", f"grazelab {version('grazelab')}, seed {seed}.")]
    if ran := [(control, control.ensemble) for control in evidence.controls if control.ensemble]:
        rows = (
            [control.cause, len(model.first.values), _settings(control.settings(scenario))] for control, model in ran
        )
        parts.append(table(["Control run", "Replicates", "Settings changed"], rows))
        if scenario.grid is not None:
            parts.append(_quiet("On a larger lattice the map is repeated side by side."))
    return [*parts, tag("details", tag("summary", "The scenario"), tag("pre", scenario.to_toml()))]


def _settings(changes: Mapping[str, object]) -> str:
    return ", ".join(f"{key} = {f'{value:g}' if isinstance(value, float) else value}" for key, value in changes.items())


def _cell(row: Mean) -> Html:
    state = tag("span", f"({row.behaviour})", class_="quiet" if row.behaviour in STEADY else "unsettled")
    return tag("span", rounded(row), " ", state)


def _with_options(text: str) -> list[str]:
    """Text in which each command-line option is set as code, so that it is not broken at its hyphens."""
    parts = re.split(r"(--[a-z]+ \S*\w)", text)
    return [tag("code", part, style="white-space: nowrap") if index % 2 else part for index, part in enumerate(parts)]


def _caution(text: str) -> Html:
    return tag("p", *_with_options(text), class_="caution")


def _quiet(text: str) -> Html:
    return tag("p", text, class_="quiet")
