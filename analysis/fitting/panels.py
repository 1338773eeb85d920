"""What the figure of a fit shows: the observations, each tier's curve, and the range of some runs of the IBM."""

from dataclasses import dataclass, field, replace

import numpy as np

from grazelab.analysis.fitting.observations import ALL_SITES, Design, members
from grazelab.analysis.fitting.predictions import Predictor
from grazelab.analysis.fitting.results import Fit, TierFit
from grazelab.analysis.fitting.solvers import full_accuracy
from grazelab.core import space
from grazelab.core.errors import RunError
from grazelab.core.sweep_result import SweepResult
from grazelab.core.types import Array, Floats
from grazelab.experiments.sweeping import sweep

TIME, SITE = "time", "site"
MOST_PANELS = 24

_TIMES, _LEVELS = 401, 41  # along a curve


@dataclass(frozen=True)
class Panel:
    """One population along time, along the sites, or along the key of a gradient.

    Attributes
    ----------
    along
        TIME, SITE or a key.
    title
        What sets it apart from the population's other panels.
    rows
        The indices of its observations.
    places
        Where they are on the axis.
    curves, band
        Each tier's (x, y); and x with the (replicate, x) densities of the IBM.
    """

    population: int
    along: str
    title: str
    rows: Array
    places: Floats
    curves: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)
    band: tuple[Floats, Floats] | None = None


def panels_of(fit: Fit) -> list[Panel]:
    """A panel for each population and each combination of whatever is not on the axis, without curves."""
    design = fit._problem.observations.design
    factors = {TIME: design.time} if design.time is not None else {}
    factors |= dict(zip(design.keys, design.levels[design.treatment].T, strict=True)) | {SITE: design.site}
    varied = {name: values for name, values in factors.items() if np.ptp(values)}
    along = max(varied or list(factors)[:1], key=lambda name: (name == TIME, len(np.unique(factors[name]))))
    others = {name: values for name, values in varied.items() if name != along}
    kinds, member = np.unique(np.array([*others.values(), design.population]).T, axis=0, return_inverse=True)
    panels = []
    for (*values, population), rows in zip(kinds, members(member.ravel()), strict=True):
        title = ", ".join(f"{name} = {value:g}" for name, value in zip(others, values, strict=True))
        panels.append(Panel(int(population), along, title, rows, factors[along][rows].astype(float)))
    return panels


def with_curves(fit: Fit, panels: list[Panel]) -> list[Panel]:
    """The panels with the curve of each tier."""
    design = fit._problem.observations.design

    def curve(tier: TierFit, panel: Panel) -> tuple[Floats, Floats]:
        low, high = (0.0 if panel.along == TIME else panel.places.min()), panel.places.max()
        if panel.along == SITE:
            x = np.arange(space.site_count(tier.scenario.settings), dtype=float)
        else:
            spaced = np.geomspace if is_wide(panel) else np.linspace
            x = np.union1d(spaced(low, high, _TIMES if panel.along == TIME else _LEVELS), panel.places)
        scenario = tier.scenario.with_values(design.settings(0))
        predict = Predictor(scenario, tier.tier, (), _through(design, panel, x), full_accuracy(scenario, tier.tier))
        return x, predict(np.empty((1, 0)))[0]

    return [replace(each, curves={name: curve(tier, each) for name, tier in fit.tiers.items()}) for each in panels]


def is_wide(panel: Panel) -> bool:
    """Whether a gradient spans so much that it wants a logarithmic axis."""
    return panel.along not in (TIME, SITE) and bool(0 < 30 * panel.places.min() < panel.places.max())


def with_bands(fit: Fit, panels: list[Panel], replicates: int, workers: int | None) -> list[Panel]:
    """The panels with runs of the IBM at the best tier's estimates. Raises GrazelabError if it cannot run."""
    design = fit._problem.observations.design
    shown = np.unique(design.treatment[np.concatenate([panel.rows for panel in panels])])
    end = fit.scenario.settings.run.duration if design.time is None else float(design.time.max())
    scenario = fit.scenario.with_values({"run.duration": end, "run.record_every": end / 200, "run.snapshot_every": 0})
    points = [design.settings(treatment) for treatment in shown] if design.keys else None
    runs = sweep(scenario, points, tier="ibm", replicates=replicates, seed=fit.seed, workers=workers)
    if runs.failures:
        raise RunError(next(iter(runs.failures.values())))

    def band(panel: Panel) -> tuple[Floats, Floats]:
        if panel.along == TIME:
            first = panel.rows[0]
            return runs.time, _series(runs, np.searchsorted(shown, design.treatment[first]), design, first)
        x, firsts = np.unique(panel.places, return_index=True)
        values = []
        for row in panel.rows[firsts]:
            series = _series(runs, np.searchsorted(shown, design.treatment[row]), design, row)
            if design.time is None:
                values.append(series[:, len(runs.time) // 2 :].mean(axis=1))
            else:
                values.append(np.array([np.interp(design.time[row], runs.time, each) for each in series]))
        return x, np.array(values).T

    return [replace(panel, band=band(panel)) for panel in panels]


def _series(runs: SweepResult, point: np.intp, design: Design, row: int) -> Floats:
    """The (replicate, time) densities of an observation's population and site."""
    if design.site[row] == ALL_SITES or runs.site_density is None:
        return runs.density[point, :, :, design.population[row]]
    return runs.site_density[point, :, :, design.site[row], design.population[row]]


def _through(design: Design, panel: Panel, x: Floats) -> Design:
    """A design like that of a panel's observations, at other places on its axis."""
    rows = np.full(len(x), panel.rows[0])
    time = x if panel.along == TIME else None if design.time is None else design.time[rows]
    site = x.astype(int) if panel.along == SITE else design.site[rows]
    levels, treatment = design.levels[design.treatment[rows[:1]]], np.zeros(len(x), int)
    if panel.along in design.keys:
        levels, treatment = design.levels[design.treatment[rows]], np.arange(len(x))
        levels[:, design.keys.index(panel.along)] = x
    return Design(time, design.population[rows], site, treatment, design.keys, levels)
