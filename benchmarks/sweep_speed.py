"""What sweeps and result files cost, beside the simulations that they hold."""

import functools
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from harness import Row, best_times, peak_megabytes

import grazelab
from grazelab.core.stepper import record_times
from grazelab.ibm.stepper import start


def measure(quick: bool) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "result.h5"
        yield from _single_runs(output, repeats=1 if quick else 15)
        yield from _sweeps(output, runs=4 if quick else 100, repeats=1 if quick else 3)
        yield _memory(output, runs=10 if quick else 1000)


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
    bare, *times = best_times(lambda: _bare(scenario), *works.values(), repeats=repeats, clock=time.perf_counter)
    for name, seconds in zip(works, times, strict=True):
        detail = f"{seconds * 1e3:.1f} ms against {bare * 1e3:.1f} ms"
        yield Row(f"Warm run, {name} / the engine alone", seconds / bare, detail=detail)


def _sweeps(output: Path, runs: int, repeats: int) -> Iterator[Row]:
    scenario = grazelab.load_scenario("nisbet-fig2")
    (seconds,) = best_times(lambda: _bare(scenario))
    duration = 2 * max(round(50 * 0.05 / seconds), 1)  # even, so that records fall on steps
    scenario = scenario.with_values({"run.duration": duration, "run.record_every": duration / 200})
    # A point for every run, which costs more than replicates do, over a range too narrow to change the work.
    vary = {"producers.carrying_capacity": f"2.399:2.401:{runs}"}
    sweep = functools.partial(grazelab.sweep, scenario, vary, seed=1, output=output, force=True)
    bare, one, two = best_times(
        lambda: _bare(scenario, runs),
        lambda: sweep(workers=1),
        lambda: sweep(workers=2),
        repeats=repeats,
        clock=time.perf_counter,
    )
    yield Row("Sweep on two cores against one", one / two, at_least=1.7, detail=f"{two:.2f} s against {one:.2f} s")
    detail = f"{one / runs * 1e3:.1f} ms a run against {bare / runs * 1e3:.1f} ms"
    yield Row("Sweep to a file: overhead on runs of 50 ms", 100 * (one / bare - 1), "%", at_most=10, detail=detail)


def _memory(output: Path, runs: int) -> Row:
    few, many = (
        peak_megabytes(
            "import grazelab\n"
            "scenario = grazelab.load_scenario('nisbet-fig2', {'run.duration': 2, 'run.record_every': 0.01})\n"
            f"vary = {{'producers.carrying_capacity': '1:3:{count}'}}\n"
            f"grazelab.sweep(scenario, vary, output={str(output)!r}, force=True)"
        )
        for count in (runs, 10 * runs)
    )
    work = f"Peak memory of {10 * runs:,} runs against {runs:,}"
    return Row(work, many / few, at_most=1.05, detail=f"{many:.0f} MB against {few:.0f} MB")
