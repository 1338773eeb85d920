"""Figures of what follows an arrival or a removal."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from grazelab.analysis.community.invasion import Invasion
from grazelab.analysis.community.removal import FALL, Removal
from grazelab.analysis.community.residents import balance_of
from grazelab.analysis.long_run.trajectory import trajectory_from
from grazelab.analysis.steady_state.equations import SteadyStateProblem
from grazelab.core.network_builder import network
from grazelab.core.scenario import Scenario
from grazelab.core.types import Floats
from grazelab.ode.equations import model_of
from grazelab.viz import style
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
    floors = {name: floor / np.log(10) for name, floor in invasion._floors.items()}
    marks = []
    end = _trajectory(ax, scenario, balance_of(network(scenario)), invasion._start, invasion._duration, invasion.final)
    for name, time in troughs.items():
        if invasion.resident_state == "at rest" and time <= end and invasion.minimum[name]:
            ax.plot(time, np.log10(invasion.minimum[name]), "v", color=colours[name], markersize=5)
            marks = [Line2D([], [], color="k", linestyle="", marker="v", markersize=5, label="minimum")]
    if shown := [name for name, floor in floors.items() if floor > ax.get_ylim()[0]]:
        for name in shown:
            ax.axhline(floors[name], color=colours[name], linestyle=":", linewidth=1)
        marks.append(Line2D([], [], color="k", linestyle=":", linewidth=1, label="threshold of\nextinction"))
    ax.set_title(f"{style.label(invasion.invader)} arrives (invasion rate {invasion.invasion_rate:.3g})")
    style.legend(ax, [*ax.get_legend_handles_labels()[0], *marks])
    return ax


@draw.register
def draw_removal(removal: Removal, *, ax: Axes | None = None) -> Axes:
    """The cascade: densities after the removal, with a cross where each loss is dated."""
    ax, colours = ax or style.new_figure(size=(7.5, 4))[1], style.colours(removal.scenario.populations)
    losses = {name: time for name, time in removal.cascade.items() if time < np.inf}
    last = 1.15 * max(losses.values(), default=0)
    _trajectory(ax, removal.scenario, removal._problem, removal._start, removal._duration, removal.densities, last)
    for name, time in losses.items():
        ax.plot(time, np.log10(FALL * removal.before[name]), "X", color=colours[name], markersize=8)
    cross = Line2D([], [], color="k", linestyle="", marker="X", markersize=8, label="lost")
    ax.set_title(f"After {style.label(removal.species)} is removed")
    style.legend(ax, [*ax.get_legend_handles_labels()[0], *[cross] * bool(losses)])
    return ax


def _trajectory(
    ax: Axes,
    scenario: Scenario,
    problem: SteadyStateProblem,
    start: Floats,
    end: float,
    final: dict[str, float],
    least: float = 0,
) -> float:
    """Draw densities until little changes, and give that time. Heights are logarithms, so that none can underflow."""

    def decades(until: float) -> tuple[Floats, Floats]:
        times = np.linspace(0, until, _POINTS)
        path = trajectory_from(model_of(problem.net), start, until, scenario["ode.tolerance"])
        return times, path.at(times).logs[:, present] / np.log(10)

    names = scenario.populations
    present = np.flatnonzero(np.isfinite(start[: len(names)]) | (np.array(list(final.values())) > 0))
    limits = np.array(list(final.values()))[present]
    stays = limits > 0
    times, logs = decades(end)
    bottom = np.where(stays, -np.inf, logs[0] + np.log10(FALL) - 1)
    busy = np.where(stays, np.abs(logs - np.log10(limits + ~stays)) - _QUIET, logs - bottom).max(axis=1, initial=0) > 0
    if busy[-_POINTS // 10 :].any():  # an oscillation or a slow loss, of which the beginning says most
        turns = np.flatnonzero(np.diff(np.diff(logs[:, np.ptp(logs, axis=0).argmax()]) > 0))
        busy[turns[40] if len(turns) > 40 else _POINTS :] = False
    times, logs = decades(max(1.1 * times[busy].max(initial=0), least) or end / 4)
    for name, series in zip(present, logs.T, strict=True):
        ax.plot(times, series, color=style.colours(names)[names[name]], linewidth=1.2, label=style.label(names[name]))
    if len(present):
        low, high = np.maximum(logs.min(axis=0), bottom).min(), logs.max()
        low, high = min(low, np.floor(high) - 1), max(high, np.ceil(low) + 1)
        ax.set_ylim(low - 0.06 * (high - low), high + 0.06 * (high - low))
    ax.yaxis.set(major_locator=MaxNLocator(integer=True), major_formatter=FuncFormatter(lambda y, _: f"$10^{{{y:g}}}$"))
    ax.set(xlim=(0, times[-1]), xlabel="time", ylabel="density")
    return float(times[-1])
