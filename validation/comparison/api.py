"""`compare`: one scenario in every tier, with the reasons why they differ."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from grazelab.core import limits, space
from grazelab.core.errors import InputError, UnsupportedError, note, suggest
from grazelab.core.load_scenario import ScenarioLike, load_scenario
from grazelab.core.outputs import check_folder, check_output, writing
from grazelab.core.result import Result
from grazelab.core.scenario import Scenario
from grazelab.core.seeds import chosen_seed
from grazelab.core.stepper import record_times, snapshot_times
from grazelab.core.store.access import check_result_output
from grazelab.core.sweep_result import SweepResult
from grazelab.core.types import PathLike, Tier
from grazelab.experiments.designs import check_size, counted
from grazelab.experiments.running import run
from grazelab.experiments.tiers import tier_module
from grazelab.validation.comparison import figures, report
from grazelab.validation.comparison.causes import Cause, Evidence, causes, cautions, summary
from grazelab.validation.comparison.controls import QUICK_WORK, Control, replicated, run_controls, work
from grazelab.validation.comparison.ensembles import Measures
from grazelab.validation.comparison.precompile import compiling_pde
from grazelab.validation.comparison.report import Mean
from grazelab.validation.html_report import joined, page, tag
from grazelab.viz.movies import movie
from grazelab.viz.plotting import draw, save_figure
from grazelab.viz.series import chosen

_TIERS: tuple[Tier, ...] = ("ode", "pde", "ibm")
_REPLICATES = (4, 16)
_CONTROLS = ("quick", "all", "none")
_RUN_FILES = tuple(f"{name}.h5" for name in (*_TIERS, "replicates"))
_FILES = ("report.html", "tiers.png", "means.csv", "controls.csv", "movie.mp4", *_RUN_FILES)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparison:
    """What `compare` found. It shows itself in a notebook, and `plot` draws it."""

    scenario: Scenario
    seed: int
    runs: Mapping[str, Result]  # by tier; the IBM's is its first replicate, with snapshots
    replicates: SweepResult | None  # of the IBM
    left_out: Mapping[str, str]  # the reason, by tier
    means: Sequence[Mean]
    summary: Sequence[str]
    cautions: Sequence[str]
    causes: Sequence[Cause]
    report: Path | None
    _evidence: Evidence

    def __repr__(self) -> str:
        return "\n  ".join([f"<Comparison of {self.scenario.title!r}", *self.summary, *self.cautions]) + ">"

    def _repr_html_(self) -> str:
        series = figures.series_figure(self._evidence, figures.shown(self._evidence))
        parts = report.overview(self._evidence, self.means, self.left_out, series)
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
) -> Comparison:
    """Run a scenario as the ODE, the PDE and the IBM, and find out why they differ.

    `output` is a folder for the runs, a figure, tables, a movie and report.html. By default the IBM has 16
    `replicates`, or down to 4 if it is large. `controls` are further IBM runs that each test one cause of difference:
    the "quick" ones, "all" or "none". `extra` maps labels to finished runs of your own, or to lists of replicates, to
    set beside the tiers. A tier that has no form for the scenario is left out, with a note.
    """
    scenario = load_scenario(scenario)
    seed = chosen_seed(scenario, seed)
    if controls not in _CONTROLS:
        raise InputError(f"controls is {controls!r:.40}. {suggest(str(controls), _CONTROLS)}")
    workers = None if workers is None else counted("workers", workers)
    if replicates is not None:
        check_size(replicates := counted("replicates", replicates))
    left_out = _check_tiers(scenario)
    _check_memory(scenario, replicates or _REPLICATES[1])
    measures = Measures(scenario)
    own = {label: measures.ensemble(label, runs) for label, runs in _checked_extra(scenario, extra or {}).items()}
    folder = None if output is None else _checked_folder(scenario, output, force, "ibm" not in left_out)
    for tier, reason in left_out.items():
        note(f"The {tier.upper()} is left out. {reason}")

    if folder:
        for name in _FILES:  # or, were this comparison to stop, an earlier report would pass for that of its runs
            (folder / name).unlink(missing_ok=True)

    tiers = [tier for tier in _TIERS if tier not in left_out]
    runs, ibm = _run_tiers(scenario, tiers, folder, seed=seed, replicates=replicates, workers=workers)
    models = {
        tier.upper(): measures.ensemble(tier.upper(), [ibm if ibm and tier == "ibm" else runs[tier]]) for tier in tiers
    }
    tested: list[Control] = []
    if ibm and controls != "none":
        tested = run_controls(ibm, models, measures, quick=controls == "quick", workers=workers)
    evidence = Evidence(scenario, measures, models | own, tested, runs.get("ibm"))
    comparison = Comparison(
        scenario=scenario,
        seed=seed,
        runs=runs,
        replicates=ibm,
        left_out=left_out,
        means=[row for model in evidence.models.values() for row in report.means_of(model)],
        summary=summary(evidence),
        cautions=cautions(evidence),
        causes=causes(evidence),
        report=folder and folder / "report.html",
        _evidence=evidence,
    )
    if folder:
        _write(comparison, folder)
    return comparison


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


def _run_tiers(
    scenario: Scenario,
    tiers: Sequence[Tier],
    folder: Path | None,
    *,
    seed: int,
    replicates: int | None,
    workers: int | None,
) -> tuple[dict[str, Result], SweepResult | None]:
    """One run of each tier, and the IBM's replicates."""

    def file(name: str) -> Path | None:
        return folder and folder / f"{name}.h5"

    runs: dict[str, Result] = {}
    ibm = None
    scenario = scenario.with_values({"title": scenario.title})  # or a stored run would take its own file's name
    with compiling_pde(wanted="pde" in tiers and workers != 1):
        if "ode" in tiers:
            runs["ode"] = run(scenario, "ode", output=file("ode"))
        if "ibm" in tiers:
            affordable = QUICK_WORK / work(scenario, runs["ode"]) if runs else 0
            count = replicates or int(np.clip(affordable, *_REPLICATES))
            ibm = replicated(scenario, count, seed, workers, output=file("replicates"))
            runs["ibm"] = run(scenario.with_values({"run.seed": int(ibm.seeds[0, 0])}), "ibm", output=file("ibm"))
    if "pde" in tiers:
        runs["pde"] = run(scenario, "pde", output=file("pde"))
    return {tier: runs[tier] for tier in tiers}, ibm


def _check_tiers(scenario: Scenario) -> dict[str, str]:
    """Why each tier that has no form for the scenario has none. Any other fault is the user's to mend."""
    reasons: dict[str, str] = {}
    for tier in _TIERS:
        try:
            tier_module(tier).check(scenario)
        except UnsupportedError as error:
            reasons[tier] = str(error)
    if len(reasons) == len(_TIERS):
        raise UnsupportedError(f"No tier can run this scenario. {reasons['ode']}")
    return reasons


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
        if not isinstance(label, str) or label.strip().lower() in ("", *_TIERS):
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


def _checked_folder(scenario: Scenario, output: PathLike, force: bool, has_lattice: bool) -> Path:
    width, height = scenario.settings.ibm.size
    patches = width * height * space.site_count(scenario.settings) * has_lattice
    folder = check_folder(output, force=force, size=len(snapshot_times(scenario.settings.run)) * (4 * patches + 4e4))
    for name in _FILES:
        (check_result_output if name in _RUN_FILES else check_output)(folder / name, force=force)
    return folder


def _write(comparison: Comparison, folder: Path) -> None:
    evidence, runs = comparison._evidence, comparison.runs
    series = figures.series_figure(evidence, figures.shown(evidence))
    save_figure(series, folder / "tiers.png")
    report.write_means(folder / "means.csv", comparison.means)
    if rows := [row for control in evidence.controls if control.ensemble for row in report.means_of(control.ensemble)]:
        report.write_means(folder / "controls.csv", rows)
    film = None
    if filmed := [result for result in runs.values() if len(result.snapshot_time)]:
        film = movie(filmed[-1], folder / "movie.mp4")
    body = report.overview(evidence, comparison.means, comparison.left_out, series)
    body += report.appendix(evidence, comparison.seed, film)
    with writing(folder / "report.html") as draft:
        draft.write_text(page(comparison.scenario.title, *body), encoding="utf-8")
