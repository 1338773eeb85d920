"""A changing environment in figures: the drivers through time, and marks where events happen."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from grazelab.core import drivers
from grazelab.core.scenario import Scenario
from grazelab.viz import style
from grazelab.viz.labels import key_words

INK = "#5b6770"
_MOST_DRIVERS = 3
_MOST_LINES = 24  # more events than this would hide the curves, so they are only marked along the top
_MARKERS = "vDsP*X"


def shown_drivers(scenario: Scenario) -> list[str]:
    """The names of the forcings that get a panel."""
    return list(scenario.settings.forcing)[:_MOST_DRIVERS]


def draw_driver(ax: Axes, scenario: Scenario, name: str, width: int = 18) -> None:
    """One forcing through the run: a season's factor, or a series in its own units with any threshold on it."""
    settings = scenario.settings
    forcing, duration = settings.forcing[name], settings.run.duration
    if forcing.period:
        times = np.linspace(0, duration, int(np.clip(40 * duration / forcing.period, 200, 20_000)))
    else:
        knots = drivers.series_of(forcing)[0]
        times = np.concatenate([[0], knots[(knots > 0) & (knots < duration)], [duration]])
    values = drivers.factor_at(forcing, times) * drivers.divisor(forcing)
    ax.plot(times, values, color=INK, linewidth=1.1, drawstyle="steps-post" if forcing.between == "step" else "default")
    for event in settings.events.values():
        if event.when == name:
            ax.axhline((event.below if event.above is None else event.above) or 0, color=INK, linewidth=0.6, ls="--")
    is_factor = forcing.parameter and not (forcing.label or forcing.relative_to)
    words = key_words(forcing.parameter or "")
    words = f"Factor on {words if words in settings.parameters else words[:1].lower() + words[1:]}"
    ax.set_ylabel(style.axis_label(words if is_factor else forcing.label or name, width), fontsize="small")
    ax.set_xlim(0, duration)
    ax.set_ylim(bottom=min(0, 1.05 * values.min()))
    ax.locator_params(axis="y", nbins=3)


def mark_events(axes: Sequence[Axes], scenario: Scenario, colour: str = INK) -> list[Artist]:
    """Mark each event on axes of time, and give a legend's entry for each kind that happens."""
    times = {name: drivers.event_times(scenario.settings, name) for name in scenario.settings.events}
    few = sum(map(len, times.values())) <= _MOST_LINES
    entries: list[Artist] = []
    for index, (name, at) in enumerate((name, at) for name, at in times.items() if len(at)):
        marker = _MARKERS[index % len(_MARKERS)]
        entries.append(Line2D([], [], color=INK, marker=marker, ms=5, ls="none", label=style.label(name)))
        for ax in axes:
            top = ax.get_xaxis_transform()
            (marks,) = ax.plot(at, np.ones(len(at)), marker, color=INK, ms=5 if few else 3, transform=top, scalex=False)
            marks.set(clip_on=False, in_layout=False)
            if few:
                ax.vlines(at, 0, 1, color=colour, linewidth=0.6, alpha=0.5, transform=top, zorder=1.5)
    return entries
