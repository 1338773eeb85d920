"""The viewer's two pictures of a live run. Each keeps its scales, and its still parts, until the run outgrows them."""

import io
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from grazelab.core.stepper import Snapshot
from grazelab.core.types import Floats
from grazelab.viewer.live import LiveRun
from grazelab.viz import style
from grazelab.viz.drivers import mark_events
from grazelab.viz.fonts import add_fallback_fonts
from grazelab.viz.labels import time_label
from grazelab.viz.lattice_scene import LatticeScene
from grazelab.viz.panels import axis_groups, label_density, line_labels

_SIZE = (5.6, 5.4)
_DPI = 120
_INK = "#303030"
# In a linear web the ODE and the PDE coincide, and dots no wider than the dashes would be hidden in them.
_LINES: dict[str, dict[str, Any]] = {
    tier: {"linestyle": line, "linewidth": 2.6 if tier == "ode" else 1.4} for tier, line in style.TIER_LINES.items()
}


class LatticePicture:
    """The patches and the individuals."""

    def __init__(self, run: LiveRun) -> None:
        self._run = run
        self._lay_out(run.ibm.snapshot())

    def png(self) -> bytes:
        """The lattice as it is now."""
        snapshot = self._run.ibm.snapshot()
        if np.nanmax(snapshot.fields["biomass"]) > self._top or len(snapshot.individuals["x"]) > 2 * self._crowd:
            self._lay_out(snapshot)
        self._scene.show(snapshot)
        return self._painter.png()

    def _lay_out(self, snapshot: Snapshot) -> None:
        roomy = 1.25 * snapshot.fields["biomass"]
        self._top, self._crowd = np.nanmax(roomy), len(snapshot.individuals["x"])
        figure, ax = style.new_figure(size=_SIZE)
        self._scene = LatticeScene(ax, self._run.scenario, [replace(snapshot, fields={"biomass": roomy})])
        style.legend_below(figure, self._scene.handles)
        self._painter = _Painter(figure, self._scene.moving)


class CurvesPicture:
    """Every population in every tier: a colour for each population and a kind of line for each tier."""

    def __init__(self, run: LiveRun) -> None:
        self._run = run
        self._lay_out(run.curves())

    def png(self) -> bytes:
        """The curves so far, with a cursor at the IBM's time."""
        curves = self._run.curves()
        if (_peaks(curves) > self._tops).any():
            self._lay_out(curves)
        for tier, density in curves.items():
            for column, line in self._lines[tier].items():
                line.set_data(self._run.times[: len(density)], density[:, column])
        for cursor in self._cursors:
            cursor.set_xdata([self._run.ibm.clock] * 2)
        return self._painter.png()

    def _lay_out(self, curves: dict[str, Floats]) -> None:
        scenario, self._tops = self._run.scenario, 1.15 * _peaks(curves)
        groups = axis_groups(scenario, self._tops, range(len(self._tops)))
        figure, grid = style.new_figure(len(groups), size=_SIZE, sharex=True, squeeze=False)
        colours = list(style.colours(scenario.populations).values())
        keys: list[Artist] = [
            Line2D([], [], color=_INK, label=style.TIER_NAMES[tier], **_LINES[tier]) for tier in curves
        ]
        self._lines: dict[str, dict[int, Line2D]] = {tier: {} for tier in curves}
        for ax, group in zip(figure.axes, groups, strict=True):
            self._tops[group] = top = self._tops[group].max()
            ax.set(xlim=(0, self._run.times[-1]), ylim=(0, top or 1))
            label_density(ax, scenario, group, width=54 // len(groups))
            for column, label in line_labels(scenario, group).items():
                keys.append(Line2D([], [], color=colours[column], linewidth=5, label=label))
                for tier, lines in self._lines.items():
                    (lines[column],) = ax.plot([], [], color=colours[column], **_LINES[tier])
        grid[-1, 0].set_xlabel(style.axis_label(time_label(scenario)))
        figure.align_ylabels()
        keys += mark_events(figure.axes, scenario)
        self._cursors = [ax.axvline(0, color=_INK, linewidth=0.8) for ax in figure.axes]
        style.legend_below(figure, keys)
        self._painter = _Painter(figure, [line for ax in figure.axes for line in ax.get_lines()])


def _peaks(curves: dict[str, Floats]) -> Floats:
    """Each population's highest density so far, in any tier."""
    return np.asarray(np.concatenate(list(curves.values())).max(axis=0))


class _Painter:
    """Draws a figure once, and after that only the artists that move."""

    def __init__(self, figure: Figure, moving: Sequence[Artist]) -> None:
        figure.set_dpi(_DPI)
        add_fallback_fonts(figure)
        self._canvas, self._moving = FigureCanvasAgg(figure), moving
        for artist in moving:
            artist.set_animated(True)
        self._canvas.draw()
        self._still = self._canvas.copy_from_bbox(figure.bbox)

    def png(self) -> bytes:
        self._canvas.restore_region(self._still)
        for artist in self._moving:
            self._canvas.figure.draw_artist(artist)
        picture = Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")
        picture.save(encoded := io.BytesIO(), "png", compress_level=1)
        return encoded.getvalue()
