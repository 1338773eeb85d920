"""`grazelab new`."""

from pathlib import Path
from typing import Annotated

import typer

from grazelab.cli.options import Changes, Force, overrides_from
from grazelab.cli.printing import say_written


def command(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A name from `grazelab list`.")],
    changes: Changes = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The scenario file (.toml). By default, print.")
    ] = None,
    force: Force = False,
) -> None:
    """Print a bundled scenario with comments, to start your own from."""
    from grazelab.core.outputs import check_output, writing
    from grazelab.core.template import new_scenario

    text = new_scenario(name, overrides_from(changes))
    if output is None:
        print(text, end="")
    else:
        with writing(check_output(output, force=force, suffixes=(".toml",))) as draft:
            draft.write_text(text, encoding="utf-8")
        say_written(output)
