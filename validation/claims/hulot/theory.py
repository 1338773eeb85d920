"""The webs' equilibria in closed form, which owe nothing to the engine. Values may be numbers or arrays of them."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from grazelab.validation.claims.hulot.webs import Symbols

_FAR = 1e30  # an inflow at which no slope is lost in rounding


def terms(symbols: Symbols) -> SimpleNamespace:
    """The symbols, and the composites whose signs are the conditions of Table 1."""
    p = SimpleNamespace(**symbols)
    p.g1, p.g2, p.c11, p.c21 = p.k1 * p.l1, p.k2 * p.l2, p.a11 * p.b11, p.a21 * p.b21
    p.D = p.g1 * p.m2 - p.g2 * p.m1  # Condition 1
    p.alpha = p.a11 * p.g2 - p.a21 * p.g1  # 2
    p.beta = p.k2 * p.c11 - p.k1 * p.c21  # 3
    if "d2" in symbols:
        p.c12, p.c22 = p.a12 * p.b12, p.a22 * p.b22
        p.U1, p.U2 = p.d1 * p.c22 - p.d2 * p.c21, p.d2 * p.c11 - p.d1 * p.c12  # 4
        p.omega = p.c11 * p.c22 - p.c12 * p.c21
        p.gamma = p.a12 * p.g2 - p.a22 * p.g1  # 5, or 5' if it is negative
        p.W = p.a11 * p.a22 - p.a12 * p.a21  # 6
        p.epsilon = p.k2 * p.c12 - p.k1 * p.c22  # 7
    return p


def equilibrium(symbols: Symbols) -> dict[str, Any]:
    """The equilibrium of all the populations, with at most one carnivore. Where it is infeasible, some are negative."""
    p = terms(symbols)
    if "d2" not in symbols:
        return _top_down(p, {"H1": p.D / p.alpha}, (p.c11, p.c21, p.d1))
    if z := next((z for z in "12" if f"mu{z}" in symbols), None):
        return _with_carnivore(p, z)
    plants = {"P1": p.U1 / p.omega, "P2": p.U2 / p.omega}
    nutrient = p.I / (p.q + p.k1 * plants["P1"] + p.k2 * plants["P2"])
    spare1, spare2 = p.g1 * nutrient - p.m1, p.g2 * nutrient - p.m2
    herbivores = {"H1": (p.a22 * spare1 - p.a12 * spare2) / p.W, "H2": (p.a11 * spare2 - p.a21 * spare1) / p.W}
    return {"R": nutrient, **plants, **herbivores}


def slopes(symbols: Symbols) -> dict[str, Any]:
    """The response of each population to the inflow, in which every equilibrium is linear."""
    low, high = (equilibrium({**symbols, "I": inflow}) for inflow in (0.0, _FAR))
    return {name: (high[name] - low[name]) / _FAR for name in low}


def window(symbols: Symbols) -> tuple[Any, Any]:
    """The inflows between which every density is positive. If there are none, the first is not below the second."""
    start, slope = (np.array(list(each.values())) for each in (equilibrium({**symbols, "I": 0.0}), slopes(symbols)))
    with np.errstate(all="ignore"):
        zero = np.where(slope != 0, -start / slope, np.where(start > 0, np.inf, -np.inf))
    return np.where(slope > 0, zero, 0).max(axis=0), np.where(slope > 0, np.inf, zero).min(axis=0)


def growth_of_disturbance(symbols: Symbols) -> Any:
    """The largest real part among the eigenvalues of equation 1's Jacobian at the equilibrium."""
    p, state = symbols, equilibrium(symbols)
    names = list(state)
    links = [("R", f"P{i}", f"k{i}", f"l{i}") for i in "12"]
    links += [(f"P{i}", f"H{j}", f"a{i}{j}", f"b{i}{j}") for i in "12" for j in "12"]
    links += [(f"H{j}", f"C{z}", f"e{j}{z}", f"f{j}{z}") for j in "12" for z in "12"]
    jacobian = np.zeros((*np.shape(state["R"]), len(names), len(names)))
    jacobian[..., 0, 0] = -p["I"] / state["R"]
    for food, eater, attack, efficiency in links:
        if attack in p:
            jacobian[..., names.index(food), names.index(eater)] = -p[attack] * state[food]
            jacobian[..., names.index(eater), names.index(food)] = p[attack] * p[efficiency] * state[eater]
    return np.linalg.eigvals(jacobian).real.max(axis=-1)


def _with_carnivore(p: SimpleNamespace, z: str) -> dict[str, Any]:
    """Equation C.6, of which the specialists' equilibria are the cases with one attack rate of zero."""
    e1, e2, f1, f2 = (getattr(p, f"{symbol}{z}", 0.0) for symbol in ("e1", "e2", "f1", "f2"))
    death, divisor = getattr(p, f"mu{z}"), e2 * f2 * p.alpha - e1 * f1 * p.gamma
    herbivores = {"H1": (e2 * f2 * p.D - p.gamma * death) / divisor, "H2": (p.alpha * death - e1 * f1 * p.D) / divisor}
    state = _top_down(p, herbivores, (e2 * p.c11 - e1 * p.c12, e2 * p.c21 - e1 * p.c22, e2 * p.d1 - e1 * p.d2))
    surplus = (p.c11 + p.c12) * state["P1"] + (p.c21 + p.c22) * state["P2"] - p.d1 - p.d2
    return state | {f"C{z}": surplus / (e1 + e2)}


def _top_down(p: SimpleNamespace, herbivores: dict[str, Any], line: tuple[Any, Any, Any]) -> dict[str, Any]:
    """The herbivores set the nutrient. The plants take up the rest of the inflow, and lie on w1 P1 + w2 P2 = w."""
    nutrient = (p.m1 + sum(getattr(p, f"a1{name[1]}") * density for name, density in herbivores.items())) / p.g1
    (w1, w2, w), uptake = line, p.I / nutrient - p.q
    divisor = p.k2 * w1 - p.k1 * w2
    plants = {"P1": (p.k2 * w - w2 * uptake) / divisor, "P2": (w1 * uptake - p.k1 * w) / divisor}
    return {"R": nutrient, **plants, **herbivores}
