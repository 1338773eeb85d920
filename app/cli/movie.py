"""grazelab movie"""

import re
from pathlib import Path
from typing import Annotated

import typer

from grazelab.cli.options import Force, ResultFile
from grazelab.cli.printing import say_written
from grazelab.core.errors import InputError


def command(
    file: ResultFile,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The movie (.mp4 or .gif). By default FILE as .mp4.")
    ] = None,
    size: Annotated[str, typer.Option(metavar="WxH", help="Width and height in pixels.")] = "1280x720",
    fps: Annotated[float, typer.Option(help="Frames a second; each snapshot is one frame.")] = 15,
    force: Force = False,
) -> None:
    """Make a movie of a run's patches."""
    sides = re.fullmatch(r"\s*([0-9]{1,9})\s*[xX\u00d7]\s*([0-9]{1,9})\s*", size)
    if not sides:
        raise InputError(f"--size {size}: give the width and height in pixels, such as 1280x720.")
    from grazelab.viz.movies import movie

    output = output or file.parent / f"{file.stem}.mp4"
    movie(file, output, size=(int(sides[1]), int(sides[2])), fps=fps, force=force)
    say_written(output)
