"""The individual-based engine against direct implementations of the same model, and against itself as work grows."""

import functools
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from harness import Row, median_times, medians, peak_megabytes, timed

import grazelab
from grazelab.core.extremes import highest_network
from grazelab.ibm.units import units

RUN = {"ibm.size": 128, "ibm.dt": 0.01, "run.record_every": 1, "run.snapshot_every": 0}
FORCED_GRAZERS = {
    f"forcing.{key}": {"parameter": f"grazers.{key}", "period": 10, "amplitude": 0.3}
    for key in ("immigration", "emigration")
}


def measure(quick: bool) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        yield from _against_c(folder, quick)
        yield _against_mesa(quick)
        yield from _against_itself(folder, quick)
        yield from _memory(folder, quick)
        if not quick:
            yield from _compilation(folder)


def _scenario(duration: float, values: dict[str, Any] | None = None, name: str = "nisbet-fig2") -> grazelab.Scenario:
    return grazelab.load_scenario(name, RUN | {"run.duration": duration} | (values or {}))


def _warm(scenario: grazelab.Scenario) -> Callable[[], object]:
    grazelab.run(scenario.with_values({"run.duration": 1}), seed=1)
    return lambda: grazelab.run(scenario, seed=1)


def _against_c(folder: Path, quick: bool) -> Iterator[Row]:
    if not (compiler := shutil.which(os.environ.get("CC", "cc"))):
        print("  dense.c is left out, since there is no C compiler.")
        return
    source, program = Path(__file__).with_name("dense.c"), folder / "dense"
    subprocess.run([compiler, "-O3", "-march=native", "-o", program, source, "-lm"], check=True)

    def in_c(size: int, duration: int) -> float:
        return float(subprocess.check_output([program, str(size), str(duration)]).split()[0])

    for size, duration, target in ((128, 10, 10),) if quick else ((128, 600, 10), (1024, 30, 12)):
        run = timed(_warm(_scenario(duration, {"ibm.size": size})))
        ours, theirs = medians(run, functools.partial(in_c, size, duration), repeats=1 if quick else 9)
        yield Row(f"IBM {size}x{size}, against dense.c", theirs / ours, at_least=target, detail=_versus(ours, theirs))


def _against_mesa(quick: bool) -> Row:
    from grazelab.ibm.mesa_plain import PlainModel
    from grazelab.ibm.mesa_stepper import PlainStepper

    duration, slow_duration = (10, 1) if quick else (600, 30)
    scenario, times = _scenario(duration), np.arange(slow_duration + 1.0)
    ours, theirs = median_times(_warm(scenario), lambda: PlainStepper(PlainModel(scenario, seed=1)).advance(times))
    ours, theirs = ours / duration, theirs / slow_duration
    detail = f"{_versus(ours, theirs)} a time unit"
    return Row("IBM 128x128, speed against the plain Mesa model", theirs / ours, at_least=400, detail=detail)


def _against_itself(folder: Path, quick: bool) -> Iterator[Row]:
    np.save(folder / "map.npy", np.random.default_rng(0).uniform(1.8, 3.0, (128, 128)))
    on_a_map = {"landscape.parameter": "producers.carrying_capacity", "landscape.map": str(folder / "map.npy")}
    long, short, large = (10, 2, 256) if quick else (600, 20, 4096)
    works = {
        f"{large}x{large}": (_scenario(short, {"ibm.size": large}), 4),
        "Well mixed": (_scenario(long, {"producers.mixing": float("inf")}), 2),
        "Mixing at rate 5": (_scenario(long, {"producers.mixing": 5}), None),
        "A continuous map": (_scenario(long, on_a_map), 1.7),
        "Forced grazers": (_scenario(long, FORCED_GRAZERS), 2),
        "A stream of 8 sites": (_scenario(long / 4, {"landscape.sites": 8, "grazers.drift_distance": 2}), 2),
        "With edges": (_scenario(long, {"landscape.sites": 1, "landscape.edges": True}), 4),
        "With predators": (_scenario(long, name="nisbet-predators"), 1.7),
        "A web of 3 species": (_scenario(long / 2, name="leibold-keystone"), 4),
        "A web in 16 sites": (_scenario(short, name="leibold-heterogeneity"), 4),
    }
    plain = _scenario(long)
    for name, (scenario, target) in works.items():
        times = median_times(_warm(scenario), _warm(plain), repeats=1 if quick else 5)
        cost, base = (1e9 * time / _individual_steps(each) for time, each in zip(times, (scenario, plain), strict=True))
        detail = f"{cost:.1f} ns against {base:.1f} ns"
        yield Row(f"{name}: an individual's step / the chain's", cost / base, at_most=target, detail=detail)


def _individual_steps(scenario: grazelab.Scenario) -> float:
    net, result = highest_network(scenario), grazelab.run(scenario, seed=1)
    individuals = result.density @ units(scenario, net).per_density
    return float(np.trapezoid(individuals, result.time)) * len(net.patches) / scenario.settings.ibm.dt


def _memory(folder: Path, quick: bool) -> Iterator[Row]:
    def peak(size: int, duration: float, every: float) -> float:
        values = {"ibm.size": size, "run.duration": duration, "run.snapshot_every": every}
        return peak_megabytes(
            f"import grazelab; scenario = grazelab.load_scenario('nisbet-fig2', {values})\n"
            f"grazelab.run(scenario, seed=1, output={str(folder / 'run.h5')!r}, force=True)"
        )

    size, duration = (256, 2) if quick else (4096, 200)
    yield Row(f"Peak memory at {size}x{size}, with snapshots to a file", peak(size, 4, 1), "MB", at_most=1000)
    few, many = peak(128, duration, 1), peak(128, duration, 0.1)
    detail = f"{many:.0f} MB against {few:.0f} MB"
    yield Row(f"Peak memory with {10 * duration} snapshots / with {duration}", many / few, at_most=1.1, detail=detail)


def _compilation(folder: Path) -> Iterator[Row]:
    for name in ("nisbet-fig2", "leibold-keystone"):
        code = (
            f"import time, grazelab; grazelab.run(grazelab.load_scenario({name!r}, {RUN})); print(time.process_time())"
        )
        environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / name)}
        cold, warm = (float(subprocess.check_output([sys.executable, "-c", code], env=environment)) for _ in range(2))
        detail = f"a new process then takes {warm:.1f} s in all"
        yield Row(f"Compilation on the first run of {name}", cold - warm, "s", detail=detail)


def _versus(ours: float, theirs: float) -> str:
    return f"{ours * 1e3:.3g} ms against {theirs * 1e3:.4g} ms"
