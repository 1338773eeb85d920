"""The patch-age PDE against an upwind method of lines, and the cost of its snapshots."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from harness import Row, median_times
from scipy.integrate import solve_ivp

import grazelab

ACCURACY = 1e-4  # the largest relative error in any record
SETTINGS = {"run.duration": 50, "run.snapshot_every": 0}


def method_of_lines(scenario: grazelab.Scenario, cells: int, times: np.ndarray) -> np.ndarray:
    """Conservative upwind volumes on a stretched age grid, whose last cell holds all older patches.

    The unknowns are each cell's area and biomass, interleaved, then the grazers. LSODA gets the band of the Jacobian
    that makes the system stiff; it is faster here than BDF, and unlike the explicit methods is free of the CFL limit.
    """
    producers, grazers = scenario.settings.producers, scenario.settings.grazers
    inflow, mixing = producers.immigration, producers.mixing
    linear, crowding = producers.growth_rate - mixing, producers.growth_rate / producers.carrying_capacity
    # Cells widen with age, as far as the age by which a patch has all but caught up with the oldest.
    scale = (3 if linear > 0 else 1.4) / abs(linear)
    outflow = np.append(1 / np.diff(-scale * np.log1p(-np.linspace(0, 0.995, cells))), 0)

    def emptying(mean: float, herd: float) -> float:
        return grazers.attack_rate * herd / (1 + grazers.attack_rate * grazers.handling_time * mean)

    def slope(now: float, state: np.ndarray) -> np.ndarray:
        area, biomass, herd = state[:-1:2], state[1::2], state[-1]
        mean = biomass.sum()
        mu = emptying(mean, herd)
        change = np.empty_like(state)
        leaving = outflow + mu
        change[:-1:2] = -leaving * area
        level = np.clip(biomass / np.maximum(area, 1e-30), 0, 2 * producers.carrying_capacity)
        change[1::2] = (inflow + mixing * mean) * area + (linear - leaving - crowding * level) * biomass
        change[2:-1] += np.repeat(outflow[:-1], 2) * state[:-3]
        change[0] += mu
        change[-1] = grazers.immigration - grazers.emigration * np.exp(-grazers.food_sensitivity * mean) * herd
        return change

    band = np.zeros((3, 2 * cells + 1))
    band[2, :-1] = np.repeat(outflow, 2)
    band[0] = -band[2]
    first = np.zeros(2 * cells + 1)
    first[-3:] = 1, producers.initial, grazers.initial
    allowed = np.append(np.full(2 * cells, 1e-4 / cells), 1e-8)
    path = solve_ivp(
        slope, times[[0, -1]], first, "LSODA", times, rtol=1e-6, atol=allowed, jac=lambda *_: band, lband=2, uband=0
    ).y
    return np.column_stack([path[1::2].sum(axis=0), path[-1]])


def _against_method_of_lines(mixing: float, *, extrapolated: bool = False, repeats: int = 5) -> Row:
    scenario = grazelab.load_scenario("nisbet-fig2", SETTINGS | {"producers.mixing": mixing})
    exact = grazelab.run(scenario.with_values({"pde.tolerance": 1e-10}), tier="pde")

    def error(density: np.ndarray) -> float:
        return float(np.abs(density / exact.density - 1).max())

    for tolerance in (1e-3, 3e-4, 1e-4, 3e-5, 1e-5):
        coarse = scenario.with_values({"pde.tolerance": tolerance})
        if (ours := error(grazelab.run(coarse, tier="pde").density)) <= ACCURACY:
            break
    assert ours <= ACCURACY

    def baseline(cells: int) -> np.ndarray:
        density = method_of_lines(scenario, cells, exact.time)
        return 2 * density - method_of_lines(scenario, cells // 2, exact.time) if extrapolated else density

    cells = 200
    while (theirs := error(baseline(cells))) > ACCURACY:
        cells = 2 * int(0.52 * cells * (theirs / ACCURACY) ** (0.5 if extrapolated else 1) + 1)  # by the scheme's order
        assert cells < 10**5, "the method of lines does not converge to the solver's answer"
    twenty, slow = median_times(
        lambda: [grazelab.run(coarse, tier="pde") for _ in range(20)], lambda: baseline(cells), repeats=repeats
    )
    fast = twenty / 20
    return Row(
        f"PDE to 1e-4, mixing {mixing:g}, against upwind lines{' with Richardson' if extrapolated else ''}",
        slow / fast,
        at_least=50,
        detail=f"{fast * 1e3:.2f} ms (error {ours:.1e}) against {slow:.2f} s with {cells} cells (error {theirs:.1e})",
    )


def _snapshots() -> Row:
    default = grazelab.load_scenario("nisbet-fig2")
    none = default.with_values({"run.snapshot_every": 0})
    slow, fast = median_times(*(partial(grazelab.run, each, tier="pde") for each in (default, none)), repeats=30)
    detail = f"{slow * 1e3:.1f} ms against {fast * 1e3:.1f} ms"
    return Row("A PDE run with default snapshots, against none", slow / fast, at_most=4, detail=detail)


def measure(quick: bool) -> Iterator[Row]:
    if not quick:
        yield _against_method_of_lines(5)
    # Without mixing, plain upwinding needs some 30,000 cells, so the baseline is helped by extrapolating two grids.
    yield _against_method_of_lines(0, extrapolated=True, repeats=1 if quick else 5)
    yield _snapshots()
