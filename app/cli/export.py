"""`grazelab export`."""

from pathlib import Path
from typing import Annotated

import typer

from grazelab.cli.options import Force, ResultFile
from grazelab.cli.printing import say_written


def command(
    file: ResultFile,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The CSV file. By default, print.")] = None,
    summary: Annotated[
        bool, typer.Option("--summary", help="Each run's mean, sd, min, max and final density, in place of its series.")
    ] = False,
    burn_in: Annotated[
        float | None,
        typer.Option(metavar="TIME", help="Leave out earlier times. For --summary, half the run if absent."),
    ] = None,
    sites: Annotated[bool, typer.Option("--sites", help="Keep the sites of a landscape apart.")] = False,
    force: Force = False,
) -> None:
    """Write a result as tidy CSV, for R or a spreadsheet."""
    from grazelab.experiments.exporting import export

    export(file, output, summary=summary, burn_in=burn_in, sites=sites, force=force)
    if output:
        say_written(output)
