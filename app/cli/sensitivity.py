"""`grazelab sensitivity`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from grazelab.cli.interrupts import Scheduler, stoppable
from grazelab.cli.options import (
    AsJson,
    Changes,
    Force,
    ScenarioName,
    Seed,
    Workers,
    overrides_from,
    ranges_from,
    scenario_from,
)
from grazelab.cli.printing import print_json, print_table, print_text, say, say_written
from grazelab.core.phrases import with_unit

if TYPE_CHECKING:
    from grazelab.analysis.sensitivity.results import Sensitivity


def command(
    scenario: ScenarioName,
    vary: Annotated[list[str], typer.Option(metavar="KEY=LO:HI", help="A key to vary, and its range. Repeatable.")],
    method: Annotated[
        str, typer.Option(metavar="sobol|morris", help="Shares of the variance, or a cheaper ranking of the keys.")
    ] = "sobol",
    samples: Annotated[
        int | None, typer.Option(help="Sobol's base sample (by default 1024), or Morris's trajectories (50).")
    ] = None,
    tier: Annotated[str, typer.Option(metavar="ode|pde|ibm", help="The tier to run.")] = "ode",
    burn_in: Annotated[
        float | None, typer.Option(help="Average from this time on. By default, over the second half.")
    ] = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="DIR", help="A folder for the runs, tables and figure.")
    ] = None,
    changes: Changes = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Find which keys matter to the long-run mean densities. If it is stopped, the same command with -o finishes it."""
    with stoppable(None, "The same command finishes it." if output else ""):
        from grazelab.analysis.sensitivity.api import sensitivity
        from grazelab.analysis.sensitivity.folder import FIGURE
        from grazelab.experiments.tiers import note_unfelt

        ranges, overrides = ranges_from(vary, changes), overrides_from(changes)
        chosen = scenario_from(scenario, changes)
        note_unfelt(chosen, tier, overrides, None)
        found = sensitivity(
            chosen,
            ranges,
            method=method,
            samples=samples,
            tier=tier,
            burn_in=burn_in,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            output=output,
            force=force,
        )
    if as_json:
        print_json(found.to_dict())
    else:
        _print(found)
    remark = f"{found.sweep.seeds.size:,} runs, seed {found.seed}"
    if output:
        from grazelab.viz.plotting import plot

        plot(found, output=output / FIGURE, force=force)
        say_written(output, f"({remark})")
    else:
        say(f"{remark}. Add -o DIR to keep them, with a table and a figure.")


def _print(found: "Sensitivity") -> None:
    from grazelab.analysis.sensitivity.results import MEASURES

    measures, digits = MEASURES[found.method], "z.3f" if found.method == "sobol" else ".3g"

    def cell(holder: object, name: str, form: str) -> str:
        if (value := getattr(holder, name)) is None:
            return "-"
        low, high = getattr(holder, f"{name}_interval")
        return f"{value:{form}} ({low:{form}} to {high:{form}})"

    rows = ([each.population, each.key, *(cell(each, name, digits) for name in measures)] for each in found.indices)
    print_table(["population", "key", *(f"{name} (95%)" for name in measures)], rows)
    print_text("\n")
    header = ["population", "mean", "sd", "share of variance by chance (95%)", "mu_star by chance"]
    width = 3 if found.tier != "ibm" else 4 + (found.method == "morris")
    spreads = [
        (
            with_unit(name, found.scenario.units[name]),
            f"{each.mean:.4g}",
            f"{each.sd:.4g}",
            cell(each, "chance", ".2g"),
            "-" if each.chance_effect is None else f"{each.chance_effect:.3g}",
        )
        for name, each in found.populations.items()
    ]
    print_table(header[:width], (row[:width] for row in spreads))
