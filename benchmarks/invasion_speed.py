"""A scan for the boundaries of coexistence, against the same scan written for scipy's solve_ivp."""

from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from math import exp, log

import numpy as np
from harness import Row, median_times
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import grazelab

GRID = np.linspace(0.1, 3, 13)
THRESHOLDS = {"resident": 1e-5, "predator": 1e-5, "invader": 1e-6}
TOLERANCE = 1e-10
HORIZON = 3000  # enough for these troughs; grazelab must find that out for itself


@cache
def declines(d2: float) -> dict[str, float]:
    """The logarithm of each rule's deepest trough in noonburg-fig3, with the same method as grazelab's."""

    def slope(time: float, logs: np.ndarray) -> list[float]:
        resource, first, second, predator = map(exp, logs.tolist())
        return [1 - resource - first - second, resource - 0.1 - predator, 3 * resource - d2, 0.1 * first - 0.03]

    def first_turns(time: float, logs: np.ndarray) -> float:
        return exp(logs[0]) - 0.1 - exp(logs[3])

    def second_turns(time: float, logs: np.ndarray) -> float:
        return 3 * exp(logs[0]) - d2

    def predator_turns(time: float, logs: np.ndarray) -> float:
        return 0.1 * exp(logs[1]) - 0.03

    start, events = np.log([0.7, 0.3, 1e-4, 0.6]), (first_turns, second_turns, predator_turns)
    run = solve_ivp(slope, (0, HORIZON), start, "DOP853", events=events, atol=TOLERANCE, rtol=1e-13, max_step=20)
    first, second, predator = (
        np.append(turns.reshape(-1, 4)[:, k], run.y[k, -1]) for k, turns in enumerate(run.y_events, 1)
    )
    return {
        "resident": first.min() - start[1],
        "predator": predator.min() - start[3],
        "invader": second.min() - second[0],
    }


def by_scipy(rules: list[str]) -> list[float]:
    """The limits of mutual invasion are given free, in closed form."""
    declines.cache_clear()
    inside, found = [d2 for d2 in GRID.tolist() if 0.3 < d2 < 2.1], []
    for rule in rules:

        def excess(d2: float, rule: str = rule) -> float:
            return float(np.arcsinh((log(THRESHOLDS[rule]) - declines(d2)[rule]) / 10))

        found += [
            brentq(excess, *ends, xtol=2e-7) for ends in pairwise(inside) if excess(ends[0]) * excess(ends[1]) < 0
        ]
    return found


def by_grazelab(rules: list[str]) -> list[float]:
    scenario = grazelab.load_scenario("noonburg-fig3", {"ode.tolerance": TOLERANCE})
    (section,) = grazelab.invasion_boundaries(scenario, "N2", {"species.N2.mortality": GRID}, rules=rules).sections
    return [high for rule in rules for _, high in section.extinct[rule]]


def measure(quick: bool) -> Iterator[Row]:
    rules = ["resident"] if quick else list(THRESHOLDS)
    ours, theirs = by_grazelab(rules), []
    works = (lambda: theirs.append(by_scipy(rules)), lambda: by_grazelab(rules))
    slow, fast = median_times(*works, repeats=1 if quick else 3)
    yield Row("Invasion boundaries, against solve_ivp", slow / fast, at_least=20, detail=f"{fast:.2f} s, {slow:.1f} s")
    gap = float(np.abs(np.subtract(ours, theirs[0])).max())
    yield Row("Invasion boundaries, largest gap between the two", gap, unit="", at_most=1e-6)
