"""`grazelab gradient`."""

from pathlib import Path
from typing import Annotated

import typer

from grazelab.cli.diagram_tables import print_diagram
from grazelab.cli.gradient_tables import print_gradient
from grazelab.cli.options import AsJson, Changes, Force, ScenarioName, overrides_from, ranges_from, scenario_from
from grazelab.cli.printing import say_written
from grazelab.core.errors import InputError

_POINTS = 101


def command(
    scenario: ScenarioName,
    vary: Annotated[
        list[str], typer.Option(metavar="KEY=LO:HI", help="A setting to vary, and its range. Once or twice.")
    ],
    tier: Annotated[str, typer.Option(metavar="ode|pde", help="The tier to analyse.")] = "ode",
    changes: Changes = None,
    cycles: Annotated[bool, typer.Option(help="Along one setting, follow cycles and chaos.")] = True,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The diagram (.png, .pdf, .svg).")] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Make a bifurcation diagram along a setting: folds, Hopf points, and where species enter and leave.

    With two settings the thresholds are curves, and the regions between them are named.
    LO:HI:COUNT takes steps no longer than those between COUNT even values (101 by default).
    """
    from grazelab.analysis.bifurcation.api import gradient
    from grazelab.experiments.tiers import note_unfelt

    chosen, overrides, ranges = scenario_from(scenario, changes), overrides_from(changes), ranges_from(vary, changes)
    if len(ranges) > 2:
        raise InputError(f"--vary {vary[-1]}: a gradient takes one range or two, and this is one of {len(ranges)}.")
    (key, low, high, points), *second = (_parsed(*each) for each in ranges.items())
    if output:
        from grazelab.viz.plotting import check_figure, plot

        check_figure(output, force=force)
    note_unfelt(chosen, tier, overrides, None)
    found: object
    if second:
        found = gradient(chosen, key, low, high, against=second[0][:3], tier=tier, points=(points, second[0][3]))
        print_diagram(found, as_json=as_json)
    else:
        found = gradient(chosen, key, low, high, tier=tier, points=points, cycles=cycles)
        print_gradient(found, key, as_json=as_json)
    if output:
        plot(found, output=output, force=force)
        say_written(output)


def _parsed(key: str, text: str) -> tuple[str, float, float, int]:
    """A key with the ends of its range and its number of points."""
    from grazelab.core.ranges import Span, parse_range

    if ":" not in text:
        raise InputError(f"--vary {key}={text}: a gradient takes a range, with a colon between its ends: KEY=LO:HI.")
    span = parse_range(key, text)
    return (key, span.low, span.high, _POINTS) if isinstance(span, Span) else (key, span[0], span[-1], len(span))
