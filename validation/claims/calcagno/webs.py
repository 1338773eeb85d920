"""The paper's web (equations 1 to 3) in its own symbols."""

from collections.abc import Mapping
from typing import Any

from grazelab.analysis.bifurcation.api import equilibria, gradient
from grazelab.core.load_scenario import load_scenario
from grazelab.core.scenario import Scenario
from grazelab.validation.claims.whole_web import Survey

# Beside the paper's symbols, `attack` and `diet` say which rates hiding changes. With neither, C hunts actively.
Symbols = Mapping[str, Any]

SENSITIVITY = "species.H.refuge.sensitivity"
KEYS = {
    "I": "resources.N.inflow",
    "d0": "resources.N.turnover",
    **{f"r{i}": f"species.P{i}.eats.N.attack" for i in "12"},
    **{f"k{i}": f"species.P{i}.eats.N.efficiency" for i in "12"},
    **{f"e{i}": f"species.H.eats.P{i}.attack" for i in "12"},
    **{f"kH{i}": f"species.H.eats.P{i}.efficiency" for i in "12"},
    **{f"d{name[-1]}": f"species.{name}.mortality" for name in ("P1", "P2", "H", "C")},
    "eH": "species.C.eats.H.attack",
    "kC": "species.C.eats.H.efficiency",
    "p0": "species.H.refuge.exposure",
    "nu": SENSITIVITY,
    "attack": "species.H.refuge.affects_attack",
    "diet": "species.H.refuge.affects_diet",
}
_BASES = [load_scenario(f"calcagno-{name}") for name in ("refuge", "cycle")]


def web(symbols: Symbols) -> Scenario:
    """The web, with every population starting at a density of 1."""
    changes = {KEYS[symbol]: value for symbol, value in symbols.items()}
    hides = symbols["attack"] or symbols["diet"]
    return _BASES[0].with_values(changes if hides else changes | {"species.H.refuge": None})


def survey(symbols: Symbols, highest: float, *, cycles: bool = False) -> Survey:
    """A web's equilibria, and their continuation from no hiding up to some sensitivity."""
    scenario = web(symbols)
    return Survey(equilibria(scenario), gradient(scenario, SENSITIVITY, 0, highest, points=31, cycles=cycles))


# Constructed values. As in the paper's Fig. 6, the refuge plant's R* is lower by 10/27, equal, or higher by 10/27.
RANKS = {"superior": {"d1": 0.3, "d2": 0.2}, "equal": {"d1": 0.2, "d2": 0.2}, "inferior": {"d1": 0.2, "d2": 0.3}}
_STEADY, _CYCLING = ({symbol: base[key] for symbol, key in KEYS.items()} for base in _BASES)
_UNLIKE = _STEADY | {
    "I": 4,
    "r1": 1,
    "r2": 0.5,
    "k1": 0.4,
    "k2": 0.6,
    "d2": 0.15,
    "e2": 1,
    "kH2": 0.5,
    "kC": 0.4,
    "dC": 0.2,
    "p0": 0.8,
}
_ATTACK = _STEADY | {"e1": 0.4, "e2": 0.5, "nu": 3, "diet": False}
_FAMILIES = {
    "steady": _STEADY | {"nu": 0.5},
    "cycling": _CYCLING,
    "calming": _CYCLING | {"d0": 0.5, "eH": 0.5, "dH": 0.05, "dC": 0.1},
}
EXAMPLES: dict[str, dict[str, Any]] = {
    **{f"{name}, {rank}": base | deaths for name, base in _FAMILIES.items() for rank, deaths in RANKS.items()},
    "steady, inferior": _STEADY | RANKS["inferior"] | {"nu": 0.25},
    "open window": _STEADY | {"dH": 0.3},
    "open window, diet only": _STEADY | {"dH": 0.4, "attack": False},
    "active, P1 wins": _UNLIKE | {"e1": 0.5, "attack": False, "diet": False},
    "active, P2 wins": _STEADY | {"attack": False, "diet": False},
    "attack only": _ATTACK,
    "attack only, equal": _ATTACK | RANKS["equal"],
    "diet only": _UNLIKE | {"e1": 1.5, "nu": 2.5, "attack": False},
    "diet only, equal": _STEADY | RANKS["equal"] | {"nu": 0.5, "attack": False},
}
