"""`grazelab resume`."""

from grazelab.cli.interrupts import Scheduler, conclude, stoppable
from grazelab.cli.options import ResultFile, RulesFile, Workers
from grazelab.cli.printing import say


def command(file: ResultFile, workers: Workers = None, scheduler: Scheduler = None, rules: RulesFile = None) -> None:
    """Finish a run or a sweep that was interrupted."""
    with stoppable(file):
        from grazelab.core.load_result import load_outline
        from grazelab.experiments.resuming import resume

        was_complete = load_outline(file).complete
        result = resume(file, workers=workers, scheduler=scheduler, rules=rules)
    if was_complete:
        say(f"{file} is complete already.")
    else:
        conclude(result)
