"""`grazelab view`."""

from typing import Annotated

import typer

from grazelab.cli.options import Changes, ScenarioName, Seed, scenario_from


def command(
    scenario: ScenarioName,
    changes: Changes = None,
    seed: Seed = None,
    port: Annotated[int, typer.Option(help="Port on 127.0.0.1; 0 takes any free one.")] = 8765,
    browser: Annotated[bool, typer.Option(help="Open the page in your browser.")] = True,
) -> None:
    """Watch a scenario live in a browser, with sliders. Ctrl-C stops it."""
    from grazelab.viewer.server import view

    view(scenario_from(scenario, changes), seed=seed, port=port, browser=browser)
