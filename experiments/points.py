"""Checking every point of a sweep before its first run."""

import threading
import warnings
from collections import defaultdict
from collections.abc import Callable
from contextlib import ContextDecorator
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
    "pde.max_age": "It changes only snapshots, and a sweep takes none.",
    "landscape.map": "A file holds one map. Run a sweep for each map, or vary landscape.scale or landscape.shift.",
    "run": "All runs share one time axis.",
    "run.time_unit": "It is a label, and changes no run.",
    "title": "It changes no run.",
}


def check_points(base: Scenario, tier: Tier, plan: Design) -> int:
    """Refuse a sweep unless every point can be run. Gives the most sites that any point has."""
    for key in plan.parameters:
        if why := _FIXED.get("run.time_unit" if key.endswith(".unit") and key.count(".") <= 2 else key):
            raise InputError(f"{base.source}: {key} cannot be varied in a sweep. {why}")
    sites, engine, unfelt = 0, tier_module(tier), dict.fromkeys(plan.parameters, "")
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
            unfelt = {key: why for key in unfelt if (why := why_unfelt(changed, tier, key))}
            advance(1)
    if unfelt:  # at every point
        key, why = next(iter(unfelt.items()))
        raise InputError(
            f"{base.source}: {key} makes no difference in the {tier} tier, since {why}. Vary another key, or "
            "change that."
        )
    return sites


class _FewNotes(ContextDecorator):
    """Shows only the first few notes of each kind, since a tier may have one for each of a million points.

    Python has one hook for all threads, so sweeps that overlap share it, and the last to end puts it back.
    """

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._hook: Callable[..., None] = self._show_few
        self._said = defaultdict[tuple[str, int], set[str]](set)

    def __enter__(self) -> None:
        with self._lock:
            self._users += 1
            if warnings.showwarning is not self._hook:
                self._show: Callable[..., None] = warnings.showwarning
                warnings.showwarning = self._hook

    def __exit__(self, *failure: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._said.clear()
                if warnings.showwarning is self._hook:
                    warnings.showwarning = self._show

    def _show_few(self, message: Warning | str, category: type[Warning], file: str, line: int, *more: Any) -> None:
        if self._users and issubclass(category, GrazelabWarning):
            alike = self._said[file, line]
            if len(alike) > _NOTES_OF_A_KIND or str(message) in alike:
                return
            alike.add(str(message))
            if len(alike) > _NOTES_OF_A_KIND:
                message = category("More points have notes like these.")
        self._show(message, category, file, line, *more)


few_notes = _FewNotes()
