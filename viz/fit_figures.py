"""Figures of a fit: the data with the fitted curves, the residuals, and the profiles."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from grazelab.analysis.fitting.panels import MOST_PANELS, SITE, TIME, Panel, is_wide, panels_of, with_curves
from grazelab.analysis.fitting.profiles import DROP
from grazelab.analysis.fitting.results import Fit
from grazelab.core.errors import InputError, note, suggest
from grazelab.viz import labels, style
from grazelab.viz.plotting import draw, figure_of

_KINDS = ("data", "residuals", "profiles")
_MARKERS = {"pde": "o", "ode": "x"}
_GREY = "#555555"


@draw.register
def draw_fit(fit: Fit, *, ax: Axes | None = None, kind: str = "data") -> Axes:
    """The data with the fitted curves, or by `kind` the "residuals" or the "profiles"."""
    if kind not in _KINDS:
        raise InputError(f"kind is {kind!r:.40}. {suggest(str(kind), _KINDS)}")
    if ax is not None:
        raise InputError("A fit is drawn in several panels, on a figure of its own. Leave out ax.")
    if kind == "profiles":
        return profile_figure(fit).axes[0]
    if kind == "residuals":
        return residual_figure(fit).axes[0]
    return data_figure(fit, with_curves(fit, shown_panels(fit))).axes[0]


def shown_panels(fit: Fit) -> list[Panel]:
    """As many of a fit's panels as one figure can hold."""
    panels = panels_of(fit)
    if len(panels) > MOST_PANELS:
        note(f"The figure of the data shows the first {MOST_PANELS} of {len(panels):,} panels. All were fitted.")
    return panels[:MOST_PANELS]


def data_figure(fit: Fit, panels: Sequence[Panel]) -> Figure:
    """Observations as points, each tier as a line, and the IBM as a band. Counts are divided by their areas."""
    scenario, seen = fit.scenario, fit._problem.observations
    colours, axes = style.colours(scenario.populations), _axes(len(panels), len(seen.families))
    for ax, panel in zip(axes, panels, strict=True):
        name = scenario.populations[panel.population]
        if panel.band:
            x, runs = panel.band
            ax.fill_between(x, runs.min(axis=0), runs.max(axis=0), color=colours[name], alpha=0.25, linewidth=1)
        ax.plot(panel.places, (seen.value / seen.area)[panel.rows], "o", color=colours[name], markersize=3.5)
        for tier, (x, y) in panel.curves.items():
            ax.plot(x, y, linestyle=style.TIER_LINES[tier], color="black", linewidth=1.4)
        ax.set_ylim(bottom=min(0, seen.value[panel.rows].min() * 1.1))
        ax.set_ylabel(style.axis_label(labels.density_label(scenario, name), 26))
        ax.set_title(style.literal("\n".join(textwrap.wrap(panel.title, 44, max_lines=3))), fontsize="small")
        _label_axis(ax, fit, panel)
    handles: list[Artist] = [Line2D([], [], color=_GREY, marker="o", markersize=3.5, linestyle="", label="Observed")]
    handles += [_tier_line(tier) for tier in fit.tiers]
    if panels[0].band:
        handles.append(Patch(color=_GREY, alpha=0.25, label=f"IBM at the {style.TIER_NAMES[fit.tier]}'s estimates"))
    style.legend_below(figure := figure_of(axes[0]), handles)
    return figure


def residual_figure(fit: Fit) -> Figure:
    """For each population, the deviance residuals along the data's axis and against the fitted density."""
    scenario, seen, panels = fit.scenario, fit._problem.observations, panels_of(fit)
    names, colours = list(seen.families)[: MOST_PANELS // 2], style.colours(scenario.populations)
    figure, grid = style.new_figure(len(names), 2, size=(8.4, 0.7 + 2.3 * len(names)), squeeze=False, sharey="row")
    for name, (left, right) in zip(names, grid, strict=True):
        own = [panel for panel in panels if scenario.populations[panel.population] == name]
        rows, places = np.concatenate([each.rows for each in own]), np.concatenate([each.places for each in own])
        for tier, each in fit.tiers.items():
            looks = {"color": colours[name], "marker": _MARKERS[tier], "markersize": 4, "linestyle": ""}
            left.plot(places, each.residuals[rows], **looks)
            right.plot(each.predicted[rows], each.residuals[rows], **looks)
        for ax in (left, right):
            ax.axhline(0, color=_GREY, linewidth=0.8)
        left.set_ylabel(style.axis_label(f"Residual of {name}", 26))
        _label_axis(left, fit, own[0])
        right.set_xlabel(style.axis_label(f"Fitted d{labels.density_label(scenario, name)[1:]}"))
    marks = [
        Line2D([], [], color=_GREY, marker=_MARKERS[tier], linestyle="", label=style.TIER_NAMES[tier])
        for tier in fit.tiers
    ]
    style.legend_below(figure, marks)
    return figure


def profile_figure(fit: Fit) -> Figure:
    """Each key's profile log-likelihood below its tier's maximum, with the threshold of the 95% interval."""
    keys = list(fit._problem.bounds)
    axes = style.new_panels(len(keys), (3.2, 2.6))
    for ax, key in zip(axes, keys, strict=True):
        values = []
        for tier, each in fit.tiers.items():
            if key in each.profiles:
                x, loglik = each.profiles[key].T
                ax.plot(x, loglik - each.loglik, ".", linestyle=style.TIER_LINES[tier], color="black", markersize=4)
                values += x.tolist()
        for bound in set(fit._problem.bounds[key]) & set(values):
            ax.axvline(bound, color=style.PALETTE[1], linewidth=1)
        ax.axhline(-DROP, color=style.PALETTE[2], linewidth=1)
        if 0 < 20 * min(values) < max(values):
            _logarithmic(ax)
        else:
            ax.xaxis.set_major_locator(MaxNLocator(4))
        ax.set(ylim=(-1.6 * DROP, 0.2), ylabel="Log-likelihood less\nits maximum")
        ax.set_xlabel(style.axis_label(labels.key_label(fit.scenario, key), 32))
    handles = [_tier_line(tier) for tier in fit.tiers]
    handles.append(Line2D([], [], color=style.PALETTE[2], linewidth=1, label="95% threshold"))
    if any(None in ends for each in fit.tiers.values() for ends in each.intervals.values()):
        handles.append(Line2D([], [], color=style.PALETTE[1], linewidth=1, label="Bound"))
    style.legend_below(figure := figure_of(axes[0]), handles)
    return figure


def _axes(count: int, populations: int) -> list[Axes]:
    if populations == 2 and count % 2 == 0:  # so that the two of a treatment are side by side
        return list(style.new_figure(count // 2, 2, size=(8.4, 0.7 + 1.3 * count), squeeze=False)[1].flat)
    return style.new_panels(count, (6.0, 3.4) if count == 1 else (3.6, 2.7))


def _tier_line(tier: str) -> Line2D:
    looks: dict[str, Any] = {"linestyle": style.TIER_LINES[tier], "label": style.TIER_NAMES[tier]}
    return Line2D([], [], color="black", **looks)


def _label_axis(ax: Axes, fit: Fit, panel: Panel) -> None:
    words = {TIME: labels.time_label(fit.scenario), SITE: "Site"}.get(panel.along)
    ax.set_xlabel(style.axis_label(words or labels.key_label(fit.scenario, panel.along)))
    if is_wide(panel):
        _logarithmic(ax)
    elif panel.along == SITE:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))


def _logarithmic(ax: Axes) -> None:
    ax.set_xscale("log")
    ax.xaxis.set(major_locator=LogLocator(numticks=5), minor_formatter=NullFormatter())
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
