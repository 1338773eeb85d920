"""Which populations can share an axis of density, and the stack of panels that gives the others their own."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from grazelab.core.phrases import with_unit
from grazelab.core.scenario import Scenario
from grazelab.core.types import Floats
from grazelab.viz import style
from grazelab.viz.labels import density_unit

Panel = tuple[Axes, list[int]]  # axes, and the columns of the populations on them

_UNLIKE = 10  # a line that never reaches this fraction of another's peak is hard to read on the same axis
_MOST_PANELS = 4


def axis_groups(scenario: Scenario, density: Floats, columns: Sequence[int]) -> list[list[int]]:
    """The columns of (..., population) densities, in groups of one unit and like size.

    Competitors for the same foods stay together, since which of them is rare is the point of the figure.
    """
    names, species, units = scenario.populations, scenario.settings.species, list(scenario.units.values())
    peaks = np.fmax.reduce(density.reshape(-1, len(names)), axis=0, initial=0.0)
    guilds: dict[tuple[str, object], list[int]] = {}
    for column in columns:
        diet = frozenset(species[names[column]].eats) if names[column] in species else column
        guilds.setdefault((units[column], diet), []).append(column)
    ranked = sorted(guilds.values(), key=lambda guild: -peaks[guild].max())
    for ratio in (_UNLIKE, _UNLIKE**2, _UNLIKE**4, np.inf):
        groups: list[list[int]] = []
        for guild in ranked:
            peak = peaks[guild].max()
            alike = [group for group in groups if units[group[0]] == units[guild[0]]]
            if alike and (not peak or peaks[alike[-1]].max() <= ratio * peak):
                alike[-1] += guild
            else:
                groups.append(list(guild))
        if len(groups) <= _MOST_PANELS:
            break
    place = {column: index for index, column in enumerate(columns)}.__getitem__
    groups = sorted((sorted(group, key=place) for group in groups), key=lambda group: place(group[0]))
    # With more units than panels, the last panel takes the rest, and its legend gives their units.
    rest = [column for group in groups[_MOST_PANELS - 1 :] for column in group]
    return groups[: _MOST_PANELS - 1] + [rest] * bool(rest)


def stacked_panels(
    scenario: Scenario,
    density: Floats,
    columns: Sequence[int],
    ax: Axes | None,
    *,
    title: str,
    width: float,
    spare: int = 0,
) -> list[Panel]:
    """A new figure with a panel for each of the `axis_groups`; or, if axes are given, everything on those.

    A new figure also gets `spare` low panels at the bottom.
    """
    if ax is not None:
        return [(ax, list(columns))]
    groups = axis_groups(scenario, density, columns)
    heights = [max(2.0, 0.17 * min(len(group), 20)) for group in groups] + [1.0] * spare
    size = (width, max(4.2, 0.8 + sum(heights)))
    _, grid = style.new_figure(len(heights), size=size, sharex=True, squeeze=False, height_ratios=heights)
    grid[0, 0].set_title(title, loc="left")
    grid[0, 0].figure.align_ylabels()
    return list(zip(grid[: len(groups), 0], groups, strict=True))


def label_density(
    ax: Axes, scenario: Scenario, columns: Sequence[int], words: str = "Density", width: int = 24
) -> None:
    """Name the y axis for the populations on it, in lines of about `width` letters."""
    names = [scenario.populations[column] for column in columns]
    words = f"{words} of {style.shortened(names[0])}" if len(names) == 1 else words
    ax.set_ylabel(style.axis_label(with_unit(words, density_unit(scenario, names)), width))


def line_labels(scenario: Scenario, columns: Sequence[int]) -> dict[int, str]:
    """The legend's entry for each population on one axis. Where the axis can name no unit, the entries do."""
    names = {column: scenario.populations[column] for column in columns}
    units = {} if density_unit(scenario, list(names.values())) else scenario.units
    return {column: with_unit(style.label(name), style.label(units.get(name, ""))) for column, name in names.items()}
