"""`grazelab resume`."""

from grazelab.cli.interrupts import Scheduler, conclude, stoppable
from grazelab.cli.options import ResultFile, Workers
from grazelab.cli.printing import say


def command(file: ResultFile, workers: Workers = None, scheduler: Scheduler = None) -> None:
    """Finish a run or a sweep that was interrupted."""
    with stoppable(file):
        from grazelab.core.load_result import load_outline
        from grazelab.experiments.resuming import resume

        was_complete, result = load_outline(file).complete, resume(file, workers=workers, scheduler=scheduler)
    if was_complete:
        say(f"{file} is complete already.")
    else:
        conclude(result)
