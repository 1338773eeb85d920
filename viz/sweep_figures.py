"""Figures of a sweep. What is drawn depends on how many parameters vary, and on whether they form a grid."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from grazelab.core.errors import InputError, note
from grazelab.core.phrases import with_unit
from grazelab.core.result import after_burn_in
from grazelab.core.scenario import Scenario
from grazelab.core.sweep_result import SweepResult
from grazelab.core.types import Array, Floats
from grazelab.viz import style
from grazelab.viz.labels import key_label, time_label, time_text
from grazelab.viz.panels import label_density, line_labels, stacked_panels
from grazelab.viz.plotting import draw, figure_of
from grazelab.viz.series import chosen, most_abundant, scale_density, title_of

_MOST_MAPS = 12
_MOST_ROWS = 6


@draw.register
def draw_sweep(
    sweep: SweepResult,
    *,
    ax: Axes | None = None,
    populations: str | Sequence[str] | None = None,
    log: bool | None = None,
    burn_in: float | None = None,
) -> Axes:
    """Series if nothing varies, response curves for one parameter, maps for two, and scatter plots for more."""
    scenario, columns = sweep.scenario, chosen(sweep.populations, populations)
    if not sweep.finished.any():
        raise InputError(f"{sweep.path or sweep.scenario.source}: no run has finished. `grazelab info` tells why.")
    if missing := int((~sweep.finished).sum()):
        note(f"{missing:,} of {sweep.finished.size:,} runs failed or are not finished, and are left out of the figure.")
    scales = [_Scale.of(key_label(scenario, key), values) for key, values in sweep.parameters.items()]
    scales = [scale for scale in scales if len(scale.levels) > 1]
    if not scales and burn_in is not None:
        raise InputError("burn_in is for means, but nothing varies in this sweep, so its series are drawn whole.")
    kept = after_burn_in(sweep.time, burn_in)
    means = np.where(sweep.finished[..., None], sweep.means(burn_in), np.nan)
    window = style.literal(time_text(scenario, sweep.time[kept][0], sweep.time[-1]))
    if len(scales) > 1:
        names = _limited(sweep, columns, means, _MOST_MAPS if len(scales) == 2 else _MOST_ROWS)
        responses = {name: _mean(means[..., sweep.populations.index(name)], 1) for name in names}
        label = f"Mean density, time {window}"
        if ax and (len(names) > 1 or len(scales) > 2):
            raise InputError("This sweep needs several panels. Leave out ax, or name one population of a map.")
        panels = (
            _draw_maps(ax, scales, responses, scenario, label, bool(log))
            if len(scales) == 2
            else _draw_scatters(scales, responses, scenario, label, bool(log))
        )
        if ax is None:
            figure_of(panels[0]).suptitle(title_of(sweep))
        return panels[0]
    sizes, width = means if scales else sweep.density[sweep.finished], 8.6 if len(columns) <= 16 else 11
    stack = stacked_panels(scenario, sizes, columns, ax, title=title_of(sweep), width=width)
    key: list[Artist] = [*_band_key(means.shape[1] if scales else len(sizes))]
    if extremes := bool(scales) and len(columns) <= 8:
        key.append(Line2D([], [], color="grey", linewidth=0.8, linestyle=":", label="lowest and highest\nthrough time"))
    for index, (panel, group) in enumerate(stack):
        if scales:
            _draw_responses(panel, sweep, scales[0], group, means, kept if extremes else None, log)
        else:
            _draw_replicates(panel, sweep, group, log)
        handles = panel.get_legend_handles_labels()[0] + key * (index == 0)
        style.legend(panel, handles, title=f"Time {window}" if scales and not index else None)
        if index < len(stack) - 1:
            panel.set_xlabel("")
    return stack[0][0]


@dataclass(frozen=True)
class _Scale:
    """Where a parameter's values lie on an axis. Words, lists and infinities are spaced evenly, with `labels`."""

    title: str
    levels: Floats
    level_of_point: Array
    labels: list[str] | None

    @classmethod
    def of(cls, title: str, values: Array) -> "_Scale":
        if values.dtype.kind in "iuf":
            levels, index = np.unique(values.astype(float), return_inverse=True)
            if np.isfinite(levels).all():
                return cls(title, levels, index, None)
            return cls(title, np.arange(len(levels), dtype=float), index, [f"{level:g}" for level in levels])
        words = {word: index for index, word in enumerate(dict.fromkeys(map(str, values)))}
        index = np.array([words[str(value)] for value in values])
        return cls(title, np.arange(len(words), dtype=float), index, list(words))

    @property
    def positions(self) -> Floats:
        return np.asarray(self.levels[self.level_of_point])

    @property
    def is_log(self) -> bool:
        """Whether the values are spread more evenly as logarithms."""
        low, middle, high = np.quantile(self.levels, [0, 0.5, 1])
        return bool(low > 0 and high >= 30 * low and middle < high / 4)

    def edges(self) -> Floats:
        """The borders of cells around the levels."""
        even = np.log(self.levels) if self.is_log else self.levels
        padded = np.pad(even, 1, mode="reflect", reflect_type="odd")
        between = (padded[1:] + padded[:-1]) / 2
        return np.asarray(np.exp(between) if self.is_log else between)

    def mark(self, ax: Axes, axis: str, width: int) -> None:
        """Label the x or the y axis, in lines of about `width` letters."""
        scale = {f"{axis}scale": "log"} if self.is_log else {}
        ax.set(**{f"{axis}label": style.axis_label(self.title, width)} | scale)
        if self.labels:
            getattr(ax, f"set_{axis}ticks")(self.levels, [style.label(label, 14) for label in self.labels])


def _draw_replicates(ax: Axes, sweep: SweepResult, columns: list[int], log: bool | None) -> None:
    runs, colours = sweep.density[sweep.finished], list(style.colours(sweep.populations).values())
    for column, label in line_labels(sweep.scenario, columns).items():
        style.band(ax, sweep.time, runs[..., column], color=colours[column], label=label)
    ax.set(xlabel=style.axis_label(time_label(sweep.scenario)), xlim=(0, sweep.time[-1]))
    label_density(ax, sweep.scenario, columns)
    scale_density(ax, runs.mean(axis=0)[:, columns], log=log)


def _draw_responses(
    ax: Axes, sweep: SweepResult, scale: _Scale, columns: list[int], means: Floats, kept: slice | None, log: bool | None
) -> None:
    """Replicates' means as a band, and thin lines for the extremes in the `kept` times, which show a cycle."""
    order, colours = np.argsort(scale.positions, kind="stable"), list(style.colours(sweep.populations).values())
    x, picks = scale.positions[order], (np.min, np.max) if kept else ()
    extremes = [np.where(sweep.finished[..., None], pick(sweep.density[:, :, kept], axis=2), np.nan) for pick in picks]
    for column, label in line_labels(sweep.scenario, columns).items():
        marker = "o" if kept and len(x) <= 40 else ""
        style.band(ax, x, means[order, :, column].T, color=colours[column], label=label, marker=marker, ms=4)
        for extreme in extremes:
            ax.plot(x, _mean(extreme[order, :, column], 1), color=colours[column], linewidth=0.8, linestyle=":")
    scale.mark(ax, "x", 64)
    label_density(ax, sweep.scenario, columns, "Mean density")
    scale_density(ax, _mean(means[order][..., columns], 1), log=bool(log))


def _band_key(replicates: int) -> list[Patch]:
    return [Patch(color="grey", alpha=0.25, linewidth=0, label=f"range of {replicates} replicates")] * (replicates > 1)


def _draw_maps(
    ax: Axes | None, scales: list[_Scale], responses: Mapping[str, Floats], scenario: Scenario, label: str, log: bool
) -> list[Axes]:
    """A heat map for each population, or coloured points if the design is not a grid."""
    across, up = scales
    panels = [ax] if ax else style.new_panels(len(responses), (4.4, 3.5))
    cells = up.level_of_point * len(across.levels) + across.level_of_point
    size = len(up.levels) * len(across.levels)
    is_grid = len(np.unique(cells)) == len(cells) > size / 2
    for panel, (name, values) in zip(panels, responses.items(), strict=True):
        norm = LogNorm() if log and (values > 0).any() else Normalize()
        drawn: Collection
        if is_grid:
            grid = np.full(size, np.nan)
            grid[cells] = values
            heights = grid.reshape(len(up.levels), -1)
            drawn = panel.pcolormesh(across.edges(), up.edges(), heights, norm=norm, rasterized=True)
        else:
            drawn = panel.scatter(across.positions, up.positions, _dot_area(values), values, norm=norm, linewidths=0)
        across.mark(panel, "x", 36)
        up.mark(panel, "y", 36)
        panel.set_title(style.axis_label(with_unit(style.shortened(name), scenario.units[name]), 36), fontsize="medium")
        figure_of(panel).colorbar(drawn, ax=panel).set_label(label, fontsize="small")
    return panels


def _draw_scatters(
    scales: list[_Scale], responses: Mapping[str, Floats], scenario: Scenario, label: str, log: bool
) -> list[Axes]:
    """Each population against each parameter, with the mean in each level or tenth of the parameter's range."""
    colours = style.colours(scenario.populations)
    size = (1 + 2.8 * len(scales), 1.4 + 2.1 * len(responses))
    figure, grid = style.new_figure(len(responses), len(scales), size=size, sharex="col", sharey="row", squeeze=False)
    for row, (name, values) in zip(grid, responses.items(), strict=True):
        done = np.isfinite(values)
        for panel, scale in zip(row, scales, strict=True):
            x, y, levels = scale.positions[done], values[done], len(scale.levels)
            panel.scatter(
                x, y, _dot_area(y) / 3, color=colours[name], alpha=0.6, linewidths=0, rasterized=len(y) > 2000
            )
            groups = levels if levels <= len(values) / 2 and levels <= 20 else min(10, math.ceil(levels / 8))
            group = scale.level_of_point[done] * groups // levels
            trend = [(x[group == each].mean(), y[group == each].mean()) for each in np.unique(group)]
            panel.plot(*zip(*trend, strict=True), color="#303030", linewidth=1.2)
            scale.mark(panel, "x", 30)
            panel.label_outer()
        ylabel = style.axis_label(with_unit(style.shortened(name, 22), scenario.units[name]), 22)
        row[0].set(ylabel=ylabel, yscale="log" if log and (values > 0).any() else "linear")
    figure.supylabel(label, fontsize="medium")
    return list(grid.flat)


def _dot_area(values: Floats) -> float:
    return float(np.clip(6000 / len(values), 4, 70))


def _limited(sweep: SweepResult, columns: list[int], means: Floats, most: int) -> list[str]:
    if len(columns) > most:
        note(f"Drawing the {most} most abundant of {len(columns)} populations. Name others to draw them.")
    return [sweep.populations[column] for column in most_abundant(means[sweep.finished].mean(axis=0), columns, most)]


def _mean(values: Floats, axis: int) -> Floats:
    """The mean of the runs that finished; NaN, without a warning, where none did."""
    return np.asarray(np.ma.masked_invalid(values).mean(axis=axis).filled(np.nan))
