"""Finishing a run or a sweep that was interrupted."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py

from grazelab.core.console import quoted
from grazelab.core.errors import InputError, note
from grazelab.core.load_result import load, load_outline, read_result
from grazelab.core.result import Result
from grazelab.core.stepper import snapshot_times
from grazelab.core.store import header, journal, run_file, writing
from grazelab.core.sweep_result import SweepResult
from grazelab.core.types import PathLike
from grazelab.experiments.own_rules import RulesLike, same_rules, started
from grazelab.experiments.provenance import check_resumable, software
from grazelab.experiments.running import stream
from grazelab.experiments.sweep_notes import few_notes
from grazelab.experiments.sweeping import finish_sweep, pool_for
from grazelab.experiments.time_slicing import Recorder

if TYPE_CHECKING:
    from grazelab.ibm.rules.rule_set import Rules


@few_notes
def resume(
    path: PathLike, *, workers: int | None = None, scheduler: Any = None, rules: RulesLike | None = None
) -> Result | SweepResult:
    """Finish the run or sweep in a file, with the same numbers as if it had never stopped.

    A run goes on from its checkpoint. A sweep does the runs that it lacks and tries the failed ones again. A file that
    is complete is left as it is.

    Parameters
    ----------
    path : str or path
        The file, begun by this release or by 1.0.
    workers : int, optional
        Runs at a time on this machine; by default one for each core.
    scheduler : str or distributed.Client, optional
        The Dask scheduler whose workers are to do the runs, in place of local cores.
    rules : function, list, dict, str or path, optional
        Your own rules, as `run` takes them, if the file was begun with any. They must be the same.

    Returns
    -------
    Result or SweepResult
        All that the file then holds.

    Examples
    --------
    >>> import grazelab
    >>> _ = grazelab.run("nisbet-fig2", "ode", output="begun.h5")
    >>> grazelab.resume("begun.h5").complete
    True
    """
    so_far, path = load_outline(path), Path(path)
    if so_far.complete and not journal.ends_in_journal(path):
        return load(path)
    with writing.Output(path) as output:
        output.change(output.commit)  # completes a commit that was cut short, for readers that know no journals
        if (so_far := read_result(output, outline=True)).complete:  # again, now that nobody else can add to it
            return read_result(output)
        own = same_rules(so_far, rules)
        here = software(so_far.tier)
        check_resumable(output.read(header.read_software), here, path, single_run=isinstance(so_far, Result))
        output.change(lambda file: _note_resumption(file, output, here))
        if isinstance(so_far, SweepResult):
            with pool_for(so_far.tier, workers, scheduler) as pool:
                return finish_sweep(output, pool, so_far, own)
        if workers is not None or scheduler is not None:
            note(f"{path}: holds a single run, which has no use for workers or a scheduler.")
        _finish_run(so_far, output, own)
        return read_result(output)


def _note_resumption(file: h5py.File, output: writing.Output, here: Mapping[str, str]) -> None:
    header.write_resumption(file, here)
    output.commit(file)


def _finish_run(so_far: Result, output: writing.Output, rules: "Rules | None") -> None:
    scenario, path = so_far.scenario, output.path
    checkpoint = output.read(run_file.read_checkpoint)
    stepper, recorder = started(scenario, so_far.tier, so_far.seed, rules), Recorder(scenario)
    times = snapshot_times(scenario.settings.run)[len(so_far.snapshot_time) :]
    if checkpoint:
        try:
            stepper.restore(checkpoint.state)
        except (LookupError, ValueError, TypeError) as error:
            raise InputError(
                f"{path}: its checkpoint does not fit this grazelab ({error!r:.100}). "
                f"Repeat the run with `grazelab run {quoted(path)} -o NEW.h5`."
            ) from None
        recorder.restore(
            checkpoint.time, so_far.density[:, None] if so_far.site_density is None else so_far.site_density
        )
    del checkpoint
    stream(stepper, recorder, times if len(so_far.snapshot_time) else times[:0], so_far.tier, output, checkpoints=True)
