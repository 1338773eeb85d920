"""Running a scenario many times: at several points in parameter space, with replicates."""

import dataclasses
import os
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, cast

import h5py
import numpy as np

from grazelab.core.errors import InputError, RunError, note
from grazelab.core.idle_settings import read_by_rules
from grazelab.core.load_result import read_result
from grazelab.core.load_scenario import ScenarioLike, load_scenario
from grazelab.core.progress import progress
from grazelab.core.scenario import Scenario
from grazelab.core.seeds import run_seeds, seeded
from grazelab.core.stepper import record_times
from grazelab.core.store import header, sweep_file, writing
from grazelab.core.store.sweep_file import Outcomes
from grazelab.core.sweep_result import SweepResult
from grazelab.core.types import Array, PathLike, Tier
from grazelab.experiments.batches import Batch, Pool, results_of
from grazelab.experiments.cluster import dask_pool
from grazelab.experiments.designs import Design, Vary, check_size, counted, make_design
from grazelab.experiments.local_pool import LocalPool
from grazelab.experiments.own_rules import RulesLike, compiled_rules, note_unused_keys
from grazelab.experiments.points import check_points
from grazelab.experiments.preparation import prepared
from grazelab.experiments.provenance import software
from grazelab.experiments.sweep_notes import few_notes
from grazelab.experiments.tiers import checked_tier
from grazelab.experiments.workers import Runs

if TYPE_CHECKING:
    from grazelab.ibm.rules.rule_set import Rules

_DEADLY = "Every worker that tried this run died, perhaps for lack of memory."
_HELD_BYTES = 2**22  # of finished runs, before they are written whether or not a commit is due


def sweep(
    scenario: ScenarioLike,
    vary: Vary = None,
    *,
    tier: str = "ibm",
    replicates: int = 1,
    design: str = "factorial",
    samples: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    output: PathLike | None = None,
    force: bool = False,
    rules: RulesLike | None = None,
) -> SweepResult:
    """Run a scenario at several points in parameter space, `replicates` times at each.

    The numbers do not depend on where the runs are computed. A run that fails is listed in the result's `failures`,
    and the others go on.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
        A scenario, or anything that `load_scenario` takes.
    vary : dict, str, path, pandas.DataFrame or list of dict, optional
        Dotted keys with their values, as lists or as "LO:HI:COUNT", of which every combination is run. In a sampled
        design, keys with (low, high). Or the points themselves, as a file, a table or a list of dictionaries.
    tier : {"ibm", "pde", "ode"}
        The tier to run.
    replicates : int
        Runs at each point, each with a seed of its own.
    design : {"factorial", "lhs", "sobol"}
        Every combination, a Latin hypercube, or a scrambled Sobol sample.
    samples : int, optional
        The number of points in a sampled design.
    seed : int, optional
        Decides the sample and the seed of every run. By default the scenario's `run.seed`, or a new one.
    workers : int, optional
        Runs at a time on this machine; by default one for each core.
    scheduler : str or distributed.Client, optional
        The Dask scheduler whose workers are to do the runs, in place of local cores.
    output : str or path, optional
        An HDF5 file, to which runs are written as they finish, so that `resume` can complete the sweep.
    force : bool
        Replace an output that exists.
    rules : function, list, dict, str or path, optional
        Your own rules for the IBM's individuals, as `run` takes them.

    Returns
    -------
    SweepResult
        The densities as (point, replicate, time, population), with the parameters and seeds.

    Examples
    --------
    >>> import grazelab
    >>> grazelab.sweep("nisbet-fig2", {"producers.carrying_capacity": [1, 2, 3]}, tier="ode").density.shape
    (3, 1, 201, 2)
    """
    tier, replicates = checked_tier(tier), counted("replicates", replicates)
    base, seed = seeded(load_scenario(scenario), seed, random=tier == "ibm" or design != "factorial")
    plan = make_design(vary, design, samples, seed)
    return sweep_design(
        base,
        plan,
        tier,
        seed,
        replicates=replicates,
        workers=workers,
        scheduler=scheduler,
        output=output,
        force=force,
        rules=compiled_rules(rules, base, tier, plan.parameters),
    )


@few_notes
def sweep_design(
    base: Scenario,
    plan: Design,
    tier: Tier,
    seed: int,
    *,
    replicates: int = 1,
    workers: int | None,
    scheduler: Any,
    output: PathLike | None,
    force: bool,
    on_start: Callable[[], None] | None = None,
    rules: "Rules | None" = None,
) -> SweepResult:
    """`sweep`, at points that are chosen already. `on_start` is called once the output has been begun."""
    check_size(plan.points * replicates)
    with read_by_rules(rules.parameters if rules else ()):
        base = prepared(base, tier, plan.parameters)
    if rules:
        note_unused_keys(rules, base, plan.parameters)
    pool_context = pool_for(tier, workers, scheduler)
    times = record_times(base.settings.run)

    def size(sites: int) -> float:
        return (
            plan.points * replicates * (8.0 * len(times) * len(base.populations) * (1 + sites) + sweep_file.RUN_BYTES)
        )

    path = None if output is None else writing.check_result_output(output, force=force, size=size(0))
    with pool_context as pool:
        sites = check_points(base, tier, plan, pool, has_rules=rules is not None)
        if replicates > 1 and tier != "ibm":
            note(f"Nothing in the {tier} tier is random, so its {replicates} replicates are all the same.")
        seeds = run_seeds(seed, plan.points, replicates)
        shape = (*seeds.shape, len(times), len(base.populations))
        begun = SweepResult(
            scenario=base,
            tier=tier,
            seed=seed,
            complete=False,
            time=times,
            density=np.broadcast_to(np.nan, shape),
            site_density=np.broadcast_to(np.nan, (*shape[:3], sites, shape[3])) if sites else None,
            design=plan.name,
            parameters=plan.parameters,
            seeds=seeds,
            finished=np.zeros(seeds.shape, bool),
            failures={},
            rule=str(rules) if rules else None,
        )
        if path is None:
            _check_memory(size(sites))
            return _finish_in_memory(pool, begun, rules)

        def lay_out(file: h5py.File) -> None:
            header.write_header(file, base, tier, seed, software(tier))
            sweep_file.lay_out_sweep(file, base, plan.name, plan.parameters, seeds, sites)
            file.attrs.update({"rule": begun.rule} if begun.rule else {})

        writing.check_result_output(path, force=force, size=size(sites))
        with writing.Output.create(path, lay_out, force=force) as destination:
            if on_start:
                on_start()
            return finish_sweep(destination, pool, begun, rules)


def pool_for(tier: Tier, workers: int | None, scheduler: Any) -> AbstractContextManager[Pool]:
    """Where the runs are to be computed. Nothing starts until it is entered."""
    if scheduler is None:
        return LocalPool(None if workers is None else counted("workers", workers))
    if workers is not None:
        raise InputError("workers counts local cores, but a scheduler has workers of its own. Give one or the other.")
    return dask_pool(tier, scheduler)


def _finish_in_memory(pool: Pool, begun: SweepResult, rules: "Rules | None") -> SweepResult:
    density = np.empty(begun.density.shape)
    site_density = None if begun.site_density is None else np.empty(begun.site_density.shape)
    failures: dict[tuple[int, int], str] = {}
    for outcomes in filter(None, outcomes_of(pool, begun, rules)):
        sweep_file.keep_densities(density, site_density, outcomes)
        failures |= {divmod(run, begun.seeds.shape[1]): cause for run, cause in outcomes.failures.items()}
    finished = np.ones(begun.seeds.shape, bool)
    for run in failures:
        finished[run] = False
    result = dataclasses.replace(
        begun,
        complete=not failures,
        density=density,
        site_density=site_density,
        finished=finished,
        failures=dict(sorted(failures.items())),
    )
    return _with_failures_noted(result)


def finish_sweep(output: writing.Output, pool: Pool, begun: SweepResult, rules: "Rules | None") -> SweepResult:
    """Compute the runs that are not finished, into a sweep's file, and keep those that end however the sweep does."""
    held: list[Outcomes] = []

    def save() -> None:
        outcomes = held.copy()

        def write(file: h5py.File) -> None:
            sweep_file.write_densities(file, outcomes, output.write_through)
            output.commit(file)  # first, so that no reader finds a run finished before its densities are there
            sweep_file.write_statuses(file, outcomes)
            output.commit(file)

        output.change(write)
        held.clear()

    due, size = 0.0, 0
    try:
        for outcomes in outcomes_of(pool, begun, rules):
            if outcomes:
                held.append(outcomes)
                size += outcomes.bytes
            if held and (time.monotonic() >= due or size >= _HELD_BYTES):
                save()
                due, size = time.monotonic() + writing.COMMIT_SECONDS, 0
    except RunError as error:
        hint = writing.resume_hint(output.path)
        raise RunError(str(error) if hint in str(error) else f"{error} {hint}") from error
    finally:
        save()
        output.wait()
    return _with_failures_noted(cast(SweepResult, read_result(output)))


def outcomes_of(pool: Pool, begun: SweepResult, rules: "Rules | None") -> Iterator[Outcomes | None]:
    """Do the runs that are not finished, yielding their outcomes as they come in, or else None five times a second."""
    waiting, replicates = np.flatnonzero(~begun.finished), begun.seeds.shape[1]
    sites = 0 if begun.site_density is None else begun.site_density.shape[3]
    job = Runs(begun.scenario, begun.tier, begun.seeds.shape, begun.time, sites, rules)

    def batch_of(runs: Array) -> Batch:
        values = {key: column[runs // replicates] for key, column in begun.parameters.items()}
        return Batch(runs, values, begun.seeds.reshape(-1)[runs])

    with progress(f"{len(waiting):,} runs", len(waiting)) as advance:
        for ended in results_of(pool, job, waiting, batch_of):
            if ended is None:
                yield None
                continue
            runs, outcomes = ended
            advance(len(runs))
            yield outcomes or job.blank(batch_of(runs))._replace(failures={runs.item(0): _DEADLY})


def _check_memory(size: float) -> None:
    if hasattr(os, "sysconf") and size > os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2:
        raise InputError(f"The sweep's {size / 1e6:,.0f} MB of densities are too many for memory. Give it an output.")


def _with_failures_noted(result: SweepResult) -> SweepResult:
    if result.failures:
        (point, replicate), cause = next(iter(result.failures.items()))
        note(
            f"{len(result.failures):,} of {result.seeds.size:,} runs failed, and are NaN from where they stopped. "
            f"The first is point {point}, replicate {replicate}: {cause}"
        )
    return result
