"""A sweep of the ODE against libRoadRunner, at the same error. It needs `pip install libroadrunner`."""

import ast
import importlib.util
from collections.abc import Callable, Iterator

import numpy as np
from harness import Row, median_times
from scipy.integrate import solve_ivp

import grazelab

_ERROR = 2e-8  # the greatest relative error in any record
_KEY = "producers.carrying_capacity"
_RATES = {
    "R": "inflow + r * R * (1 - R / K) - a * R * N / (1 + a * h * R)",
    "N": "arrivals - e * exp(0 - b * R) * N",
}
_SYMBOLS = {
    "R": "producers.initial",
    "inflow": "producers.immigration",
    "r": "producers.growth_rate",
    "K": _KEY,
    "N": "grazers.initial",
    "arrivals": "grazers.immigration",
    "a": "grazers.attack_rate",
    "h": "grazers.handling_time",
    "e": "grazers.emigration",
    "b": "grazers.food_sensitivity",
}
_Solver = Callable[[np.ndarray, float], np.ndarray]  # from capacities and a tolerance to (point, time, population)


def measure(quick: bool) -> Iterator[Row]:
    if not importlib.util.find_spec("roadrunner"):
        print("  Left out, since libroadrunner is not installed.")
        return
    scenario = grazelab.load_scenario("nisbet-fig2")
    values, times = {symbol: scenario[key] for symbol, key in _SYMBOLS.items()}, grazelab.run(scenario, "ode").time
    capacities = np.linspace(1, 3, 100 if quick else 1000)
    probes = capacities[:: len(capacities) // 10]
    exact = np.array([_reference(values | {"K": capacity}, times) for capacity in probes])

    def ours(capacities: np.ndarray, tolerance: float) -> np.ndarray:
        changed = scenario.with_values({"ode.tolerance": tolerance})
        return grazelab.sweep(changed, {_KEY: capacities}, tier="ode", workers=1).density[:, 0]

    def tuned(solve: _Solver) -> tuple[Callable[[], object], float]:
        """The work at the loosest tolerance that meets the error, and the error that it has."""
        for tolerance in 10 ** -np.arange(6, 13, 0.25):
            if (error := np.abs(solve(probes, tolerance) / exact - 1).max()) <= _ERROR:
                break
        return lambda: solve(capacities, tolerance), error

    (sweep, our_error), (peer, its_error) = tuned(ours), tuned(_roadrunner(values, times))
    ours_took, peer_took = median_times(sweep, peer, repeats=2 if quick else 7)
    detail = f"{ours_took:.3f} s against {peer_took:.3f} s, with errors of {our_error:.1e} and {its_error:.1e}"
    yield Row(
        f"{len(capacities):,} ODE runs on one core, against libRoadRunner",
        peer_took / ours_took,
        at_least=3,
        detail=detail,
    )


def _reference(values: dict[str, float], times: np.ndarray) -> np.ndarray:
    def rates(time: float, state: np.ndarray) -> list[float]:
        food, grazers = state
        eaten = values["a"] * food * grazers / (1 + values["a"] * values["h"] * food)
        return [
            values["inflow"] + values["r"] * food * (1 - food / values["K"]) - eaten,
            values["arrivals"] - values["e"] * np.exp(-values["b"] * food) * grazers,
        ]

    return solve_ivp(rates, times[[0, -1]], [values["R"], values["N"]], "DOP853", times, rtol=1e-13, atol=1e-15).y.T


def _roadrunner(values: dict[str, float], times: np.ndarray) -> _Solver:
    """The model is compiled once, outside the timing, and each run only resets it."""
    import roadrunner

    model = roadrunner.RoadRunner(_sbml(values))
    model.timeCourseSelections = list(_RATES)
    model.integrator.stiff = False  # Adams's method, which is the faster here

    def solve(capacities: np.ndarray, tolerance: float) -> np.ndarray:
        model.integrator.relative_tolerance, model.integrator.absolute_tolerance = tolerance, tolerance / 100
        densities = np.empty((len(capacities), len(times), len(_RATES)))
        for point, capacity in enumerate(capacities):
            model.reset()
            model["K"] = capacity
            densities[point] = model.simulate(0, times[-1], len(times))
        return densities

    return solve


def _sbml(values: dict[str, float]) -> str:
    parameters = "".join(f'<parameter id="{name}" value="{value}" constant="false"/>' for name, value in values.items())
    rules = "".join(
        f'<rateRule variable="{name}"><math xmlns="http://www.w3.org/1998/Math/MathML">'
        f"{_mathml(ast.parse(rate, mode='eval').body)}</math></rateRule>"
        for name, rate in _RATES.items()
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>'
        '<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1"><model id="reach">'
        f"<listOfParameters>{parameters}</listOfParameters><listOfRules>{rules}</listOfRules></model></sbml>"
    )


def _mathml(node: ast.expr) -> str:
    match node:
        case ast.BinOp(left, operator, right):
            name = {ast.Add: "plus", ast.Sub: "minus", ast.Mult: "times", ast.Div: "divide"}[type(operator)]
            return f"<apply><{name}/>{_mathml(left)}{_mathml(right)}</apply>"
        case ast.Call(ast.Name(name), [argument]):
            return f"<apply><{name}/>{_mathml(argument)}</apply>"
        case ast.Name(name):
            return f"<ci>{name}</ci>"
    return f"<cn>{ast.unparse(node)}</cn>"
