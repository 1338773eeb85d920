"""Sensitivity indices, as bars with their intervals."""

import math
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from grazelab.analysis.sensitivity.results import Sensitivity
from grazelab.core.errors import InputError, note, suggest
from grazelab.core.phrases import with_unit
from grazelab.viz import style
from grazelab.viz.labels import key_words
from grazelab.viz.plotting import draw

_BARS = {  # the dark bar, and the pale one
    "sobol": {"first": "Alone (first order)", "total": "With interactions (total)"},
    "morris": {"mu_star": "Mean size of the effect (\u03bc*)", "sigma": "Its standard deviation (\u03c3)"},
}
_PALE, _CHANCE = 0.4, "0.55"
_MOST_PANELS, _MOST_KEYS = 12, 25


@draw.register
def draw_sensitivity(
    found: Sensitivity, *, ax: Axes | None = None, populations: str | Sequence[str] | None = None
) -> Axes:
    """A panel for each population, with the keys that matter most at the top."""
    names = _chosen(found, populations, 1 if ax else _MOST_PANELS)
    keys = _ranked(found, names)
    if ax is not None:
        _draw_panel(ax, found, names[0], keys)
        style.legend(ax, _handles(found))
        return ax
    columns = 2 if len(names) == 4 else min(len(names), 3)
    rows = math.ceil(len(names) / columns)
    size = 3.4 + 3 * columns, 0.9 + rows * (1.2 + 0.45 * (len(keys) + (found.tier == "ibm")))
    figure, grid = style.new_figure(rows, columns, size=size, sharey=True, squeeze=False)
    for panel, name in zip(grid.flat, names, strict=False):
        _draw_panel(panel, found, name, keys)
    for spare in grid.flat[len(names) :]:
        spare.remove()
    figure.suptitle(f"{style.label(found.scenario.title, 50)} ({style.TIER_NAMES[found.tier]})")
    style.legend_below(figure, _handles(found))
    return figure.axes[0]


def _chosen(found: Sensitivity, populations: str | Sequence[str] | None, most: int) -> list[str]:
    names = [populations] if isinstance(populations, str) else list(populations or found.populations)
    for name in names:
        if name not in found.populations:
            raise InputError(f"{name} is not a population here. {suggest(str(name), found.populations)}")
    if len(names) > most:
        note(f"The figure shows the first {most} of {len(names)} populations. Choose others with populations=.")
    return names[:most]


def _ranked(found: Sensitivity, names: Sequence[str]) -> list[str]:
    """The keys, by their greatest importance to any of the populations."""
    importance = dict.fromkeys(found.ranges, 0.0)
    for each in found.indices:
        if each.population in names:
            share = each.total or (each.mu_star or 0) / (found.populations[each.population].sd or 1)
            importance[each.key] = max(importance[each.key], share)
    if len(importance) > _MOST_KEYS:
        note(f"The figure shows the {_MOST_KEYS} most important of {len(importance)} keys. The table has them all.")
    return sorted(importance, key=importance.__getitem__, reverse=True)[:_MOST_KEYS]


def _draw_panel(ax: Axes, found: Sensitivity, name: str, keys: Sequence[str]) -> None:
    spread, colour = found.populations[name], style.colours(found.scenario.populations)[name]
    indices = {each.key: each for each in found.indices if each.population == name}
    words = [key_words(key) for key in keys]
    words = words if len(set(words)) == len(words) else list(keys)
    labels = [style.literal(textwrap.fill(style.shortened(each, 64), 34)) for each in words]
    labels += ["Chance alone"] * (found.tier == "ibm")
    ax.set_yticks(np.arange(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.set_title(style.label(name), loc="left")
    if found.method == "sobol":
        ax.set_xlabel("Share of the variance in mean density")
    else:
        ax.set_xlabel(style.axis_label(with_unit("Change in mean density", found.scenario.units[name]), 34))
        ax.locator_params("x", nbins=4)
        ax.ticklabel_format(axis="x", scilimits=(-3, 4))
    for measure, shift, alpha in zip(_BARS[found.method], (-0.19, 0.19), (1, _PALE), strict=True):
        if getattr(indices[keys[0]], measure) is None:
            ax.text(0.5, 0.5, "The same in every run", ha="center", va="center", transform=ax.transAxes)
            return
        places = np.arange(len(keys)) + shift
        ax.barh(places, [getattr(indices[key], measure) for key in keys], 0.36, color=colour, alpha=alpha)
        low, high = np.transpose([getattr(indices[key], f"{measure}_interval") for key in keys])
        ax.hlines(places, low, high, "0.2")
    if spread.chance is not None and spread.chance_interval:
        ax.barh(len(keys), spread.chance if spread.chance_effect is None else spread.chance_effect, 0.36, color=_CHANCE)
        if spread.chance_effect is None:
            ax.hlines(len(keys), *spread.chance_interval, "0.2")
    ax.axvline(0, color="0.2", linewidth=0.6)
    if found.method == "sobol":
        ax.set_xlim(min(ax.get_xlim()[0], 0), max(ax.get_xlim()[1], 1))


def _handles(found: Sensitivity) -> list[Artist]:
    pairs = zip(_BARS[found.method].values(), (1, _PALE), strict=True)
    bars = [Patch(facecolor="0.3", alpha=alpha, label=words) for words, alpha in pairs]
    return [*bars, Line2D([], [], color="0.2", label="95% interval")]
