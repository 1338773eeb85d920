"""What the commands that analyse a web share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from grazelab.cli.options import overrides_from, scenario_from
from grazelab.cli.printing import print_json, say, say_written
from grazelab.core.errors import note

if TYPE_CHECKING:
    from grazelab.analysis.community.residents import Report
    from grazelab.analysis.long_run.results import Cycle
    from grazelab.core.scenario import Scenario

FigureFile = Annotated[Path | None, typer.Option("--output", "-o", help="A figure (.png, .pdf, .svg).")]


def web_from(name: str, changes: list[str] | None, output: Path | None, force: bool) -> "Scenario":
    """The scenario, once the figure's name has been checked."""
    from grazelab.core.schema.keys import split_key

    scenario = scenario_from(name, changes)
    if output:
        from grazelab.viz.plotting import check_figure

        check_figure(output, force=force)
    for key in overrides_from(changes):
        if (path := split_key(key))[0] in ("run", "ibm", "pde") or (
            path[0] in ("producers", "resources") and path[-1] == "mixing"
        ):
            note(f"--set {key} makes no difference: this analysis follows the well-mixed equations until they settle.")
    return scenario


def population_cell(scenario: "Scenario", name: str) -> str:
    """A population with the unit of its densities, for the first column of a table."""
    from grazelab.core.phrases import with_unit

    return with_unit(name, scenario.units[name])


def mean_cell(mean: float, cycle: "Cycle | None", name: str) -> str:
    """A population's mean density, to the digits that are known."""
    from grazelab.analysis.long_run.results import known_digits

    return known_digits(mean, cycle.mean_errors.get(name) if cycle else None, plus_minus=False)


def deliver(
    found: "Report",
    print_text: Callable[[], None],
    as_json: bool,
    output: Path | None,
    force: bool,
    *,
    verdict: str = "",
    **options: Any,
) -> None:
    """Print a result, say its `verdict`, and draw it if asked."""
    if as_json:
        print_json(found.to_dict())
    else:
        print_text()
    if verdict:
        say(verdict)
    if output:
        from grazelab.viz.plotting import plot

        plot(found, output=output, force=force, **options)
        say_written(output)
