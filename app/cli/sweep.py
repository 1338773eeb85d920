"""`grazelab sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from grazelab.cli.interrupts import Scheduler, conclude, stoppable
from grazelab.cli.options import (
    Changes,
    Force,
    RulesFile,
    ScenarioName,
    Seed,
    Workers,
    overrides_from,
    ranges_from,
    scenario_from,
)
from grazelab.core.errors import InputError, note


def command(
    scenario: ScenarioName,
    tier: Annotated[str, typer.Option(metavar="ibm|pde|ode", help="The tier to run.")] = "ibm",
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=RANGE", help="LO:HI:COUNT or A,B,C; LO:HI in a sampled design. Repeatable."),
    ] = None,
    points: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="In place of --vary: a .csv or .xlsx table with keys as columns, a row for each point.",
        ),
    ] = None,
    design: Annotated[
        str, typer.Option(metavar="factorial|lhs|sobol", help="Every combination, a Latin hypercube or a Sobol sample.")
    ] = "factorial",
    samples: Annotated[int | None, typer.Option(help="The number of points in a sampled design.")] = None,
    replicates: Annotated[int, typer.Option(help="Runs at each point.")] = 1,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The result file (.h5).")] = None,
    changes: Changes = None,
    rules: RulesFile = None,
    force: Force = False,
) -> None:
    """Run a scenario at many parameter values. Without -o, a summary of each run is printed as CSV."""
    with stoppable(output):
        from grazelab.core.schema.keys import split_key
        from grazelab.experiments.exporting import export
        from grazelab.experiments.sweeping import sweep
        from grazelab.experiments.tiers import note_unfelt

        ranges, overrides = ranges_from(vary, changes), overrides_from(changes)
        if points and ranges:
            raise InputError("--points and --vary both give the points. Keep one.")
        chosen = scenario_from(scenario, changes, rules)
        note_unfelt(chosen, tier, overrides, seed if design == "factorial" else None)
        if overrides.get("run.snapshot_every"):
            note("A sweep takes no snapshots. run.snapshot_every applies when one of its runs is repeated alone.")
        result = sweep(
            chosen,
            points or ranges,
            tier=tier,
            replicates=replicates,
            design=design,
            samples=samples,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            output=output,
            force=force,
            rules=rules,
        )
    if points and (both := [key for key in result.parameters if split_key(key) in map(split_key, overrides)]):
        note(f"--set {both[0]} made no difference, since {points} gives that key at every point.")
    if output is None:
        export(result, summary=True)
    conclude(result)
