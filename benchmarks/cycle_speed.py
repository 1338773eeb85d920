"""The bifurcation diagram of Hastings and Powell's chain, against its orbit diagram by scipy's solve_ivp.

The baseline is given every advantage that costs it no accuracy: it follows one population's peaks only, starts each
value where the last one ended, and stops as soon as the peaks repeat. It finds no unstable cycle, no doubling and no
Lyapunov exponent.
"""

import functools
from collections.abc import Iterator
from math import exp

import numpy as np
from harness import Row, median_times
from scipy.integrate import solve_ivp

import grazelab

KEY = "species.y.eats.x.handling_time"
CHAIN = {
    "resources": {"x": {"growth": "logistic", "growth_rate": 1, "carrying_capacity": 1, "initial": 0.8}},
    "species": {
        "y": {"mortality": 0.4, "initial": 0.2, "eats": {"x": {"attack": 5, "efficiency": 1, "handling_time": 0.6}}},
        "z": {"mortality": 0.01, "initial": 8, "eats": {"y": {"attack": 0.1, "efficiency": 1, "handling_time": 20}}},
    },
}
TOLERANCE = 1e-10
ACCURACY = 1e-6  # of a cycle's peaks
TRANSIENT = 50  # peaks that are discarded where they do not repeat
MOST_PEAKS = 2000


def peaks_by_scipy(handling: float, logs: np.ndarray, wanted: int) -> tuple[list[float], np.ndarray]:
    """The peaks of z in one period or, if they have not repeated by then, `wanted` of them; and the last state."""

    def slope(time: float, logs: np.ndarray) -> list[float]:
        x, y, z = map(exp, logs.tolist())
        grazing, hunting = 5 / (1 + 5 * handling * x), 0.1 / (1 + 2 * y)
        return [1 - x - grazing * y, grazing * x - hunting * z - 0.4, hunting * y - 0.01]

    def peak(time: float, logs: np.ndarray) -> float:
        return exp(logs[1]) - 0.125

    peak.direction = -1
    peaks: list[float] = []
    while len(peaks) < TRANSIENT + wanted:
        run = solve_ivp(slope, (0, 500), logs, "DOP853", events=peak, atol=TOLERANCE, rtol=1e-13)
        peaks, logs = peaks + np.exp(run.y_events[0][:, 2]).tolist(), run.y[:, -1]
        for lag in range(1, len(peaks) // 2 + 1):
            if np.allclose(peaks[-lag:], peaks[-2 * lag : -lag], ACCURACY / 10, 0):
                return peaks[-lag:], logs
    return peaks[-wanted:], logs


def by_scipy(cycles: dict) -> dict[float, list[float]]:
    """At the same values, and with as many peaks under chaos."""
    found, logs = {}, np.log([0.8, 0.2, 8])
    for value, cycle in cycles.items():
        wanted = MOST_PEAKS if cycle.kind == "periodic" and value < 0.475 else len(cycle.peaks["z"])
        found[value], logs = peaks_by_scipy(value, logs, max(wanted, 100))
    return found


def measure(quick: bool) -> Iterator[Row]:
    span, points = ((0.44, 0.45), 3) if quick else ((0.4, 0.64), 101)  # b1 from 2 to 3.2
    diagram = functools.partial(grazelab.gradient, CHAIN, KEY, *span, points=points)
    cycles, theirs = diagram().branches[-1].cycles, {}
    fast, slow = median_times(diagram, lambda: theirs.update(by_scipy(cycles)), repeats=1 if quick else 3)
    yield Row(
        "A diagram with cycles, against solve_ivp", slow / fast, at_least=10, detail=f"{fast:.1f} s, {slow:.0f} s"
    )
    # Below the second doubling there is one attractor, so both must find the same peaks.
    gaps = [abs(max(theirs[value]) / cycle.maximum["z"] - 1) for value, cycle in cycles.items() if value < 0.475]
    yield Row("A diagram with cycles, largest gap between their peaks", max(gaps), unit="", at_most=10 * ACCURACY)
