"""grazelab compare"""

import textwrap
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from grazelab.cli.interrupts import stoppable
from grazelab.cli.options import AsJson, Changes, Force, RulesFile, ScenarioName, Seed, Workers, scenario_from
from grazelab.cli.printing import print_json, print_table, say_written

if TYPE_CHECKING:
    from grazelab.validation.comparison.api import Comparison
    from grazelab.validation.comparison.tables import Mean


def command(
    scenario: ScenarioName,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A folder for the runs, figure, tables, movie and report.")
    ] = None,
    changes: Changes = None,
    seed: Seed = None,
    replicates: Annotated[
        int | None, typer.Option(min=1, help="Of the IBM. By default 16, or down to 4 if it is large.")
    ] = None,
    controls: Annotated[
        str, typer.Option(metavar="quick|all|none", help="Further IBM runs that each test one cause of difference.")
    ] = "quick",
    workers: Workers = None,
    rules: RulesFile = None,
    as_json: AsJson = False,
    force: Force = False,
) -> None:
    """Run a scenario in all three tiers, and report why they differ."""
    chosen = scenario_from(scenario, changes, rules)
    from grazelab.validation.comparison.api import compare

    with stoppable(None):
        found = compare(
            chosen,
            output,
            seed=seed,
            replicates=replicates,
            workers=workers,
            controls=controls,
            force=force,
            rules=rules,
        )
    if as_json:
        facts = {name: getattr(found, name) for name in ("seed", "left_out", "notes", "summary", "cautions")}
        names = ("means", "mixed_means", "trajectories", "recoveries", "causes")
        tables = {name: [asdict(each) for each in getattr(found, name)] for name in names}
        print_json(facts | tables)
    else:
        _print_findings(found)
    if found.report:
        say_written(found.report)


def _print_findings(found: "Comparison") -> None:
    from grazelab.validation.comparison.findings import window_text
    from grazelab.validation.comparison.regrowth import warning

    first, window = warning(found._evidence), window_text(found._evidence)
    _print_sentences(first)
    if found.mixed_means:
        _print_means("With the patches mixed:", found.mixed_means)
    title = f"{found.scenario.title}{', as written' if first else ''}"
    _print_means(f"{title}: means from {window} (seed {found.seed})\n", found.means)
    _print_sentences([*found.summary[len(first) :], *found.cautions])
    if found.causes:
        print_table(["Cause", "Kind", "Verdict"], ([cause.name, cause.kind, cause.verdict] for cause in found.causes))


def _print_means(heading: str, means: Sequence["Mean"]) -> None:
    from grazelab.validation.comparison.tables import rounded, wide_table

    models, rows = wide_table(means)
    print(heading)
    cells = ([name, *(f"{rounded(each)} ({each.behaviour})" for each in row)] for name, row in rows.items())
    print_table(["", *models], cells)
    print()


def _print_sentences(sentences: Sequence[str]) -> None:
    for sentence in sentences:
        print(textwrap.fill(sentence, 100, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False))
    if sentences:
        print()
