"""grazelab plot"""

from pathlib import Path
from typing import Annotated

import typer

from grazelab.cli.options import Force, ResultFile
from grazelab.cli.printing import say


def command(
    file: ResultFile,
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
    snapshot: Annotated[
        float | None, typer.Option(metavar="TIME", help="Of a run: the snapshot nearest to this time.")
    ] = None,
    burn_in: Annotated[
        float | None, typer.Option(metavar="TIME", help="Time left out of means. By default half the duration.")
    ] = None,
    force: Force = False,
) -> None:
    """Draw a run or a sweep."""
    from grazelab.viz.plotting import plot

    options = {"populations": population, "log": log, "sites": sites or None, "snapshot": snapshot, "burn_in": burn_in}
    output = output or file.parent / f"{file.stem}.png"
    plot(
        file, ax=None, output=output, force=force, **{key: value for key, value in options.items() if value is not None}
    )
    say(f"Wrote {output}")
