"""`sensitivity`: which keys matter to the long-run mean densities."""

import functools
from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from grazelab.analysis.sensitivity import folder as files
from grazelab.analysis.sensitivity import morris, sobol
from grazelab.analysis.sensitivity.results import MEASURES, Interval, Sensitivity
from grazelab.analysis.sensitivity.summary import DEFAULT_SAMPLES, summarise
from grazelab.core import limits
from grazelab.core.console import quoted
from grazelab.core.errors import InputError, RunError, note, suggest
from grazelab.core.load_scenario import ScenarioLike, load_scenario
from grazelab.core.progress import inform
from grazelab.core.result import after_burn_in
from grazelab.core.seeds import seeded
from grazelab.core.stepper import record_times
from grazelab.core.sweep_result import SweepResult, values_at
from grazelab.core.types import Floats, PathLike, Tier
from grazelab.experiments.designs import Design, counted, spans
from grazelab.experiments.preparation import prepared
from grazelab.experiments.resuming import resume
from grazelab.experiments.sweeping import sweep_design
from grazelab.experiments.tiers import checked_tier

_FAILURES_NAMED = 5


def sensitivity(
    scenario: ScenarioLike,
    vary: Mapping[str, Any],
    *,
    method: str = "sobol",
    samples: int | None = None,
    tier: str = "ode",
    burn_in: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    output: PathLike | None = None,
    force: bool = False,
) -> Sensitivity:
    """Find which keys matter to each population's long-run mean, as all of them vary over their ranges.

    The runs are a sweep, so the numbers do not depend on where they are computed. If any run fails there are no
    indices, and the `RunError` names the run.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
        A scenario, or anything that `load_scenario` takes.
    vary : dict
        Dotted keys, each with its range as (low, high) or "LO:HI". They vary uniformly and independently.
    method : {"sobol", "morris"}
        Sobol's shares of the variance, or Morris's elementary effects, which rank the keys from fewer runs.
    samples : int, optional
        For Sobol's method a power of 2, by default 1024, each of which takes two runs more than there are keys. For
        Morris's the trajectories, by default 50, each of one run more than there are keys. The IBM takes another.
    tier : {"ode", "pde", "ibm"}
        The tier to run.
    burn_in : float, optional
        Densities are averaged from this time on; by default over the second half of the run.
    seed : int, optional
        Decides the sample, the runs and the intervals. By default the scenario's `run.seed`, or a new one.
    workers : int, optional
        Runs at a time on this machine; by default one for each core.
    scheduler : str or distributed.Client, optional
        The Dask scheduler whose workers are to do the runs, in place of local cores.
    output : str or path, optional
        A folder for the runs and the tables. If the analysis is stopped, the same call finishes it.
    force : bool
        Start again in a folder that is not empty.

    Returns
    -------
    Sensitivity
        The `indices` with their intervals, and for the IBM the share of the variance that is chance.

    Examples
    --------
    >>> import grazelab
    >>> ranges = {"producers.carrying_capacity": (1, 3), "grazers.emigration": (0.9, 1.1)}
    >>> found = grazelab.sensitivity("nisbet-fig2", ranges, method="morris", seed=1)
    >>> max(ranges, key=lambda key: found["grazers", key].mu_star)
    'producers.carrying_capacity'
    """
    tier = checked_tier(tier)
    if method not in MEASURES:
        raise InputError(f"{method!s:.40} is not a method of sensitivity analysis. {suggest(str(method), MEASURES)}")
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("A sensitivity analysis needs keys to vary, each with its range: --vary KEY=LO:HI.")
    ranges = {key: (span.low, span.high) for key, span in spans(vary, "a sensitivity analysis").items()}
    samples = _checked_samples(samples, method, len(ranges), tier)
    base = load_scenario(scenario)
    times = record_times(base.settings.run)
    after_burn_in(times, burn_in)
    folder, begun = (None, None) if output is None else files.open_folder(output, force=force)
    if begun and seed is None and base["run.seed"] is None:
        seed = begun.seed
    base, seed = seeded(base, seed, random=True)
    points = (sobol if method == "sobol" else morris).design(len(ranges), samples, seed)
    plan = _plan(np.concatenate([points, points[:1]]) if tier == "ibm" else points, ranges)

    if folder and begun:
        files.check_same(begun, prepared(base, tier, plan.parameters), tier, plan)
        inform(f"Going on with {folder / files.RUNS}: {begun.finished.sum():,} of {plan.points:,} runs are finished.")
        runs = cast(SweepResult, resume(folder / files.RUNS, workers=workers, scheduler=scheduler))
    else:
        runs = sweep_design(
            base,
            plan,
            tier,
            seed,
            workers=workers,
            scheduler=scheduler,
            output=folder and folder / files.RUNS,
            force=force,
            on_start=functools.partial(files.remove_outdated, folder) if folder else None,
        )
    _refuse_failures(runs)
    found = summarise(runs, method, ranges, points, burn_in)
    if folder:
        files.write_tables(found, folder)
    for caution in found.cautions:
        note(caution)
    return found


def _checked_samples(samples: int | None, method: str, keys: int, tier: Tier) -> int:
    asked = DEFAULT_SAMPLES[method] if samples is None else counted("samples", samples)
    if asked < 2:
        raise InputError(f"samples is 1, but a variance needs at least 2. The default is {DEFAULT_SAMPLES[method]}.")
    samples = 2 ** (asked - 1).bit_length() if method == "sobol" else asked
    each = keys + 1 + (method == "sobol") + (tier == "ibm")
    if samples * each > limits.SWEEP_RUNS:
        raise InputError(
            f"{samples:,} samples of {each} runs make {samples * each:,} runs, but the limit is {limits.SWEEP_RUNS:,}. "
            "Use fewer samples or fewer keys."
        )
    if (values := samples * each * keys) > limits.RECORDED_VALUES:
        raise InputError(
            f"{samples * each:,} runs of {keys:,} keys take {values:,} values, but the limit is "
            f"{limits.RECORDED_VALUES:,}. Use fewer samples or fewer keys."
        )
    if samples != asked:
        note(f"Sobol's method needs a power of 2, so it takes {samples:,} samples in place of {asked:,}.")
    return samples


def _plan(points: Floats, ranges: Mapping[str, Interval]) -> Design:
    """The (run, sample, key) points of the unit cube as the points of a sweep."""
    unit = points.reshape(-1, len(ranges))
    columns = {
        key: np.where(each == 1, high, low + (high - low) * each)  # the sum could pass a limit by its last digit
        for (key, (low, high)), each in zip(ranges.items(), unit.T, strict=True)
    }
    return Design("rows", columns, len(unit))


def _refuse_failures(runs: SweepResult) -> None:
    """Leaving out the runs that fail would bias the indices, since they are those at extreme values."""
    causes = {point: cause for (point, _), cause in runs.failures.items()}
    for point in np.flatnonzero(~np.isfinite(runs.density.sum(axis=(1, 2, 3)))).tolist():
        causes.setdefault(point, "Its densities are not finite.")
    if not causes:
        return
    lines = [f"{len(causes):,} of {runs.seeds.size:,} runs failed, so there are no indices."]
    for point in sorted(causes)[:_FAILURES_NAMED]:
        values = ", ".join(f"{key} = {value:.6g}" for key, value in values_at(runs.parameters, point).items())
        lines.append(f"  Point {point} ({values}): {causes[point]}")
    failed = ", ".join(
        f"{key} from {values[list(causes)].min():.6g} to {values[list(causes)].max():.6g}"
        for key, values in runs.parameters.items()
    )
    lines.append(f"The failures have {failed}. Narrow the ranges to leave them out.")
    if runs.path:
        lines.append(f"The runs are in {quoted(runs.path)}. The same command tries the failed ones again.")
    raise RunError("\n".join(lines))
