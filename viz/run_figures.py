"""Figures of one run: its series, its sites, or a snapshot."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
from matplotlib.axes import Axes

from grazelab.core.errors import InputError
from grazelab.core.result import Result, after_burn_in, time_weights
from grazelab.viz import style
from grazelab.viz.labels import key_label, time_label, time_text
from grazelab.viz.lattice_scene import LatticeScene
from grazelab.viz.panels import label_density, line_labels, stacked_panels
from grazelab.viz.patch_scene import PatchScene
from grazelab.viz.plotting import draw, figure_of
from grazelab.viz.series import chosen, draw_series, scale_density, title_of


@draw.register
def draw_run(
    result: Result,
    *,
    ax: Axes | None = None,
    populations: str | Sequence[str] | None = None,
    log: bool | None = None,
    sites: bool = False,
    burn_in: float | None = None,
    snapshot: float | None = None,
) -> Axes:
    """The densities through time, their means in the `sites` after `burn_in`, or the `snapshot` nearest a time."""
    if snapshot is not None:
        if sites or any(option is not None for option in (populations, log, burn_in)):
            raise InputError("A snapshot is drawn whole. Leave out populations, log, sites and burn_in.")
        return _draw_snapshot(result, ax, snapshot)
    if burn_in is not None and not sites:
        raise InputError("burn_in is for means, but a run's series is drawn whole. Add sites, or leave burn_in out.")
    columns, kept = chosen(result.populations, populations), after_burn_in(result.time, burn_in)
    width = 8 if len(columns) <= 20 else 10
    if sites:
        return _draw_sites(ax, result, columns, kept, log, width)
    panels = stacked_panels(result.scenario, result.density, columns, ax, title=title_of(result), width=width)
    for panel, group in panels:
        draw_series(panel, result, group, log=log)
        style.legend(panel)
    panels[-1][0].set_xlabel(style.axis_label(time_label(result.scenario)))
    return panels[0][0]


def check_snapshots(result: Result) -> None:
    """Refuse a run that has no patches to show."""
    source = result.path or result.scenario.source
    if result.tier == "ode":
        raise InputError(f"{source}: is an ODE run, which has no patches to show. Run the scenario as an ibm or a pde.")
    if not len(result.snapshot_time):
        raise InputError(f"{source}: has no snapshots. Run the scenario again with run.snapshot_every above 0.")
    if not {"biomass", "age_share"} & set(result.snapshot(0).fields):
        raise InputError(f"{source}: its snapshots have no field named biomass, so there is no lattice to show.")


def _draw_sites(ax: Axes | None, result: Result, columns: list[int], kept: slice, log: bool | None, width: int) -> Axes:
    scenario, landscape = result.scenario, result.scenario.settings.landscape
    if result.site_density is None or landscape is None:
        raise InputError(
            f"{result.path or result.scenario.source}: is not divided into sites. Leave that option out, or run a "
            "scenario with landscape.values or landscape.sites."
        )
    time, order = result.time[kept], np.argsort(result.site_values, kind="stable")
    means = np.tensordot(time_weights(time), result.site_density[kept], 1)[order]
    colours, line = list(style.colours(result.populations).values()), "o-" if len(order) <= 40 else "-"
    panels = stacked_panels(scenario, means, columns, ax, title=title_of(result), width=width)
    for panel, group in panels:
        for column, label in line_labels(scenario, group).items():
            panel.plot(result.site_values[order], means[:, column], line, ms=4, color=colours[column], label=label)
        label_density(panel, scenario, group, "Mean density")
        scale_density(panel, means[:, group], log=bool(log))
        style.legend(panel, title=style.literal(f"Time {time_text(scenario, time[0], time[-1])}"))
    panels[-1][0].set_xlabel(style.axis_label(f"{key_label(scenario, landscape.parameter)} in the site", 64))
    return panels[0][0]


def _draw_snapshot(result: Result, ax: Axes | None, time: float) -> Axes:
    check_snapshots(result)
    times = result.snapshot_time
    if not isinstance(time, Real) or not (0 <= time <= result.time[-1] or time == -1):
        raise InputError(f"snapshot is {time!r:.40}. Give a time from 0 to {result.time[-1]:g}, or -1 for the last.")
    index = len(times) - 1 if time == -1 else int(np.abs(times - time).argmin())
    snapshot, own = result.snapshot(index), ax is None
    scene: LatticeScene | PatchScene
    if "biomass" in snapshot.fields:
        rows, columns = snapshot.fields["biomass"].shape
        ax = ax or style.new_figure(size=(7.5, min(max(6 * rows / columns + 1.2, 3.6), 7)))[1]
        if own:
            figure_of(ax).set_layout_engine("compressed")
        scene = LatticeScene(ax, result.scenario, [snapshot])
        handles = scene.handles
    else:
        panels = {"biomass": ax} if ax else dict(zip(("age", "biomass"), style.new_figure(1, 2)[1], strict=True))
        ax, scene = next(iter(panels.values())), PatchScene(panels, result.scenario, [snapshot])
        handles = scene.moving[: len(snapshot.fields["age_edges"])]
    scene.show(snapshot)
    if own:
        figure_of(ax).suptitle(f"{title_of(result)}, t = {style.literal(time_text(result.scenario, times[index]))}")
        style.legend_below(figure_of(ax), handles)
    else:
        style.legend_under(ax, handles)
    return ax
