"""`compare`: one scenario in every tier, with the reasons why they differ."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from grazelab.core import limits, space
from grazelab.core.errors import InputError, RunError, suggest
from grazelab.core.idle_settings import read_by_rules
from grazelab.core.load_scenario import ScenarioLike, load_scenario
from grazelab.core.result import Result
from grazelab.core.scenario import Scenario
from grazelab.core.seeds import chosen_seed
from grazelab.core.stepper import record_times
from grazelab.core.sweep_result import SweepResult
from grazelab.core.types import PathLike
from grazelab.experiments.designs import check_size, counted
from grazelab.experiments.own_rules import RulesLike, compiled_rules
from grazelab.validation.comparison import figures, regrowth, report, with_rules
from grazelab.validation.comparison.causes import Cause, causes
from grazelab.validation.comparison.controls import Control, run_controls
from grazelab.validation.comparison.ensembles import Measures
from grazelab.validation.comparison.evidence import Evidence
from grazelab.validation.comparison.findings import cautions, summary
from grazelab.validation.comparison.outputs import REPORT, cleared_folder, reporting
from grazelab.validation.comparison.precompile import compiling_pde
from grazelab.validation.comparison.tables import Mean, means_of
from grazelab.validation.comparison.tier_runs import ORDER, REPLICATES, TierRuns
from grazelab.validation.comparison.trajectories import Recovery, TrajectoryGap
from grazelab.validation.html_report import joined, tag
from grazelab.viz.plotting import draw
from grazelab.viz.series import chosen

_CONTROLS = ("quick", "all", "none")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparison:
    """What `compare` found. It shows itself in a notebook, and `plot` draws it.

    Attributes
    ----------
    scenario, seed
        All that is needed to repeat it.
    runs
        One run of each tier, by name. The IBM's is its first replicate, with snapshots. With `rules`, the same for
        them is under "rules".
    replicates
        All the IBM's replicates, as a sweep.
    left_out
        Why each tier that did not run could not.
    notes
        The notes given while the tiers ran.
    means
        The long-run mean of each quantity in each model.
    mixed_means
        If emptied patches cannot regrow, the same with the patches mixed; otherwise empty.
    trajectories, recoveries
        With forcing or events: how far apart the models are through time, and how long each takes to recover.
    summary, cautions
        The findings, and what limits them, as sentences.
    causes
        Each possible reason for the tiers to differ, with its verdict.
    report
        The path of report.html, if there was an `output`.
    """

    scenario: Scenario
    seed: int
    runs: Mapping[str, Result]
    replicates: SweepResult | None
    left_out: Mapping[str, str]
    notes: Sequence[str]
    means: Sequence[Mean]
    mixed_means: Sequence[Mean]
    trajectories: Sequence[TrajectoryGap]
    recoveries: Sequence[Recovery]
    summary: Sequence[str]
    cautions: Sequence[str]
    causes: Sequence[Cause]
    report: Path | None
    _evidence: Evidence

    def __repr__(self) -> str:
        return "\n  ".join([f"<Comparison of {self.scenario.title!r}", *self.summary, *self.cautions]) + ">"

    def _repr_html_(self) -> str:
        series = figures.series_figure(self._evidence, figures.shown(self._evidence))
        parts = report.overview(self._evidence, series)
        return tag("div", joined(parts), class_="tex2jax_ignore mathjax_ignore")


def compare(
    scenario: ScenarioLike,
    output: PathLike | None = None,
    *,
    seed: int | None = None,
    replicates: int | None = None,
    workers: int | None = None,
    controls: str = "quick",
    extra: Mapping[str, Result | Sequence[Result]] | None = None,
    force: bool = False,
    rules: RulesLike | None = None,
) -> Comparison:
    """Run a scenario as the ODE, the PDE and the IBM, and find out why they differ.

    A tier that cannot run the scenario is left out, with a note. If emptied patches cannot regrow, the tiers are also
    run with the patches mixed.

    Parameters
    ----------
    scenario
        A scenario, its file, or the name of a bundled one.
    output
        A folder for the runs, a figure, tables, a movie and report.html. Without it nothing is written.
    seed
        Fixes every number. If absent it is the scenario's, or else drawn.
    replicates
        Of the IBM. By default 16, or down to 4 if a run is large.
    workers
        Cores to use; all by default. The numbers do not depend on it.
    controls
        Further IBM runs that each test one cause of difference: the "quick" ones, "all" or "none".
    extra
        Finished runs of your own to set beside the tiers. It maps each label to a run, or to a list of replicates.
    force
        Replace the files of an earlier comparison in `output`.
    rules
        Your own rules, as `run` takes them. The IBM is run with them too, and set beside the tiers, which keep the
        built-in rules. The movie is of that run.

    Returns
    -------
    Comparison
        The runs, their long-run means, and the findings in words.

    Examples
    --------
    >>> small = load_scenario("nisbet-fig2", {"run.duration": 5, "ibm.size": 32})
    >>> list(compare(small, seed=1, replicates=2, controls="none").runs)
    ['ode', 'pde', 'ibm']
    """
    scenario = load_scenario(scenario)
    seed = chosen_seed(scenario, seed)
    if controls not in _CONTROLS:
        raise InputError(f"controls is {controls!r:.40}. {suggest(str(controls), _CONTROLS)}")
    workers = None if workers is None else counted("workers", workers)
    if replicates is not None:
        check_size(replicates := counted("replicates", replicates))
    ruled = compiled_rules(rules, scenario, "ibm")
    with compiling_pde(wanted=workers != 1) as wait_for_code, ExitStack() as stack:
        tiers = TierRuns(scenario)
        has_ibm = "ibm" not in tiers.left_out
        if ruled and not has_ibm:
            raise InputError(f"Your rules need the IBM. {tiers.left_out['ibm']}")
        _check_memory(scenario, (replicates or REPLICATES[1]) if has_ibm else 1)
        measures = Measures(scenario)
        own = {label: measures.ensemble(label, runs) for label, runs in _checked_extra(scenario, extra or {}).items()}
        folder = None if output is None else cleared_folder(scenario, output, force=force, has_lattice=has_ibm)

        with read_by_rules(ruled.parameters if ruled else ()):
            tiers.run(folder, seed=seed, replicates=replicates, workers=workers, before_pde=wait_for_code)
            of_tiers, runs = tiers.evidence(measures), dict(tiers.runs)
            if ruled:
                if not tiers.replicates:
                    raise RunError(f"Your rules need the IBM. {tiers.left_out['ibm']}")
                runs["rules"], several = with_rules.run_with_rules(tiers.replicates, ruled, folder, workers)
                own = {with_rules.LABEL: measures.ensemble(with_rules.LABEL, [several]), **own}
            evidence = replace(of_tiers, models={**of_tiers.models, **own}, rule=str(ruled) if ruled else None)
            write = folder and stack.enter_context(reporting(folder, evidence, runs.values(), in_parallel=workers != 1))
            mixed, tested = _further_runs(tiers, of_tiers, controls, seed, replicates, workers)
            recovered = tiers.recoveries(of_tiers, seed=seed, workers=workers)
        evidence = replace(evidence, controls=tested, mixed=mixed, recoveries=recovered)
        comparison = Comparison(
            scenario=scenario,
            seed=seed,
            runs=runs,
            replicates=tiers.replicates,
            left_out=tiers.left_out,
            notes=tiers.notes,
            means=means_of(evidence.models.values(), measures),
            mixed_means=means_of(mixed.models.values(), mixed.measures) if mixed else [],
            trajectories=evidence.trajectories,
            recoveries=recovered,
            summary=[*regrowth.warning(evidence), *summary(evidence)],
            cautions=cautions(evidence),
            causes=causes(evidence),
            report=folder and folder / REPORT,
            _evidence=evidence,
        )
        if write:
            write(evidence, seed, comparison.means, comparison.mixed_means)
    return comparison


def _further_runs(
    tiers: TierRuns, evidence: Evidence, controls: str, seed: int, replicates: int | None, workers: int | None
) -> tuple[Evidence | None, list[Control]]:
    """The tiers again with mixing, if emptied patches cannot regrow, and the control runs."""
    mixed = None
    if set(tiers.runs) != {"ode"}:
        mixed = regrowth.run_mixed(tiers.scenario, seed=seed, replicates=replicates, workers=workers)
    # Controls on patches that cannot regrow would only explain how a system that was not meant dies away.
    if not tiers.replicates or controls == "none" or (controls == "quick" and mixed):
        return mixed, []
    quick = controls == "quick"
    return mixed, run_controls(tiers.replicates, evidence.models, evidence.measures, quick=quick, workers=workers)


@draw.register
def draw_comparison(
    comparison: Comparison,
    *,
    ax: Axes | None = None,
    populations: str | Sequence[str] | None = None,
    log: bool | None = None,
) -> Axes:
    """The tiers overlaid: in a panel for each population, or all together on axes that are given."""
    evidence = comparison._evidence
    names = list(next(iter(evidence.models.values())).series)
    wanted = [names[column] for column in chosen(names, populations)]
    if ax is None:
        return figures.series_figure(evidence, figures.shown(evidence) if populations is None else wanted, log).axes[0]
    figures.draw_together(ax, evidence, comparison.scenario.populations if populations is None else wanted, log)
    return ax


def _check_memory(scenario: Scenario, replicates: int) -> None:
    each = len(record_times(scenario.settings.run)) * space.site_count(scenario.settings) * len(scenario.populations)
    if each * replicates > limits.RECORDED_VALUES:
        raise InputError(
            f"{scenario.source}: {replicates:,} replicates would record {each * replicates:.3g} values, but the limit "
            f"for a comparison is {limits.RECORDED_VALUES:,}. Raise run.record_every, or use fewer replicates."
        )


def _checked_extra(scenario: Scenario, extra: Mapping[str, Result | Sequence[Result]]) -> dict[str, list[Result]]:
    if not isinstance(extra, Mapping):
        raise InputError('extra needs a label for each run. Give it as {"My rule": result}.')
    checked = {}
    for label, given in extra.items():
        runs = list(given) if isinstance(given, Sequence) else [given]
        if not isinstance(label, str) or label.strip().lower() in ("", *ORDER, with_rules.LABEL.lower()):
            raise InputError(f"extra: {label!r:.40} cannot be a label. Give some text other than the name of a tier.")
        if not runs or not all(isinstance(each, Result) and each.complete for each in runs):
            raise InputError(f"extra: {label} is not a finished run. Give a Result, or a list of them.")
        if any(_layout(each.scenario) != _layout(scenario) for each in runs):
            raise InputError(
                f"extra: {label} does not have the scenario's populations, sites and run.duration. Run it with those."
            )
        if any(each.tier != runs[0].tier or not np.array_equal(each.time, runs[0].time) for each in runs):
            raise InputError(f"extra: the runs of {label} differ in tier or run.record_every. Label them apart.")
        if len({each.seed for each in runs}) < len(runs) or (len(runs) > 1 and runs[0].tier != "ibm"):
            raise InputError(f"extra: the runs of {label} are not replicates. Give random runs with different seeds.")
        checked[label] = runs
    return checked


def _layout(scenario: Scenario) -> tuple[object, ...]:
    return scenario.populations, space.site_count(scenario.settings), scenario.settings.run.duration
