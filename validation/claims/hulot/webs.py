"""The paper's webs (equation 1) in its own symbols. In a pair of indices the food comes first, then its eater."""

from collections.abc import Mapping
from typing import Any

from grazelab.core.load_scenario import load_scenario
from grazelab.core.scenario import Scenario

Symbols = Mapping[str, Any]

_PAIRS = [(food, eater) for food in "12" for eater in "12"]
_OPTIONAL = {"H2": "d2", "C1": "mu1", "C2": "mu2"}
_BASE = load_scenario("hulot-two-herbivores")

INFLOW = "resources.R.inflow"
KEYS = {
    "I": INFLOW,
    "q": "resources.R.turnover",
    **{f"k{i}": f"species.P{i}.eats.R.attack" for i in "12"},
    **{f"l{i}": f"species.P{i}.eats.R.efficiency" for i in "12"},
    **{f"m{i}": f"species.P{i}.mortality" for i in "12"},
    **{f"a{i}{j}": f"species.H{j}.eats.P{i}.attack" for i, j in _PAIRS},
    **{f"b{i}{j}": f"species.H{j}.eats.P{i}.efficiency" for i, j in _PAIRS},
    **{f"d{j}": f"species.H{j}.mortality" for j in "12"},
}
CARNIVORE_KEYS = {
    **{f"e{j}{z}": f"species.C{z}.eats.H{j}.attack" for j, z in _PAIRS},
    **{f"f{j}{z}": f"species.C{z}.eats.H{j}.efficiency" for j, z in _PAIRS},
    **{f"mu{z}": f"species.C{z}.mortality" for z in "12"},
}


def web(symbols: Symbols) -> Scenario:
    """The web of the species whose death rates are given, each starting at a density of 1."""
    changes = {(KEYS | CARNIVORE_KEYS)[symbol]: float(value) for symbol, value in symbols.items()}
    changes |= {f"species.{name}.initial": 1 for name, death in _OPTIONAL.items() if death in symbols}
    return _BASE.with_values(changes if "d2" in symbols else changes | {"species.H2": None})


def _without_second_herbivore(symbols: Symbols) -> dict[str, Any]:
    return {symbol: value for symbol, value in symbols.items() if ".H2." not in (KEYS | CARNIVORE_KEYS)[symbol]}


# Constructed values. 2TO and 1TO are the paper's webs with two trade-offs and with one, and C1S and C2S those with a
# specialist carnivore on H1 and on H2. The examples meet all of its conditions, except where "not 7" says otherwise.
_TWO = {symbol: _BASE[key] for symbol, key in KEYS.items()}
_ONE = _TWO | {
    "I": 10,
    "k1": 1,
    "k2": 0.5,
    "l2": 0.5,
    "a21": 0.1,
    "a22": 0.6,
    "b11": 0.8,
    "b21": 0.2,
    "b12": 0.8,
    "b22": 0.2,
}
_NOT_7 = _ONE | {"I": 8, "k2": 1, "l2": 0.25, "b21": 0.5, "b12": 0.2, "b22": 0.5, "d1": 0.4, "d2": 0.4}
_ON_H1, _ON_H2 = {"I": 9, "e11": 2, "f11": 0.5, "mu1": 0.08}, {"I": 9, "e22": 0.5, "f22": 0.2, "mu2": 0.1}
EXAMPLES: dict[str, dict[str, float]] = {
    "keystone": _without_second_herbivore(_TWO),
    "2TO": _TWO,
    "2TO, poor": _TWO | {"I": 5},
    "2TO, hungry H2": _TWO | {"I": 3.7, "a12": 3, "b12": 0.08, "a22": 0.5, "b22": 0.4},
    "1TO": _ONE,
    "1TO, not 7": _NOT_7,
    "1TO, unstable": _ONE
    | {
        "I": 20,
        "q": 0.2,
        "k2": 2,
        "l2": 1,
        "m2": 0.6,
        "a11": 0.5,
        "a22": 2,
        "b11": 0.5,
        "b21": 0.1,
        "b22": 0.1,
        "d2": 1,
    },
    "C1S": _TWO | _ON_H1,
    "C1S 1TO": _ONE | {"I": 9, "e11": 0.5, "f11": 0.2, "mu1": 0.2},
    "C1S 1TO, not 7": _NOT_7 | {"I": 15, "e11": 1, "f11": 0.2, "mu1": 0.5},
    "C2S": _TWO | _ON_H2,
    "C2S, rich": _TWO | _ON_H2 | {"I": 19.5},
    "C2S 1TO": _ONE | {"I": 15, "e22": 1, "f22": 0.5, "mu2": 0.4},
    "C2S, unstable": _TWO
    | {
        "I": 10,
        "q": 0.1,
        "k1": 2,
        "l1": 0.25,
        "l2": 0.5,
        "m2": 1,
        "a21": 1,
        "b11": 0.8,
        "b21": 0.1,
        "b12": 0.8,
        "b22": 0.8,
        "d1": 1,
    }
    | {"e22": 1, "f22": 0.5, "mu2": 0.2},
    "generalist": _TWO | {"I": 10, "e11": 0.5, "f11": 0.2, "e21": 0.4, "f21": 0.25, "mu1": 0.1},
    "one herbivore, efficient carnivore": _without_second_herbivore(_TWO) | _ON_H1 | {"I": 8},
    "one herbivore, weak carnivore": _without_second_herbivore(_TWO) | {"I": 20, "e11": 1, "f11": 0.5, "mu1": 0.2},
    "two carnivores": _TWO
    | _ON_H2
    | {"I": 10, "e11": 1, "f11": 0.5, "e21": 0.1, "f21": 0.2, "e12": 0.1, "f12": 0.2, "mu1": 0.1},
}
