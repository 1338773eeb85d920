"""What sweeps and result files cost beside the simulations that they hold, and how many cores a sweep can feed."""

import functools
import importlib.util
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

from harness import Row, median_times, peak_megabytes

import grazelab
from grazelab.core.stepper import record_times
from grazelab.experiments.workers import Runs
from grazelab.ibm.stepper import start

_KEY = "producers.carrying_capacity"
_RUNS = {"ode": 20_000, "pde": 2000, "ibm": 1000}  # a few seconds of each


def measure(quick: bool) -> Iterator[Row]:
    repeats = 1 if quick else 3
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "result.h5"
        yield from _single_runs(output, repeats=1 if quick else 15)
        yield _overhead(output, runs=4 if quick else 50, repeats=1 if quick else 9)
        for tier, runs in _RUNS.items():
            yield from _two_cores(output, tier, runs // 100 if quick else runs, repeats)
        yield from _memory(output, runs=10 if quick else 100_000)
        if importlib.util.find_spec("distributed") and not quick:
            yield from _cluster(output, workers=8, runs=4000)


def _bare(scenario: grazelab.Scenario, runs: int = 1) -> None:
    for seed in range(runs):
        start(scenario, seed).advance(record_times(scenario.settings.run))


def _single_runs(output: Path, repeats: int) -> Iterator[Row]:
    scenario = grazelab.load_scenario("nisbet-fig2")
    without = scenario.with_values({"run.snapshot_every": 0})
    grazelab.run(scenario, output=output)
    works = {
        "no snapshots, no file": lambda: grazelab.run(without, seed=0),
        "101 snapshots, no file": lambda: grazelab.run(scenario, seed=0),
        "101 snapshots, to a file": lambda: grazelab.run(scenario, seed=0, output=output, force=True),
    }
    bare, *times = median_times(lambda: _bare(scenario), *works.values(), repeats=repeats, clock=time.perf_counter)
    for name, seconds in zip(works, times, strict=True):
        detail = f"{seconds * 1e3:.1f} ms against {bare * 1e3:.1f} ms"
        yield Row(f"Warm run, {name} / the engine alone", seconds / bare, detail=detail)


def _overhead(output: Path, runs: int, repeats: int) -> Row:
    scenario = grazelab.load_scenario("nisbet-fig2")
    (seconds,) = median_times(lambda: _bare(scenario))
    duration = 2 * max(round(50 * 0.05 / seconds), 1)  # even, so that records fall on steps
    scenario = scenario.with_values({"run.duration": duration, "run.record_every": duration / 200})
    # A point for every run, which costs more than replicates do, over a range too narrow to change the work.
    vary = {_KEY: f"2.399:2.401:{runs}"}
    sweep = functools.partial(grazelab.sweep, scenario, vary, seed=1, workers=1, output=output, force=True)
    bare, one = median_times(lambda: _bare(scenario, runs), sweep, repeats=repeats, clock=time.perf_counter)
    detail = f"{one / runs * 1e3:.1f} ms a run against {bare / runs * 1e3:.1f} ms"
    return Row(
        "Sweep to a file: overhead on runs of up to 50 ms", 100 * (one / bare - 1), "%", at_most=10, detail=detail
    )


def _two_cores(output: Path, tier: str, runs: int, repeats: int) -> Iterator[Row]:
    """Default runs, each at a point of its own, to a file."""
    vary = {_KEY: f"2:3:{runs}"}
    sweep = functools.partial(grazelab.sweep, "nisbet-fig2", vary, tier=tier, seed=1, output=output, force=True)
    sweep(workers=2)
    one, two = median_times(
        lambda: sweep(workers=1), lambda: sweep(workers=2), repeats=repeats, clock=time.perf_counter
    )
    detail = f"{runs:,} runs in {two:.2f} s against {one:.2f} s"
    yield Row(f"Sweep of default {tier.upper()} runs, two cores against one", one / two, at_least=1.7, detail=detail)
    # The coordinator is all that the sweep's own process does, but for the compiled batches of its threads.
    (work,) = median_times(lambda: sweep(workers=1), repeats=1)
    in_jobs, job = [], Runs.__call__

    def timed(*arguments: object) -> object:
        report = job(*arguments)
        in_jobs.append(report.seconds * report.is_compiled)
        return report

    for kept, options in (("in memory", {"output": None}), ("to a file", {})):
        in_jobs.clear()
        with mock.patch.object(Runs, "__call__", timed):
            (own,) = median_times(functools.partial(sweep, workers=2, **options), repeats=1)
        serial = own - sum(in_jobs)
        detail = f"{serial / runs * 1e6:.0f} \u00b5s a run, so it could feed {work / serial:.0f} cores"
        yield Row(f"  the coordinator's share of the work, {kept}", 100 * serial / work, "%", at_most=5, detail=detail)


def _memory(output: Path, runs: int) -> Iterator[Row]:
    def peak(count: int) -> float:
        return peak_megabytes(
            "import grazelab\n"
            "scenario = grazelab.load_scenario('nisbet-fig2', {'run.duration': 10, 'run.record_every': 0.2})\n"
            f"grazelab.sweep(scenario, {{{_KEY!r}: '1:3:{count}'}}, tier='ode', output={str(output)!r}, force=True)"
        )

    few, began = peak(runs), time.perf_counter()
    many, seconds = peak(10 * runs), time.perf_counter() - began
    detail = f"{many:.0f} MB against {few:.0f} MB; {output.stat().st_size / 1e6:,.0f} MB written in {seconds:.0f} s"
    work = f"Memory for each more run, from {runs:,} ODE runs to {10 * runs:,}"  # its densities alone are 816 bytes
    yield Row(work, (many - few) * 2**20 / (9 * runs), "B", at_most=100, detail=detail)


def _cluster(output: Path, workers: int, runs: int) -> Iterator[Row]:
    """Dask's scheduler is in this process too, so its time is counted."""
    import distributed

    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(n_workers=workers, threads_per_worker=1, memory_limit=0, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        sweep = functools.partial(grazelab.sweep, "nisbet-fig2", seed=1, scheduler=client, output=output, force=True)
        sweep({_KEY: f"2:3:{20 * workers}"})
        before = sum(client.run(time.process_time).values())
        (own,) = median_times(lambda: sweep({_KEY: f"2:3:{runs}"}), repeats=1)
        theirs = sum(client.run(time.process_time).values()) - before
    detail = f"{own / runs * 1e6:.0f} \u00b5s a run against {theirs / runs * 1e3:.1f} ms"
    detail += f", so it could feed {theirs / own:.0f} cores"
    yield Row(
        f"Default IBM runs on {workers} Dask workers: the coordinator's share", 100 * own / theirs, "%", detail=detail
    )
