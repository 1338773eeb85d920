"""`grazelab gradient`."""

from pathlib import Path
from typing import Annotated

import typer

from grazelab.cli.gradient_tables import needs_cycles, print_gradient
from grazelab.cli.options import AsJson, Changes, Force, ScenarioName, assignments, overrides_from, scenario_from
from grazelab.cli.printing import say_written
from grazelab.core.errors import InputError


def command(
    scenario: ScenarioName,
    vary: Annotated[list[str], typer.Option(metavar="KEY=LO:HI", help="The setting to vary, and its range.")],
    tier: Annotated[str, typer.Option(metavar="ode|pde", help="The tier to analyse.")] = "ode",
    changes: Changes = None,
    cycles: Annotated[bool, typer.Option(help="Measure the cycles around unstable branches.")] = True,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The diagram (.png, .pdf, .svg).")] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Follow the equilibria as one setting rises, and locate folds, Hopf points and where species enter and leave.

    LO:HI:COUNT takes steps no longer than those between COUNT even values (101 by default).
    """
    from grazelab.analysis.bifurcation.api import gradient
    from grazelab.core.ranges import Span, parse_range
    from grazelab.core.schema.keys import split_key
    from grazelab.experiments.tiers import note_unfelt

    chosen, overrides, ranges = scenario_from(scenario, changes), overrides_from(changes), assignments("--vary", vary)
    (key, text), *others = ranges.items()
    if others or ":" not in text:
        raise InputError(
            f"--vary {vary[-1]}: a gradient takes one range, with a colon between its ends. Give one --vary KEY=LO:HI."
        )
    if split_key(key) in map(split_key, overrides):
        raise InputError(f"{key} is given to both --set and --vary. Keep one.")
    span = parse_range(key, text)
    if output:
        from grazelab.viz.plotting import check_figure, plot

        check_figure(output, force=force)
    note_unfelt(chosen, tier, overrides, None)
    cycles = cycles and needs_cycles(figure=bool(output), as_json=as_json)
    if isinstance(span, Span):
        found = gradient(chosen, key, span.low, span.high, tier=tier, cycles=cycles)
    else:
        found = gradient(chosen, key, span[0], span[-1], tier=tier, points=len(span), cycles=cycles)
    print_gradient(found, key, as_json=as_json)
    if output:
        plot(found, output=output, force=force)
        say_written(output)
