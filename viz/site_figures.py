"""Figures of a run's sites: their long-run means, and density by distance and time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize
from matplotlib.image import NonUniformImage

from grazelab.core import space
from grazelab.core.errors import InputError
from grazelab.core.phrases import with_unit
from grazelab.core.result import Result, time_weights
from grazelab.core.scenario import Scenario
from grazelab.core.types import Floats
from grazelab.viz import style
from grazelab.viz.drivers import mark_events
from grazelab.viz.labels import density_unit, key_label, time_label, time_text
from grazelab.viz.panels import label_density, line_labels, stacked_panels
from grazelab.viz.plotting import figure_of
from grazelab.viz.series import most_abundant, scale_density, title_of

_MOST_MAPS = 4


def site_axis(scenario: Scenario) -> tuple[Floats, str]:
    """Where each site stands on an axis, and the axis' label: along a stream, or at its value of the parameter."""
    settings = scenario.settings
    if settings.landscape and settings.landscape.parameter and not space.is_stream(settings):
        return space.site_values(settings), f"{key_label(scenario, settings.landscape.parameter)} in the site"
    return np.arange(space.site_count(settings), dtype=float), site_label(scenario)


def draw_sites(ax: Axes | None, result: Result, columns: list[int], kept: slice, log: bool | None, width: int) -> Axes:
    """Each site's mean densities over some records."""
    scenario, density = result.scenario, _site_density(result)
    places, across = site_axis(scenario)
    time, order = result.time[kept], np.argsort(places, kind="stable")
    means = np.tensordot(time_weights(time), density[kept], 1)[order]
    colours, line = list(style.colours(result.populations).values()), "o-" if len(order) <= 40 else "-"
    panels = stacked_panels(scenario, means, columns, ax, title=title_of(result), width=width)
    for panel, group in panels:
        for column, label in line_labels(scenario, group).items():
            panel.plot(places[order], means[:, column], line, ms=4, color=colours[column], label=label)
        label_density(panel, scenario, group, "Mean density")
        scale_density(panel, means[:, group], log=bool(log))
        style.legend(panel, title=style.literal(f"Time {time_text(scenario, time[0], time[-1])}"))
    panels[-1][0].set_xlabel(style.axis_label(across, 64))
    panels[-1][0].locator_params(axis="x", integer=across == site_label(scenario))
    return panels[0][0]


def draw_distance(ax: Axes | None, result: Result, columns: list[int], log: bool | None) -> Axes:
    """Density by site and time, in a panel for each population."""
    density = _site_density(result)
    if ax is not None:
        if len(columns) > 1:
            raise InputError("One pair of axes holds one population by distance. Name it in populations.")
        panels = [ax]
    else:
        columns = most_abundant(np.append(np.inf, result.density.mean(axis=0)[1:]), columns, _MOST_MAPS)
        size = (8, 1.2 + 2 * len(columns))
        panels = list(style.new_figure(len(columns), size=size, sharex=True, squeeze=False)[1][:, 0])
        panels[0].set_title(title_of(result), loc="left")
    for panel, column in zip(panels, columns, strict=True):
        draw_by_distance([panel], result.scenario, column, result.time, [density[..., column]], log=bool(log))
    panels[-1].set_xlabel(style.axis_label(time_label(result.scenario)))
    if (events := mark_events(panels, result.scenario, "white")) and ax is None:
        style.legend_below(figure_of(panels[0]), events)
    return panels[0]


def draw_by_distance(
    axes: Sequence[Axes], scenario: Scenario, column: int, time: Floats, densities: Sequence[Floats], *, log: bool
) -> None:
    """One population's (time, site) densities, on axes that share one colour bar. The first site is at the top."""
    name, every = scenario.populations[column], np.array(densities)
    top = float(every.max()) or 1.0
    bottom = max(float(every[every > 0].min(initial=top / 10)), top / 1e4)
    norm = LogNorm(bottom, top, clip=True) if log else Normalize(0, top)
    shades = ["#ffffff", style.colours(scenario.populations)[name], "#101418"]
    colours = LinearSegmentedColormap.from_list(name, list(zip((0, 0.6, 1), shades, strict=True)))
    for ax, density in zip(axes, every, strict=True):
        sites = density.shape[1]
        limits = (0, scenario.settings.run.duration, -0.5, sites - 0.5)
        image = NonUniformImage(ax, interpolation="nearest", cmap=colours, norm=norm, extent=limits)
        image.set_data(time, np.arange(sites, dtype=float), np.maximum(density.T, bottom if log else 0))
        ax.add_image(image)
        ax.set(xlim=(0, time[-1] or limits[1]), ylim=(sites - 0.5, -0.5))
        ax.locator_params(axis="y", integer=True, nbins=5)
    axes[0].set_ylabel(style.axis_label(site_label(scenario), 16))
    label = style.axis_label(with_unit(f"Density of {style.shortened(name)}", density_unit(scenario, name)), 22)
    figure_of(axes[0]).colorbar(image, ax=axes, label=label, aspect=12, pad=0.02).outline.set_linewidth(0.4)


def site_label(scenario: Scenario) -> str:
    """The name of an axis of sites. They count from 0, as in exports, result files and data for `fit`."""
    return "Site (0 is upstream)" if space.is_stream(scenario.settings) else "Site"


def _site_density(result: Result) -> Floats:
    if result.site_density is None:
        raise InputError(
            f"{result.path or result.scenario.source}: is not divided into sites. Leave that option out, or run a "
            "scenario with landscape.values or landscape.sites."
        )
    return result.site_density
