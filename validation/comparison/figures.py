"""The figures of a comparison: a panel for each quantity, with every model in it."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from grazelab.core import space
from grazelab.validation.comparison.causes import Evidence
from grazelab.validation.comparison.ensembles import Ensemble
from grazelab.viz import style
from grazelab.viz.plotting import figure_of
from grazelab.viz.series import most_abundant, scale_density

MOST_PANELS = 12
_DARK, _OTHER = "#1c2428", "#5b6770"
_OWN_COLOURS = ("#882255", "#332288", "#999933", "#44AA99")
_OWN_DASHES = ("-.", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (8, 2)))


def shown(evidence: Evidence, most: int = MOST_PANELS) -> list[str]:
    """The quantities that get a panel: the resources, the most abundant consumers, and those derived from them."""
    names, models = evidence.scenario.populations, list(evidence.models.values())
    derived = list(models[0].series)[len(names) :]
    abundance = np.array([max(model.mean(name) for model in models) for name in names])
    abundance[0] = np.inf
    return [names[column] for column in most_abundant(abundance, range(len(names)), most - len(derived))] + derived


def series_figure(evidence: Evidence, quantities: Sequence[str], log: bool | None = None) -> Figure:
    """Each quantity through time."""
    panels, duration = _panels(len(quantities)), evidence.scenario.settings.run.duration
    for ax, quantity in zip(panels, quantities, strict=True):
        ax.axvspan(*evidence.window, color="#f1f3f4", linewidth=0, zorder=0)
        for model, looks in _looks(evidence, _colour(evidence, quantity)):
            style.band(ax, model.first.time, model.series[quantity].values, **looks)
        _label(ax, evidence, quantity, "Time")
        ax.set_xlim(0, duration)
        _scale(ax, [model.series[quantity].values.mean(axis=0) for model in evidence.models.values()], log)
    window = Patch(color="#e6e9eb", label="time averaged over")
    style.legend_below(figure_of(panels[0]), [*key(evidence), window])
    return figure_of(panels[0])


def draw_together(ax: Axes, evidence: Evidence, quantities: Sequence[str], log: bool | None) -> None:
    """The same on one pair of axes, with populations told apart by colour and models by dashes."""
    for quantity in quantities:
        for model, looks in _looks(evidence, _OTHER):
            looks["color"] = _colour(evidence, quantity)
            style.band(ax, model.first.time, model.series[quantity].values, **looks)
    ax.set(xlabel="Time", ylabel="Density", xlim=(0, evidence.scenario.settings.run.duration))
    models = evidence.models.values()
    _scale(ax, [model.series[quantity].values.mean(axis=0) for model in models for quantity in quantities], log)
    names = [Patch(color=_colour(evidence, quantity), label=style.label(quantity)) for quantity in quantities]
    dashes = [Line2D([], [], label=style.label(model.label), **looks) for model, looks in _looks(evidence, _DARK)]
    style.legend(ax, [*dashes, *names])


def sites_figure(evidence: Evidence) -> Figure:
    """Each quantity's long-run mean, site by site."""
    settings = evidence.scenario.settings
    assert settings.landscape
    values = space.site_values(settings)
    quantities = [name for name in shown(evidence) if name in next(iter(evidence.models.values())).site_series]
    panels, order = _panels(len(quantities)), np.argsort(values, kind="stable")
    for ax, quantity in zip(panels, quantities, strict=True):
        for model, looks in _looks(evidence, _colour(evidence, quantity)):
            marker = "o" if model.first.stochastic and len(values) <= 40 else ""
            style.band(ax, values[order], model.site_series[quantity][:, order], marker=marker, markersize=3, **looks)
        _label(ax, evidence, quantity, style.label(settings.landscape.parameter, 36))
        ax.set_ylim(bottom=0)
    style.legend_below(figure_of(panels[0]), key(evidence))
    return figure_of(panels[0])


def controls_figure(evidence: Evidence) -> Figure:
    """The long-run means of the tiers and of the control runs, in the populations that differ most."""
    ibm, nearest = evidence.models["IBM"], evidence.nearest
    leading = [each.population for each in evidence.measures.differences(nearest or ibm, ibm)][:3]
    names = [name for name in ibm.series if name in leading] or shown(evidence)[:1]
    rows = [(style.label(model.label), model) for model in evidence.models.values()]
    tiers = len(rows)
    for control in evidence.controls:
        if control.counterpart and evidence.scenario.grid is not None:  # only on a map does mixing change the ODE
            rows.append(("ODE, mixed", control.counterpart))
        if control.ensemble:
            rows.append(
                ("IBM, mixed" if control.counterpart else f"control: {control.cause.lower()}", control.ensemble)
            )
    figure, (panels,) = style.new_figure(1, len(names), size=(9.6, 1.1 + 0.3 * len(rows)), sharey=True, squeeze=False)
    for ax, name in zip(panels, names, strict=True):
        for model, looks in _looks(evidence, _colour(evidence, name)):
            ax.axvline(model.mean(name), **looks | {"linewidth": 0.9, "alpha": 0.6})
        for row, (_, model) in enumerate(rows):
            estimate, colour = (
                model.series[name].estimate,
                _colour(evidence, name) if model.first.stochastic else _DARK,
            )
            face = colour if row < tiers else "white"
            ax.errorbar(estimate.mean, row, xerr=estimate.uncertainty, fmt="o", color=colour, markerfacecolor=face)
        ax.set_title(style.label(name), loc="left", fontweight="bold", fontsize="medium")
        ax.set_xlabel("Long-run mean")
        ax.locator_params(axis="x", nbins=5)
        ax.grid(axis="y", color="#eceff0")
        ax.tick_params(left=False)
    panels[0].set_yticks(range(len(rows)), [label for label, _ in rows])
    panels[0].set_ylim(len(rows) - 0.5, -0.5)
    return figure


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


def _label(ax: Axes, evidence: Evidence, quantity: str, across: str) -> None:
    ax.set_title(style.label(quantity), loc="left", fontweight="bold", fontsize="medium")
    ax.set(xlabel=across, ylabel="Species" if quantity in evidence.measures.richness else "Density")


def _scale(ax: Axes, lines: Sequence[Any], log: bool | None) -> None:
    longest = max(map(len, lines))
    scale_density(ax, np.column_stack([np.pad(line, (0, longest - len(line)), "edge") for line in lines]), log=log)
