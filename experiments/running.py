"""Running a scenario once."""

import functools
import math
import time
from collections.abc import Callable, Iterator
from typing import cast

import h5py
import numpy as np

from grazelab.core.errors import RunError
from grazelab.core.idle_settings import read_by_rules
from grazelab.core.load_scenario import ScenarioLike, load_scenario
from grazelab.core.progress import progress
from grazelab.core.result import Result
from grazelab.core.scenario import Scenario
from grazelab.core.seeds import seeded
from grazelab.core.space import site_count
from grazelab.core.stepper import RunStoppedError, Snapshot, SnapshotCollector, Stepper, record_times, snapshot_times
from grazelab.core.store import header, run_file, writing
from grazelab.core.store.snapshots import append_snapshots, snapshot_bytes
from grazelab.core.store.spool import Spool
from grazelab.core.types import Floats, PathLike, Tier
from grazelab.experiments.own_rules import RulesLike, compiled_rules, started
from grazelab.experiments.preparation import prepared
from grazelab.experiments.provenance import software
from grazelab.experiments.tiers import checked_tier, tier_module
from grazelab.experiments.time_slicing import Recorder

_BATCH_BYTES = 2**22  # of snapshots, handed to the writer at a time
_LARGE_BYTES = 2**25  # of a snapshot that must be written before the next is taken
_PATCH_BYTES = 4  # at least, in a frame of the lattice
_CHECKPOINT_SHARE = 0.05  # of a run's time, at most
_COMPRESSED_SHARE = 0.5  # of a snapshot's size, for judging whether the output will fit


def run(
    scenario: ScenarioLike,
    tier: str = "ibm",
    *,
    seed: int | None = None,
    output: PathLike | None = None,
    force: bool = False,
    rules: RulesLike | None = None,
) -> Result:
    """Run a scenario once.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
        A scenario, or anything that `load_scenario` takes.
    tier : {"ibm", "pde", "ode"}
        Individuals on a lattice, the patch-age PDE, or the well-mixed ODE.
    seed : int, optional
        Replaces the scenario's `run.seed`. With neither, one is drawn and recorded.
    output : str or path, optional
        An HDF5 file, which is written as the run goes, so that `resume` can finish it.
    force : bool
        Replace an output that exists.
    rules : function, list, dict, str or path, optional
        Your own rules for the IBM's individuals: functions named turn_angle, step_length, bite_share or leaving_rate;
        a dictionary of those by consumer; or a Python file that defines them.

    Returns
    -------
    Result
        The densities through time, and the snapshots.

    Examples
    --------
    >>> import grazelab
    >>> grazelab.run("nisbet-fig2", "ode").density.shape
    (201, 2)
    """
    tier, scenario = checked_tier(tier), load_scenario(scenario)
    own = compiled_rules(rules, scenario, tier)
    with read_by_rules(own.parameters if own else ()):
        scenario, seed = seeded(prepared(scenario, tier), seed, random=tier == "ibm")
    if output is not None:  # now, since a tier may take long to compile; the first snapshot gives a closer size later
        tier_module(tier).check(scenario)
        frame = math.prod(scenario.settings.ibm.size) * site_count(scenario.settings) * _PATCH_BYTES * (tier == "ibm")
        writing.check_result_output(output, force=force, size=_file_size(scenario, frame))
    return record(
        started(scenario, tier, seed, own), scenario, tier, seed, output, force, rule=str(own) if own else None
    )


def record(
    stepper: Stepper,
    scenario: Scenario,
    tier: Tier,
    seed: int,
    output: PathLike | None = None,
    force: bool = False,
    *,
    rule: str | None = None,
    checkpoints: bool = True,
) -> Result:
    """Run any model of a scenario. `rule` names a user's own model or rules."""
    if tier == "ibm":
        scenario, seed = seeded(scenario, seed, random=True)
    recorder, sites = Recorder(scenario), header.sites_kept(scenario)
    times, first = snapshot_times(scenario.settings.run), None
    if len(times):
        list(recorder.advance(stepper, 0.0))
        first = stepper.snapshot()
    times = times if first else times[:0]

    if output is None:
        spool = Spool(first, len(times)) if first else None
        del first  # a large lattice has little room for copies of itself
        collect = _collector(stepper)
        for due in _slices(stepper, recorder, times[1:], tier):
            if spool:
                for _, each in collect():
                    spool.append(each)
            if due and spool and (snapshot := stepper.snapshot()):
                spool.append(snapshot)
                del snapshot
        return Result(
            scenario=scenario,
            tier=tier,
            seed=seed,
            complete=True,
            time=recorder.times,
            density=recorder.records.mean(axis=1),
            site_density=recorder.records if sites else None,
            rule=rule,
            snapshot_time=times,
            _snapshots=spool,
        )

    def lay_out(file: h5py.File, first: Snapshot | None) -> None:
        header.write_header(file, scenario, tier, seed, software(tier))
        run_file.lay_out_run(file, scenario, rule, first)
        run_file.write_records(file, recorder.records)

    size = _file_size(scenario, snapshot_bytes(first) if first else 0)
    path = writing.check_result_output(output, force=force, size=size)
    with writing.Output.create(path, functools.partial(lay_out, first=first), force=force) as destination:
        del first
        stream(stepper, recorder, times[1:], tier, destination, checkpoints=checkpoints)
        begun = header.Header(scenario=scenario, tier=tier, seed=seed, path=path)
        return destination.read(lambda file: run_file.read_run(file, begun))


def _file_size(scenario: Scenario, snapshot: int) -> float:
    run, columns = scenario.settings.run, 1 + len(scenario.populations) * (1 + header.sites_kept(scenario))
    return 8 * len(record_times(run)) * columns + len(snapshot_times(run)) * snapshot * _COMPRESSED_SHARE


def _collector(stepper: Stepper) -> Callable[[], list[tuple[float, Snapshot]]]:
    """What gives the snapshots that a model took by itself, with their times."""
    return stepper.collect_snapshots if hasattr(stepper, "collect_snapshots") else list


def _slices(stepper: Stepper, recorder: Recorder, times: Floats, tier: Tier) -> Iterator[bool]:
    """Finish a run. Each pause yields whether it is at one of `times` and the model has left that snapshot to us."""
    end = float(recorder.times[-1])
    collector = cast(SnapshotCollector, stepper) if hasattr(stepper, "collect_snapshots") else None
    with progress(f"Running the {tier.upper()}", end) as advance:
        shown = 0.0
        while len(times) or len(recorder.records) < len(recorder.times):
            count = collector.expect_snapshots(times) if collector and len(times) else min(len(times), 1)
            goal, times = float(times[count - 1]) if count else end, times[count:]
            for _ in recorder.advance(stepper, goal):
                advance(recorder.now - shown)
                shown = recorder.now
                yield False
            advance(recorder.now - shown)
            shown = recorder.now
            if count:
                yield not collector


def stream(
    stepper: Stepper, recorder: Recorder, times: Floats, tier: Tier, output: writing.Output, *, checkpoints: bool
) -> None:
    """Finish a run into its file, with snapshots at `times`, and keep what was computed however it ends."""
    writer, collect = _Writer(recorder, output), _collector(stepper)
    try:
        for due in _slices(stepper, recorder, times, tier):
            writer.keep(collect())
            if due:
                writer.take_snapshot(stepper)
            writer.save_if_due(stepper if checkpoints else None)
    except RunStoppedError as stop:
        writer.keep(collect())
        writer.save(ending=str(stop))
        output.wait()
        raise RunError(
            f"{stop} The run up to time {recorder.times[max(len(recorder.records) - 1, 0)]:g} is in {output.path}."
        ) from stop
    except BaseException:
        writer.save()
        raise
    writer.save(ending="")


class _Writer:
    """Hands a run to its file in batches. Records may get ahead of the checkpoint: resuming computes them again."""

    def __init__(self, recorder: Recorder, output: writing.Output) -> None:
        self._recorder, self._output = recorder, output
        self._batch: list[tuple[float, Snapshot]] = []
        self._frame_bytes = 0
        self._commit_due = self._checkpoint_due = time.monotonic() + writing.COMMIT_SECONDS

    def take_snapshot(self, stepper: Stepper) -> None:
        if self._frame_bytes >= _LARGE_BYTES:
            self._output.wait()
        if snapshot := stepper.snapshot():
            self.keep([(self._recorder.now, snapshot)])

    def keep(self, snapshots: list[tuple[float, Snapshot]]) -> None:
        if not snapshots:
            return
        self._batch += snapshots
        self._frame_bytes = snapshot_bytes(snapshots[0][1])
        if len(self._batch) * self._frame_bytes >= _BATCH_BYTES:
            self._output.change(functools.partial(_write_snapshots, batch=self._batch))
            self._batch = []

    def save_if_due(self, stepper: Stepper | None) -> None:
        if stepper and time.monotonic() >= self._checkpoint_due:
            self.save()
            self._output.wait()
            began = time.monotonic()
            self.save(run_file.Checkpoint(self._recorder.now, stepper.state()))
            self._output.wait()
            self._checkpoint_due = began + max(writing.COMMIT_SECONDS, (time.monotonic() - began) / _CHECKPOINT_SHARE)
        elif time.monotonic() >= self._commit_due:
            self.save()

    def save(self, checkpoint: run_file.Checkpoint | None = None, ending: str | None = None) -> None:
        batch, records = self._batch, self._recorder.records

        def write(file: h5py.File) -> None:
            _write_snapshots(file, batch)
            run_file.write_records(file, records)
            if checkpoint:
                run_file.write_checkpoint(file, checkpoint)
            if ending is not None:
                run_file.write_ending(file, ending)
            self._output.commit(file)

        self._output.change(write)
        self._batch, self._commit_due = [], time.monotonic() + writing.COMMIT_SECONDS


def _write_snapshots(file: h5py.File, batch: list[tuple[float, Snapshot]]) -> None:
    if batch:
        latest = file["snapshots/snapshot_time"][-1]
        if new := [each for each in batch if each[0] > latest]:
            append_snapshots(file, np.array([when for when, _ in new]), [snapshot for _, snapshot in new])
