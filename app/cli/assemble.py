"""`grazelab assemble`."""

from grazelab.cli.options import AsJson, Changes, Force, ScenarioName
from grazelab.cli.webs import FigureFile, deliver, web_from


def command(
    scenario: ScenarioName,
    changes: Changes = None,
    output: FigureFile = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """List the orders in which a web's species can arrive without any being lost. The figure is the assembly graph."""
    from grazelab.analysis.community.assembly import assemble

    def print_orders() -> None:
        for order in found.orders:
            print(" -> ".join(order))

    found = assemble(web_from(scenario, changes, output, force))
    deliver(found, print_orders, as_json, output, force, verdict=str(found))
