"""Checking every point of a sweep before its first run."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from grazelab.core.errors import GrazelabWarning, InputError
from grazelab.core.progress import progress
from grazelab.core.scenario import Scenario
from grazelab.core.store import header
from grazelab.core.sweep_result import values_at
from grazelab.core.types import Tier
from grazelab.experiments.designs import Design
from grazelab.experiments.tiers import tier_module, why_unfelt

_NOTES_OF_A_KIND = 3
_FIXED = {
    "run.seed": "Use replicates: each gets a seed of its own.",
    "run.duration": "All runs share one time axis. Use the longest duration: a shorter run is the start of that one.",
    "run.record_every": "All runs share one time axis, and how often a run is recorded does not change it.",
    "run.snapshot_every": "A sweep takes no snapshots. Repeat one of its runs alone to get them.",
    "landscape.map": "A file holds one map. Run a sweep for each map, or vary landscape.scale or landscape.shift.",
    "run": "All runs share one time axis.",
    "title": "It changes no run.",
}


def check_points(base: Scenario, tier: Tier, plan: Design) -> int:
    """Refuse a sweep unless every point can be run. Gives the most sites that any point has."""
    for key in plan.parameters:
        if why := _FIXED.get(key):
            raise InputError(f"{base.source}: {key} cannot be varied in a sweep. {why}")
    sites, engine = 0, tier_module(tier)
    with progress("Checking the points", plan.points) as advance:
        for point in range(plan.points):
            values = values_at(plan.parameters, point)
            try:
                changed = base.with_values(values) if values else base
                engine.check(changed)
                if changed.populations != base.populations or changed.grid is not base.grid:
                    raise InputError(
                        f"{base.source}: all runs of a sweep must have the scenario's populations and map. "
                        "To leave a population out, set its initial density and its immigration to 0."
                    )
            except InputError as error:
                if not values:
                    raise
                place = f"{plan.table}, row {plan.lines[point]}" if plan.table else f"point {point} of the sweep"
                shown = ", ".join(f"{key} = {value!r:.40}" for key, value in values.items())
                raise type(error)(f"{error} This is at {place} ({shown}).") from None
            sites = max(sites, header.sites_kept(changed))
            advance(1)
    for key in plan.parameters:
        if (why := why_unfelt(base, tier, key)) and not (sites > 1 and key == "landscape.dispersal"):
            raise InputError(
                f"{base.source}: {key} makes no difference in the {tier} tier, since {why}. Vary another key, or "
                "choose another tier."
            )
    return sites


@contextmanager
def few_notes() -> Iterator[None]:
    """Show only the first few notes of each kind, since a tier may have one for each of a million points."""
    show, said = warnings.showwarning, defaultdict[tuple[str, int], set[str]](set)

    def show_few(message: Warning | str, category: type[Warning], filename: str, lineno: int, *more: Any) -> None:
        alike = said[filename, lineno]
        if not issubclass(category, GrazelabWarning):
            show(message, category, filename, lineno, *more)
        elif len(alike) <= _NOTES_OF_A_KIND and str(message) not in alike:
            alike.add(str(message))
            last = len(alike) > _NOTES_OF_A_KIND
            show(category("More points have notes like these.") if last else message, category, filename, lineno, *more)

    warnings.showwarning = show_few  # type: ignore[assignment]
    try:
        yield
    finally:
        warnings.showwarning = show
