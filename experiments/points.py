"""Checking every point of a sweep before its first run."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grazelab.core.errors import InputError
from grazelab.core.progress import progress
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import join_key, split_key
from grazelab.core.store import header
from grazelab.core.sweep_result import values_at
from grazelab.core.types import Array, Tier
from grazelab.experiments.batches import Batch, Pool, Report, results_of
from grazelab.experiments.designs import Design
from grazelab.experiments.extreme_points import extreme_points
from grazelab.experiments.tiers import tier_module, why_unfelt

_FIRST_POINTS = 16  # are checked at once, so that a mistake in all of them does not wait for a cluster's workers
_ONE_SERIES = "A result holds one series for each forcing. Run a sweep for each, or vary relative_to."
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
    "run.start": _ONE_SERIES,
}


class _Findings(NamedTuple):
    sites: int  # the most that any point has
    unfelt: dict[str, str]  # the keys that no point feels, and why
    refused: int | None = None  # the first point that cannot be run


@dataclass(frozen=True, eq=False)
class _Checks:
    """The job of checking points."""

    base: Scenario
    tier: Tier

    def __call__(self, batch: Batch, stopped: Callable[[], bool]) -> Report:
        began, sites, unfelt = time.thread_time(), 0, dict.fromkeys(batch.values, "")
        check = tier_module(self.tier).check
        for row in range(len(batch)):
            try:
                changed = self.scenario_at(batch, row, check)
            except Exception:  # it is raised again where the sweep was started
                return Report(_Findings(sites, unfelt, batch.numbers.item(row)), time.thread_time() - began)
            sites = max(sites, header.sites_kept(changed))
            unfelt = {key: why for key in unfelt if (why := why_unfelt(changed, self.tier, key))}
        return Report(_Findings(sites, unfelt), time.thread_time() - began)

    def scenario_at(self, batch: Batch, row: int, check: Callable[[Scenario], None]) -> Scenario:
        changed = self.base.with_values(values_at(batch.values, row)) if batch.values else self.base
        check(changed)
        if changed.populations != self.base.populations or changed.grid is not self.base.grid:
            raise InputError(
                f"{self.base.source}: all runs of a sweep must have the scenario's populations and map. "
                "To leave a population out, set its initial density and its immigration to 0."
            )
        for name in ("duration", "record_every"):  # which a named parameter may set
            if getattr(changed.settings.run, name) != getattr(self.base.settings.run, name):
                raise InputError(
                    f"{self.base.source}: run.{name} would change, but all runs of a sweep share one time axis. "
                    "Give it a number."
                )
        return changed


def check_points(base: Scenario, tier: Tier, plan: Design, pool: Pool, *, has_rules: bool = False) -> int:
    """Refuse a sweep unless every point can be run, naming the first that cannot. Gives the most sites that any has."""
    for key in plan.parameters:
        if why := _why_fixed(key):
            raise InputError(f"{base.source}: {key} cannot be varied in a sweep. {why}")
    job, sites = _Checks(base, tier), 0
    unfelt = {key: "" for key in plan.parameters if not (has_rules and split_key(key)[0] == "parameters")}
    checked, refused = np.zeros(plan.points, bool), plan.points
    with progress("Checking the points", plan.points) as advance:
        for points, found in _findings(job, plan, pool):
            checked[points] = True
            advance(len(points))
            sites, unfelt = max(sites, found.sites), {key: why for key, why in found.unfelt.items() if key in unfelt}
            refused = min(refused, plan.points if found.refused is None else found.refused)
            if refused < plan.points and checked[:refused].all():
                _refuse(job, plan, refused)
    if unfelt:  # at every point
        key, why = next(iter(unfelt.items()))
        raise InputError(
            f"{base.source}: {key} makes no difference in the {tier} tier, since {why}. Vary another key, or "
            "change that."
        )
    return sites


def _why_fixed(key: str) -> str | None:
    path = split_key(key)
    if path[0] == "forcing" and path[2:] and path[2] in ("file", "column", "time_column", "date_order"):
        return _ONE_SERIES
    return _FIXED.get("run.time_unit" if key.endswith(".unit") and key.count(".") <= 2 else join_key(path))


def _batch(plan: Design, points: Array) -> Batch:
    return Batch(points, {key: values[points] for key, values in plan.parameters.items()}, np.empty(0))


def _findings(job: _Checks, plan: Design, pool: Pool) -> Iterator[tuple[Array, _Findings]]:
    """Check here until the rest is seen to be worth handing out."""
    waiting, size = np.arange(plan.points), 1  # the first point may include importing the tier
    # Only the ODE has no limits of its own on the rates, and is so quick that checking each point would be felt.
    if job.tier == "ode" and (extremes := extreme_points(job.base, plan)) is not None:
        found = job(_batch(plan, extremes), lambda: False).result
        if found.refused is None:
            yield waiting, found
            return
    while len(waiting):
        points, waiting = waiting[:size], waiting[size:]
        report = job(_batch(plan, points), lambda: False)
        yield points, report.result
        if size > 1 and report.seconds / size * len(waiting) > pool.least_seconds():
            break
        size = _FIRST_POINTS * min(size, _FIRST_POINTS)
    for points, found in filter(None, results_of(pool, job, waiting, lambda points: _batch(plan, points))):
        yield points, found or _Findings(0, dict.fromkeys(plan.parameters, ""), points.item(0))


def _refuse(job: _Checks, plan: Design, point: int) -> None:
    values = values_at(plan.parameters, point)
    try:
        job.scenario_at(_batch(plan, np.array([point])), 0, tier_module(job.tier).check)
        raise InputError(f"{job.base.source}: a worker could not check it. Look at the workers' memory and software.")
    except InputError as error:
        if not values:
            raise
        place = f"{plan.table}, row {plan.lines[point]}" if plan.table else f"point {point} of the sweep"
        shown = ", ".join(f"{key} = {value!r:.40}" for key, value in values.items())
        raise type(error)(f"{error} This is at {place} ({shown}).") from None
