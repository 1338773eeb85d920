"""The paper's forms of the diamond web, as changes to a bundled scenario, in the paper's own symbols."""

from collections.abc import Mapping
from typing import Any

from grazelab.core.load_scenario import load_scenario
from grazelab.core.scenario import Scenario

KEYS = {
    "r": "resources.R.growth_rate",
    "K": "resources.R.carrying_capacity",
    "D": "species.P.mortality",
    **{f"c{i}": f"species.N{i}.eats.R.attack" for i in "12"},
    **{f"b{i}": f"species.N{i}.eats.R.efficiency" for i in "12"},
    **{f"d{i}": f"species.N{i}.mortality" for i in "12"},
    **{f"s{i}": f"species.P.eats.N{i}.attack" for i in "12"},
    **{f"e{i}": f"species.P.eats.N{i}.efficiency" for i in "12"},
}


def logistic(base: str = "noonburg-fig3", /, **symbols: float) -> Scenario:
    """Equation 1."""
    return load_scenario(base, {KEYS[symbol]: value for symbol, value in symbols.items()})


def chemostat(web: Scenario, rho: float, q: float) -> Scenario:
    """Equation 6."""
    return web.with_values({"resources.R": {"growth": "chemostat", "inflow": rho, "turnover": q, "initial": 1}})


def lotka_volterra(web: Scenario) -> Scenario:
    """Equation 8. Each gamma is a birth rate less the death rate of equation 1, so that d2 keeps its meaning."""
    p = _symbols(web)
    changes: dict[str, Any] = {"resources": None}
    for i in "12":
        births = p[f"b{i}"] * p[f"c{i}"] * p["K"]
        changes[f"species.N{i}.eats"] = None
        changes[f"species.N{i}.growth_rate"] = births
        changes[f"species.N{i}.competition"] = {f"N{j}": births * p[f"c{j}"] / p["r"] for j in "12"}
    return web.with_values(changes)


def two_resources(web: Scenario, kappa: float) -> Scenario:
    """Equation 12."""
    p = _symbols(web)
    changes: dict[str, Any] = {"resources": {f"R{j}": web["resources.R"] for j in "12"}}
    for i in "12":
        changes[f"species.N{i}.eats"] = {
            f"R{j}": {"attack": p[f"c{i}"] * (kappa if i == j else 1 - kappa), "efficiency": p[f"b{i}"]} for j in "12"
        }
    return web.with_values(changes)


def _symbols(web: Scenario) -> Mapping[str, float]:
    return {symbol: web[key] for symbol, key in KEYS.items()}
