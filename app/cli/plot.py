"""grazelab plot"""

from pathlib import Path
from typing import Annotated, Any

import typer

from grazelab.cli.options import Changes, Force, scenario_from
from grazelab.cli.printing import say_written
from grazelab.core.errors import InputError


def command(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A result file (.h5), or a scenario.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The figure (.png, .pdf or .svg). By default FILE as .png.")
    ] = None,
    population: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Draw only this population. Repeatable.")
    ] = None,
    log: Annotated[
        bool | None, typer.Option("--log/--linear", help="The scale of density. By default, whichever hides less.")
    ] = None,
    sites: Annotated[bool, typer.Option("--sites", help="Of a run: long-run densities, site by site.")] = False,
    distance: Annotated[bool, typer.Option("--distance", help="Of a run: density by site and time.")] = False,
    snapshot: Annotated[
        float | None, typer.Option(metavar="TIME", help="Of a run: the snapshot nearest to this time.")
    ] = None,
    burn_in: Annotated[
        float | None, typer.Option(metavar="TIME", help="Time left out of means. By default half the duration.")
    ] = None,
    kind: Annotated[str | None, typer.Option(metavar="web|isoclines", help="Of a scenario: what to draw.")] = None,
    axis: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Of isoclines: a food, then one or two other populations. Repeatable."),
    ] = None,
    changes: Changes = None,
    force: Force = False,
) -> None:
    """Draw a run, a sweep, or a scenario's web or isoclines."""
    from grazelab.viz.plotting import names_scenario, plot

    if changes and not names_scenario(file):
        raise InputError(f"{file}: is a finished result, which --set cannot change. Leave --set out.")
    given: dict[str, Any] = {
        "populations": population,
        "log": log,
        "sites": sites or None,
        "snapshot": snapshot,
        "burn_in": burn_in,
    }
    given |= {"distance": distance or None, "kind": kind, "axes": axis}
    options = {key: value for key, value in given.items() if value is not None}
    output = output or Path(file).parent / f"{Path(file).stem}.png"
    plot(scenario_from(file, changes) if names_scenario(file) else file, ax=None, output=output, force=force, **options)
    say_written(output)
