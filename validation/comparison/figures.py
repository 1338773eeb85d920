"""The figures of a comparison: a panel for each quantity, with every model in it."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from grazelab.core.phrases import with_unit
from grazelab.validation.comparison.causes import causes
from grazelab.validation.comparison.clauses import number
from grazelab.validation.comparison.ensembles import Ensemble
from grazelab.validation.comparison.evidence import Evidence
from grazelab.validation.comparison.long_run_means import MARGIN
from grazelab.viz import style
from grazelab.viz.drivers import draw_driver, mark_events, shown_drivers
from grazelab.viz.labels import time_label
from grazelab.viz.plotting import figure_of
from grazelab.viz.series import most_abundant, scale_density
from grazelab.viz.site_figures import draw_by_distance, site_axis, site_label

MOST_PANELS = 12
_DARK, _OTHER = "#1c2428", "#5b6770"
_OWN_COLOURS = ("#882255", "#332288", "#999933", "#44AA99")
_OWN_DASHES = ("-.", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (8, 2)))


class _Row(NamedTuple):
    """A model in the figure of the controls."""

    label: str
    model: Ensemble
    is_tier: bool
    sets_scale: bool  # the IBM, the tier that it tends to, and the controls that explain the gap between them


def shown(evidence: Evidence, most: int = MOST_PANELS) -> list[str]:
    """The quantities that get a panel: the resources, the most abundant consumers, and those derived from them."""
    names, models = evidence.scenario.populations, list(evidence.models.values())
    derived = list(models[0].series)[len(names) :]
    abundance = np.array([max(model.mean(name) for model in models) for name in names])
    abundance[0] = np.inf
    return [names[column] for column in most_abundant(abundance, range(len(names)), most - len(derived))] + derived


def series_figure(evidence: Evidence, quantities: Sequence[str], log: bool | None = None) -> Figure:
    """Each quantity through time."""
    scenario, forcings = evidence.scenario, shown_drivers(evidence.scenario)
    panels, duration = _panels(len(quantities) + len(forcings)), scenario.settings.run.duration
    for ax, name in zip(panels[len(quantities) :], forcings, strict=True):
        draw_driver(ax, scenario, name, 26)
        ax.set_title(style.label(name), loc="left", fontweight="bold", fontsize="medium")
        ax.set_xlabel(style.axis_label(time_label(scenario), 34))
    for ax, quantity in zip(panels, quantities, strict=False):
        ax.axvspan(evidence.window.start, evidence.window.end, color="#f1f3f4", linewidth=0, zorder=0)
        for model, looks in _looks(evidence, _colour(evidence, quantity)):
            style.band(ax, model.first.time, model.series[quantity].values, **looks)
        _label(ax, evidence, quantity, time_label(evidence.scenario))
        ax.set_xlim(0, duration)
        _scale(ax, [model.series[quantity].values.mean(axis=0) for model in evidence.models.values()], log)
    window = Patch(color="#e6e9eb", label="period of the means")
    style.legend_below(figure_of(panels[0]), [*key(evidence), window, *mark_events(panels, scenario)])
    return figure_of(panels[0])


def draw_together(ax: Axes, evidence: Evidence, quantities: Sequence[str], log: bool | None) -> None:
    """The same on one pair of axes, with populations told apart by colour and models by dashes."""
    for quantity in quantities:
        for model, looks in _looks(evidence, _OTHER):
            looks["color"] = _colour(evidence, quantity)
            style.band(ax, model.first.time, model.series[quantity].values, **looks)
    units = {quantity: evidence.measures.units.get(quantity, "") for quantity in quantities}
    shared = units[quantities[0]] if len(set(units.values())) == 1 else ""
    ax.set_xlabel(style.axis_label(time_label(evidence.scenario)))
    ax.set(ylabel=style.axis_label(with_unit("Density", shared)), xlim=(0, evidence.scenario.settings.run.duration))
    models = evidence.models.values()
    _scale(ax, [model.series[quantity].values.mean(axis=0) for model in models for quantity in quantities], log)
    labels = {name: with_unit(style.label(name), "" if shared else style.label(unit)) for name, unit in units.items()}
    names = [Patch(color=_colour(evidence, name), label=label) for name, label in labels.items()]
    dashes = [Line2D([], [], label=style.label(model.label), **looks) for model, looks in _looks(evidence, _DARK)]
    style.legend(ax, [*dashes, *names, *mark_events([ax], evidence.scenario)])


def sites_figure(evidence: Evidence) -> Figure:
    """Each quantity's long-run mean, site by site."""
    values, across = site_axis(evidence.scenario)
    quantities = [name for name in shown(evidence) if name in next(iter(evidence.models.values())).site_series]
    panels, order = _panels(len(quantities)), np.argsort(values, kind="stable")
    for ax, quantity in zip(panels, quantities, strict=True):
        for model, looks in _looks(evidence, _colour(evidence, quantity)):
            marker = "o" if model.first.stochastic and len(values) <= 40 else ""
            style.band(ax, values[order], model.site_series[quantity][:, order], marker=marker, markersize=3, **looks)
        _label(ax, evidence, quantity, across.removesuffix(" in the site"), "Mean density")
        ax.set_ylim(bottom=0)
        ax.locator_params(axis="x", integer=across == site_label(evidence.scenario))
    style.legend_below(figure_of(panels[0]), key(evidence))
    return figure_of(panels[0])


def distance_figure(evidence: Evidence) -> Figure:
    """A stream's densities by distance and time: a row for each population, and a column for each tier."""
    scenario, runs = evidence.scenario, evidence.runs
    names = [name for name in shown(evidence) if name in scenario.populations][:4]
    size = (9.6, 0.9 + 1.9 * len(names))
    figure, grid = style.new_figure(len(names), len(runs), size=size, sharex=True, sharey=True, squeeze=False)
    time = next(iter(runs.values())).time
    sites = [np.asarray(run.site_density) for run in runs.values()]
    means = [each.reshape(-1, *each.shape[-3:]).mean(axis=0) for each in sites]
    for row, name in zip(grid, names, strict=True):
        column = scenario.populations.index(name)
        draw_by_distance(list(row), scenario, column, time, [each[..., column] for each in means], log=False)
    for top, bottom, label in zip(grid[0], grid[-1], runs, strict=True):
        top.set_title(label, loc="left", fontweight="bold", fontsize="medium")
        bottom.set_xlabel(style.axis_label(time_label(scenario), 34))
    if events := mark_events(list(grid.flat), scenario, "white"):
        style.legend_below(figure, events)
    return figure


def controls_figure(evidence: Evidence) -> Figure:
    """The long-run means of the tiers and of the control runs, in the populations that differ most."""
    ibm, nearest = evidence.models["IBM"], evidence.nearest
    leading = [each.population for each in evidence.measures.differences(nearest or ibm, ibm)][:3]
    names = [name for name in ibm.series if name in leading] or shown(evidence)[:1]
    rows = [
        _Row(style.label(label), model, True, label == "IBM" or model is nearest)
        for label, model in evidence.models.items()
    ]
    kinds = {cause.name: cause.kind for cause in causes(evidence)}
    for control in sorted(evidence.controls, key=lambda control: [*kinds, control.cause].index(control.cause)):
        if control.counterpart and evidence.scenario.grid is not None:  # only on a map does mixing change the ODE
            rows.append(_Row("ODE, mixed", control.counterpart, False, False))
        if control.ensemble:
            label = "IBM, mixed" if control.counterpart else f"control: {control.cause.lower()}"
            rows.append(_Row(label, control.ensemble, False, not control.counterpart))
    figure, (panels,) = style.new_figure(1, len(names), size=(9.6, 1.3 + 0.3 * len(rows)), sharey=True, squeeze=False)
    for ax, name in zip(panels, names, strict=True):
        _draw_means(ax, evidence, name, rows)
        ax.set_title(style.label(name), loc="left", fontweight="bold", fontsize="medium")
        ax.set_xlabel(
            style.axis_label(
                with_unit(
                    "Long-run mean" if evidence.window.has_long_run else "Mean", evidence.measures.units.get(name, "")
                ),
                32,
            )
        )
        ax.locator_params(axis="x", nbins=4)
        ax.ticklabel_format(axis="x", useOffset=False)
        ax.grid(axis="y", color="#eceff0")
        ax.tick_params(left=False)
    panels[0].set_yticks(range(len(rows)), [row.label for row in rows])
    panels[0].set_ylim(len(rows) - 0.5, -0.5)
    return figure


def _draw_means(ax: Axes, evidence: Evidence, name: str, rows: Sequence[_Row]) -> None:
    """A point and its uncertainty in each row. One so far off that it would squeeze the controls becomes an arrow."""
    estimates = [row.model.series[name].estimate for row in rows]
    ends = np.array([(each.mean - each.uncertainty, each.mean + each.uncertainty) for each in estimates]).clip(0)
    needed = ends[[row.sets_scale for row in rows]]
    reach = max(np.ptp(needed), 2 * MARGIN * needed.max()) or np.inf
    near = np.array([needed.min() - reach <= each.mean <= needed.max() + reach for each in estimates])
    low, high = ends[near].min(), ends[near].max()
    margin = 0.08 * (high - low or high or 1)
    ax.set_xlim(low - margin, high + margin)
    for model, looks in _looks(evidence, _colour(evidence, name)):
        ax.axvline(model.mean(name), **looks | {"linewidth": 0.9, "alpha": 0.6})
    for place, (row, estimate) in enumerate(zip(rows, estimates, strict=True)):
        colour = _colour(evidence, name) if row.model.first.stochastic else _DARK
        if near[place]:
            face = colour if row.is_tier else "white"
            ax.errorbar(estimate.mean, place, xerr=estimate.uncertainty, fmt="o", color=colour, markerfacecolor=face)
            continue
        above = estimate.mean > high
        text = f"{number(estimate.mean)} →" if above else f"← {number(estimate.mean)}"
        where: dict[str, Any] = {
            "transform": ax.get_yaxis_transform(),
            "ha": "right" if above else "left",
            "va": "center",
        }
        ax.text(0.99 if above else 0.01, place, text, color=_DARK, bbox={"color": "white", "pad": 1}, **where)


def key(evidence: Evidence) -> list[Artist]:
    """A legend's entries for the models."""
    entries: list[Artist] = []
    for model, looks in _looks(evidence, _OTHER):
        count = len(model.first.values)
        label = style.label(model.label) + (f", mean and range of {count}" if count > 1 else "")
        entries.append(Line2D([], [], label=label, **looks))
    return entries


def _looks(evidence: Evidence, colour: str) -> Iterator[tuple[Ensemble, dict[str, Any]]]:
    """The IBM takes the population's colour, so that the thinner lines of the other tiers show over it."""
    tiers = {label: tier for tier, label in style.TIER_NAMES.items()}
    own = zip(itertools.cycle(_OWN_COLOURS), itertools.cycle(_OWN_DASHES))
    for label, model in evidence.models.items():
        ink, dashes = (
            (colour if label == "IBM" else _DARK, style.TIER_LINES[tiers[label]]) if label in tiers else next(own)
        )
        on_top = label != "IBM"
        yield model, {"color": ink, "linestyle": dashes, "linewidth": 1.3 if on_top else 2, "zorder": 2 + on_top}


def _panels(count: int) -> list[Axes]:
    return style.new_panels(count, (4.6, 3.2) if count in (1, 2, 4) else (3.2, 2.9 if count == 3 else 2.3))


def _colour(evidence: Evidence, quantity: str) -> str:
    return style.colours(evidence.scenario.populations).get(quantity, _OTHER)


def _label(ax: Axes, evidence: Evidence, quantity: str, across: str, up: str = "Density") -> None:
    ax.set_title(style.label(quantity), loc="left", fontweight="bold", fontsize="medium")
    up = "Species" if quantity in evidence.measures.richness else with_unit(up, evidence.measures.units[quantity])
    ax.set(xlabel=style.axis_label(across, 34), ylabel=style.axis_label(up, 26))
    if quantity in evidence.measures.richness:
        ax.locator_params(axis="y", integer=True)


def _scale(ax: Axes, lines: Sequence[Any], log: bool | None) -> None:
    longest = max(map(len, lines))
    scale_density(ax, np.column_stack([np.pad(line, (0, longest - len(line)), "edge") for line in lines]), log=log)
