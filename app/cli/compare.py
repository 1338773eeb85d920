"""grazelab compare"""

import textwrap
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from grazelab.cli.interrupts import stoppable
from grazelab.cli.options import AsJson, Changes, Force, ScenarioName, Seed, Workers, scenario_from
from grazelab.cli.printing import print_json, print_table, say_written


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
    as_json: AsJson = False,
    force: Force = False,
) -> None:
    """Run a scenario in all three tiers, and report why they differ."""
    chosen = scenario_from(scenario, changes)
    from grazelab.validation.comparison.api import compare
    from grazelab.validation.comparison.report import rounded, wide_table

    with stoppable(None):
        found = compare(
            chosen, output, seed=seed, replicates=replicates, workers=workers, controls=controls, force=force
        )
    if as_json:
        facts = {name: getattr(found, name) for name in ("seed", "left_out", "summary", "cautions")}
        print_json(facts | {name: [asdict(each) for each in getattr(found, name)] for name in ("means", "causes")})
    else:
        duration, (models, rows) = chosen.settings.run.duration, wide_table(found.means)
        print(f"{chosen.title}: means from time {duration / 2:g} to {duration:g} (seed {found.seed})\n")
        cells = ([name, *(f"{rounded(each)} ({each.behaviour})" for each in row)] for name, row in rows.items())
        print_table(["", *models], cells)
        print()
        for sentence in (*found.summary, *found.cautions):
            print(textwrap.fill(sentence, 100, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False))
        if found.causes:
            print()
            print_table(["Cause", "Verdict"], ([cause.name, cause.verdict] for cause in found.causes))
    if found.report:
        say_written(found.report)
