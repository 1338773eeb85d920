"""Figures of one run: its series or a snapshot."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
from matplotlib.axes import Axes

from grazelab.core.errors import InputError
from grazelab.core.result import Result, after_burn_in
from grazelab.viz import style
from grazelab.viz.drivers import draw_driver, mark_events, shown_drivers
from grazelab.viz.labels import time_label, time_text
from grazelab.viz.lattice_scene import LatticeScene
from grazelab.viz.panels import stacked_panels
from grazelab.viz.patch_scene import PatchScene
from grazelab.viz.plotting import draw, figure_of
from grazelab.viz.series import chosen, draw_series, title_of
from grazelab.viz.site_figures import draw_distance, draw_sites


@draw.register
def draw_run(
    result: Result,
    *,
    ax: Axes | None = None,
    populations: str | Sequence[str] | None = None,
    log: bool | None = None,
    sites: bool = False,
    distance: bool = False,
    burn_in: float | None = None,
    snapshot: float | None = None,
) -> Axes:
    """Densities through time, by `distance` and time, or in the `sites` after `burn_in`; or the nearest `snapshot`."""
    if snapshot is not None:
        if sites or distance or any(option is not None for option in (populations, log, burn_in)):
            raise InputError("A snapshot is drawn whole. Leave out populations, log, sites, distance and burn_in.")
        return _draw_snapshot(result, ax, snapshot)
    if sites and distance:
        raise InputError("sites and distance are two figures. Ask for one at a time.")
    if burn_in is not None and not sites:
        raise InputError("burn_in is for means, but a run's series is drawn whole. Add sites, or leave burn_in out.")
    columns, kept = chosen(result.populations, populations), after_burn_in(result.time, burn_in)
    width = 8 if len(columns) <= 20 else 10
    if sites:
        return draw_sites(ax, result, columns, kept, log, width)
    if distance:
        return draw_distance(ax, result, columns, log)
    scenario = result.scenario
    forcings = shown_drivers(scenario) if ax is None else []
    title = title_of(result)
    panels = stacked_panels(scenario, result.density, columns, ax, title=title, width=width, spare=len(forcings))
    axes = [ax] if ax else figure_of(panels[0][0]).axes
    for panel, group in panels:
        draw_series(panel, result, group, log=log)
    for panel, name in zip(axes[len(panels) :], forcings, strict=True):
        draw_driver(panel, scenario, name)
    events = mark_events(axes, scenario)
    for panel, _ in panels:
        style.legend(panel, panel.get_legend_handles_labels()[0] + (events if panel is axes[0] else []))
    axes[-1].set_xlabel(style.axis_label(time_label(scenario)))
    return axes[0]


def check_snapshots(result: Result) -> None:
    """Refuse a run that has no patches to show."""
    source = result.path or result.scenario.source
    if result.tier == "ode":
        raise InputError(f"{source}: is an ODE run, which has no patches to show. Run the scenario as an ibm or a pde.")
    if not len(result.snapshot_time):
        raise InputError(f"{source}: has no snapshots. Run the scenario again with run.snapshot_every above 0.")
    if not {"biomass", "age_share"} & set(result.snapshot(0).fields):
        raise InputError(f"{source}: its snapshots have no field named biomass, so there is no lattice to show.")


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
        ax = (
            ax
            or style.new_figure(size=(7.5 if columns < 3 * rows else 10, min(max(6 * rows / columns + 1.2, 3.6), 7)))[1]
        )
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
