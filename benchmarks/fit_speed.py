"""One evaluation of a likelihood, against the same written directly on SciPy's solvers.

The model and the design are those of the hare and lynx fit: Lotka and Volterra's equations, six keys, 21 years and
lognormal error. The data are simulated. Each solver has the loosest tolerance that keeps the log-likelihood within
ERROR of a reference at every point, so that all are timed at the same error.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from harness import Row, median_times
from scipy.integrate import odeint, solve_ivp

import grazelab

ERROR = 1e-4
TIMES = np.arange(21.0)
TRUTH = {
    "species.hare.growth_rate": 0.54,
    "species.lynx.eats.hare.attack": 0.027,
    "species.lynx.mortality": 0.8,
    "species.lynx.eats.hare.efficiency": 0.87,
    "species.hare.initial": 34.6,
    "species.lynx.initial": 5.8,
}
SCENARIO = {
    "species": {
        "hare": {"growth_rate": 1.0, "mortality": 0, "initial": 30},
        "lynx": {"mortality": 1.0, "initial": 4, "eats": {"hare": {"attack": 0.05, "efficiency": 1.0}}},
    },
    "run": {"duration": 20},
}

Loglik = Callable[[np.ndarray], float]


def slopes(time: float, state: np.ndarray, growth: float, attack: float, mortality: float, efficiency: float) -> tuple:
    hare, lynx = state.tolist()
    return hare * (growth - attack * lynx), lynx * (efficiency * attack * hare - mortality)


def solved(point: np.ndarray, method: str, tolerance: float) -> np.ndarray:
    rates, start = tuple(point[:4].tolist()), point[4:]
    if method == "odeint":
        return odeint(slopes, start, TIMES, rates, rtol=tolerance, atol=tolerance, tfirst=True)
    return solve_ivp(slopes, (0, 20), start, method, TIMES, args=rates, rtol=tolerance, atol=tolerance).y.T


def on_scipy(data: np.ndarray, method: str, tolerance: float) -> Loglik:
    logs = np.log(data)
    constant = -logs.sum() - logs.size / 2 * (np.log(2 * np.pi) + 1)

    def loglik(point: np.ndarray) -> float:
        variances = ((logs - np.log(solved(point, method, tolerance))) ** 2).sum(axis=0) / len(TIMES)
        return constant - len(TIMES) / 2 * np.log(variances).sum()

    return loglik


def on_grazelab(data: np.ndarray, tolerance: float) -> Loglik:
    scenario = grazelab.load_scenario(SCENARIO, {"ode.tolerance": tolerance})
    columns = {"time": TIMES, "hare": data[:, 0], "lynx": data[:, 1]}
    return grazelab.log_likelihood(scenario, columns, {key: (value / 10, value * 10) for key, value in TRUTH.items()})


def loosest(make: Callable[[float], Loglik], points: np.ndarray, exact: list[float]) -> Loglik:
    for tolerance in 10 ** -np.arange(4, 13, 0.25):
        loglik = make(float(tolerance))
        if all(abs(loglik(point) - value) < ERROR for point, value in zip(points, exact, strict=True)):
            return loglik
    raise RuntimeError("no tolerance reaches the error that is wanted")


def measure(quick: bool) -> Iterator[Row]:
    rng, truth = np.random.default_rng(0), np.array(list(TRUTH.values()))
    data = solved(truth, "DOP853", 1e-13) * np.exp(rng.normal(0, 0.22, (len(TIMES), 2)))
    points = truth * np.exp(rng.normal(0, 0.05, (5 if quick else 40, len(truth))))
    exact = list(map(on_scipy(data, "DOP853", 1e-13), points))
    methods = ("odeint", "DOP853", "LSODA", "RK45")
    makers = [partial(on_grazelab, data), *(partial(on_scipy, data, method) for method in methods)]
    logliks = [loosest(make, points, exact) for make in makers]
    works = [lambda loglik=loglik: list(map(loglik, points)) for loglik in logliks]
    ours, by_odeint, *others, together = (
        1e6 * seconds / len(points) for seconds in median_times(*works, lambda: logliks[0](points), repeats=7)
    )
    detail = f"{ours:.0f} us against {by_odeint:.0f} us"
    yield Row("The hare and lynx likelihood, against odeint", by_odeint / ours, at_least=5, detail=detail)
    for method, theirs in zip(methods[1:], others, strict=True):
        work = f"The same against solve_ivp with {method}"
        yield Row(work, theirs / ours, at_least=30, detail=f"against {theirs:.0f} us")
    yield Row(
        f"{len(points)} vectors in one call, against odeint", by_odeint / together, detail=f"{together:.0f} us each"
    )
