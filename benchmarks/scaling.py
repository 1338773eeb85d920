"""Time and memory when one part of the work is made ten times as large.

Memory is the peak of what the work itself allocates in Python, NumPy and compiled code, without the libraries.
"""

import tempfile
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from harness import Row, median_times

import grazelab

Work = Callable[[], object]

_NOISE = 1.3  # a ratio may exceed the work's by this much, since the larger case also outgrows the processor's caches
_FLAT = 1.5  # for memory that should not grow at all
_RATE = "producers.growth_rate"
_CHAIN = {"run.snapshot_every": 0, "run.duration": 20, "run.record_every": 1, "ibm.size": 32}


class Case(NamedTuple):
    """`prepare` takes a size, and gives the work to be measured. The work grows by `growth` at ten times the size."""

    subject: str
    what: str
    prepare: Callable[[int], Work]
    size: int
    growth: float = 10
    memory: float = 10 * _NOISE


def measure(quick: bool) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        cases = [*_runs(), *_reading(Path(name)), *_likelihoods()]
        if quick:
            cases = [case._replace(size=max(case.size // 100, 2)) for case in cases if case.subject == "Reading"]
        for case in cases:
            yield from _rows(case, repeats=1 if quick else 5)
        if not quick:
            yield from _whole_fit()


def _rows(case: Case, repeats: int) -> Iterator[Row]:
    works = [case.prepare(case.size), case.prepare(10 * case.size)]
    works[0]()
    title, sizes = f"{case.subject}, ten times the {case.what}", f"for {10 * case.size:,} and {case.size:,}"
    # The smaller is done ten times over, so that both sides meet as much of the machine's noise.
    tenfold, larger = median_times(partial(_ten_times, works[0]), works[1], repeats=repeats)
    detail = f"{larger * 1e3:.0f} ms and {tenfold * 100:.3g} ms {sizes}"
    yield Row(f"{title}: time", 10 * larger / tenfold, at_most=case.growth * _NOISE, detail=detail)
    usual, most = map(_allocated_megabytes, works)
    yield Row(f"{title}: memory", most / usual, at_most=case.memory, detail=f"{most:.3g} MB and {usual:.3g} MB")


def _ten_times(work: Work) -> None:
    for _ in range(10):
        work()


def _allocated_megabytes(work: Work) -> float:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def _chain(changes: dict[str, Any]) -> grazelab.Scenario:
    return grazelab.load_scenario("nisbet-fig2", _CHAIN | changes)


def _runs() -> Iterator[Case]:
    models = {  # with the smaller size in the IBM, the PDE and the ODE
        "duration": (_cycle, (300, 1000, 20_000)),
        "area": (lambda side: _chain({"ibm.size": [side, 256], "run.duration": 100}), (128, 0, 0)),
        "species": (_pool, (5, 5, 5)),
        "independent sites": (partial(_sites, {}), (30, 30, 100)),
        "sites with dispersal": (partial(_sites, {"landscape.dispersal": 0.5}), (30, 30, 100)),
        "sites of a stream": (partial(_sites, {"grazers.drift_distance": 2}), (30, 30, 100)),
        "events": (_spates, (60, 100, 10_000)),
        "rows of a series": (_gauged, (10_000, 500, 10_000)),
    }
    for what, (model, sizes) in models.items():
        for tier, size in zip(("ibm", "pde", "ode"), sizes, strict=True):
            if size:
                memory = _FLAT if what == "duration" else 10 * _NOISE
                yield Case(tier.upper(), what, partial(_run, model, tier), size, memory=memory)


def _run(model: Callable[[int], grazelab.Scenario], tier: str, size: int) -> Work:
    return partial(grazelab.run, model(size), tier, seed=1)


def _cycle(duration: int) -> grazelab.Scenario:
    """A model that never comes to rest, where the solvers' steps would grow. It has the same number of records."""
    times = {"run.duration": duration, "run.record_every": duration / 100}
    return _chain({"producers.carrying_capacity": 4, "producers.mixing": 20} | times)


def _sites(coupling: dict[str, Any], count: int) -> grazelab.Scenario:
    landscape = {"parameter": "producers.carrying_capacity", "uniform": [1.5, 3], "sites": count}
    return _chain({"landscape": landscape} | coupling)


def _spates(count: int) -> grazelab.Scenario:
    """More spates are each weaker, so that the populations stay as large."""
    spate = {"every": 20 / count, "scour": {"producers": 1 / count}, "remove": {"grazers": 1 / count}}
    return _chain({"events.spate": spate})


def _discharge(times: np.ndarray) -> np.ndarray:
    return 1 + 0.3 * np.sin(times) + 0.1 * np.random.default_rng(1).random(len(times))


def _gauged(rows: int) -> grazelab.Scenario:
    times = np.linspace(0, 20, rows)
    return _chain({"forcing.gauge": {"parameter": _RATE, "times": times, "factors": _discharge(times)}})


def _pool(count: int) -> grazelab.Scenario:
    """Prey that trade growth against defence, between one resource and one predator."""
    risks = {f"N{index}": 0.5 * 0.1 ** (index / count) for index in range(count)}
    prey = {
        name: {
            "mortality": 0.7 - 0.6 * (risk / 0.5) ** 0.5,
            "initial": 1 / count,
            "eats": {"R": {"attack": 1, "efficiency": 0.5}},
        }
        for name, risk in risks.items()
    }
    eats = {name: {"attack": risk, "efficiency": 0.4} for name, risk in risks.items()}
    return grazelab.load_scenario(
        {
            "resources": {"R": {"growth": "chemostat", "turnover": 0.5, "supply": 4, "initial": 1}},
            "species": prey | {"P": {"mortality": 0.1, "initial": 0.8, "eats": eats}},
            "run": {"duration": 50, "snapshot_every": 0},
        }
    )


def _reading(folder: Path) -> Iterator[Case]:
    def saved(**columns: np.ndarray) -> Path:
        path = folder / f"{len(list(folder.iterdir()))}.csv"
        rows = np.column_stack([each.astype(str) for each in columns.values()])
        np.savetxt(path, rows, fmt="%s", delimiter=",", header=",".join(columns), comments="")
        return path

    def series(rows: int) -> Work:
        dates = np.datetime64("2000-01-01T00:00") + np.arange(rows) * np.timedelta64(1, "D")
        path = saved(date=dates, discharge=_discharge(np.arange(rows)).round(3))
        return partial(_chain, {"run.duration": 1, "forcing.gauge": {"parameter": _RATE, "file": path}})

    def parameters(count: int) -> Work:
        names = {"p0": 1} | {f"p{index}": f"p{index - 1} + 0.001" for index in range(1, count)}
        season = {"parameter": "parameters.p0", "period": 10, "amplitude": 0.3}
        return partial(_chain, {"parameters": names, _RATE: f"p{count - 1}", "forcing.season": season})

    def observations(tier: str, rows: int) -> Work:
        times = np.linspace(0, 20, rows)
        return partial(_first_likelihood, tier, saved(time=times, producers=_discharge(times).round(3)))

    def treatments(tier: str, count: int) -> Work:
        """Each has times of its own, so that none can share a solver."""
        times, levels = np.linspace(1, 20, 10 * count), 0.1 + np.arange(10 * count) % count / count
        path = saved(time=times, producers=_discharge(times), **{"grazers.immigration": levels})
        return partial(_first_likelihood, tier, path)

    yield Case("Reading", "rows of a series", series, 2000)
    yield Case("Reading", "parameters", parameters, 100)
    for tier in ("pde", "ode"):
        yield Case(f"{tier.upper()} likelihood with reading", "observations", partial(observations, tier), 3000)
        yield Case(f"{tier.upper()} likelihood with reading", "treatments", partial(treatments, tier), 10)


def _first_likelihood(tier: str, path: Path) -> float:
    return grazelab.log_likelihood(_chain({}), path, {_RATE: (0.1, 10)}, tier=tier)([1.5])


def _cultures(count: int, free: int) -> tuple[grazelab.Scenario, dict[str, Any], dict[str, tuple[float, float]]]:
    """Logistic cultures, with counts of each, and the growth rates of some of them free."""
    names, times = [f"R{index}" for index in range(count)], np.linspace(0.5, 6, 12)
    culture = {"growth": "logistic", "growth_rate": 1, "carrying_capacity": 1, "initial": 0.1}
    scenario = grazelab.load_scenario({"resources": dict.fromkeys(names, culture), "run": {"duration": 6}})
    errors = np.exp(np.random.default_rng(1).normal(0, 0.05, (count, len(times))))
    data = {"time": times, **dict(zip(names, errors / (1 + 9 * np.exp(-times)), strict=True))}
    return scenario, data, {f"resources.{name}.growth_rate": (0.1, 10) for name in names[:free]}


def _likelihoods() -> Iterator[Case]:
    """In one model, a likelihood is one solution however many keys are free, and a gradient is one for each key."""

    def evaluations(tier: str, gradient: bool, keys: int) -> Work:
        loglik = grazelab.log_likelihood(*_cultures(100, keys), tier=tier)
        points = 1 + 1e-6 * np.eye(keys) if gradient else np.ones(keys)
        repeats = {"ode": 100, "pde": 10}[tier] // (10 if gradient else 1)
        return lambda: sum(loglik(points) for _ in range(repeats))

    for tier in ("pde", "ode"):
        yield Case(f"{tier.upper()} likelihood", "free keys", partial(evaluations, tier, False), 10, 1, _FLAT)
        yield Case(f"{tier.upper()} gradient", "free keys", partial(evaluations, tier, True), 10)


def _whole_fit() -> Iterator[Row]:
    """Each key adds starts and a profile, and a solution to every gradient in them, so the work grows as the square."""
    from grazelab.analysis.fitting.solvers import Solver

    works = [partial(grazelab.fit, *_cultures(20, keys), seed=1, workers=1) for keys in (2, 20)]
    solve, counts, peaks = Solver.solve, [], []

    def counting(solver: Solver, points: np.ndarray) -> np.ndarray:
        counts[-1] += len(points)
        return solve(solver, points)

    fewer, more = median_times(*works, repeats=3)
    with mock.patch.object(Solver, "solve", counting):
        for work in works:
            counts.append(0)
            peaks.append(_allocated_megabytes(work))
    title, growth = "ODE fit, ten times the free keys", counts[1] / counts[0]
    yield Row(
        f"{title}: solutions", growth, at_most=100 * _NOISE, detail=f"{counts[1]:,} and {counts[0]:,} for 20 and 2"
    )
    yield Row(f"{title}: time", more / fewer, at_most=growth * _NOISE, detail=f"{more:.3g} s and {fewer:.3g} s")
    yield Row(
        f"{title}: memory", peaks[1] / peaks[0], at_most=10 * _NOISE, detail="{1:.3g} MB and {0:.3g} MB".format(*peaks)
    )
