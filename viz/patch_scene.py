"""A snapshot of the PDE: the distributions of patch age and biomass."""

from collections.abc import Iterable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Polygon

from grazelab.core import space
from grazelab.core.features import features
from grazelab.core.phrases import with_unit
from grazelab.core.scenario import Scenario
from grazelab.core.stepper import Snapshot
from grazelab.core.types import Floats
from grazelab.viz import style
from grazelab.viz.labels import density_unit, time_label

_VISIBLE = 0.002  # share of a panel's height


class PatchScene:
    """Axes that show one snapshot after another, with the sites pooled. The scales are set once, from a `sample`.

    `panels` holds the axes for "age", for "biomass", or for both.
    """

    def __init__(self, panels: dict[str, Axes], scenario: Scenario, sample: Iterable[Snapshot]) -> None:
        snapshots, colours = list(sample), style.colours(scenario.populations)
        pooled = ", all sites" if space.site_count(scenario.settings) > 1 else ""
        resources = scenario.populations[: len(scenario.settings.resources) or 1]
        partial = "bite_share" in features(scenario)
        labels = {
            "age": time_label(scenario, f"Time since a patch was {'visited' if partial else 'emptied'}"),
            "biomass": with_unit("Biomass of a patch", density_unit(scenario, resources)),
        }
        self._outlines: dict[str, list[Polygon]] = {}
        for kind, ax in panels.items():
            edges = snapshots[0].fields[f"{kind}_edges"]
            # At the start every patch is in one bin. That spike is cut off, or it would flatten all later frames.
            tallest = np.quantile([_heights(snapshot, kind).max() for snapshot in snapshots], 0.75, method="lower")
            ax.set(xlabel=style.axis_label(labels[kind], 44), ylabel=f"Probability density{pooled}")
            ax.set(xlim=(0, _reach(snapshots, kind, _VISIBLE * tallest)), ylim=(0, 1.25 * tallest or 1))
            ax.spines[["top", "right"]].set_visible(False)
            self._outlines[kind] = [
                Polygon([(0, 0)], closed=False, edgecolor=colours[name], facecolor=to_rgba(colours[name], 0.3), lw=1.4)
                for name in scenario.populations[: len(edges)]
            ]
            for name, outline in zip(scenario.populations, self._outlines[kind], strict=False):
                outline.set_label(style.label(name))
                ax.add_patch(outline)
        self.moving: list[Artist] = [outline for outlines in self._outlines.values() for outline in outlines]
        self.handles: list[Artist] = []

    def show(self, snapshot: Snapshot) -> None:
        """Put a snapshot's distributions in place."""
        for kind, outlines in self._outlines.items():
            bins = zip(outlines, snapshot.fields[f"{kind}_edges"], _heights(snapshot, kind), strict=True)
            for outline, edges, heights in bins:
                outline.set_xy(np.column_stack([edges.repeat(2), [0, *heights.repeat(2), 0]]))


def _reach(snapshots: list[Snapshot], kind: str, least: float) -> float:
    """Where an axis ends. Ages are binned until a patch has regrown, which under heavy grazing hardly any does."""
    edges = snapshots[0].fields[f"{kind}_edges"]
    seen = np.any([_heights(snapshot, kind) > least for snapshot in snapshots], axis=0)
    return float(min(edges.max(), 1.5 * edges[:, 1:][seen].max()) if kind == "age" and seen.any() else edges.max())


def _heights(snapshot: Snapshot, kind: str) -> Floats:
    """The probability density, as (resource, bin)."""
    return np.asarray(snapshot.fields[f"{kind}_share"].mean(axis=0) / np.diff(snapshot.fields[f"{kind}_edges"]))
