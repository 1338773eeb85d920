"""A real scheduler and two worker processes, on loopback."""

import os
import signal
import socket
from concurrent.futures import Future
from types import SimpleNamespace

import distributed
import numpy as np
import pytest

import grazelab
from grazelab.experiments import cluster, sweeping
from grazelab.experiments.batches import Report, results_of

pytestmark = pytest.mark.slow

VARY = {"grazers.emigration": "0.5:1.5:8"}


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, memory_limit=0, **options) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def scenario(tmp_path):
    """Its map is in no file by the time that a worker needs it."""
    np.save(path := tmp_path / "map.npy", np.linspace(1, 3, 1000).reshape(25, 40))
    scenario = grazelab.load_scenario("shaded-reach", {"landscape.map": path, "run.duration": 3, "run.seed": 1})
    path.unlink()
    return scenario


def test_dask_gives_the_same_arrays_as_one_core(client, scenario, tmp_path):
    local = grazelab.sweep(scenario, VARY, replicates=2, workers=1)
    by_client = grazelab.sweep(scenario, VARY, replicates=2, scheduler=client)
    by_address = grazelab.sweep(
        scenario, VARY, replicates=2, scheduler=client.scheduler.address, output=tmp_path / "a.h5"
    )
    assert local.complete
    np.testing.assert_array_equal(by_client.density, local.density)
    np.testing.assert_array_equal(by_address.density, local.density)


def test_a_killed_worker_loses_nothing(client, scenario, monkeypatch):
    local, outcomes_of = grazelab.sweep(scenario, VARY, replicates=4), sweeping.outcomes_of
    victims = list(client.run(os.getpid).values())[:1]

    def with_a_kill(*arguments):
        for outcomes in outcomes_of(*arguments):
            if outcomes and victims:
                os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))
            yield outcomes

    monkeypatch.setattr(sweeping, "outcomes_of", with_a_kill)
    np.testing.assert_array_equal(grazelab.sweep(scenario, VARY, replicates=4, scheduler=client).density, local.density)
    assert not victims


@pytest.mark.filterwarnings("ignore:The Dask scheduler has no workers")
def test_a_run_that_kills_every_worker_is_recorded_as_failed(client, scenario, monkeypatch):
    def deadly(job, tier, batch):
        from grazelab.experiments.cluster import _compute

        if 5 in batch.value.numbers:
            os._exit(1)
        return _compute(job, tier, batch)

    monkeypatch.setattr(cluster, "_compute", deadly)
    monkeypatch.setattr(client.cluster.scheduler, "allowed_failures", 1)
    with pytest.warns(grazelab.GrazelabWarning, match="runs failed"):
        result = grazelab.sweep(scenario, VARY, tier="ode", scheduler=client)
    assert list(result.failures) == [(5, 0)]
    assert "died" in result.failures[5, 0]


def test_a_run_that_only_shared_a_dying_worker_is_not_blamed():
    unread = []

    def submit(job, batch, waiting):
        unread.append(future := Future())
        future.set_result(batch)
        return future

    def report(future):
        """Run 0 always kills. Run 1 dies with it the first time, and whenever another run is about."""
        points, crowded = set(future.result().tolist()), len(unread) > 1
        unread.remove(future)
        if 0 in points or (1 in points and (crowded or not seen)):
            seen.update(points & {1})
            return None
        return Report("done", 1.0)

    seen, pool = set(), SimpleNamespace(submit=submit, report=report, size=lambda: 2, overhead_seconds=1e-3)
    ended = filter(None, results_of(pool, None, np.arange(6), lambda numbers: numbers))
    assert {run: result for runs, result in ended for run in runs} == {0: None} | dict.fromkeys(range(1, 6), "done")


def test_points_are_checked_on_the_workers_whose_notes_come_back(client, monkeypatch):
    monkeypatch.setattr(cluster, "_LEAST_SECONDS", 0)
    short = grazelab.load_scenario("nisbet-fig2", {"run.duration": 1})
    with pytest.raises(grazelab.InputError, match="point 30 of the sweep"):
        grazelab.sweep(short, {"grazers.emigration": [1] * 30 + [-1, 1, -2]}, scheduler=client)
    with (
        pytest.warns(grazelab.GrazelabWarning, match="neither immigration nor mixing"),
        pytest.raises(grazelab.InputError),
    ):
        grazelab.sweep(short, {"producers.immigration": [1] * 30 + [0, -1]}, tier="pde", scheduler=client)


def test_an_address_with_no_scheduler_is_refused_before_anything_is_written(scenario, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(grazelab.InputError, match="no Dask scheduler"):
            grazelab.sweep(scenario, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}", output=tmp_path / "a.h5")
    assert not list(tmp_path.iterdir())
