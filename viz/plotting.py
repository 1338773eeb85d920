"""`plot`, which draws anything that grazelab computes, and the saving of figures."""

import base64
import inspect
import os
import sys
from functools import singledispatch
from importlib import import_module
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from grazelab.core.errors import InputError, suggest
from grazelab.core.load_scenario import bundled, load_scenario
from grazelab.core.outputs import check_output, writing
from grazelab.core.types import PathLike
from grazelab.viz.fonts import add_fallback_fonts

# The module that defines a kind of result, and the module that registers its figure with `draw`. The second is
# imported only when needed, so that drawing a run loads no solver.
_FIGURES = {
    "core.result": "viz.run_figures",
    "analysis.bifurcation.gradient_results": "viz.gradient_figures",
    "analysis.bifurcation.diagram_results": "viz.diagram_figures",
    "analysis.bifurcation.equilibrium_results": "viz.equilibrium_figures",
    "analysis.fitting.results": "viz.fit_figures",
    "core.sweep_result": "viz.sweep_figures",
    "analysis.sensitivity.results": "viz.sensitivity_figures",
    "core.scenario": "viz.web_figures",
    "analysis.community.assembly": "viz.assembly_figures",
    "analysis.community.invasion_boundaries": "viz.region_figures",
    "analysis.community.invasion": "viz.transient_figures",
    "analysis.community.removal": "viz.transient_figures",
}
_FORMATS = (".png", ".pdf", ".svg")


def plot(
    thing: object, *, ax: Axes | None = None, output: PathLike | None = None, force: bool = False, **options: Any
) -> Axes:
    """Draw a run, a sweep, the file of either, or the result of an analysis, and return the matplotlib axes.

    Parameters
    ----------
    thing
        What to draw. A scenario may be given as its file or its bundled name.
    ax
        Axes to draw on. Without them a new figure is made, which shows in a notebook or with `pyplot.show()`, and in
        which populations of unlike size or unit get panels of their own.
    output
        Save the figure as this .png, .pdf or .svg file, in place of showing it.
    force
        Replace that file if it exists.
    **options
        For a run: `populations`, `log`, `sites` with `burn_in`, `distance`, or `snapshot` (a time). For a sweep:
        `populations`, `log` and `burn_in`. For a comparison: `populations` and `log`. For a scenario: `kind` and
        `axes`. For an invasion or its boundaries: `kind="plane"`. For a fit: `kind="residuals"` or `"profiles"`.

    Returns
    -------
    matplotlib.axes.Axes
        The first panel. `ax.figure.axes` has them all.

    Examples
    --------
    >>> import grazelab
    >>> plot(grazelab.run("nisbet-fig2", "ode"), populations="grazers", output="grazers.png").get_ylabel()
    'Density of grazers'
    """
    path = None if output is None else check_figure(output, force=force)
    if not isinstance(ax, Axes | None):
        raise InputError(f"ax is {ax!r:.60}. Give one matplotlib Axes.")
    if isinstance(thing, str | os.PathLike):
        thing = loaded(thing)
    for kind in type(thing).__mro__:
        if home := _FIGURES.get(kind.__module__.removeprefix("grazelab.")):
            import_module(f"grazelab.{home}")
    _check_options(thing, options)
    drawn = draw(thing, ax=ax, **options)
    figure = figure_of(drawn)
    if path:
        save_figure(figure, path)
    else:
        add_fallback_fonts(ax or figure)
        if ax is None:
            _hand_to_pyplot(figure)
    return drawn


@singledispatch
def draw(thing: object, *, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw on `ax`, or on a new figure. Each kind of result registers a function, with its options by keyword."""
    raise InputError(
        f"This {type(thing).__name__} cannot be plotted. Give one run, sweep, scenario or result of an analysis."
    )


def figure_of(ax: Axes) -> Figure:
    """The whole figure that holds some axes."""
    assert ax.figure
    return ax.figure.figure


def check_figure(output: PathLike, *, force: bool) -> Path:
    """Refuse, before any work, a name that a figure cannot be saved under."""
    return check_output(output, force=force, suffixes=_FORMATS)


def save_figure(figure: Figure, path: Path) -> None:
    """Write a figure to a path that `check_figure` passed. A failure leaves what was there."""
    add_fallback_fonts(figure)
    with writing(path) as draft:
        figure.savefig(draft, dpi=150)


def data_uri(content: bytes, media_type: str) -> str:
    """An address that holds its own content."""
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def names_scenario(name: PathLike) -> bool:
    """Whether a name is that of a scenario, and not of a result file."""
    return Path(name).suffix.lower() == ".toml" or str(name) in bundled()


def loaded(name: PathLike) -> object:
    """The scenario or the result that a name stands for."""
    from grazelab.core.load_result import load

    return load_scenario(name) if names_scenario(name) else load(name)


def _check_options(thing: object, options: dict[str, Any]) -> None:
    parameters = inspect.signature(draw.dispatch(type(thing))).parameters.values()
    if any(each.kind is each.VAR_KEYWORD for each in parameters):
        return
    known = [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]
    for name in options:
        if name not in known:
            raise InputError(f"{name} is not an option for plotting a {type(thing).__name__}. {suggest(name, known)}")


def _hand_to_pyplot(figure: Figure) -> None:
    """Let notebooks and `pyplot.show()` find the figure. A program that uses neither never loads a backend."""
    if "matplotlib.pyplot" in sys.modules or "ipykernel" in sys.modules:
        from matplotlib import pyplot

        adopt: Any = lambda **settings: figure  # noqa: E731 (pyplot calls its FigureClass to get the figure)
        pyplot.figure(FigureClass=adopt)
