"""Telling the user what is going on: progress bars, and lines that are not warnings."""

import functools
import logging
import multiprocessing
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_PATIENCE = 0.5  # seconds of work before a bar appears
_bar_in_use = threading.Lock()


def inform(message: str) -> None:
    """Say something routine, such as what was read from a file.

    It goes to the logger "grazelab" at the level INFO, which the command line prints and Python shows only if asked.
    """
    logging.getLogger("grazelab").info("%s", message)


@functools.cache
def explain_wait(reason: str) -> None:
    """Say once why nothing seems to happen."""
    # A bar puts a stand-in at sys.stderr, which prints above it but does not pass for a terminal.
    if not multiprocessing.parent_process() and (_bar_in_use.locked() or (sys.stderr and sys.stderr.isatty())):
        print(reason, file=sys.stderr)


@contextmanager
def progress(description: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with each amount of work done. Work inside other work shows no bar of its own."""
    if not (sys.stderr and sys.stderr.isatty() and _bar_in_use.acquire(blocking=False)):
        yield lambda amount: None
        return
    from rich import progress as bars
    from rich.console import Console

    name = bars.TextColumn("{task.description}", markup=False)
    columns = bars.SpinnerColumn(), name, bars.BarColumn(), bars.TaskProgressColumn(), bars.TimeRemainingColumn()
    bar = bars.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(description, total=total)
    timer = threading.Timer(_PATIENCE, bar.start)
    timer.start()
    try:
        yield lambda amount: bar.advance(task, amount)
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()
        _bar_in_use.release()
