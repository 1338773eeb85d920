"""What `run`, `sweep` and `resume` share: how they stop, and what they say at the end."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from grazelab.cli.printing import say, say_written
from grazelab.core.console import quoted
from grazelab.core.errors import RunError

if TYPE_CHECKING:
    from grazelab.core.result import Result
    from grazelab.core.sweep_result import SweepResult

Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use the workers of this Dask scheduler.")]


@contextmanager
def stoppable(output: Path | None, hint: str = "") -> Iterator[None]:
    """Let SIGTERM, which clusters send at the time limit, stop the work as Ctrl-C does."""
    received = 0

    def stop(number: int, frame: object) -> None:
        nonlocal received
        received = number
        raise KeyboardInterrupt

    before = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    except BaseException:
        if not received:  # the exception's type cannot tell: numba turns an interrupt into a SystemError
            raise
        say(f"Stopped. {hint or _hint(output)}".strip())
        raise typer.Exit(128 + received) from None
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def conclude(result: "Result | SweepResult") -> None:
    """Say where a result is, and fail if any of its runs did."""
    if result.path:
        say_written(result.path, f"(seed {result.seed})" if result.tier == "ibm" else "")
    elif result.tier == "ibm":
        say(f"Seed {result.seed}. Add -o FILE.h5 to keep the result.")
    if not result.complete:
        word = result.path and quoted(result.path)
        advice = f" `grazelab info {word}` gives the causes, and `grazelab resume {word}` tries those runs again."
        raise RunError(f"Some runs failed.{advice if word else ''}")


def _hint(output: Path | None) -> str:
    from grazelab.core.errors import GrazelabError
    from grazelab.core.load_result import load_outline
    from grazelab.core.store.writing import resume_hint

    try:
        return resume_hint(output) if output and not load_outline(output).complete else ""
    except GrazelabError:  # stopped before there was a file
        return ""
