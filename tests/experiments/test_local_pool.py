"""Sweeps whose short runs are handed to copies of the process."""

import os
import signal
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import toy_tier

import grazelab
from grazelab.core.errors import note
from grazelab.core.store import locks
from grazelab.experiments import local_pool

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="other systems use threads alone")

K = "producers.carrying_capacity"
SHORT = grazelab.load_scenario("nisbet-fig2", {"run.duration": 0.5, "run.record_every": 0.25, "ibm.size": 32})
VARY = {K: range(1, 41)}
PARENT = os.getpid()


@pytest.fixture(autouse=True)
def forks(monkeypatch):
    """Any amount of work repays a process. Gives the processes that were made, none of which may be left."""
    monkeypatch.setattr(local_pool, "_SECONDS_A_PROCESS", 1e-9)
    made, fork = [], os.fork
    monkeypatch.setattr(os, "fork", lambda: made.append(fork()) or made[-1])
    yield made
    for pid in made:
        with pytest.raises(ChildProcessError):
            os.waitpid(pid, os.WNOHANG)


@pytest.mark.parametrize("tier", ["ibm", "pde"])
def test_processes_give_the_numbers_of_one_thread(forks, tmp_path, tier):
    options = {"tier": tier, "seed": 2, "replicates": 3 if tier == "ibm" else 1}
    one = grazelab.sweep(SHORT, {K: "1:3:40"}, workers=1, **options)
    assert not forks
    two = grazelab.sweep(SHORT, {K: "1:3:40"}, workers=2, output=tmp_path / "a.h5", **options)
    assert len(forks) >= 2
    assert two.complete
    np.testing.assert_array_equal(two.density, one.density)


def test_little_work_is_left_to_threads(monkeypatch, forks):
    monkeypatch.setattr(local_pool, "_SECONDS_A_PROCESS", 1e3)
    assert grazelab.sweep(SHORT, VARY, seed=2, workers=2).complete
    assert not forks


def test_the_first_bad_point_is_named_whichever_process_finds_it(forks):
    with pytest.raises(grazelab.InputError, match="point 150 of the sweep"):
        grazelab.sweep(SHORT, {K: [1] * 150 + [-1] * 50}, tier="ode", workers=3)
    assert forks


def test_a_run_that_kills_its_process_fails_alone(monkeypatch):
    def die(model):
        if model.scenario[K] == 30 and os.getpid() != PARENT:
            os.kill(os.getpid(), signal.SIGKILL)

    toy_tier.install(monkeypatch, die)
    with pytest.warns(grazelab.GrazelabWarning, match="1 of 40 runs failed"):
        result = grazelab.sweep(SHORT, VARY, workers=2)
    assert list(result.failures) == [(29, 0)]
    assert np.isfinite(result.density[result.finished]).all()


def test_notes_come_back_but_only_a_few(monkeypatch):
    toy_tier.install(monkeypatch, lambda model: os.getpid() != PARENT and note(f"K is {model.scenario[K]}."))
    with pytest.warns(grazelab.GrazelabWarning) as notes:
        grazelab.sweep(SHORT, VARY, workers=2)
    assert [str(each.message)[:4] for each in notes] == ["K is"] * 3 + ["More"]


def test_processes_do_not_hold_the_result_or_heed_the_parents_signals(monkeypatch, tmp_path, forks):
    def look(model):
        if os.getpid() != PARENT:
            os.kill(os.getpid(), signal.SIGINT)
            os.kill(os.getpid(), signal.SIGTERM)
            assert tmp_path / "a.h5" not in [each.resolve() for each in Path("/proc/self/fd").iterdir()]
            assert locks.is_being_written(tmp_path / "a.h5")

    toy_tier.install(monkeypatch, look)
    assert grazelab.sweep(SHORT, VARY, workers=2, output=tmp_path / "a.h5").complete
    assert forks


def test_threads_do_the_work_where_no_process_can_be_made(monkeypatch, forks):
    toy_tier.install(monkeypatch)
    results = []
    thread = threading.Thread(target=lambda: results.append(grazelab.sweep(SHORT, VARY, seed=1, workers=2)))
    thread.start()
    thread.join()
    assert not forks

    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refuse)
    np.testing.assert_array_equal(grazelab.sweep(SHORT, VARY, seed=1, workers=2).density, results[0].density)
