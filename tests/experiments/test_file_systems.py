"""The store under the rules of other file systems, which are imitated here, and under other programs' interference."""

import errno
import io
import os
import shutil
import tempfile
import tracemalloc
import weakref
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import toy_tier
from same_results import assert_same

import grazelab
from grazelab.core.store import locks, private_copy, writing

SMALL = grazelab.load_scenario("nisbet-fig2", {"run.duration": 3, "ibm.size": 8, "run.seed": 7})
SITES = SMALL.with_values({"landscape": {"parameter": "producers.carrying_capacity", "values": [1, 2]}})


@pytest.fixture(autouse=True)
def toy(monkeypatch, tmp_path):
    toy_tier.install(monkeypatch)
    monkeypatch.chdir(tmp_path)


def run(output=None, scenario=SMALL, **options):
    return grazelab.run(scenario, output=output, **options)


def sweep(output=None, scenario=SMALL, values=(1, 2, 3), **options):
    return grazelab.sweep(scenario, {"grazers.initial": values}, replicates=2, workers=1, output=output, **options)


def refusing(number):
    def refuse(*arguments):
        raise OSError(number, os.strerror(number))

    return refuse


def descriptors(monkeypatch, allowed=lambda disk: True):
    """Keep track of the files that the store opens, and let only those that are `allowed` read or write."""
    made = weakref.WeakSet()

    class Tracked(io.FileIO):
        locked = False

        def __init__(self, *arguments):
            super().__init__(*arguments)
            made.add(self)

    for name in ("read", "readinto", "write", "truncate"):

        def guarded(disk, *arguments, method=getattr(io.FileIO, name)):  # noqa: B008
            return method(disk, *arguments) if allowed(disk) else refusing(errno.EACCES)()

        setattr(Tracked, name, guarded)
    monkeypatch.setattr(io, "FileIO", Tracked)
    return lambda path: [each for each in made if not each.closed and Path(each.name).resolve() == Path(path).resolve()]


def smb(monkeypatch):
    """flock(2): any I/O on a locked file fails with EACCES when it is done through another descriptor."""
    lock = locks._lock

    def mandatory(disk, *, exclusive):
        disk.locked = lock(disk, exclusive=exclusive)
        return disk.locked

    open_on = descriptors(monkeypatch, lambda disk: not any(e.locked and e is not disk for e in open_on(disk.name)))
    monkeypatch.setattr(locks, "_lock", mandatory)


def sshfs(monkeypatch):
    """Each name has an inode of its own, even after a link or a rename."""

    def link(path, target):
        with path.open("xb") as file:
            file.write(target.read_bytes())

    def replace(path, target):
        Path(shutil.copy(path, "moving")).rename(target)
        path.unlink()

    monkeypatch.setattr(Path, "hardlink_to", link)
    monkeypatch.setattr(Path, "replace", replace)


def fat(monkeypatch):
    sshfs(monkeypatch)
    monkeypatch.setattr(Path, "hardlink_to", refusing(errno.EPERM))


def windows(monkeypatch):
    """An open file can be neither renamed, replaced nor deleted."""
    open_on = descriptors(monkeypatch)
    for name in ("replace", "unlink"):

        def guarded(*paths, method=getattr(Path, name), **options):  # noqa: B008
            return refusing(errno.EACCES)() if any(map(open_on, paths)) else method(*paths, **options)

        monkeypatch.setattr(Path, name, guarded)


def minimal(monkeypatch):
    """It cannot sync, and gives 0 for its size and for the links to any file."""
    fstat = os.fstat
    monkeypatch.setattr(os, "fstat", lambda number: os.stat_result([*(found := fstat(number))[:3], 0, *found[4:]]))
    monkeypatch.setattr(os, "fsync", refusing(errno.EINVAL))
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=0, total=0))


def interrupt(work, path, monkeypatch):
    def stop(model):
        if model.time > 1 and (work is run or model.scenario["grazers.initial"] == 3):
            raise KeyboardInterrupt

    toy_tier.install(monkeypatch, stop)
    with pytest.raises(KeyboardInterrupt):
        work(path, force=True)
    toy_tier.install(monkeypatch)


@pytest.mark.parametrize("work", [run, sweep])
@pytest.mark.parametrize("rules", [smb, sshfs, fat, windows, minimal])
def test_writing_replacing_and_resuming(monkeypatch, rules, work):
    whole = work()
    rules(monkeypatch)
    assert_same(first := work("a.h5"), whole)
    with pytest.raises(grazelab.InputError, match="exists already"):
        work("a.h5")
    interrupt(work, "a.h5", monkeypatch)
    assert not grazelab.load("a.h5").complete
    assert_same(finished := grazelab.resume("a.h5"), whole)
    assert first.complete
    assert finished.complete
    assert [path.name for path in Path().iterdir()] == ["a.h5"]


def test_on_smb_others_are_told_that_the_file_is_being_written(monkeypatch, cli):
    smb(monkeypatch)
    interrupt(run, "a.h5", monkeypatch)
    with writing.Output(Path("a.h5")):
        for command in ("info a.h5", "resume a.h5", "export a.h5", "run nisbet-fig2 -o a.h5 --force"):
            outcome = cli(*command.split())
            assert (outcome.code, "being written by another run" in outcome.err) == (2, True)
    assert cli("resume", "a.h5").code == 0


def test_without_locks_there_is_a_note(monkeypatch):
    monkeypatch.setattr(locks, "_lock", lambda disk, exclusive: refusing(errno.ENOLCK)())
    with pytest.warns(grazelab.GrazelabWarning, match="no locks"):
        assert sweep("a.h5").complete


def test_a_name_that_another_run_takes_at_the_last_moment_is_left_to_it(monkeypatch):
    theirs, open_locked = run("theirs.h5", seed=1).path.read_bytes(), locks.open_locked

    def overtaken(path):
        Path("theirs.h5").replace(path)
        return open_locked(path)

    monkeypatch.setattr(locks, "open_locked", overtaken)
    with pytest.raises(grazelab.InputError, match="just been taken by another run"):
        run("a.h5")
    assert Path("a.h5").read_bytes() == theirs


@pytest.mark.skipif(os.name == "nt", reason="an open file cannot be moved")
def test_a_file_that_is_moved_under_its_writer_is_finished_and_reported(monkeypatch):
    whole = run()
    toy_tier.install(monkeypatch, lambda model: model.time == 1 and Path("a.h5").rename("b.h5"))
    with pytest.raises(grazelab.RunError, match="moved or deleted"):
        run("a.h5")
    assert_same(moved := grazelab.load("b.h5"), whole)
    assert moved.complete


@pytest.fixture
def large(monkeypatch):
    """Every sweep counts as large, and is copied a few runs at a time."""
    monkeypatch.setattr(private_copy, "_MEMORY_BYTES", 0)
    monkeypatch.setattr(private_copy, "_BLOCK_BYTES", 300)


@pytest.mark.parametrize("fate", ["copied over", "emptied", "deleted", "forced"])
def test_a_large_sweep_does_not_depend_on_its_file(large, fate):
    whole, results = sweep(None, SITES), [sweep("a.h5", SITES), grazelab.load("a.h5")]
    {
        "copied over": lambda: shutil.copyfile(sweep("b.h5", SITES, seed=2).path, "a.h5"),
        "emptied": lambda: Path("a.h5").write_bytes(b""),
        "deleted": Path("a.h5").unlink,
        "forced": lambda: sweep("a.h5", SITES, seed=2, force=True),
    }[fate]()
    for result in results:
        assert isinstance(result.density.base, np.memmap)
        np.testing.assert_array_equal(result.density, whole.density)
        np.testing.assert_array_equal(result.site_density, whole.site_density)


def during_the_copy(monkeypatch, interfere):
    masked, waiting = private_copy._masked, [interfere]

    def after_interference(*arguments):
        while waiting:
            waiting.pop()()
        return masked(*arguments)

    monkeypatch.setattr(private_copy, "_masked", after_interference)


def test_runs_that_finish_during_or_after_a_load_stay_out_of_it(large, monkeypatch):
    interrupt(sweep, "a.h5", monkeypatch)
    during_the_copy(monkeypatch, lambda: grazelab.resume("a.h5"))
    part = grazelab.load("a.h5")
    assert grazelab.load("a.h5").complete
    assert not part.complete
    np.testing.assert_array_equal(np.isfinite(part.density).any(axis=(2, 3)), part.finished)


def test_a_sweep_that_is_copied_over_during_a_load_is_not_mixed_with_the_other(large, monkeypatch):
    sweep("a.h5"), sweep("b.h5", values=(4, 5, 6))
    during_the_copy(monkeypatch, lambda: shutil.copyfile("b.h5", "a.h5"))
    with pytest.raises(grazelab.RunError, match="replaced while it was being read"):
        grazelab.load("a.h5")
    assert grazelab.load("a.h5").parameters["grazers.initial"].tolist() == [4, 5, 6]


def test_a_copy_goes_wherever_there_is_room(large, monkeypatch, cli, tmp_path):
    whole, full = sweep(tmp_path / "a.h5"), {Path(tempfile.gettempdir())}
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=1 if Path(path) in full else 10**9))
    assert_same(grazelab.load(whole.path), whole)
    full.add(tmp_path)
    with pytest.raises(grazelab.RunError, match=r"needs 1 MB.*TMPDIR"):
        grazelab.load(whole.path)
    assert cli("info", whole.path).code == 0
    (tmp_path / "roomy").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "roomy"))
    monkeypatch.setattr(tempfile, "tempdir", None)
    assert_same(grazelab.load(whole.path), whole)


def test_loading_a_large_sweep_takes_little_memory():
    stored = sweep("a.h5", SMALL.with_values({"run.duration": 0.1, "run.record_every": 2e-5}), values=range(1, 61))
    tracemalloc.start()
    result = grazelab.load("a.h5")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < result.density.nbytes / 2
    assert_same(result, stored)


def test_snapshots_never_come_from_another_run_with_the_same_settings(monkeypatch):
    old = run("a.h5")
    toy_tier.install(monkeypatch, lambda model: model.density.fill(5))  # as an edited map or rule would
    run("a.h5", force=True)
    with pytest.raises(grazelab.InputError, match="another run"):
        old.snapshot(1)
