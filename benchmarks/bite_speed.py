"""The PDE with partial bites against finite volumes on solve_ivp, each set as coarsely as 1e-4 allows."""

from collections.abc import Iterator

import numpy as np
from harness import Row, median_times
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

import grazelab

ACCURACY = 1e-4  # the largest relative error in any record
SETTINGS = {"grazers.bite_share": 0.5, "run.duration": 50, "run.snapshot_every": 0}


def finite_volumes(scenario: grazelab.Scenario, cells: int, times: np.ndarray) -> np.ndarray:
    """Third-order upwind volumes in the logarithm of biomass, with bites by cubic interpolation of their running sum.

    Both are linear in the cells' shares, so they are built once as matrices, and a right-hand side is one product.
    The start is spread over three cells so as to keep its first two moments.
    """
    producers, grazers = scenario.settings.producers, scenario.settings.grazers
    inflow, rate, capacity = producers.immigration, producers.growth_rate, producers.carrying_capacity
    offset, top = 0.1 * capacity, max(np.roots([-rate / capacity, rate, inflow]))
    edges, width = np.linspace(np.log(offset), np.log(top + offset), cells + 1, retstep=True)
    centres, levels = (edges[1:] + edges[:-1]) / 2, np.exp(edges) - offset
    speed = (inflow + rate * levels * (1 - levels / capacity)) / (levels + offset)
    density = (2 * np.eye(cells + 1, cells) + 5 * np.eye(cells + 1, cells, -1) - np.eye(cells + 1, cells, -2)) / 6
    density[[0, -1]], density[1, :2] = 0, 0.5
    growth = -np.diff(speed[:, None] * density / width, axis=0)
    sources = np.log(np.minimum(levels / (1 - grazers.bite_share), top) + offset)
    bitten = np.diff(CubicSpline(edges, np.tri(cells + 1, cells, -1))(sources), axis=0)
    # The mean of a function is the sum of its values at the centres, less width²/24 of its second derivative.
    biomass = np.exp(centres) * (1 - width**2 / 24) - offset
    matrix = np.vstack([growth, (bitten - np.eye(cells)) / grazers.bite_share, biomass])

    def slope(now: float, state: np.ndarray) -> np.ndarray:
        parts, herd = matrix @ state[:-1], state[-1]
        removal = grazers.attack_rate * herd / (1 + grazers.attack_rate * grazers.handling_time * parts[-1])
        change = np.empty(cells + 1)
        change[:-1] = parts[:cells] + removal * parts[cells:-1]
        change[-1] = grazers.immigration - grazers.emigration * np.exp(-grazers.food_sensitivity * parts[-1]) * herd
        return change

    start = np.log(producers.initial + offset)
    near = np.argsort(np.abs(centres - start))[:3]
    first = np.append(np.zeros(cells), grazers.initial)
    first[near] = np.linalg.solve(np.vander(centres[near] - start, increasing=True).T, [1, 0, width**2 / 12])
    path = solve_ivp(slope, times[[0, -1]], first, "RK45", times, rtol=1e-5, atol=1e-3 / cells).y
    return np.column_stack([biomass @ path[:-1], path[-1]])


def measure(quick: bool) -> Iterator[Row]:
    scenario = grazelab.load_scenario("nisbet-fig2", SETTINGS)
    exact = grazelab.run(scenario.with_values({"pde.tolerance": 1e-10}), tier="pde")

    def error(density: np.ndarray) -> float:
        return float(np.abs(density / exact.density - 1).max())

    candidates = (scenario.with_values({"pde.tolerance": tolerance}) for tolerance in (1e-3, 3e-4, 1e-4, 3e-5))
    coarse = next(each for each in candidates if error(grazelab.run(each, tier="pde").density) <= ACCURACY)
    sizes = np.geomspace(100, 1600, 29).astype(int).tolist()
    cells = next(size for size in sizes if error(finite_volumes(scenario, size, exact.time)) <= ACCURACY)
    fast, slow = median_times(
        lambda: [grazelab.run(coarse, tier="pde") for _ in range(20)],
        lambda: finite_volumes(scenario, cells, exact.time),
        repeats=3 if quick else 15,
    )
    yield Row(
        "PDE to 1e-4 at a bite of one half, against finite volumes",
        20 * slow / fast,
        at_least=20,
        detail=f"{fast / 20 * 1e3:.2f} ms against {slow * 1e3:.0f} ms with {cells} cells",
    )
