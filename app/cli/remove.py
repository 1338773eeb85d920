"""`grazelab remove`."""

from typing import Annotated

import typer

from grazelab.cli.options import AsJson, Changes, Force, ScenarioName
from grazelab.cli.printing import print_table
from grazelab.cli.webs import FigureFile, deliver, mean_cell, population_cell, web_from


def command(
    scenario: ScenarioName,
    species: Annotated[str, typer.Option(metavar="NAME", help="The species to remove.")],
    changes: Changes = None,
    output: FigureFile = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Take a species from a web at equilibrium: the secondary extinctions, and the final densities."""
    from grazelab.analysis.community.removal import remove
    from grazelab.core.phrases import in_time_unit

    found = remove(web_from(scenario, changes, output, force), species)
    fates = {
        name: in_time_unit(f"lost by time {time:.4g}", found.scenario.time_unit) for name, time in found.cascade.items()
    } | {species: "removed"}
    rows = [
        (
            population_cell(found.scenario, name),
            before,
            found.minimum[name],
            mean_cell(found.densities[name], found.final_cycle, name),
            fates.get(name, ""),
        )
        for name, before in found.before.items()
        if before
    ]
    header = "population", "before", "minimum", "final", "fate"
    deliver(found, lambda: print_table(header, rows), as_json, output, force, verdict=str(found))
