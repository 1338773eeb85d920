"""What `run`, `sweep` and `resume` share: how they stop, and what they say at the end."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from grazelab.cli.printing import say
from grazelab.core.errors import RunError

if TYPE_CHECKING:
    from grazelab.core.result import Result
    from grazelab.core.sweep_result import SweepResult

Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use the workers of this Dask scheduler.")]


@contextmanager
def stoppable(output: Path | None) -> Iterator[None]:
    """Let SIGTERM, which clusters send at the time limit, stop the work as Ctrl-C does."""
    received = signal.SIGINT

    def stop(number: int, frame: object) -> None:
        nonlocal received
        received = signal.Signals(number)
        raise KeyboardInterrupt

    ours = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, stop) if ours else None
    try:
        yield
    except KeyboardInterrupt:
        say(f"Stopped. {_hint(output)}".strip())
        raise typer.Exit(128 + received) from None
    finally:
        if ours:
            signal.signal(signal.SIGTERM, before)


def conclude(result: "Result | SweepResult") -> None:
    """Say where a result is, and fail if any of its runs did."""
    if result.path:
        say(f"Wrote {result.path}{f' (seed {result.seed})' if result.tier == 'ibm' else ''}.")
    elif result.tier == "ibm":
        say(f"Seed {result.seed}. Add -o FILE.h5 to keep the result.")
    if not result.complete:
        mend = " `grazelab info` gives the causes, and `grazelab resume` tries those runs again." if result.path else ""
        raise RunError(f"Some runs failed.{mend}")


def _hint(output: Path | None) -> str:
    from grazelab.core.errors import GrazelabError
    from grazelab.core.reading import load
    from grazelab.core.store.access import resume_hint

    try:
        return resume_hint(output) if output and not load(output).complete else ""
    except GrazelabError:  # stopped before there was a file
        return ""
