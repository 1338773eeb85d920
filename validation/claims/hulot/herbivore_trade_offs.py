"""How a carnivore lets two herbivores coexist, case by case (Figs 7 and 10)."""

from typing import NamedTuple

from grazelab.analysis.bifurcation.api import equilibria, gradient
from grazelab.analysis.bifurcation.equilibrium_results import Equilibria
from grazelab.validation.claim import Check, Claim, Effort, Source
from grazelab.validation.claims.hulot import theory
from grazelab.validation.claims.hulot.webs import EXAMPLES, INFLOW, Symbols, web
from grazelab.validation.claims.whole_web import whole, whole_branches
from grazelab.validation.criteria import Equals, Near

# H1 needs less of either plant than H2 does.
_BETTER_H1 = EXAMPLES["2TO"] | {"d1": 0.2, "I": 9}
_ON_H1 = {"e11": 2, "f11": 0.5, "mu1": 0.08}
_UNEQUAL: dict[str, Symbols] = {
    "no carnivore": _BETTER_H1,
    "on the worse grazer": _BETTER_H1 | {"e22": 0.5, "f22": 0.2, "mu2": 0.1},
    "on the better grazer": _BETTER_H1 | _ON_H1,
    "on both, the better more": _BETTER_H1 | _ON_H1 | {"e21": 0.1, "f21": 0.2, "mu1": 0.15},
}
# Each herbivore is the better on one plant. They trade that off against predation on P1 if e21/e11 is below
# c12/c11 = 0.625, and on P2 if it is above c22/c21 = 2. Condition 4 keeps those two bounds in this order.
_RATIOS = (0.4, 0.8, 3)
_RICHEST = 200


class Cases(NamedTuple):
    """The equilibria of the webs with one better grazer, and by ratio of attacks the plants that can feed all."""

    unequal: dict[str, Equilibria]
    plants: dict[float, list[str]]


def _feeds_all(symbols: Symbols, plant: str) -> bool:
    other = "P2" if plant == "P1" else "P1"
    gone = [f"species.{other}", *(f"species.H{j}.eats.{other}" for j in "12")]
    alone = web(symbols).with_values(dict.fromkeys(gone))
    return bool(whole_branches(gradient(alone, INFLOW, 0.5, _RICHEST, points=11, cycles=False)))


def carnivore_cases(effort: Effort) -> Cases:
    """All equilibria of constructed webs in which H1 is the better grazer of both plants.

    Where each is the better on one, a generalist carnivore attacks H2 at 0.4, 0.8 and 3 times its rate on H1. Each
    plant is then taken alone with both herbivores and the carnivore, along inflows up to 200.
    """
    generalists = {ratio: EXAMPLES["generalist"] | {"e21": ratio * EXAMPLES["generalist"]["e11"]} for ratio in _RATIOS}
    return Cases(
        {name: equilibria(web(symbols)) for name, symbols in _UNEQUAL.items()},
        {ratio: [plant for plant in ("P1", "P2") if _feeds_all(each, plant)] for ratio, each in generalists.items()},
    )


def _feasible(name: str, expected: bool) -> Check:
    return Check(
        f"H1 the better grazer, {name}: feasible", lambda found: found.unequal[name].feasible, Equals(expected)
    )


def _state(name: str) -> Check:
    expected = theory.equilibrium(_UNEQUAL[name])
    return Check(
        f"Carnivore {name}: {', '.join(expected)} at equilibrium",
        lambda found: list(whole(found.unequal[name]).densities.values()),
        Near(list(expected.values()), 1e-8),
    )


CLAIMS = [
    Claim(
        "hulot.fig7",
        "hulot",
        "section 5.2, Fig. 7a-d",
        "If one herbivore is the better grazer of both plants, the two cannot coexist unaided. A carnivore on the "
        "better grazer can make the whole web feasible, and one on the worse cannot.",
        carnivore_cases,
        [
            _feasible("no carnivore", False),
            _feasible("on the worse grazer", False),
            _state("on the better grazer"),
        ],
        kind="result",
        source=Source.PAPER,
    ),
    Claim(
        "hulot.fig10",
        "hulot",
        "section 5.3, Fig. 10",
        "A generalist carnivore can keep the worse grazer of both plants, if that one is the more resistant (a). If "
        "each herbivore is the better on one plant, they trade grazing against resistance on neither plant (b) or on "
        "one (c), and never on both (d).",
        carnivore_cases,
        [
            _state("on both, the better more"),
            Check(
                "Plants that alone can feed both herbivores and the carnivore, at each ratio of attacks",
                lambda found: list(found.plants.values()),
                Equals([["P1"], [], ["P2"]]),
                source=Source.DERIVED,
            ),
        ],
        kind="result",
        source=Source.PAPER,
        note="The paper thinks case (b) highly unlikely. As we read it, without the figure, it holds in our web for "
        "any ratio of attacks from 0.625 to 2.",
    ),
]
