"""Time and memory at ten times the duration, the area and the number of species."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from harness import Row, median_times, peak_megabytes

import grazelab

_NOISE = 1.2  # a ratio may exceed the work's by this much


def measure(quick: bool) -> Iterator[Row]:
    duration, species = (10, 2) if quick else (200, 5)
    chain = grazelab.load_scenario("nisbet-fig2", {"run.snapshot_every": 0, "run.duration": duration})
    web = grazelab.load_scenario(_pool(species, duration / 4))
    cases = [
        (tier, "duration", chain, chain.with_values({"run.duration": 10 * duration})) for tier in ("ibm", "pde", "ode")
    ]
    cases += [("ibm", "area", chain, chain.with_values({"ibm.size": [640, 256]}))]
    cases += [
        (tier, "species", web, grazelab.load_scenario(_pool(10 * species, duration / 4)))
        for tier in ("ibm", "pde", "ode")
    ]
    for tier, what, *pair in cases[:1] if quick else cases:
        works = [partial(grazelab.run, scenario, tier, seed=1) for scenario in pair]
        works[0]()
        usual, larger = median_times(*works, repeats=5)
        detail = f"{larger * 1e3:.3g} ms against {usual * 1e3:.3g} ms"
        yield Row(f"{tier.upper()} at ten times the {what}: time", larger / usual, at_most=10 * _NOISE, detail=detail)
        usual, larger = (
            peak_megabytes(f"import grazelab; grazelab.run({each.to_tables()}, {tier!r})") for each in pair
        )
        detail = f"{larger:.0f} MB against {usual:.0f} MB"
        yield Row(f"{tier.upper()} at ten times the {what}: peak memory", larger / usual, at_most=10, detail=detail)


def _pool(count: int, duration: float) -> dict[str, Any]:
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
    return {
        "resources": {"R": {"growth": "chemostat", "turnover": 0.5, "supply": 4, "initial": 1}},
        "species": prey | {"P": {"mortality": 0.1, "initial": 0.8, "eats": eats}},
        "run": {"duration": duration, "snapshot_every": 0},
    }
