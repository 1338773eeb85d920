"""The figure of a movie. Its still parts are drawn once, and each frame paints only what moves over them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from grazelab.core import drivers
from grazelab.core.phrases import in_time_unit
from grazelab.core.result import Result
from grazelab.core.types import Array
from grazelab.viz import style
from grazelab.viz.drivers import draw_driver, mark_events, shown_drivers
from grazelab.viz.fonts import add_fallback_fonts
from grazelab.viz.labels import time_label
from grazelab.viz.lattice_scene import LAND, LatticeScene
from grazelab.viz.panels import axis_groups, label_density
from grazelab.viz.patch_scene import PatchScene
from grazelab.viz.series import draw_series, title_of

_SAMPLE = 12  # snapshots read to set the scales
_LINGER = 4  # frames for which an event is named


class Stage:
    """A scene beside the run's series, under a title and a clock. `show` moves it to a snapshot."""

    def __init__(self, result: Result, size: tuple[int, int]) -> None:
        self._result = result
        width, height = size
        # The figure keeps its area in inches, so that text is the same share of a frame of any size.
        dpi = min(math.sqrt(width * height / 64), width / 6, height / 4.5)
        self.figure = Figure(figsize=((width + 0.01) / dpi, (height + 0.01) / dpi), dpi=dpi, layout="constrained")
        self.canvas: Any = FigureCanvasAgg(self.figure)  # whose methods have no annotations
        self.scene, place = self._lay_out(width / height)
        series = self._draw_series(place)
        self._cursors = [ax.axvline(0, color="#303030", linewidth=1.2, clip_on=False, in_layout=False) for ax in series]
        lines = [line for ax in series for line in ax.get_legend_handles_labels()[0]]
        self._add_legend(lines, mark_events(series, result.scenario))
        settings = result.scenario.settings
        self._events = {name: drivers.event_times(settings, name) for name in settings.events}
        field, box = self.figure.axes[0], {"facecolor": "#303030", "linewidth": 0, "pad": 4}
        self._banner = field.text(0.5, 0.94, "", color="white", ha="center", va="top", size=13, bbox=box)
        self._banner.set(transform=field.transAxes, in_layout=False)
        self._time_unit = style.label(result.scenario.time_unit, 12)
        title = title_of(result, int(width / dpi * 8) - 14 - len(self._time_unit))
        self.figure.suptitle(title, x=0.15 / width * dpi, horizontalalignment="left", fontweight="bold")
        self._clock = self.figure.text(
            1 - 0.15 / width * dpi, 1 - 0.05 / height * dpi, "", ha="right", va="top", size=12
        )
        times = result.snapshot_time
        self._decimals = next((count for count in range(12) if np.allclose(times.round(count), times, 1e-9, 0)), 12)
        self.moving: list[Artist] = [*self.scene.moving, *self._cursors, self._banner, self._clock]
        self._clock.set_text(self._time_unit)
        self._banner.set_text(style.literal(" ".join(self._events)))
        add_fallback_fonts(self.figure)

    def show(self, index: int) -> None:
        """Move the scene, the cursor and the clock to a snapshot."""
        time = float(self._result.snapshot_time[index])
        self.scene.show(self._result.snapshot(index))
        for cursor in self._cursors:
            cursor.set_xdata([time, time])
        since = self._result.snapshot_time[index - _LINGER] if index >= _LINGER else -np.inf
        recent = [name for name, at in self._events.items() if ((at > since) & (at <= time)).any()]
        self._banner.set_text(", ".join(map(style.label, recent[:3])))
        self._clock.set_text("t = " + in_time_unit(f"{time:.{self._decimals}f}", self._time_unit))

    def frames(self) -> Iterator[Array]:
        """Each snapshot as an RGBA picture. All are the same array, so use one before asking for the next."""
        for artist in self.moving:
            artist.set_animated(True)
        self.canvas.draw()
        still = self.canvas.copy_from_bbox(self.figure.bbox)
        frame = np.asarray(self.canvas.buffer_rgba())
        for index in range(len(self._result.snapshot_time)):
            self.show(index)
            self.canvas.restore_region(still)
            for artist in self.moving:
                if isinstance(artist, AxesImage):
                    _paint_image(frame, artist)
                else:
                    self.figure.draw_artist(artist)
            yield frame

    def palette(self) -> Array:
        """256 RGB colours for a GIF: greys for text, the populations' colours and their tints, and the colour bar."""
        inks = to_rgba_array(list(style.colours(self._result.populations).values()))[:, :3]
        inks = inks[np.linspace(0, len(inks) - 1, min(len(inks), 64)).astype(int)]
        tints = [1 - strength * (1 - inks) for strength in np.linspace(1, 0, min(128 // len(inks), 10), endpoint=False)]
        colours = np.concatenate([np.linspace([0, 0, 0], [1, 1, 1], 31), to_rgba_array(LAND)[:, :3], *tints])
        for artist in self.moving:
            if isinstance(artist, AxesImage):
                colours = np.concatenate([colours, artist.get_cmap()(np.linspace(0, 1, 96))[:, :3]])
        return np.resize(np.round(colours * 255).astype(np.uint8), (256, 3))

    def _lay_out(self, frame_shape: float) -> tuple[LatticeScene | PatchScene, Axes]:
        result = self._result
        fields, indices = result.snapshot(0).fields, _sample(result)
        sample = map(result.snapshot, indices)
        if "biomass" in fields:
            rows, columns = fields["biomass"].shape
            stacked = frame_shape < 1.25 or columns / rows > 1.25 * frame_shape
            if stacked:
                share = float(np.clip(rows / columns * frame_shape * 1.2, 0.3, 0.55 if frame_shape > 1 else 0.7))
                field, series = self.figure.subplots(2, 1, height_ratios=(share, 1 - share))
            else:
                share = float(np.clip(columns / rows / frame_shape * 1.05, 0.25, 0.65))
                field, series = self.figure.subplots(1, 2, width_ratios=(share, 1 - share))
            open_ended = len(indices) < len(result.snapshot_time)
            return LatticeScene(field, result.scenario, sample, open_ended=open_ended), series
        panels = self.figure.subplot_mosaic("ab;ss" if frame_shape > 1 else "a;b;s")
        return PatchScene({"age": panels["a"], "biomass": panels["b"]}, result.scenario, sample), panels["s"]

    def _draw_series(self, place: Axes) -> list[Axes]:
        """Put the run's series in the place of some axes: stacked, or side by side if the place is a low strip."""
        result, cell = self._result, place.get_subplotspec()
        assert cell
        groups = axis_groups(result.scenario, result.density, range(len(result.populations)))
        width, height = place.get_position().size * self.figure.get_size_inches()
        stacked = height > width / 2
        place.remove()
        forcings = shown_drivers(result.scenario)[: max(4 - len(groups), 1)]
        count = len(groups) + len(forcings)
        grid = cell.subgridspec(*((count, 1) if stacked else (1, count)))
        panels, letters = (
            [self.figure.add_subplot(grid[k]) for k in range(count)],
            max(int(12 * height / grid.nrows), 14),
        )
        for ax, group in zip(panels, groups, strict=False):
            draw_series(ax, result, group)
            label_density(ax, result.scenario, group, width=letters)
        for ax, name in zip(panels[len(groups) :], forcings, strict=True):
            draw_driver(ax, result.scenario, name, letters)
        for ax in panels:
            ax.spines[["top", "right"]].set_visible(False)
            if stacked and ax is not panels[-1]:
                ax.tick_params(labelbottom=False)
            else:
                ax.set_xlabel(style.axis_label(time_label(result.scenario)))
        self.figure.align_ylabels(panels)
        return panels

    def _add_legend(self, lines: list[Artist], events: list[Artist]) -> None:
        # Where a population has a marker of the same name and colour, that stands for its line too.
        markers = {marker.get_label(): marker for marker in self.scene.handles}
        handles = [markers.pop(line.get_label(), line) for line in lines] + list(markers.values())
        style.legend_below(self.figure, handles + events)


def _sample(result: Result) -> list[int]:
    """Snapshots spread over the run, and the one nearest to the peak of the first resource."""
    times = result.snapshot_time
    peak = np.abs(times - result.time[result.density[:, 0].argmax()]).argmin()
    return sorted({int(peak), *np.linspace(0, len(times) - 1, _SAMPLE).round().astype(int).tolist()})


def _paint_image(frame: Array, image: AxesImage) -> None:
    """What drawing the image would do, by looking colours up before enlarging and not after."""
    left, bottom, right, top = np.round(image.get_window_extent().extents).astype(int)
    bottom, top = sorted((bottom, top))
    pixels = frame.view(np.uint32)[::-1, :, 0][max(bottom, 0) : top, max(left, 0) : right][::-1]
    field = np.asarray(image.get_array())
    rows, columns = (
        ((np.arange(count) + 0.5) * cells / max(count, 1)).astype(int)
        for count, cells in zip(pixels.shape, field.shape, strict=True)
    )
    colours = image.get_cmap()(field / image.get_clim()[1], bytes=True).view(np.uint32)[..., 0]
    pixels[:] = colours.take(columns, axis=1)[rows]
