"""What `grazelab gradient` prints when one setting is varied."""

from __future__ import annotations

from itertools import groupby
from typing import TYPE_CHECKING

from grazelab.cli.printing import print_json, print_table, say

if TYPE_CHECKING:
    from grazelab.analysis.bifurcation.gradient_results import Event, Gradient


def print_gradient(found: Gradient, key: str, *, as_json: bool) -> None:
    """Print the events along a gradient in `key` as a table, or the whole gradient as JSON."""
    from grazelab.analysis.long_run.results import known_digits
    from grazelab.core.phrases import with_unit
    from grazelab.viz.labels import key_unit

    if as_json:
        print_json(found.to_dict())
    elif found.events:
        scenario = found.scenario
        rows = [(known_digits(each.at, each.error, _digits(each)), each.kind, _subject(each)) for each in found.events]
        periods = [f"{each.period:.6g}" if each.period else "" for each in found.events]
        header = (
            with_unit(key, key_unit(scenario, key)),
            "event",
            "of" * any(row[-1] for row in rows),
            with_unit("period", scenario.time_unit) * any(periods),
        )
        print_table(header, [(*row, period) for row, period in zip(rows, periods, strict=True)])
    if not found.events:
        say("There is no threshold in this range.")
    _say_irregular(found)


def _digits(event: Event) -> int:
    """Shooting locates the bifurcations of cycles less closely than those of equilibria are known."""
    return 7 if event.kind in ("period-doubling", "cycle-fold", "torus") else 9


def _subject(event: Event) -> str:
    return event.population or ("" if event.site is None else f"site {event.site}")


def _say_irregular(found: Gradient) -> None:
    from grazelab.analysis.long_run.results import known_digits

    cycles = sorted((each for branch in found.branches for each in branch.cycles.items()), key=lambda each: each[0])
    for kind, group in groupby(sorted(cycles, key=lambda each: each[1].kind), lambda each: each[1].kind):
        values, alike = zip(*group, strict=True)
        where = f"at {len(values)} of the {len(cycles)} values tried, between {values[0]:.4g} and {values[-1]:.4g}"
        if kind == "chaotic":
            most = max(alike, key=lambda cycle: cycle.lyapunov)
            exponent = known_digits(most.lyapunov, most.lyapunov_error)
            say(f"The oscillation is chaotic {where}. Its largest Lyapunov exponent reaches {exponent}.")
        if kind == "unresolved":
            say(f"The oscillation is unresolved {where}: it did not repeat, and no chaos could be shown.")
