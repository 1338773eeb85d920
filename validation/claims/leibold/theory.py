"""Closed forms for the paper's web, from its appendix with the turnover t restored. States are R, the prey and P."""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import fsolve

from grazelab.core.types import Floats
from grazelab.validation.claims.leibold.webs import Symbols

_FAR = 1e3  # a supply beyond any that is asked about


def crossing(p: Symbols, i: int = 0) -> tuple[float, float]:
    """R and P where the isoclines of prey i and the next cross."""
    g, c, f, m = (np.array(p[symbol][i : i + 2]) for symbol in "gcfm")
    resource, predator = np.linalg.solve(np.column_stack([g * c, -f]), m).tolist()
    return resource, predator


def interior(p: Symbols) -> Floats:
    """The equilibrium with both of two prey. `w` are the weights of a type II predator, `v` of an induced defence."""
    g, f, a, w, v = (np.array(each) for each in (p["g"], p["f"], p["a"], p.get("w", [0, 0, 1]), p.get("v", [0, 0])))
    resource, predator = crossing(p)
    balances = [a * f - p["d"] * w[:2], g + p["t"] * v]
    prey = np.linalg.solve(balances, [p["d"] * w[2], p["t"] * (p["s"] / resource - 1)])
    return np.array([resource * (1 + v @ prey), *prey, predator * (w[2] + w[:2] @ prey)])


def corners(p: Symbols) -> tuple[Floats, Floats]:
    """The supplies at which the community changes, and its states there. Between them it is linear in supply.

    It holds for prey in order of falling vulnerability, of which all neighbours are stable pairs.
    """
    g, c, f, a, m = (np.array(p[symbol], dtype=float) for symbol in "gcfam")
    count = len(g)

    def feeding_predator(i: int) -> Floats:
        return np.asarray(np.eye(count)[i] * p["d"] / (a[i] * f[i]))

    least = m[0] / (g[0] * c[0])
    states = [[0, *np.zeros(count), 0], [least, *np.zeros(count), 0], [least, *feeding_predator(0), 0]]
    for i in range(count - 1):
        resource, predator = crossing(p, i)
        after = feeding_predator(i + 1) if f[i + 1] else feeding_predator(i) + np.eye(count)[i + 1] * _FAR
        states += [[resource, *feeding_predator(i), predator], [resource, *after, predator]]
    if f[-1]:
        states.append([_FAR, *feeding_predator(count - 1), (g[-1] * c[-1] * _FAR - m[-1]) / f[-1]])
    table = np.array(states)
    return table[:, 0] * (1 + table[:, 1:-1] @ g / p["t"]), table


def between(supplies: Floats, states: Floats, at: Floats) -> Floats:
    """States by straight lines between those given."""
    return np.stack([np.interp(at, supplies, column) for column in states.T], axis=-1)


def at_rest(p: Symbols, supply: Floats) -> Floats:
    """The uninvadable equilibrium at each supply."""
    return between(*corners(p), supply)


def averaged(supplies: Floats, states: Floats, low: Floats, high: Floats) -> Floats:
    """Model 3: the exact mean, over each range from low to high, of states that are linear between supplies."""
    cuts = np.unique(np.concatenate([supplies, low, high]))
    areas = cumulative_trapezoid(between(supplies, states, cuts), cuts, axis=0, initial=0)
    return np.asarray((areas[np.searchsorted(cuts, high)] - areas[np.searchsorted(cuts, low)]) / (high - low)[:, None])


def feedbacks(p: Symbols, state: Floats, damping: float) -> list[float]:
    """F1 to F4 at an interior equilibrium, where the resource's own diagonal entry of the Jacobian is -damping."""
    g, c, f, a = (np.array(p[symbol]) for symbol in "gcfa")
    resource, prey, predator = state[0], state[1:-1], state[-1]
    from_above = predator * (a * f**2) @ prey
    x, y = g[1] * c[1] * f[0] - g[0] * c[0] * f[1], a[1] * f[1] * g[0] - a[0] * f[0] * g[1]
    return [-damping, -resource * (c * g**2) @ prey - from_above, -damping * from_above, x * y * state.prod()]


def stepped(p: Symbols, dt: float) -> Floats:
    """The equilibrium with both of two prey if time goes in the IBM's steps, among countless well-mixed individuals."""
    g, c, f, a, m = (np.array(p[symbol]) for symbol in "gcfam")

    def change(state: Floats) -> Floats:
        resource, prey, predator = state[0], state[1:-1], state[-1]
        grown = resource + p["t"] * (p["s"] - resource) * dt
        eaten = -grown * np.expm1(-g @ prey * dt)  # a patch that is bitten twice in a step feeds only one
        survival = (1 - m * dt) * (1 - f * predator * dt)
        growth = c * g * eaten / (g @ prey) + survival - 1
        return np.array([grown - eaten - resource, *growth, (a * f @ prey - p["d"]) * dt])

    return np.asarray(fsolve(change, interior(p)))
