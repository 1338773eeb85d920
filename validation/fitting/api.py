"""`fit`: estimating a scenario's keys from observations, in the ODE, the PDE or both."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from grazelab.analysis.fitting.columns import Names
from grazelab.analysis.fitting.estimation import fit_tier
from grazelab.analysis.fitting.free_keys import Free
from grazelab.analysis.fitting.problem import checked_problem, deterministic_tier
from grazelab.analysis.fitting.results import Fit, ranking_of
from grazelab.core import limits
from grazelab.core.errors import InputError, note
from grazelab.core.load_scenario import ScenarioLike
from grazelab.core.notes import keeping_notes
from grazelab.core.progress import progress
from grazelab.core.seeds import chosen_seed
from grazelab.core.types import PathLike
from grazelab.experiments.designs import counted

_REPLICATES = 8


def fit(
    scenario: ScenarioLike,
    data: Any,
    free: Free,
    *,
    tier: str | Sequence[str] = "ode",
    error: str | Mapping[str, str] = "lognormal",
    sd: str = "each",
    area: float | Mapping[str, float] | None = None,
    columns: Names | None = None,
    ignore: str | Sequence[str] | None = None,
    origin: float | None = None,
    date_order: str | None = None,
    starts: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    output: PathLike | None = None,
    replicates: int | None = None,
    force: bool = False,
) -> Fit:
    """Estimate some keys of a scenario from observations, by maximum likelihood, with 95% profile intervals.

    Each reason to doubt the answer is given as a note, and kept in the result.

    Parameters
    ----------
    scenario
        A scenario, its file, or the name of a bundled one. Its own values are one of the starts.
    data
        A CSV or .xlsx file, a pandas table, or a dictionary of columns. It is long (time, population, value) or wide
        (time, and a column for each population). A column named for a key sets that key for its rows. Without times,
        the data are a census of the long-run state.
    free
        The dotted keys to estimate, each with its (low, high) bounds.
    tier
        "ode", "pde", or both as "ode,pde", to rank them by AIC.
    error
        "lognormal" or "normal"; for counts, "poisson" or "negative-binomial". A dictionary gives one for each
        population, and lognormal for the rest.
    sd
        "each" estimates an sd, or a negative binomial's size, for each population, and "pooled" one for all.
    area
        What each count was taken from, if there is no column `area`; or a dictionary by population.
    columns
        The file's name for a population, a key, or one of time, population, value, area and site, as in
        {"grazers": "Baetis"}. A list gives a population's replicate columns.
    ignore
        Columns to leave out, and in long data populations.
    origin
        The number in the column of times at which the model starts; 0 by default. For dates it is `run.start`.
    date_order
        "day first" or "month first", if the dates leave it open.
    starts
        The number of local searches. By default they go on until several agree.
    seed
        Fixes the starts and the IBM's runs. If absent it is the scenario's, or else drawn.
    workers
        Cores to use; by default as many as help. The numbers do not depend on it.
    output
        A folder for the fitted scenario, tables, figures and report.html. Without it nothing is written.
    replicates
        Runs of the IBM at the fitted values, for the report: 8 by default, and 0 for none.
    force
        Replace the files of an earlier fit in `output`.

    Returns
    -------
    Fit
        The estimates, intervals and doubts of the best tier, and those of each.

    Examples
    --------
    >>> truth = run("nisbet-fig2", "ode")
    >>> noise = np.exp(np.random.default_rng(1).normal(0, 0.05, 40))
    >>> data = {"time": truth.time[:40], "producers": truth["producers"][:40] * noise}
    >>> found = fit("nisbet-fig2", data, {"grazers.attack_rate": (0.1, 10)}, seed=1)
    >>> round(found.estimates["grazers.attack_rate"], 1)
    1.0
    """
    names = [each.strip() for each in tier.split(",")] if isinstance(tier, str) else list(tier)
    tiers = list(dict.fromkeys(deterministic_tier(name) for name in names or [""]))
    if starts is not None and counted("starts", starts) > limits.STARTS:
        raise InputError(f"starts is {starts:,}, but the limit is {limits.STARTS:,}. Lower it.")
    workers = None if workers is None else counted("workers", workers)
    if replicates and counted("replicates", replicates) and output is None:
        raise InputError("replicates is for the IBM's band in the report. Give an output folder, or leave it out.")
    notes: list[str] = []
    with keeping_notes(notes, repeat=True):
        reading: dict[str, Any] = {"columns": columns, "ignore": ignore, "origin": origin, "date_order": date_order}
        problem = checked_problem(scenario, data, free, error=error, sd=sd, area=area, **reading)
        keys = {each: problem.free_keys(each, others=len(tiers) > 1) for each in tiers}
    seed = chosen_seed(problem.scenario, seed)
    if output is not None:
        from grazelab.validation.fitting import outputs  # here, so that a fit without a report loads no matplotlib

        folder = outputs.checked_folder(output, force, [problem.scenario.source, problem.observations.source])

    # Notes from trial points are about values that the user never chose, so they are not passed on.
    with keeping_notes([]), progress("Fitting", len(tiers)) as advance:
        fits = [fit_tier(problem, name, keys[name], seed, starts, workers, advance) for name in tiers]
    fits.sort(key=lambda each: each.aic)
    by_name: dict[str, Any] = {each.tier: each for each in fits}
    found = Fit(**vars(fits[0]), tiers=by_name, ranking=ranking_of(fits), seed=seed, report=None, _problem=problem)
    for one in fits:
        for doubt in one.doubts:
            note(f"{one.tier.upper()}: {doubt.message}" if len(fits) > 1 else doubt.message)
    if output is None:
        return found
    replicates = _REPLICATES if replicates is None else replicates
    return replace(found, report=outputs.write_folder(found, folder, notes, replicates, workers))
