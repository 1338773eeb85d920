"""Finding and reading scenarios."""

import os
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from grazelab.core import limits, toml
from grazelab.core.console import quoted
from grazelab.core.decoding import read_text
from grazelab.core.errors import InputError, suggest
from grazelab.core.idle_settings import note_idle_settings
from grazelab.core.overrides import changed, plain
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import KeyPath, split_key
from grazelab.core.types import Floats, PathLike

ScenarioLike = Scenario | PathLike | Mapping[str, Any]


def load_scenario(source: ScenarioLike, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a scenario.

    If it names a map, a line on what was read goes to the logger "grazelab" at the level INFO.

    Parameters
    ----------
    source
        A TOML file, the name of a bundled scenario, the same tables as nested dictionaries, or a Scenario.
    overrides
        Dotted keys, with the values that replace the source's. None removes a key.

    Returns
    -------
    Scenario
        The checked scenario, with its map if it has one.

    Examples
    --------
    >>> load_scenario("nisbet-fig2", {"producers.carrying_capacity": 3})["producers.carrying_capacity"]
    3.0
    """
    if isinstance(source, Scenario) and not overrides:
        return source
    return note_idle_settings(_loaded(source, {} if overrides is None else overrides))


def _loaded(source: ScenarioLike, overrides: Mapping[str, Any]) -> Scenario:
    if isinstance(source, Scenario):
        return source.with_values(overrides) if overrides else source
    if isinstance(source, Mapping):
        return Scenario(changed(plain(source), overrides, "scenario"), "scenario", folder=Path.cwd())
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{source!r:.60} is not a scenario. Give a file, a bundled name or a dictionary of tables.")
    name, path = os.fspath(source), Path(source)
    if not (os.path.isfile(path) or path.suffix or len(path.parts) > 1):  # noqa: PTH113 (is_file raises on long names)
        if name not in bundled():
            choices = [f"{name}.toml"] if os.path.isfile(f"{name}.toml") else bundled()  # noqa: PTH113
            raise InputError(f"{name}: is neither a file nor a bundled scenario. {suggest(name, choices)}")
        return _loaded(bundled_scenario(name), overrides)
    if path.suffix.lower() == ".h5":
        raise InputError(f"{name}: is a result file. `grazelab info {quoted(name)} --scenario` prints its scenario.")
    text = read_text(path, limits.SCENARIO_BYTES)
    given = changed(toml.parse(text, name), overrides, name)
    overridden = [split_key(key) for key in overrides]

    def locate(key: KeyPath) -> int | None:
        from_override = any(key[: len(other)] == other[: len(key)] for other in overridden)
        return None if from_override else toml.line_of(text, key)

    return Scenario(given, name, folder=path.absolute().parent, locate=locate)


def stored_scenario(text: str, source: str, grid: Floats | None = None) -> Scenario:
    """The scenario that a result file holds, with the map stored beside it."""
    return Scenario(toml.parse(text, source), source, grid=grid)


def list_scenarios() -> dict[str, str]:
    """List the bundled scenarios.

    Returns
    -------
    dict
        The title of each, by the name that `load_scenario` takes.

    Examples
    --------
    >>> list_scenarios()["shaded-reach"]
    'Shaded stream reach'
    """
    return {name: bundled_scenario(name).title for name in bundled()}


def bundled() -> dict[str, Path]:
    """The file of each bundled scenario."""
    files = sorted(Path(str(resources.files("grazelab.runs"))).glob("*.toml"), key=lambda path: path.stem)
    return {path.stem: path for path in files}


def bundled_scenario(name: str) -> Scenario:
    """A bundled scenario. A map that is later set on it is the user's, and so is sought in the working folder."""
    path = bundled()[name]
    tables = toml.parse(read_text(path, limits.SCENARIO_BYTES), name)
    if not (own := tables.get("landscape", {}).get("map")):
        return Scenario(tables, name)
    from grazelab.core.maps import read_map

    return Scenario(tables, name, grid=read_map(path.parent / own))
