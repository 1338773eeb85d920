"""Table 1: the direction in which everything moves along each gradient."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from grazelab.analysis.bifurcation.gradient_results import Gradient
from grazelab.core.types import Floats
from grazelab.validation.claim import Check, Claim, Printed, Refuted, Source, Study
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
_COLUMNS = ("R and P", "each prey", "number of prey")
_ENDS = (
    "Every prey but the least vulnerable is said to be humped, and that one to rise with supply and fall with the "
    "predator's death rate. But the first prey never rises with supply once the predator is present, nor falls with "
    "that rate. A vulnerable last prey is humped in that rate, and the neighbour of an invulnerable one levels off."
)
_MIXED_SCOPES = (
    "Model 1's row for fixed levels mixes two scopes. Its zeros hold only while both prey persist, and its other "
    "cells only over the whole range."
)
_ENDS_ELSEWHERE = "The first and last prey depart from the table: see leibold.table1-model-2."
# Table 1 has two errors, each of which shows in several rows. Each is counted for one model, in these of its columns.
_REFUTES = {"model-1": ("R and P", "number of prey"), "model-2": ("each prey",)}
_VERDICTS: dict[str, dict[str, Any]] = {
    "chain": {"kind": "result"},
    "model-1": {"kind": "error", "correction": _MIXED_SCOPES, "note": f"A small point. {_ENDS_ELSEWHERE}"},
    "model-2": {
        "kind": "error",
        "correction": _ENDS,
        "note": "A small point, about the ends of the series in a summary table. For the number of prey, see "
        "leibold.replacement-series.",
    },
    "model-3": {"kind": "result", "note": _ENDS_ELSEWHERE},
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


def total_prey_claim(name: str, model: str, study: Study) -> Claim:
    """The claim on all of a model's prey together, which the paper makes in its text on the table."""

    def check(prey: str) -> Check:
        return Check(
            f"All prey together along supply, {prey}: increase (i), decrease (d) or stay (0)",
            lambda found: shape(path(found[model, prey, UP])[1][:, 1:-1].sum(axis=1)),
            Equals("i"),
        )

    statement = f"In Model {model[-1]} the prey's total density rises with supply, if all have the same efficiencies."
    return Claim(
        name, "leibold", "Discussion", statement, study, [*map(check, PREY)], kind="result", source=Source.PAPER
    )


def _cell(row: str, column: str) -> str:
    resource, predator, *others = row.split(" | ")
    return [f"{resource} {predator}", *others][_COLUMNS.index(column)]


def _spelled_out(printed: str, direction: str, prey: str, count: int) -> str:
    """A printed row with the table's footnotes applied, for so many prey."""
    row = printed.replace("h*", "h " * (count - 1) + ("i" if direction == UP else "d"))
    return re.sub(r"(.)\*\*", "h" if prey == PREY[0] else r"\1", row)


def table_claim(model: str, study: Study, poorest: float = 1) -> Claim:
    """The claim for one model's rows."""

    def check(scope: str, direction: str, column: str) -> Check:
        printed, *rows = _ROWS[model][scope, direction]
        pools, count = PREY[: len(rows)], len(_cell(rows[0], "each prey").split())
        expected = [_cell(row, column) for row in rows]
        papers = [_cell(_spelled_out(printed, direction, prey, count), column) for prey in pools]
        comparison: Printed | None = None
        if papers == expected:
            comparison = Printed(Equals(papers))
        elif column in _REFUTES.get(model, ()) and (model, scope) != ("model-1", "varying"):
            comparison = Refuted(Equals(papers))
        return Check(
            f"{direction.capitalize()}, {_SCOPES[scope]}: {column}",
            lambda found: [_cell(_row(found[model, p, direction], scope, direction, poorest), column) for p in pools],
            Equals(expected),
            comparison,
        )

    return Claim(
        f"leibold.table1-{model}",
        "leibold",
        "Table 1",
        f"{model.replace('-', ' ').capitalize()}: with supply (bottom-up) and the predator's death rate (top-down), "
        "densities increase (i), decrease (d), are humped (h) or stay level (0). A second value is for a pool whose "
        "last prey is invulnerable.",
        study,
        [check(*row, column) for row in _ROWS[model] for column in _COLUMNS[: 2 if model == "chain" else None]],
        source=Source.INDEPENDENT,
        **_VERDICTS[model],
    )
