"""What forcing, events, partial bites and a mixed map cost the individual-based engine."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from harness import Row, median_times

import grazelab
from grazelab.ibm.stepper import start

BURN_IN, STRETCH, DT = 40, 20, 0.01
SEASON = {"forcing.season": {"parameter": "producers.carrying_capacity", "period": 10, "amplitude": 0.3}}
GROWTH_SEASON = {"forcing.season": SEASON["forcing.season"] | {"parameter": "producers.growth_rate"}}
SPATE = {"scour": {"producers": 0.05}, "remove": {"producers": 0.05}, "add": {"producers": 0.01}}
SPATES = {"events.spate": SPATE | {"at": np.linspace(1, BURN_IN / 2, 200).tolist()}}
BITE = {"grazers.bite_share": 0.5}
WELL_MIXED, MIXING = {"producers.mixing": float("inf")}, {"producers.mixing": 5}
SITES = {"landscape.parameter": "producers.carrying_capacity", "landscape.values": [2.0, 2.2, 2.4, 2.6]}


class _Run:
    """A run past its transient, which each call takes further, with a record in every time unit."""

    def __init__(self, values: dict[str, Any], every_patch: bool = False) -> None:
        scenario = grazelab.load_scenario("nisbet-fig2", {"ibm.size": 128, "ibm.dt": DT, "run.duration": 5000} | values)
        self.model, self.time, self.counts = start(scenario, 1, every_patch=every_patch), BURN_IN, []
        self.model.advance(np.array([BURN_IN], float))

    def __call__(self) -> None:
        self.model.advance(self.time + np.arange(1.0, STRETCH + 1))
        self.time += STRETCH
        self.counts.append(self.model.demes["count"].sum())


def measure(quick: bool) -> Iterator[Row]:
    repeats = 1 if quick else 30
    with tempfile.TemporaryDirectory() as name:
        capacities = np.random.default_rng(0).uniform(1.8, 3.0, (128, 128))
        smooth, habitats = _map(capacities, Path(name, "smooth.npy")), _map(capacities.round(), Path(name, "few.npy"))
        light = smooth | {"landscape.parameter": "producers.growth_rate", "landscape.shift": -1.5}
        works = {
            "A season / none": (SEASON, {}, 2),
            "After 200 events / before any": (SPATES, {"events.spate": SPATE | {"at": [4999]}}, 1.2),
            "After 200 events / a scenario with none": (SPATES, {}, None),
            "Half bites / whole ones": (BITE, {}, 3),
            "Half bites / whole ones, in a season": (BITE | SEASON, SEASON, 3),
            "Half bites / whole ones, in sites": (BITE | SITES, SITES, 3),
            "Half bites / whole ones, well mixed": (BITE | WELL_MIXED, WELL_MIXED, 3),
            "Half bites / whole ones, mixing at rate 5": (BITE | MIXING, MIXING, 3),
            "Half bites / whole ones, on a map": (BITE | smooth, smooth, 3),
            "A season / none, on a map of two habitats": (SEASON | habitats, habitats, 2),
            "A season / none, on a continuous map": (SEASON | smooth, smooth, None),
            "A season / none, on a map of growth rates": (GROWTH_SEASON | light, light, None),
        }
        for work, (values, base, target) in list(works.items())[: 4 if quick else None]:
            ours, theirs = _costs(_Run(values), _Run(base), repeats=repeats)
            yield Row(f"{work}: an individual's step", ours / theirs, at_most=target, detail=_versus(ours, theirs))
        if quick:
            return
        ours, theirs = _costs(_Run(smooth | MIXING), _Run(smooth | MIXING, every_patch=True), repeats=repeats)
        work = "A map with mixing, speed against every patch"
        yield Row(work, theirs / ours, at_least=3, detail=_versus(ours, theirs))
    sparse = {"ibm.size": 1024, "grazers.immigration": 0, "grazers.emigration": 0, "grazers.initial": 0.1}
    ours, theirs = _costs(_Run(sparse | SEASON), _Run(sparse), repeats=repeats)
    work = "A season / none, 1024x1024 with few grazers: an individual's step"
    yield Row(work, ours / theirs, at_most=2, detail=_versus(ours, theirs))


def _map(capacities: np.ndarray, path: Path) -> dict[str, Any]:
    np.save(path, capacities)
    return {"landscape.parameter": "producers.carrying_capacity", "landscape.map": str(path)}


def _costs(*runs: _Run, repeats: int) -> list[float]:
    """Nanoseconds for one individual's step in each run."""
    times = median_times(*runs, repeats=repeats)
    return [1e9 * time * DT / STRETCH / float(np.mean(run.counts)) for time, run in zip(times, runs, strict=True)]


def _versus(ours: float, theirs: float) -> str:
    return f"{ours:.1f} ns against {theirs:.1f} ns"
