"""Figures of what follows an arrival or a removal."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from grazelab.analysis.community.course import Course
from grazelab.analysis.community.invasion import Invasion
from grazelab.analysis.community.removal import FALL, Removal
from grazelab.analysis.long_run.results import known_digits
from grazelab.core.scenario import Scenario
from grazelab.core.types import Floats
from grazelab.viz import style
from grazelab.viz.labels import time_label
from grazelab.viz.panels import label_density, line_labels
from grazelab.viz.plotting import draw
from grazelab.viz.region_figures import draw_plane, wants_plane

_POINTS = 3000
_QUIET = 0.05  # decades from the final density at which the figure may end


@draw.register
def draw_invasion(invasion: Invasion, *, ax: Axes | None = None, kind: str = "transient") -> Axes:
    """`kind` is "transient", or "plane" for the plane of mutual invasion."""
    scenario, colours = invasion.scenario, style.colours(invasion.scenario.populations)
    if wants_plane(kind, "transient"):
        return draw_plane(scenario, invasion.invader, None, ax)
    ax = ax or style.new_figure(size=(7.5, 4))[1]
    troughs = {name: time for name, time in invasion.minimum_time.items() if 0 < time < np.inf}
    floors = invasion.log10_extinction
    marks = []
    end = _trajectory(ax, scenario, invasion.course, invasion.final)
    for name, time in troughs.items():
        if invasion.resident_state == "at rest" and time <= end and invasion.minimum[name]:
            ax.plot(time, np.log10(invasion.minimum[name]), "v", color=colours[name], markersize=5)
            marks = [Line2D([], [], color="k", linestyle="", marker="v", markersize=5, label="minimum")]
    if shown := [name for name, floor in floors.items() if floor > ax.get_ylim()[0]]:
        for name in shown:
            ax.axhline(floors[name], color=colours[name], linestyle=":", linewidth=1)
        marks.append(Line2D([], [], color="k", linestyle=":", linewidth=1, label="threshold of\nextinction"))
    rate = known_digits(invasion.invasion_rate, invasion.invasion_rate_error, 3)
    per = f" per {style.label(scenario.time_unit)}" if scenario.time_unit else ""
    ax.set_title(f"{style.label(invasion.invader)} arrives (invasion rate {rate}{per})")
    style.legend(ax, [*ax.get_legend_handles_labels()[0], *marks])
    return ax


@draw.register
def draw_removal(removal: Removal, *, ax: Axes | None = None) -> Axes:
    """The cascade: densities after the removal, with a cross where each loss is dated."""
    ax, colours = ax or style.new_figure(size=(7.5, 4))[1], style.colours(removal.scenario.populations)
    losses = {name: time for name, time in removal.cascade.items() if time < np.inf}
    last = 1.15 * max(losses.values(), default=0)
    _trajectory(ax, removal.scenario, removal.course, removal.densities, last)
    for name, time in losses.items():
        ax.plot(time, np.log10(FALL * removal.before[name]), "X", color=colours[name], markersize=8)
    cross = Line2D([], [], color="k", linestyle="", marker="X", markersize=8, label="lost")
    ax.set_title(f"After {style.label(removal.species)} is removed")
    style.legend(ax, [*ax.get_legend_handles_labels()[0], *[cross] * bool(losses)])
    return ax


def _trajectory(ax: Axes, scenario: Scenario, course: Course, final: dict[str, float], least: float = 0) -> float:
    """Draw densities until little changes, and give that time. Heights are logarithms, so that none can underflow."""

    def decades(until: float) -> tuple[Floats, Floats]:
        times = np.linspace(0, until, _POINTS)
        return times, course.log10_densities(times)[:, present]

    names, end = scenario.populations, course.duration
    start = course.log10_densities(np.array([0, end / _POINTS]))[0]
    present = np.flatnonzero(np.isfinite(start) | (np.array(list(final.values())) > 0))
    limits = np.array(list(final.values()))[present]
    stays = limits > 0
    times, logs = decades(end)
    bottom = np.where(stays, -np.inf, logs[0] + np.log10(FALL) - 1)
    busy = np.where(stays, np.abs(logs - np.log10(limits + ~stays)) - _QUIET, logs - bottom).max(axis=1, initial=0) > 0
    if busy[-_POINTS // 10 :].any():  # an oscillation or a slow loss, of which the beginning says most
        turns = np.flatnonzero(np.diff(np.diff(logs[:, np.ptp(logs, axis=0).argmax()]) > 0))
        busy[turns[40] if len(turns) > 40 else _POINTS :] = False
    times, logs = decades(max(1.1 * times[busy].max(initial=0), least) or end / 4)
    for (column, label), series in zip(line_labels(scenario, present.tolist()).items(), logs.T, strict=True):
        ax.plot(times, series, color=style.colours(names)[names[column]], linewidth=1.2, label=label)
    if len(present):
        low, high = np.maximum(logs.min(axis=0), bottom).min(), logs.max()
        low, high = min(low, np.floor(high) - 1), max(high, np.ceil(low) + 1)
        ax.set_ylim(low - 0.06 * (high - low), high + 0.06 * (high - low))
    ax.yaxis.set(major_locator=MaxNLocator(integer=True), major_formatter=FuncFormatter(lambda y, _: f"$10^{{{y:g}}}$"))
    ax.set(xlim=(0, times[-1]), xlabel=style.axis_label(time_label(scenario)))
    label_density(ax, scenario, present.tolist(), width=40)
    return float(times[-1])
