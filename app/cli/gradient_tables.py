"""What `grazelab gradient` prints when one setting is varied."""

from __future__ import annotations

from typing import TYPE_CHECKING

from grazelab.cli.printing import print_json, print_table, say

if TYPE_CHECKING:
    from grazelab.analysis.bifurcation.gradient_results import Gradient


def print_gradient(found: Gradient, key: str, *, as_json: bool) -> None:
    """Print the events along a gradient in `key` as a table, or the whole gradient as JSON."""
    if as_json:
        print_json(found.to_dict())
    elif found.events:
        rows = [
            (f"{each.at:.9g}", each.kind, each.population or ("" if each.site is None else f"site {each.site}"))
            for each in found.events
        ]
        print_table((key, "event", "of" if any(row[-1] for row in rows) else ""), rows)
    if not found.events:
        say("There is no threshold in this range.")


def needs_cycles(*, figure: bool, as_json: bool) -> bool:
    """Whether anything that was asked for depends on the cycles. The table does not."""
    return figure or as_json
