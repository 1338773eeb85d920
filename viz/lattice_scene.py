"""A snapshot of the IBM: individuals over the biomass of the patches."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from grazelab.core import space
from grazelab.core.phrases import with_unit
from grazelab.core.scenario import Scenario
from grazelab.core.schema.shorthand import as_web
from grazelab.core.stepper import Snapshot
from grazelab.core.types import Array
from grazelab.viz import style
from grazelab.viz.labels import density_unit, key_unit, key_words
from grazelab.viz.plotting import figure_of

# A web's field is paler, since the colours of many species have to be told apart over it.
_CHAIN_FIELD = LinearSegmentedColormap.from_list("biomass", ["#f7f4e4", "#b5d6a0", "#4fa372", "#0d4f3c"])
_WEB_FIELD = LinearSegmentedColormap.from_list("resource", ["#fdfdf8", "#d3e3cc", "#84ab92"])
LAND = "#8c7b6b"
_MOST_MARKERS = 7000
_PREY_TO_A_PREDATOR = 8  # markers, at the least, unless there are only
_FEW_PREDATORS = 60
_MOST_CELLS = 1024  # along a side; more than a frame has pixels for
_MOST_ELONGATED = 8
_GOLDEN_RATIO = (1 + 5**0.5) / 2


class LatticeScene:
    """Axes that show one snapshot after another.

    The scales are set once, from a `sample` of snapshots. With `open_ended`, the colour bar allows for higher biomass.
    """

    def __init__(self, ax: Axes, scenario: Scenario, sample: Iterable[Snapshot], *, open_ended: bool = False) -> None:
        self._ax, self._scenario = ax, scenario
        self._web, self._hunters = as_web(scenario.settings), _hunters(scenario)
        top, grazers, hunters = 0.0, 1, 0
        for snapshot in sample:
            biomass = snapshot.fields["biomass"]
            top = max(top, float(np.nanmax(_coarse(biomass))))
            hunting = int(np.isin(snapshot.individuals.get("population", ()), self._hunters).sum())
            grazers, hunters = max(grazers, len(snapshot.individuals.get("x", ())) - hunting), max(hunters, hunting)
        height, width = biomass.shape
        self._draw_field(biomass, top or 1.0, open_ended=open_ended)
        # Markers are sized, and then thinned, to leave most of the field in view. Predators are drawn over their prey,
        # and each may stand for far fewer animals, so they are thinned until they leave the prey in view too.
        room = max(min(width / height, height / width), 1 / 3) * max(1 - scenario.land / biomass.size, 0.2)
        one_in = math.ceil(grazers / (_MOST_MARKERS * room))
        hunters_one_in = math.ceil(hunters / max(grazers / one_in / _PREY_TO_A_PREDATOR, _FEW_PREDATORS)) or 1
        self._one_in = np.full(len(scenario.populations), one_in)
        self._one_in[self._hunters] = hunters_one_in
        size = float(np.clip(130 * (room / (grazers / one_in + hunters / hunters_one_in)) ** 0.5, 1.8, 7))
        self._markers = self._draw_markers(size, split_by_hunger="sated" in snapshot.individuals)
        self.moving: list[Artist] = [self._image, *self._markers.values(), *self._draw_sites(width)]
        self.handles: list[Artist] = [_enlarged(markers) for markers in self._markers.values()]
        self.handles += [Patch(color=LAND, label="land")] * bool(scenario.land)
        thinned = {"grazers": one_in, "predators": hunters_one_in} if self._hunters else {"": one_in}
        for kind, count in thinned.items():
            if count > 1:
                self.handles.append(Line2D([], [], linestyle="none", label=f"({f'1 in {count} {kind}'.strip()} shown)"))

    def show(self, snapshot: Snapshot) -> None:
        """Put a snapshot's patches and individuals in place."""
        self._image.set_data(_coarse(snapshot.fields["biomass"]))
        columns = snapshot.individuals
        x, y = (columns.get(name, np.empty(0)) for name in "xy")
        population = columns.get("population", np.ones(len(x)))
        # Chosen by id, so that the same individuals are followed from frame to frame. A remainder would not do:
        # ids are dealt out to species and sites in turn, so it would pick some of those whole.
        rank = columns.get("id", np.arange(len(x))) * _GOLDEN_RATIO % 1
        for (index, sated), markers in self._markers.items():
            these = (rank < 1 / self._one_in[index]) & (population == index)
            if sated is not None:
                these &= columns["sated"].astype(bool) == sated
            markers.set_data(x[these], y[these])
            markers.set_visible(bool(these.any()))

    def _draw_field(self, biomass: Array, top: float, *, open_ended: bool) -> None:
        ax, settings = self._ax, self._scenario.settings
        height, width = biomass.shape
        self._image = ax.imshow(
            _coarse(biomass),
            cmap=(_CHAIN_FIELD if settings.producers else _WEB_FIELD).with_extremes(
                bad=LAND if self._scenario.land else "white"
            ),
            vmin=0,
            vmax=top,
            extent=(0, width, height, 0),
            aspect="auto",
            interpolation="nearest",
        )
        shape = float(np.clip(height / width, 1 / _MOST_ELONGATED, _MOST_ELONGATED))
        ax.set(xlabel="x (patches)", ylabel="y (patches)", box_aspect=shape, xlim=(0, width), ylim=(height, 0))
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        ax.spines[:].set_visible(False)
        unit = density_unit(self._scenario, list(self._web.resources))
        label = style.axis_label(with_unit("Producer biomass" if settings.producers else "Resource biomass", unit), 36)
        if max(width, height) > _MOST_CELLS:
            label += f"\n(means over {_block(width)} \u00d7 {_block(height)} patches)"
        length, thickness = max(1, 0.25 / shape), 0.035 * max(shape, 0.6)
        bar = ax.inset_axes((1 + thickness * 0.7, (1 - length) / 2, thickness, length))
        colour_bar = figure_of(ax).colorbar(
            self._image, cax=bar, label=label, extend="max" if open_ended else "neither"
        )
        colour_bar.outline.set_linewidth(0.4)

    def _draw_markers(self, size: float, *, split_by_hunger: bool) -> dict[tuple[int, bool | None], Line2D]:
        populations = self._scenario.populations
        colours = style.colours(populations)
        markers: dict[tuple[int, bool | None], Line2D] = {}
        for index, name in list(enumerate(populations))[len(self._web.resources) :]:
            hunter = index in self._hunters
            species = self._web.species[name]
            # Among many colours hollow markers would be lost, so hunger is shown only for a few that come and go.
            shows_hunger = split_by_hunger and len(self._web.species) <= 3 and not species.mortality
            states = [False, True] if shows_hunger and species.eats else [None]
            for sated in states:
                hollow = sated is False
                looks: dict[str, Any] = {
                    "marker": "^" if hunter else "o",
                    "markersize": size * (1.25 if hunter else 1),
                    "markerfacecolor": "white" if hollow else colours[name],
                    "markeredgecolor": colours[name] if hollow else "white" if sated is None else "#202020",
                    "markeredgewidth": size / 5 if hollow else size / 12 if size > 3.5 else 0,
                    "label": style.label(name) + {False: ", hungry", True: ", sated", None: ""}[sated],
                }
                (markers[index, sated],) = self._ax.plot([], [], linestyle="none", **looks)
        return markers

    def _draw_sites(self, width: int) -> list[Artist]:
        settings = self._scenario.settings
        if space.site_count(settings) == 1:
            return []
        corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0), (np.nan, np.nan)])
        rows, columns = np.divmod(np.arange(space.site_count(settings)), width // settings.ibm.size[0])
        borders = (np.column_stack([columns, rows])[:, None] + corners).reshape(-1, 2) * settings.ibm.size
        assert settings.landscape
        values, key = space.site_values(settings), settings.landscape.parameter
        sites = "Sites, row by row"
        if space.is_stream(settings) and not rows.any():
            ticks = np.array(MaxNLocator(12, integer=True).tick_values(0, len(values) - 1), int)
            ticks = np.unique(ticks.clip(0, len(values) - 1))
            self._ax.set_xticks((ticks + 0.5) * settings.ibm.size[0], list(map(str, ticks)))
            sites = "Site, from upstream \u2192 downstream"
        if key:
            span = f"from {values[0]:.3g} to {values[-1]:.3g} {key_unit(self._scenario, key)}".rstrip()
            sites += f": {key_words(key)} {span}"
        self._ax.set_xlabel("x (patches)\n" * sites.startswith("Sites") + style.axis_label(sites, 60))
        return [*self._ax.plot(*borders.T, color="#303030", linewidth=0.8, zorder=3)]


def _hunters(scenario: Scenario) -> list[int]:
    """The populations that eat animals."""
    species = as_web(scenario.settings).species
    return [scenario.populations.index(name) for name, each in species.items() if species.keys() & each.eats]


def _enlarged(markers: Line2D) -> Line2D:
    """A legend's copy of some markers, legible however small they are drawn."""
    key = Line2D([], [])
    key.update_from(markers)
    key.set(markersize=7, markeredgewidth=markers.get_markeredgewidth() * 7 / markers.get_markersize())
    return key


def _block(side: int) -> int:
    return math.ceil(side / _MOST_CELLS)


def _coarse(field: Array) -> Array:
    """A field with more patches than pixels, as means over blocks. Picking one patch a pixel would flicker."""
    if max(field.shape) <= _MOST_CELLS:
        return field
    means = _block_means(field)
    if not np.isnan(means).any():
        return means
    water = _block_means(~np.isnan(field))  # a block that is mostly land is drawn as land
    return np.asarray(_block_means(np.nan_to_num(field)) / np.where(water >= 0.5, water, np.nan))


def _block_means(field: Array) -> Array:
    for axis, side in enumerate(field.shape):
        if (block := _block(side)) > 1:
            lines = np.moveaxis(field, axis, 0)
            total = lines[::block].astype(np.float32)
            for offset in range(1, block):
                part = lines[offset::block]
                total[: len(part)] += part
            total /= np.minimum(block, side - np.arange(0, side, block, dtype=np.float32))[:, None]
            field = np.moveaxis(total, 0, axis)
    return field
