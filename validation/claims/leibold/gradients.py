"""The chain and Models 1 and 2, along supply and along the predator's death rate."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from grazelab.analysis.bifurcation.api import equilibria, gradient
from grazelab.analysis.bifurcation.equilibrium_results import Equilibria
from grazelab.analysis.bifurcation.gradient_results import Gradient
from grazelab.core.types import Floats
from grazelab.validation.claim import Check, Claim, Effort, Printed, Refuted, Source
from grazelab.validation.claims.leibold import theory, webs
from grazelab.validation.claims.leibold.table import (
    DOWN,
    PREY,
    TOP_DOWN_SUPPLY,
    UP,
    Gradients,
    shape,
    table_claim,
    total_prey_claim,
)
from grazelab.validation.claims.leibold.webs import path, prey_richness, site, successive
from grazelab.validation.criteria import Between, Equals, Near
from grazelab.viz import style
from grazelab.viz.gradient_figures import draw_gradient

VULNERABLE, SAFE = PREY
_WEBS = {
    ("chain", VULNERABLE): webs.CHAIN,
    ("model-1", VULNERABLE): webs.PAIR,
    ("model-1", SAFE): webs.SAFE_PAIR,
    ("model-2", VULNERABLE): webs.POOL,
    ("model-2", SAFE): webs.SAFE_POOL,
}
_SERIES = {"N1 enters": 0.2, "P enters": 0.4, "N2 enters": 2, "N1 leaves": 2.5, "N3 enters": 3.75, "N2 leaves": 4.5}
_SERIES |= {"N4 enters": 6, "N3 leaves": 8, "N5 enters": 10, "N4 leaves": 15}
# A neighbouring pair's window ends where s = R* (1 + g d/(a f t)), for the g, a and f of either.
_REVERSED = {"N4 enters": 0.052, "N5 leaves": 13 / 150, "N3 enters": 7 / 60, "N4 leaves": 0.175, "N2 enters": 0.25}
_REVERSED |= {"N3 leaves": 1 / 3, "N1 enters": 8 / 15, "N2 leaves": 0.8, "P leaves": 4.4}
_SUPPLIES = (1, 2.25, 3, 4, 5, 7, 9, 12, 20)
# The predator thrives on the third prey, so that the second and third are a founder pair.
_DIVIDED_POOL: webs.Symbols = webs.among(1, 2, 3, 4) | {"a": [0.4, 0.1, 1.0, 0.9], "s": 4.5}
_PREDATORS = {"generalist": webs.POOL, "specialist": webs.POOL | {"f": [0.5, 0, 0, 0, 0]}}


def one_site(effort: Effort) -> Gradients:
    """Equilibria of one, two and five prey along s from 0.05 to 83, and along d from 0.001 to 27 at s = 9.

    The paper has no numbers, so the prey are those of leibold-pool. An invulnerable prey replaces the last.
    """
    ranges = {UP: (webs.SUPPLY, 0.05, 83), DOWN: (webs.DEATH, 0.001, 27)}
    return {
        (*name, direction): gradient(site(p, s=TOP_DOWN_SUPPLY), *span, points=11, cycles=False)
        for name, p in _WEBS.items()
        for direction, span in ranges.items()
    }


class Pools(NamedTuple):
    """The equilibria of the pool with a founder pair in it, and of the usual pool at each supply."""

    divided: Equilibria
    usual: list[Equilibria]


def pool_states(effort: Effort) -> Pools:
    """Every equilibrium of the first four prey of leibold-pool at s = 4.5, with the predator's efficiencies changed to
    0.4, 0.1, 1 and 0.9. Then those of leibold-pool itself, at nine supplies from 1 to 20.
    """
    return Pools(equilibria(site(_DIVIDED_POOL)), [equilibria(site(webs.POOL, s=supply)) for supply in _SUPPLIES])


def _pair_at_rest(first: int) -> Floats:
    """The state of the divided pool with only that prey, counted from 0, and the next."""
    pair = {symbol: _DIVIDED_POOL[symbol][first : first + 2] for symbol in "gcfam"}
    state = np.zeros(6)
    state[[0, first + 1, first + 2, -1]] = theory.interior(_DIVIDED_POOL | pair)
    return state


def diets(effort: Effort) -> dict[str, Floats]:
    """Equilibria of the five prey along s from 0.05 to 83, under a predator that eats them all or only the first."""
    found = {name: gradient(site(p), webs.SUPPLY, 0.05, 83, points=11, cycles=False) for name, p in _PREDATORS.items()}
    return {name: path(each)[1] for name, each in found.items()}


def _exact(model: str, prey: str, direction: str, events: dict[str, float], count: int) -> list[Check]:
    """That a gradient has the first so many of these thresholds, and the densities of the closed form."""
    key, p, names = (model, prey, direction), _WEBS[model, prey], list(events)[:count]

    def error(found: Gradients) -> float:
        values, states = path(found[key])
        if direction == UP:
            exact = theory.at_rest(p, values)
        else:
            exact = np.array([theory.at_rest(p | {"d": d}, np.array(TOP_DOWN_SUPPLY)) for d in values])
        return float((np.abs(states - exact).max(axis=1) / exact.max(axis=1)).max())

    return [
        Check(
            f"Thresholds in {'s' if direction == UP else 'd'}",
            lambda found: [f"{event.population} {event.kind}" for event in found[key].events],
            Equals(names),
        ),
        Check("Where", lambda found: [e.at for e in found[key].events], Near([events[n] for n in names], 1e-10)),
        Check("Largest relative error of a state, against the closed form", error, Between(high=1e-9)),
    ]


def _rising(found: Gradients, model: str, prey: str = VULNERABLE) -> Floats:
    return path(found[model, prey, UP])[1]


def _richness(model: str, prey: str, expected: list[int], printed: Printed) -> Check:
    return Check(
        f"Successive numbers of prey in {model.replace('-', ' ').capitalize()}",
        lambda found: successive(prey_richness(_rising(found, model, prey))),
        Equals(expected),
        printed,
    )


def _correlations(found: Gradients) -> list[float]:
    prey = _rising(found, "model-2")[:, 1:-1]
    pairs = [prey[:, i : i + 2] for i in range(4)]
    return [np.corrcoef(pair[pair.min(axis=1) > 0].T)[0, 1] for pair in pairs]


def _beside_invulnerable(found: Gradient) -> list[str]:
    states = path(found)[1]
    return [shape(series) for series in states[states.min(axis=1) > 1e-9][::-1].T]


def _figure(model: str, prey: str, direction: str, high: float) -> Callable[[Gradients], Figure]:
    def draw(found: Gradients) -> Figure:
        whole = found[model, prey, direction]
        values, states = path(whole)
        names, tops = whole.scenario.populations, theory.between(values, states, np.linspace(0, high, 400)).max(axis=0)
        figure, (ends, middle) = style.new_figure(2, size=(7.5, 5), sharex=True)
        draw_gradient(whole, ax=ends, populations=["R", "P"]).set(xlabel="", ylim=(0, 1.1 * tops[[0, -1]].max()))
        draw_gradient(whole, ax=middle, populations=names[1:-1]).set(xlim=(0, high), ylim=(0, 1.1 * tops[1:-1].max()))
        return figure

    return draw


CLAIMS = [
    Claim(
        "leibold.chain",
        "leibold",
        "Fig. 5",
        "As supply rises the prey enters, and then the predator. After that the prey stays level and the others rise.",
        one_site,
        _exact("chain", VULNERABLE, UP, _SERIES, 2),
        _figure("chain", VULNERABLE, UP, 1.5),
        kind="result",
        source=Source.DERIVED,
    ),
    Claim(
        "leibold.model-1",
        "leibold",
        "Model 1, Fig. 7",
        "Two prey coexist only at middling supply. There the resistant one replaces the better competitor, and the "
        "resource and predator, which otherwise rise, stay level.",
        one_site,
        [
            *_exact("model-1", VULNERABLE, UP, _SERIES, 4),
            _richness("model-1", VULNERABLE, [0, 1, 2, 1], Printed(Equals([0, 1, 2, 1]), "a hump with its top at 2")),
            Check(
                "All prey together",
                lambda found: shape(_rising(found, "model-1")[:, 1:-1].sum(1)),
                Equals("i"),
                source=Source.PAPER,
            ),
        ],
        _figure("model-1", VULNERABLE, UP, 4),
        kind="result",
        source=Source.DERIVED,
    ),
    Claim(
        "leibold.replacement-series",
        "leibold",
        "Model 2, Fig. 8",
        "Many prey replace each other as supply rises, from good competitors to resistant ones. Only neighbours "
        "coexist, and their densities are negatively correlated.",
        one_site,
        [
            *_exact("model-2", VULNERABLE, UP, _SERIES, 10),
            Check(
                "Correlation of each pair where both persist",
                _correlations,
                Near([-1] * 4, 1e-9),
                Printed(Between(high=0)),
            ),
            _richness(
                "model-2",
                VULNERABLE,
                [0, 1, 2, 1, 2, 1, 2, 1, 2, 1],
                Refuted(Equals([0, 1, 2, 1]), "from one to two to one"),
            ),
        ],
        _figure("model-2", VULNERABLE, UP, 18),
        kind="error",
        source=Source.DERIVED,
        correction="The number of prey is said to go from one to two to one. It alternates, since between two pairs "
        "the prey that they share is alone.",
        note="A small point: the sentence may be meant as a summary. The replacement series is as the paper says.",
    ),
    Claim(
        "leibold.alternative-states",
        "leibold",
        "Model 2",
        "Different pairs of prey can be alternative stable states at one supply.",
        pool_states,
        [
            Check(
                "R, the four prey and P in each stable state",
                lambda found: sorted(webs.densities(state).tolist() for state in found.divided if state.stable),
                Near([_pair_at_rest(0), _pair_at_rest(2)], 1e-9),
            ),
            Check(
                "Stable states of leibold-pool at each supply",
                lambda found: [sum(state.stable for state in states) for states in found.usual],
                Equals([1] * len(_SUPPLIES)),
            ),
        ],
        kind="result",
        source=Source.DERIVED,
        note="In our example the pair between the two stable ones is a saddle. In leibold-pool all neighbours are "
        "stable pairs, as Fig. 8 assumes, and only one state at each supply resists invasion by the other prey.",
    ),
    total_prey_claim("leibold.total-prey", "model-2", one_site),
    Claim(
        "leibold.specialist",
        "leibold",
        "Discussion",
        "A specialist predator keeps two prey in every rich site, and no others anywhere. A generalist keeps two only "
        "at some supplies, but more over the whole gradient.",
        diets,
        [
            Check(
                "Successive numbers of prey under the specialist",
                lambda states: successive(prey_richness(states["specialist"])),
                Equals([0, 1, 2]),
            ),
            Check(
                "Prey in the richest site under the generalist", lambda s: prey_richness(s["generalist"][-1]), Equals(1)
            ),
            Check(
                "Prey that occur at some supply, under the generalist and the specialist",
                lambda states: [prey_richness(each.max(axis=0)) for each in states.values()],
                Equals([5, 2]),
                source=Source.DERIVED,
            ),
            Check(
                "R, N1, N2 and P with supply, once the specialist keeps two: increase (i), decrease (d) or stay (0)",
                lambda states: [*map(shape, (s := states["specialist"])[s[:, 2] > 0][:, [0, 1, 2, -1]].T)],
                Equals(["0", "0", "i", "0"]),
            ),
        ],
        kind="result",
        source=Source.PAPER,
    ),
    Claim(
        "leibold.invulnerable",
        "leibold",
        "Model 1, last paragraph",
        "Once a prey that is never eaten has entered, it alone gains from more supply, and two prey persist for good.",
        one_site,
        [
            *_exact("model-1", SAFE, UP, _SERIES, 3),
            *_exact("model-2", SAFE, UP, _SERIES, 9),
            _richness("model-1", SAFE, [0, 1, 2], Printed(Equals([0, 1, 2]), "no decline")),
            Check(
                "R, the edible prey and the invulnerable prey as d falls: increase (i), decrease (d) or stay (0)",
                lambda found: _beside_invulnerable(found["model-1", SAFE, DOWN])[:3],
                Equals(["0", "d", "i"]),
                Refuted(Equals(["d", "i", "d"])),
            ),
        ],
        _figure("model-2", SAFE, UP, 18),
        kind="error",
        source=Source.DERIVED,
        correction="Beside an invulnerable prey, a lower death rate of the predator is said to raise the edible prey, "
        "and to lower the other and the resource. It lowers the edible prey, raises the other and leaves the resource "
        "alone.",
    ),
    Claim(
        "leibold.top-down",
        "leibold",
        "Models 1 and 2",
        "Raising the predator's death rate runs the replacement series backwards, until the predator is lost.",
        one_site,
        _exact("model-2", VULNERABLE, DOWN, _REVERSED, 9),
        _figure("model-2", VULNERABLE, DOWN, 1),
        kind="result",
        source=Source.DERIVED,
    ),
    *(table_claim(model, one_site) for model in ("chain", "model-1", "model-2")),
]
