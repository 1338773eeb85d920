"""What `grazelab gradient` prints when two settings are varied."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from grazelab.cli.printing import print_json, print_table, say

if TYPE_CHECKING:
    from grazelab.analysis.bifurcation.diagram_results import Diagram


def print_diagram(found: Diagram, *, as_json: bool) -> None:
    """Print the ends of a diagram's curves and its regions as tables, or the whole diagram as JSON."""
    if as_json:
        print_json(found.to_dict())
    else:
        say("Points are ({}, {}).".format(*found.keys))
        if found.curves:
            rows = [(each.kind, each.population or "", *map(_pair, each.points[[0, -1]])) for each in found.curves]
            print_table(("curve", "of", "from", "to"), rows)
            print()
        areas = [(each.name, f"{each.share:.1%}", _pair(each.inside, 3)) for each in found.regions]
        print_table(("region", "area", "around"), areas)
    if not found.curves:
        say("There is no threshold in these ranges.")


def _pair(values: Iterable[float], digits: int = 6) -> str:
    return f"({', '.join(f'{value:.{digits}g}' for value in values)})"
