"""The `grazelab` command. Nothing imported here may load a numerical library, so that `--help` is instant."""

import atexit
import gc
import logging
import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Annotated, Any

import typer

from grazelab.cli.printing import say
from grazelab.core.console import utf8_stdout
from grazelab.core.errors import GrazelabError, GrazelabWarning, InputError

_COMMANDS = (
    *("list", "new"),
    *("run", "compare", "sweep", "sensitivity", "resume", "view"),
    *("info", "plot", "movie", "export"),
    *("equilibria", "gradient", "invade", "assemble", "remove", "fit", "validate"),
)
_COLLECTION_THRESHOLDS = (30_000, 50)  # new objects between searches, and searches between those of older ones


def build() -> typer.Typer:
    """The application, with the `command` of each module named above."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
        epilog="To begin: grazelab compare nisbet-fig2 -o out",
    )
    app.callback()(_root)
    for name in _COMMANDS:
        command = import_module(f"grazelab.cli.{name}").command
        summary = re.split(r"(?<=\.)\s", command.__doc__ or "")[0]  # typer's own is cut off at the line's end
        app.command(name, short_help=summary)(command)
    return app


def main() -> None:
    """Run the command line: exit 0 on success, 1 when a run or check fails, 2 on bad input."""
    # The libraries make a million objects that never become garbage. Searching them, above all at exit, is time lost.
    gc.set_threshold(*_COLLECTION_THRESHOLDS)
    atexit.register(gc.freeze)
    # OpenBLAS's idle threads would each spin for a tenth of a second, on cores that runs need. This is 2**20 cycles.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")
    show_other = warnings.showwarning
    said: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, GrazelabWarning):
            show_other(message, category, *where, **more)
        elif str(message) not in said:
            said.add(str(message))
            say(f"Note: {message}")

    with warnings.catch_warnings(), utf8_stdout(), _log_to_stderr():
        warnings.showwarning = show
        try:
            build()(prog_name="grazelab")
        except GrazelabError as error:
            print(error, file=sys.stderr)
            sys.exit(2 if isinstance(error, InputError) else 1)
        except MemoryError:
            sys.exit("There is not enough memory for this. Use a smaller lattice, fewer sites or fewer records.")


@contextmanager
def _log_to_stderr() -> Iterator[None]:
    """Print the package's routine lines, such as what was read from a map."""
    logger, handler = logging.getLogger("grazelab"), logging.StreamHandler()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.setLevel(level)
        logger.removeHandler(handler)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"grazelab {version('grazelab')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Grazers and food webs as individuals (ibm), a patch-age PDE (pde) and a well-mixed ODE (ode)."""
