"""`grazelab validate`."""

from pathlib import Path
from typing import Annotated

import typer

from grazelab.cli.options import AsJson, Force, Workers
from grazelab.cli.printing import print_json, print_table, say


def command(
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Folder for report.html and report.json.")
    ] = None,
    paper: Annotated[
        list[str] | None, typer.Option(metavar="AUTHOR", help="Check this paper, by its first author. Repeatable.")
    ] = None,
    claim: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Check this claim; * matches anything. Repeatable.")
    ] = None,
    full: Annotated[bool, typer.Option("--full", help="Use four times the replicates.")] = False,
    seed: Annotated[int, typer.Option(help="Seed of the random runs.")] = 0,
    workers: Workers = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Check the papers' claims and the agreement of the tiers. Exits with 1 if any claim fails."""
    from grazelab.validation.harness import validate

    validation = validate(
        output, papers=paper or (), claims=claim or (), full=full, seed=seed, workers=workers, force=force
    )
    if as_json:
        print_json(validation.to_dict())
    else:
        rows = [(each.status, each.id, each.kind, each.where) for each in validation.claims]
        print_table(("status", "claim", "kind", "where"), rows)
    for each in validation.claims:
        if each.error:
            say(f"{each.id}: {each.error}")
        for check in each.checks:
            if not check.passed:
                say(f"{each.id}: {check.statistic} is {check.computed}, but should be {check.limit}.")
    if validation.unchecked:
        say(f"Results of the papers that no claim tests: {len(validation.unchecked)}. The report says why.")
    say(f"{validation} See {output / 'report.html'}." if output else str(validation))
    raise typer.Exit(0 if validation.passed else 1)
