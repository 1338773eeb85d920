"""The orders in which each web can be built, and what it loses with each species (Table 3)."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from grazelab.analysis.community.assembly import Assembly, assemble
from grazelab.analysis.community.removal import Removal, remove
from grazelab.validation.claim import Check, Claim, Effort, Printed, Refuted, Source
from grazelab.validation.claims.hulot.webs import EXAMPLES, web
from grazelab.validation.criteria import Equals
from grazelab.viz import style
from grazelab.viz.assembly_figures import draw_assembly
from grazelab.viz.transient_figures import draw_removal

Removals = dict[tuple[str, str], Removal]

_BY_H1, _BY_H2, _FROM_P2 = "P1 H1 P2 H2", "P1 H2 P2 H1", "P2 H2 P1 H1"
_FOR_C1S, _FOR_C2S = [f"{_BY_H1} C1", "P1 H1 C1 H2 P2"], [f"{_BY_H1} C2", f"{_BY_H2} C2", "P2 H2 C2 H1 P1"]
# The orders that work in each example, by an independent program.
_ORDERS = {
    "1TO": [_BY_H1],
    "2TO": [_BY_H1, _BY_H2, _FROM_P2],
    "C1S": [*_FOR_C1S, f"{_BY_H2} C1", f"{_FROM_P2} C1"],
    "C1S 1TO": [],
    "C2S": [*_FOR_C2S[:2], f"{_FROM_P2} C2"],
    "C2S, rich": _FOR_C2S[2:],
}
# For each species removed, those that follow it, by an independent program or in closed form.
_LOSSES = {
    "2TO": {"P1": "H1", "P2": "H2", "H1": "none", "H2": "none"},
    "2TO, poor": {"P1": "H1 H2", "H1": "P2"},  # H2 needs I > 5.5 on P2 alone, and P2 needs I > 6.3 beside P1 and H2
    "1TO": {"P1": "H1", "P2": "H2", "H1": "P2", "H2": "none"},
    "C1S": {"P1": "C1 H1", "P2": "none", "H1": "C1", "H2": "P2", "C1": "none"},
    "C1S 1TO, not 7": {"H1": "C1 P2"},
    "C2S": {"P1": "C2 H1", "P2": "C2 H2", "H1": "P2", "H2": "C2", "C2": "none"},
    "C2S, rich": {"P1": "none", "P2": "C2 H2", "H1": "P2", "H2": "C2 P1", "C2": "H1"},
}
_TABLE_3 = {
    "C1S": {"P1": "C1 H1", "P2": "none", "H1": "C1", "C1": "none"},
    "C2S": {"P1": "none", "P2": "C2 H2", "H2": "C2", "C2": "none"},
}


def assemblies(effort: Effort) -> dict[str, Assembly]:
    """Every order of arrival without a loss, in an example of each web. C2S has an inflow of 9 or, if rich, 19.5."""
    return {name: assemble(web(EXAMPLES[name])) for name in _ORDERS}


def removals(effort: Effort) -> Removals:
    """Each species is taken from a web at rest, and the others are run.

    2TO has an inflow of 8 or, if poor, 5. C2S has one of 9 or, if rich, 19.5.
    """
    return {(name, gone): remove(web(EXAMPLES[name]), gone) for name, losses in _LOSSES.items() for gone in losses}


def _orders(name: str) -> Check:
    return Check(
        f"{name}: orders", lambda found: sorted(map(" ".join, found[name].orders)), Equals(sorted(_ORDERS[name]))
    )


def _losses(name: str, printed: Mapping[str, str], departure: type[Refuted] | None = None) -> list[Check]:
    """`printed` has the paper's losses where it names just one outcome. A departure from them may be its error."""

    def check(gone: str) -> Check:
        expected = _LOSSES[name][gone]
        comparison = Printed if printed.get(gone) == expected else departure
        return Check(
            f"{name}: lost after {gone}",
            lambda found: " ".join(found[name, gone].lost) or "none",
            Equals(expected),
            comparison(Equals(printed[gone])) if comparison else None,
        )

    return [check(gone) for gone in _LOSSES[name]]


def _graph(found: dict[str, Assembly]) -> Figure:
    figure, ax = style.new_figure(size=(9.5, 4.2))
    draw_assembly(found["C1S"], ax=ax).set_title("The assembly of C1S")
    return figure


def _cascade(found: Removals) -> Figure:
    figure, ax = style.new_figure(size=(7.5, 3.6))
    draw_removal(found["C2S", "P1"], ax=ax).set_title("C2S without P1, at an inflow too low for the rest")
    return figure


CLAIMS = [
    Claim(
        "hulot.assembly",
        "hulot",
        "sections 4.3, 5.2.1 and 5.2.2",
        "With our parameters, each order of arrival that the paper lists builds its web at some inflow, if that web is "
        "stable. With two trade-offs, an order that begins P2, H2, P1 works too.",
        assemblies,
        [_orders(name) for name in _ORDERS],
        _graph,
        kind="finding",
        source=Source.INDEPENDENT,
        note="The paper lists possible orders, and says itself that assembly depends on the resource.",
    ),
    Claim(
        "hulot.extinctions",
        "hulot",
        "section 4.3",
        "At a suitable inflow, a plant takes with it the herbivore that it limits. Losing H1 costs P2 only if there is "
        "one trade-off, and losing H2 costs nothing.",
        removals,
        [check for name in ("2TO", "1TO", "2TO, poor") for check in _losses(name, _LOSSES[name[:3]], Refuted)],
        kind="error",
        source=Source.INDEPENDENT,
        correction="The secondary extinctions are predicted with no condition on the inflow. One that supports the "
        "whole web can be too low for what is left, and more species are then lost.",
        note="A small point: the predictions hold where the inflow suits the remaining web.",
    ),
    Claim(
        "hulot.table3",
        "hulot",
        "Table 3",
        "Table 3 holds where the inflow also suits the web that is left. With our parameters, the web with a carnivore "
        "on H2 departs from it after losing P1 at a low inflow, and after losing H2 or the carnivore at a high one.",
        removals,
        [
            *_losses("C1S", _TABLE_3["C1S"]),
            *_losses("C1S 1TO, not 7", {"H1": "C1 P2"}),
            *_losses("C2S", _TABLE_3["C2S"]),
            *_losses("C2S, rich", _TABLE_3["C2S"]),
        ],
        _cascade,
        kind="finding",
        source=Source.INDEPENDENT,
        note="The first is the point that hulot.extinctions counts. The high inflow is outside the window of the web "
        "without the carnivore, which section 5.2 starts by assuming.",
    ),
]
