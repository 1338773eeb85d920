"""Finishing a run or a sweep that was interrupted."""

from pathlib import Path
from typing import Any

from grazelab.core.console import quoted
from grazelab.core.errors import InputError, note
from grazelab.core.load_result import load
from grazelab.core.result import Result
from grazelab.core.stepper import snapshot_times
from grazelab.core.store import access, header, journal, run_file
from grazelab.core.sweep_result import SweepResult
from grazelab.core.types import PathLike
from grazelab.experiments.points import few_notes
from grazelab.experiments.provenance import check_software, software
from grazelab.experiments.running import stream
from grazelab.experiments.sweeping import fill, pool_for
from grazelab.experiments.tiers import tier_module
from grazelab.experiments.time_slicing import Course


@few_notes
def resume(path: PathLike, *, workers: int | None = None, scheduler: Any = None) -> Result | SweepResult:
    """Finish the run or sweep in a file, with the same numbers as if it had never stopped.

    A run goes on from its checkpoint. A sweep does the runs that it lacks and tries the failed ones again, on
    `workers` local cores or on a Dask `scheduler`. A file that is complete is left as it is.
    """
    so_far, path = load(path), Path(path)
    if so_far.complete and not journal.ends_in_journal(path):
        return so_far
    with access.Output(path) as output:
        output.change(output.commit)  # completes a commit that was cut short, for readers that know no journals
        output.wait()
        if (so_far := load(path)).complete:  # read again, now that nobody else can add to it
            return so_far
        begun_with = access.read(path, header.read_software)
        check_software(begun_with, software(so_far.tier), f"{path}: was begun with", "this installation")
        if isinstance(so_far, SweepResult):
            with pool_for(so_far.scenario, so_far.tier, workers, scheduler) as pool:
                return fill(output, pool, so_far.parameters, so_far.seeds, so_far.finished)
        if workers is not None or scheduler is not None:
            note(f"{path}: holds a single run, which has no use for workers or a scheduler.")
        _finish_run(so_far, output)
    return load(path)


def check_repeatable(result: Result) -> None:
    """Refuse a run that its file alone cannot repeat."""
    if result.rule:
        raise InputError(
            f"{result.path}: was made by your own rule, {result.rule}, which the file does not hold. "
            "Run that model again from Python."
        )


def _finish_run(so_far: Result, output: access.Output) -> None:
    scenario, path = so_far.scenario, output.path
    check_repeatable(so_far)
    checkpoint = access.read(path, run_file.read_checkpoint)
    stepper, course = tier_module(so_far.tier).start(scenario, so_far.seed), Course(scenario)
    times = snapshot_times(scenario.settings.run)[len(so_far.snapshot_time) :]
    if checkpoint:
        try:
            stepper.restore(checkpoint.state)
        except (LookupError, ValueError, TypeError) as error:
            raise InputError(
                f"{path}: its checkpoint does not fit this grazelab ({error!r:.100}). "
                f"Repeat the run with `grazelab run {quoted(path)} -o NEW.h5`."
            ) from None
        course.take_up(checkpoint.time, so_far.density[:, None] if so_far.site_density is None else so_far.site_density)
    del checkpoint
    stream(stepper, course, times if len(so_far.snapshot_time) else times[:0], so_far.tier, output, checkpoints=True)
