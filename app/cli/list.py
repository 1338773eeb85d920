"""`grazelab list`."""

from grazelab.cli.options import AsJson
from grazelab.cli.printing import print_json, print_table


def command(as_json: AsJson = False) -> None:
    """List the bundled scenarios."""
    from grazelab.core.load_scenario import list_scenarios

    titles = list_scenarios()
    if as_json:
        print_json({"scenarios": [{"name": name, "title": title} for name, title in titles.items()]})
    else:
        print_table(("name", "title"), titles.items())
