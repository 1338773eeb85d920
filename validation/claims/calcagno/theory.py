"""Coexistence in closed form, which owes nothing to the engine."""

import math
from types import SimpleNamespace

from grazelab.validation.claims.calcagno.webs import Symbols


def terms(symbols: Symbols) -> SimpleNamespace:
    """The symbols, with the plants' growth rates g, their difference in R*, and the herbivores that feed C."""
    p = SimpleNamespace(**symbols)
    p.g1, p.g2, p.h = p.r1 * p.k1, p.r2 * p.k2, p.dC / (p.kC * p.eH)
    p.u, p.v, p.imbalance = p.e1 / p.g1, p.e2 / p.g2, p.d1 / p.g1 - p.d2 / p.g2
    return p


def active_rates(symbols: Symbols) -> list[float]:
    """The invasion rates of P1 and P2 under an active hunter (equation 7)."""
    p = terms(symbols)
    advantage = p.h * (p.v - p.u) - p.imbalance
    return [p.g1 * advantage, -p.g2 * advantage]


def neutral_exposure(symbols: Symbols) -> float:
    """The share of time outside the refuge at which the two plants need the same density of nutrient."""
    p = terms(symbols)
    if not p.diet:
        return float(p.h * (p.v - p.u) / p.imbalance)
    return float(p.v / (p.u + p.v + p.imbalance / p.h) if p.attack else (p.v - p.imbalance / p.h) / (p.u + p.v))


def threshold(symbols: Symbols) -> float:
    """C_lim times nu: equation 11, corrected."""
    return float(symbols["p0"] / neutral_exposure(symbols) - 1)


def printed_threshold(symbols: Symbols) -> float:
    """The same from equation 11 as printed."""
    p = terms(symbols)
    competition = p.kC * p.eH * (p.d2 * p.g1 - p.d1 * p.g2) / p.dC
    return float((competition + p.e2 * p.g1 * p.p0 - p.e1 * p.g2 * (1 - p.p0)) / (p.e1 * p.g2))


def window(symbols: Symbols) -> list[float]:
    """The sensitivities between which each plant can invade the other (equation 10)."""
    *_, carnivores = _on_threshold(symbols)
    return [threshold(symbols) / each if each > 0 else math.inf for each in reversed(carnivores)]


def interior(symbols: Symbols) -> list[float]:
    """N, P1, P2, H and C where both plants persist. This is a mixture of the two states with one plant."""
    nutrient, herbivores, plants, carnivores = _on_threshold(symbols)
    limit = threshold(symbols) / symbols["nu"]
    share = (carnivores[1] - limit) / (carnivores[1] - carnivores[0])
    return [nutrient, share * plants[0], (1 - share) * plants[1], herbivores, limit]


def _on_threshold(symbols: Symbols) -> tuple[float, float, list[float], list[float]]:
    """N and H at the neutral exposure, and the plant and the carnivore that each plant would then have on its own."""
    p, exposure = terms(symbols), neutral_exposure(symbols)
    e1, e2 = (p.e1 * exposure, p.e2 * (1 - exposure)) if p.diet else (p.e1, p.e2)
    attack = p.eH * exposure if p.attack else p.eH
    herbivores = p.dC / (p.kC * attack)
    nutrient = (p.d1 + e1 * herbivores) / p.g1
    plants = [(p.I / nutrient - p.d0) / uptake for uptake in (p.r1, p.r2)]
    births = (e1 * p.kH1 * plants[0], e2 * p.kH2 * plants[1])
    return nutrient, herbivores, plants, [(each - p.dH) / attack for each in births]
