"""The chain and Models 1 and 2, along supply and along the predator's death rate."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

from grazelab.analysis.bifurcation.api import equilibria, gradient
from grazelab.analysis.bifurcation.equilibrium_results import Equilibria
from grazelab.analysis.bifurcation.gradient_results import Gradient
from grazelab.core.types import Floats
from grazelab.validation.claim import Check, Claim, Effort
from grazelab.validation.claims.leibold import theory, webs
from grazelab.validation.claims.leibold.table import DOWN, PREY, TOP_DOWN_SUPPLY, UP, Gradients, shape, table_claim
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


def pool_states(effort: Effort) -> list[Equilibria]:
    """Every equilibrium of the five prey, at nine supplies from 1 to 20."""
    return [equilibria(site(webs.POOL, s=supply)) for supply in _SUPPLIES]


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


def _richness(model: str, prey: str, expected: list[int], printed: str) -> Check:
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
            _richness("model-1", VULNERABLE, [0, 1, 2, 1], "a hump with its top at 2"),
            Check("All prey together", lambda found: shape(_rising(found, "model-1")[:, 1:-1].sum(1)), Equals("i")),
        ],
        _figure("model-1", VULNERABLE, UP, 4),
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
            Check("Correlation of each pair where both persist", _correlations, Near([-1] * 4, 1e-9), "negative"),
            _richness("model-2", VULNERABLE, [0, 1, 2, 1, 2, 1, 2, 1, 2, 1], "1, 2, 1"),
        ],
        _figure("model-2", VULNERABLE, UP, 18),
        "Pairs do not follow each other directly: between two pairs, the prey that they share is alone.",
    ),
    Claim(
        "leibold.alternative-states",
        "leibold",
        "Model 2",
        "Several pairs of prey can be at equilibrium at one supply.",
        pool_states,
        [
            Check(
                "Equilibria with two prey and the predator, at s = 4",
                lambda found: sum(state.richness == 3 for state in found[_SUPPLIES.index(4)]),
                Between(1),
                "several",
            ),
            Check(
                "Stable states at each supply",
                lambda found: [sum(state.stable for state in states) for states in found],
                Equals([1] * len(_SUPPLIES)),
                "several",
            ),
        ],
        correction="They are not alternative stable states: in this pool all but one can be invaded by another prey.",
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
            _richness("model-1", SAFE, [0, 1, 2], "no decline"),
            Check(
                "R, the edible prey, the invulnerable prey and P as d falls: increase (i), decrease (d) or stay (0)",
                lambda found: _beside_invulnerable(found["model-1", SAFE, DOWN]),
                Equals(["0", "d", "i", "0"]),
                "d, i, d, not given",
            ),
        ],
        _figure("model-2", SAFE, UP, 18),
        "A lower death rate of the predator harms the edible prey, helps the invulnerable one and leaves the resource "
        "alone. The text has the reverse for the prey, and a fall in the resource.",
    ),
    Claim(
        "leibold.top-down",
        "leibold",
        "Models 1 and 2",
        "Raising the predator's death rate runs the replacement series backwards, until the predator is lost.",
        one_site,
        _exact("model-2", VULNERABLE, DOWN, _REVERSED, 9),
        _figure("model-2", VULNERABLE, DOWN, 1),
    ),
    *(table_claim(model, one_site) for model in ("chain", "model-1", "model-2")),
]
