"""What `grazelab gradient` prints when two settings are varied."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from grazelab.cli.printing import print_json, print_table, say

if TYPE_CHECKING:
    from grazelab.analysis.bifurcation.diagram_results import Curve, Diagram

_JUST_ABOVE = 2e-9  # of a range from 0, which is followed from just above it


def print_diagram(found: Diagram, *, as_json: bool) -> None:
    """Print the ends of a diagram's curves and its regions as tables, or the whole diagram as JSON."""
    if as_json:
        print_json(found.to_dict())
    else:
        say("Points are ({}, {}).".format(*found.keys))
        if found.curves:
            rows = [(each.kind, each.population or "", *_ends(found, each)) for each in found.curves]
            print_table(("curve", "of", "from", "to"), rows)
            print()
        areas = [(each.name, _percent(each.share), _pair(each.inside, 3)) for each in found.regions]
        print_table(("region", "area", "around"), areas)
    if not found.curves:
        say("There is no threshold in these ranges.")


def _ends(found: Diagram, curve: Curve) -> list[str]:
    zeros = [_JUST_ABOVE * high if low == 0 else 0 for low, high in found.ranges]
    return [_pair(end * (abs(end) > zeros)) for end in curve.points[[0, -1]]]


def _percent(share: float) -> str:
    return "<0.1%" if share < 0.0005 else f"{share:.1%}"


def _pair(values: Iterable[float], digits: int = 6) -> str:
    return f"({', '.join(f'{value:.{digits}g}' for value in values)})"
