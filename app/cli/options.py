"""Arguments and options that several commands share."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from grazelab.core.console import quoted
from grazelab.core.errors import InputError

if TYPE_CHECKING:
    from grazelab.core.scenario import Scenario

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a name from `grazelab list`.")
]
ResultFile = Annotated[Path, typer.Argument(metavar="FILE", help="A result file (.h5).")]
Changes = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a setting of the scenario. Repeatable.")
]
Seed = Annotated[int | None, typer.Option(help="Seed of the random stream. By default run.seed, or a new one.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Runs at a time. By default, one a core.")]
Force = Annotated[bool, typer.Option("--force", help="Replace an output that exists.")]
RulesFile = Annotated[
    Path | None, typer.Option("--rules", metavar="FILE.py", help="Run this Python file, and use its rules in the IBM.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON in place of text.")]


def scenario_from(name: str, changes: list[str] | None, rules: Path | None = None) -> "Scenario":
    """The scenario that SCENARIO and --set describe. With `rules`, it is too soon to say which parameters are idle."""
    from grazelab.core.idle_settings import note_idle_parameters
    from grazelab.core.load_scenario import load_scenario

    if names_result(name):
        raise InputError(
            f"{name}: names a result, not a scenario. `grazelab info --scenario {quoted(name)}` prints its scenario."
        )
    scenario = load_scenario(name, overrides_from(changes))
    if rules is None:
        note_idle_parameters(scenario)
    return scenario


def names_result(name: str) -> bool:
    """Whether what was given as SCENARIO is the name of a result file."""
    return Path(name).suffix.lower() in (".h5", ".hdf5", ".nc")


def overrides_from(changes: list[str] | None) -> dict[str, object]:
    """The values that --set gives, by key."""
    from grazelab.core.toml import parse_value

    return {key: parse_value(text, f"--set {key}") for key, text in assignments("--set", changes).items()}


def ranges_from(vary: list[str] | None, changes: list[str] | None) -> dict[str, str]:
    """The text of each range that --vary gives, by key. A key that --set gives too is refused."""
    from grazelab.core.schema.keys import split_key

    ranges, changed = assignments("--vary", vary), list(map(split_key, assignments("--set", changes)))
    for key in ranges:
        if split_key(key) in changed:
            raise InputError(f"{key} is given to both --set and --vary. Keep one.")
    return ranges


def assignments(flag: str, given: list[str] | None) -> dict[str, str]:
    """The text after the equals sign of each KEY=TEXT, by key."""
    texts: dict[str, str] = {}
    for each in given or []:
        parts = re.fullmatch(r"""((?:"[^"]*"|'[^']*'|[^=])+?)=(.+)""", each, re.DOTALL)
        if not parts:
            raise InputError(f"{flag} {each}: write a key, an equals sign and a value, with no spaces between them.")
        if (key := parts[1].strip()) in texts:
            raise InputError(f"{flag} {key}: is given twice. Keep one.")
        texts[key] = parts[2].strip()
    return texts
