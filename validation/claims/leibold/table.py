"""Table 1: the direction in which everything moves along each gradient."""

from collections.abc import Mapping

import numpy as np

from grazelab.analysis.bifurcation.gradient_results import Gradient
from grazelab.core.types import Floats
from grazelab.validation.claim import Check, Claim, Study
from grazelab.validation.claims.leibold import theory
from grazelab.validation.claims.leibold.webs import POOL, path, prey_richness, successive
from grazelab.validation.criteria import Equals

UP, DOWN = "bottom-up", "top-down"
PREY = ("all vulnerable", "last invulnerable")
TOP_DOWN_SUPPLY = 9

# By model, which prey there are, and direction.
Gradients = Mapping[tuple[str, str, str], Gradient]

# As printed, then for each of PREY as found by testing every subset of species in exact fractions.
_ROWS: dict[str, dict[tuple[str, str], tuple[str, ...]]] = {
    "chain": {
        ("fixed", UP): ("i | i | 0", "i | i | 0"),
        ("fixed", DOWN): ("d | d | i", "d | d | i"),
        ("varying", UP): ("i | i | i", "i | i | i"),
        ("varying", DOWN): ("d | d | i", "d | d | i"),
    },
    "model-1": {
        ("both prey", UP): ("0 | 0 | h* | i**", "0 | 0 | d i | 0"),
        ("both prey", DOWN): ("d | d | h* | 0", "0 | 0 | i d | 0"),
        ("fixed", UP): ("0 | 0 | h* | i**", "i | i | d i | h", "i | i | 0 i | i"),
        ("fixed", DOWN): ("d | d | h* | 0", "d | d | i h | h", "d | d | i d | d"),
        ("varying", UP): ("i | i | h* | i**", "i | i | h i | h", "i | i | i i | i"),
        ("varying", DOWN): ("d | d | h* | d**", "d | d | i h | h", "d | d | i d | d"),
    },
    "model-2": {
        ("fixed", UP): ("i | i | h* | i**", "i | i | d h h h i | idididid", "i | i | d h h i i | idididi"),
        ("fixed", DOWN): ("d | d | h* | d**", "d | d | i h h h h | idididid", "d | d | i h h h d | dididid"),
        ("varying", UP): ("i | i | h* | i**", "i | i | h h h h i | idididid", "i | i | h h h i i | idididi"),
        ("varying", DOWN): ("d | d | h* | d**", "d | d | i h h h h | idididid", "d | d | i h h h d | dididid"),
    },
    "model-3": {
        ("fixed", UP): ("i | i | h* | h", "i | i | d h h h i | h", "i | i | d h h i i | h"),
        ("fixed", DOWN): ("d | d | h* | h", "d | d | i h h h h | h", "d | d | i h h h d | h"),
        ("varying", UP): ("i | i | h* | h", "i | i | h h h h i | h", "i | i | h h h i i | h"),
        ("varying", DOWN): ("d | d | h* | h", "d | d | i h h h h | h", "d | d | i h h h d | h"),
    },
}
_SCOPES = {"fixed": "predator in every site", "varying": "whole range", "both prey": "while both prey persist"}
_ENDS = (
    "The first prey never rises with supply once the predator is present, and never falls with its death rate. The "
    "neighbour of an invulnerable prey levels off with supply, and a vulnerable last prey is humped in the death rate."
)
_CORRECTIONS = {
    "model-1": f"The row for fixed levels mixes two scopes: its zeros hold only while both prey persist. {_ENDS}",
    "model-2": f"Richness alternates between 1 and 2, so it has neither one direction nor one hump. {_ENDS}",
    "model-3": _ENDS,
}


def shape(series: Floats) -> str:
    """The rises (i) and falls (d) of a series in order, without the flat stretches. One of each is a hump (h)."""
    steps = np.diff(series)
    signs = np.sign(steps[np.abs(steps) > 1e-9 * series.max()])
    moves = "".join("i" if sign > 0 else "d" for sign in successive(signs)) if len(signs) else "0"
    return "h" if moves == "id" else moves


def _row(found: Gradient, scope: str, direction: str, poorest: float) -> str:
    """`poorest` is the lowest supply of any site, over the mean."""
    values, states = path(found)
    if scope == "both prey":
        states = states[states[:, 1:-1].min(axis=1) > 1e-9]
    elif scope == "fixed":
        places = [(value, POOL["d"]) if direction == UP else (TOP_DOWN_SUPPLY, value) for value in values]
        states = states[[theory.at_rest(POOL | {"d": d}, np.array(poorest * s))[-1] > 0 for s, d in places]]
    cells = [shape(states[:, 0]), shape(states[:, -1]), " ".join(map(shape, states[:, 1:-1].T))]
    return " | ".join(cells if states.shape[1] == 3 else [*cells, shape(prey_richness(states))])


def table_claim(model: str, study: Study, poorest: float = 1) -> Claim:
    """The claim for one model's rows."""

    def check(scope: str, direction: str, prey: str, printed: str, expected: str) -> Check:
        return Check(
            f"{direction.capitalize()}, {_SCOPES[scope]}, {prey}",
            lambda found: _row(found[model, prey, direction], scope, direction, poorest),
            Equals(expected),
            printed,
        )

    return Claim(
        f"leibold.table1-{model}",
        "leibold",
        "Table 1",
        f"{model.replace('-', ' ').capitalize()}: with supply (bottom-up) and the predator's death rate (top-down), "
        "R | P | each prey | the number of prey increase (i), decrease (d), are humped (h) or stay level (0). In the "
        "paper, * excepts the least vulnerable prey, and ** holds with an invulnerable one, with a hump otherwise.",
        study,
        [
            check(scope, direction, prey, printed, row)
            for (scope, direction), (printed, *expected) in _ROWS[model].items()
            for prey, row in zip(PREY, expected, strict=False)
        ],
        correction=_CORRECTIONS.get(model, ""),
    )
