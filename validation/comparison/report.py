"""A comparison as a web page."""

import re
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path

from matplotlib.figure import Figure

from grazelab.core import space
from grazelab.core.phrases import listed
from grazelab.ibm.units import describe_scales
from grazelab.validation.comparison import figures, regrowth
from grazelab.validation.comparison.causes import BEHAVIOUR, BIOLOGY, COMBINED, MAIN, NUMERICAL, PARTING, causes
from grazelab.validation.comparison.clauses import number
from grazelab.validation.comparison.evidence import Evidence
from grazelab.validation.comparison.findings import cautions, recovery_text, summary, window_text
from grazelab.validation.comparison.long_run_means import MARGIN, STEADY
from grazelab.validation.comparison.tables import Mean, means_of, rounded, wide_table
from grazelab.validation.comparison.trajectories import RECOVERED
from grazelab.validation.html_report import Html, picture, table, tag
from grazelab.viz.labels import time_text
from grazelab.viz.movies import Movie

_TIERS = {
    "ODE": "(ordinary differential equations) treats the habitat as well mixed, so every consumer meets the mean "
    "density of its food. ",
    "PDE": "(a partial differential equation) adds patchiness: a visit by a consumer empties a patch, and the patch "
    "then has to regrow. ",
    "IBM": "(individual-based model) follows each animal over a lattice of such patches, which adds chance and "
    "individual behaviour.",
}
_KINDS = {
    BIOLOGY: ("Biology", "This follows from the scenario's rates, and from no setting of the simulator."),
    BEHAVIOUR: (
        "Behaviour that only the IBM has",
        "These are assumptions about the animals, made under [ibm]. An effect of one is biology only as far as its "
        "setting is true of your animals; a setting that the scenario does not state is a default, not a measurement.",
    ),
    NUMERICAL: (
        "Numerical settings",
        "These belong to the simulation. An effect of one is an artefact, unless the lattice was chosen to hold the "
        "real area and the real number of animals.",
    ),
    COMBINED: (
        "Behaviour and numerical settings together",
        "What is left when all are weakened at once. They are not removed, so a small gap may remain.",
    ),
}


def overview(evidence: Evidence, series: Figure, saved: Path | None = None) -> list[Html]:
    """What the tiers are and what to know before reading on; then the findings, the table and the causes."""
    opening = [part for name, text in _TIERS.items() for part in ("The ", tag("b", name), f" {text}")]
    parts = [tag("p", "One scenario was given to three models, called tiers. ", *opening)]
    parts += [*_without_regrowth(evidence), *_notes(evidence)]
    parts.append(tag("h2", "Findings for the scenario as written" if evidence.mixed else "Findings"))
    parts.append(tag("ul", *(tag("li", sentence) for sentence in summary(evidence))))
    parts.append(picture(series, "Each population through time, in every tier", saved))
    if len(next(iter(evidence.models.values())).series) > figures.MOST_PANELS:
        parts.append(_quiet("Only the most abundant populations are drawn. The table has them all."))
    parts += [
        *_through_time(evidence),
        tag("h2", f"{'Long-run means' if evidence.window.has_long_run else 'Means'}, {window_text(evidence)}"),
        _table_of_means(evidence),
        *map(_caution, cautions(evidence)),
        _quiet(
            "± is the larger of the 95% confidence interval (over replicates, or over four stretches of a lone random "
            "run) and the most that the mean moves if the averaging starts later."
        ),
    ]
    if evidence.measures.richness:
        parts.append(_quiet(_presence(evidence)))
    if evidence.measures.sites > 1:
        parts += [tag("h2", "Site by site"), picture(figures.sites_figure(evidence), "Long-run means in each site")]
    if space.is_stream(evidence.scenario.settings):
        parts.append(picture(figures.distance_figure(evidence), "Density by distance and time, in each tier"))
    return parts + _causes(evidence)


def appendix(evidence: Evidence, seed: int, film: Movie | None) -> list[Html]:
    """The patches, and all that is needed to repeat the comparison."""
    scenario, parts = evidence.scenario, [tag("h2", "The patches")]
    if film:
        parts.append(Html(film._repr_html_()))
    else:
        why = "only the ODE ran" if scenario.settings.run.snapshot_every else "run.snapshot_every is 0"
        parts.append(tag("p", f"There is no movie, since {why}."))
    parts += [tag("h2", "What was run"), tag("p", f"grazelab {version('grazelab')}, seed {seed}.")]
    if ran := [(control, control.ensemble) for control in evidence.controls if control.ensemble]:
        rows = (
            [control.cause, len(model.first.values), _settings(control.settings(scenario))] for control, model in ran
        )
        parts.append(table(["Control run", "Replicates", "Settings changed"], rows))
        if scenario.grid is not None:
            parts.append(_quiet("On a larger lattice the map is repeated side by side."))
    return [*parts, tag("details", tag("summary", "The scenario"), tag("pre", scenario.to_toml()))]


def _through_time(evidence: Evidence) -> list[Html]:
    parts, names = [], [name for name in figures.shown(evidence) if name in evidence.scenario.populations]
    if gaps := {(gap.before, gap.after, gap.population): gap for gap in evidence.trajectories}:
        pairs = list(dict.fromkeys(key[:2] for key in gaps))
        cells = {
            key: f"{gap.rms:.1%}" + (f" (chance: {gap.chance:.1%})" if gap.chance else "") for key, gap in gaps.items()
        }
        rows = ([tag("b", name), *(cells.get((*pair, name), "") for pair in pairs)] for name in names)
        parts += [
            tag("h2", "Trajectories"),
            table(["", *(f"{after} against {before}" for before, after in pairs)], rows),
            _quiet("The root mean square of the difference over the whole run, as a share of the mean density."),
        ]
    if times := {(each.model, each.population): each for each in evidence.recoveries}:
        models, first = list(dict.fromkeys(model for model, _ in times)), evidence.recoveries[0]
        parts += [
            tag("h2", f"Recovery from the event at time {time_text(evidence.scenario, first.event_time)}"),
            table(
                ["", "", *models],
                (
                    [tag("b", name), kind, *(recovery_text(times[model, name], first=soon) for model in models)]
                    for name in names
                    for kind, soon in (("first back", True), ("back for good", False))
                ),
            ),
            _quiet(
                f"The time until a population is back within {RECOVERED:.0%} of the same tier run without any events. "
                "This event is the one with the longest calm after it. A range means that chance may hide a swing; "
                "more replicates narrow it."
            ),
        ]
    return parts


def _without_regrowth(evidence: Evidence) -> list[Html]:
    if not (sentences := regrowth.warning(evidence)):
        return []
    parts = [tag("h2", "Emptied patches cannot regrow"), *map(_caution, sentences)]
    if (mixed := evidence.mixed) and mixed.models:
        series = figures.series_figure(mixed, figures.shown(mixed))
        series.suptitle("With the patches mixed")
        parts += [picture(series, "Each population through time, with the patches mixed"), _table_of_means(mixed)]
        parts += map(_caution, cautions(mixed))
    return parts


def _notes(evidence: Evidence) -> list[Html]:
    """Every note of every run. Those of the further runs are folded away, since the user did not choose them."""
    further = {"With the patches mixed": evidence.mixed.notes} if evidence.mixed else {}
    further |= {f"With {control.action}": control.notes for control in evidence.controls}
    new = [f"{run}: {text}" for run, notes in further.items() for text in notes if text not in evidence.notes]
    parts = [_caution(text) for text in evidence.notes]
    if new:
        items = tag("ul", *(tag("li", text) for text in new))
        parts.append(tag("details", tag("summary", f"Notes from the control runs ({len(new)})"), items, class_="quiet"))
    return [tag("h2", "Notes from the runs"), *parts] if parts else []


def _table_of_means(evidence: Evidence) -> Html:
    models, rows = wide_table(means_of(evidence.models.values(), evidence.measures))
    return table(["", *models], ([tag("b", quantity), *map(_cell, row)] for quantity, row in rows.items()))


def _presence(evidence: Evidence) -> str:
    least, units = evidence.measures.least, evidence.measures.units
    densities = {name: f"{number(density)} {units[name]}".rstrip() for name, density in least.items()}
    distinct = set(densities.values())
    levels = (
        distinct.pop() if len(distinct) == 1 else listed([f"{text} for {name}" for name, text in densities.items()])
    )
    why = ", which is one individual of the IBM" if "IBM" in evidence.models else ""
    return (
        f"In every tier a species counts as present in a site from a density of {levels}{why}. "
        "Predators count; resources do not."
    )


def _causes(evidence: Evidence) -> list[Html]:
    found, parts = causes(evidence), []
    for kind in dict.fromkeys(cause.kind for cause in found):
        heading, meaning = _KINDS[kind]
        parts += [tag("h3", heading), _quiet(meaning)]
        if kind == NUMERICAL:
            parts.append(table(["In the IBM", "Stands for"], describe_scales(evidence.scenario).items()))
        for cause in (each for each in found if each.kind == kind):
            looks = "verdict strong" if cause.verdict in (PARTING, MAIN) else "verdict"
            parts.append(tag("h4", cause.name, ": ", tag("span", cause.verdict, class_=looks)))
            parts.append(tag("p", *_with_options(cause.evidence)))
    if any(control.ensemble for control in evidence.controls):
        parts += [
            picture(figures.controls_figure(evidence), "Long-run means of the tiers and of the control runs"),
            _quiet(
                "Each control is the IBM with one change, and an arrow points to a mean beyond the axis. A difference "
                f"is called clear if it exceeds both its uncertainty and {MARGIN:.0%}. That uncertainty allows for the "
                "number of comparisons made, so it is wider than the bars. A control is inconclusive if it could hide "
                "a third of the gap, or if there is none, a fifth of a mean. Causes interact, so their shares need not "
                "add up."
            ),
        ]
    return [tag("h2", "What can make the tiers differ, and what does here"), *parts] if parts else []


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
