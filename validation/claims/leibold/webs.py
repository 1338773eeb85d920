"""The paper's web, in its own symbols. It prints no values, so these are constructed."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from grazelab.analysis.bifurcation.equilibrium_results import Equilibrium
from grazelab.analysis.bifurcation.gradient_results import Gradient
from grazelab.core.load_scenario import load_scenario
from grazelab.core.scenario import Scenario
from grazelab.core.types import Floats

Symbols = dict[str, Any]
SUPPLY, DEATH = "resources.R.supply", "species.P.mortality"

POOL: Symbols = {"t": 0.5, "d": 0.1, "g": [1, 0.9, 0.8, 0.6, 0.5], "c": [0.5] * 5, "a": [0.4] * 5}
POOL |= {"f": [0.5, 0.3, 0.2, 0.1, 0.05], "m": [0.1, 0.21, 0.29, 0.345, 0.4225]}


def among(*prey: int) -> Symbols:
    """Some of the pool's prey, which are numbered from 1."""
    return POOL | {symbol: [POOL[symbol][i - 1] for i in prey] for symbol in "gcfam"}


CHAIN, PAIR = among(1), among(1, 2)
SAFE_PAIR = PAIR | {"f": [0.5, 0], "m": [0.1, 0.45]}
SAFE_POOL = POOL | {"f": [*POOL["f"][:4], 0], "m": [*POOL["m"][:4], 0.625]}
FOUNDERS = PAIR | {"a": [0.4, 0.9]}


def keystone(**p: Any) -> dict[str, Any]:
    """The tables of prey N1, N2, ... between a resource R and a predator P.

    With `w`, the predator's attack is divided by w1 N1 + w2 N2 + w3, as in the appendix.
    """
    names = [f"N{i + 1}" for i in range(len(p["g"]))]
    *weights, constant = p.get("w", [0] * len(names) + [1])
    web = {
        name: {"mortality": m, "initial": 1, "eats": {"R": {"attack": g, "efficiency": c}}}
        for name, m, g, c in zip(names, p["m"], p["g"], p["c"], strict=True)
    }
    diet = {
        name: {"attack": f / constant, "efficiency": a, "handling_time": w and w / f}
        for name, f, a, w in zip(names, p["f"], p["a"], weights, strict=True)
    }
    return {
        "resources": {"R": {"growth": "chemostat", "turnover": p["t"], "supply": p.get("s", 1), "initial": 1}},
        "species": web | {"P": {"mortality": p["d"], "initial": 1, "eats": diet}},
    }


def site(p: Symbols, changes: Mapping[str, Any] | None = None, /, **symbols: Any) -> Scenario:
    """The web in one site."""
    return load_scenario(keystone(**(p | symbols)), changes or {})


def region(p: Symbols, low: float, high: float, **landscape: float) -> Scenario:
    """Model 3: isolated sites, with supply spread evenly over a range."""
    return site(p, {"landscape": {"parameter": SUPPLY, "uniform": [low, high], **landscape}})


def densities(state: Equilibrium) -> Floats:
    """An equilibrium as R, the prey and P."""
    return np.array(list(state.densities.values()))


def path(found: Gradient) -> tuple[Floats, Floats]:
    """A gradient with one state at each value, as the values and (value, population) densities."""
    values = np.concatenate([branch.values for branch in found.branches])
    states = np.vstack([np.transpose(list(branch.densities.values())) for branch in found.branches])
    order = np.argsort(values, kind="stable")
    return values[order], states[order]


def prey_richness(states: Floats) -> Floats:
    """The paper's S, which leaves out the predator."""
    return np.asarray((states[..., 1:-1] > 0).sum(axis=-1))


def successive(values: Floats) -> list[Any]:
    """A series without its repeats."""
    return list(values[np.append(True, np.diff(values) != 0)].tolist())
