"""Interruptions made to order. test_kills.py has real ones."""

import errno
import itertools
import json
import os
import shlex

import h5py
import numpy as np
import pytest
import toy_tier
from same_results import assert_same, assert_same_run

import grazelab
from grazelab.core.store import journal, writing
from grazelab.experiments import running, time_slicing

SMALL = {"run.duration": 3, "run.snapshot_every": 1, "ibm.size": 12, "run.seed": 7}
CHAIN = grazelab.load_scenario("nisbet-fig2", SMALL)


@pytest.fixture(autouse=True)
def commit_at_every_pause(monkeypatch):
    monkeypatch.setattr(writing, "COMMIT_SECONDS", 0)
    monkeypatch.setattr(running, "_CHECKPOINT_SHARE", np.inf)
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


def run(output=None, **options):
    return grazelab.run(CHAIN, output=output, **options)


def sweep(output=None, **options):
    return grazelab.sweep(CHAIN, replicates=4, workers=1, output=output, **options)


def interrupted(monkeypatch, work, path, pauses):
    """Press Ctrl-C at a given pause."""
    advance, count = time_slicing.Recorder.advance, itertools.count()

    def until_interrupted(recorder, stepper, until):
        if next(count) == pauses:
            raise KeyboardInterrupt
        return advance(recorder, stepper, until)

    with monkeypatch.context() as patch:
        patch.setattr(time_slicing.Recorder, "advance", until_interrupted)
        with pytest.raises(KeyboardInterrupt):
            work(path)
    return grazelab.load(path)


@pytest.mark.parametrize("work", [run, sweep])
@pytest.mark.parametrize("every", [11, pytest.param(2, marks=pytest.mark.slow)])
def test_a_kill_after_any_write_loses_nothing_that_was_committed(tmp_path, monkeypatch, work, every):
    toy_tier.install(monkeypatch)
    path, copy, images, write = tmp_path / "a.h5", tmp_path / "copy.h5", {}, journal._write

    def write_and_remember(disk, start, data):
        write(disk, start, data)
        if path.exists():
            images[path.read_bytes()] = None

    with monkeypatch.context() as patch:
        patch.setattr(journal, "_write", write_and_remember)
        work(path)
    whole, amounts = work(), []
    for image in list(images)[::every]:
        copy.write_bytes(image)
        with h5py.File(copy) as file:  # plain HDF5 knows nothing of the journal
            density = file["density"][()]
            assert (np.isnan(density) | (density == whole.density)).all()
            assert not (file.attrs["complete"] and np.isnan(density).any())
        part = grazelab.load(copy)
        assert_same(part, whole)
        amounts.append(np.isfinite(part.density).sum())
        finished = grazelab.resume(copy)
        assert finished.complete
        assert_same(finished, whole)
        with h5py.File(copy) as file:
            assert file.attrs["complete"]
            np.testing.assert_array_equal(file["density"], whole.density)
    assert amounts == sorted(amounts)
    assert len(set(amounts)) > 1


@pytest.mark.parametrize("tier", ["ibm", "pde", "ode"])
@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("shaded-reach", {"ibm.size": None, "producers.mixing": 0.5}),
        ("nisbet-predators", {"ibm.size": 48}),
        ("leibold-heterogeneity", {"landscape.sites": 2, "run.record_every": 1}),
    ],
)
def test_each_tier_goes_on_from_its_checkpoint(tmp_path, monkeypatch, tier, name, changes):
    scenario, path = grazelab.load_scenario(name, SMALL | changes), tmp_path / "a.h5"
    whole, save = grazelab.run(scenario, tier), running._Writer.save_if_due

    def save_and_stop(writer, stepper):
        save(writer, stepper)
        if writer._recorder.now > 1:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(time_slicing, "_SLICE_SECONDS", 1e-9)
        patch.setattr(time_slicing, "_MOST_PAUSES", 3)
        patch.setattr(running._Writer, "save_if_due", save_and_stop)
        with pytest.raises(KeyboardInterrupt):
            grazelab.run(scenario, tier, output=path)
    with h5py.File(path) as file:
        assert 1 < file["checkpoint"].attrs["time"] < 1.5  # between two records
    finished = grazelab.resume(path)
    assert finished.complete
    assert_same_run(finished, whole)
    with h5py.File(path) as file:
        assert "checkpoint" not in file


def test_resuming_repeats_only_what_follows_the_checkpoint(tmp_path, monkeypatch):
    steps = []
    toy_tier.install(monkeypatch, lambda model: steps.append(model.time))
    interrupted(monkeypatch, run, tmp_path / "a.h5", 3)
    grazelab.resume(tmp_path / "a.h5")
    assert steps == (np.arange(12) / 4).tolist()


def test_records_that_are_ahead_of_the_checkpoint_are_not_stored_twice(tmp_path, monkeypatch):
    toy_tier.install(monkeypatch)
    monkeypatch.setattr(writing, "COMMIT_SECONDS", 1000)
    assert interrupted(monkeypatch, run, tmp_path / "a.h5", 3).snapshot_time.tolist() == [0, 1, 2]
    assert_same_run(grazelab.resume(tmp_path / "a.h5"), run())


@pytest.mark.parametrize("work", [run, sweep])
def test_a_full_disk_stops_the_work_and_spoils_nothing(tmp_path, monkeypatch, work):
    toy_tier.install(monkeypatch)
    write, whole = journal._write, work()
    for allowed in range(0, 15, 2):
        path, count = tmp_path / f"{allowed}.h5", itertools.count()

        def until_full(disk, start, data, path=path, count=count, allowed=allowed):
            write(disk, start, data[: len(data) // 2])
            if path.exists() and len(data) and next(count) >= allowed:
                raise OSError(errno.ENOSPC, "No space left on device")
            write(disk, start, data)

        with monkeypatch.context() as patch:
            patch.setattr(journal, "_write", until_full)
            with pytest.raises(grazelab.RunError, match=r"No space left.*grazelab resume"):
                work(path)
        assert_same(grazelab.load(path), whole)
        assert_same(finished := grazelab.resume(path), whole)
        assert finished.complete


@pytest.mark.parametrize("work", [run, sweep])
def test_a_second_writer_is_refused_but_a_reader_is_not(tmp_path, monkeypatch, cli, work):
    toy_tier.install(monkeypatch)
    interrupted(monkeypatch, work, path := tmp_path / "a.h5", 2)
    with writing.Output(path):
        for attempt in (lambda: work(path), lambda: work(path, force=True), lambda: grazelab.resume(path)):
            with pytest.raises(grazelab.InputError, match="being written by another run"):
                attempt()
        assert "it is being written" in cli("info", path).out
    assert "grazelab resume" in cli("info", path).out
    with h5py.File(path), pytest.raises(grazelab.InputError, match="open in another program"):
        grazelab.resume(path)


@pytest.mark.skipif(os.name == "nt", reason="an open file cannot be deleted")
def test_a_file_that_is_deleted_under_its_writer_is_reported(tmp_path, monkeypatch):
    toy_tier.install(monkeypatch, lambda model: (tmp_path / "a.h5").unlink(missing_ok=True))
    with pytest.raises(grazelab.RunError, match="deleted or replaced"):
        run(tmp_path / "a.h5")


@pytest.mark.parametrize("name", ["numba", "processor", "engine"])
def test_other_software_is_noted_and_recorded(cli, monkeypatch, name):
    toy_tier.install(monkeypatch)
    interrupted(monkeypatch, run, "a.h5", 2)
    with h5py.File("a.h5", "r+") as file:
        here, file.attrs[f"{name}_version"] = file.attrs[f"{name}_version"], "0.1"
    with pytest.warns(grazelab.GrazelabWarning, match=rf"begun with {name} 0\.1"):
        assert grazelab.resume("a.h5").complete
    assert json.loads(cli("info", "a.h5", "--json").out)["resumed_with"] == [f"{name} {here}"]


@pytest.mark.parametrize("fault", ["release", "checkpoint"])
def test_a_run_that_cannot_be_resumed_gets_a_command_that_works(cli, monkeypatch, fault):
    toy_tier.install(monkeypatch)
    interrupted(monkeypatch, run, "my run.h5", 3)
    with h5py.File("my run.h5", "r+") as file:
        if fault == "release":
            file.attrs["grazelab_version"] = "0.1"
        else:
            del file["checkpoint/steps"]
    refusal = cli("resume", "my run.h5")
    assert refusal.code == 2
    assert cli(*shlex.split(refusal.err.split("`")[1])[1:]).code == 0
    assert_same_run(grazelab.load("NEW.h5"), run())


def test_a_complete_file_is_left_alone(tmp_path, monkeypatch):
    toy_tier.install(monkeypatch)
    run(path := tmp_path / "a.h5")
    before = path.read_bytes()
    assert grazelab.resume(path).complete
    assert path.read_bytes() == before
