"""A bundled scenario written out with the schema's comments, to start one's own from."""

from collections.abc import Container, Iterator, Mapping
from pathlib import Path
from typing import Any

import tomli_w
from pydantic.fields import FieldInfo

from grazelab.core.errors import InputError, suggest
from grazelab.core.load_scenario import bundled, bundled_scenario, load_scenario
from grazelab.core.overrides import Tables
from grazelab.core.schema.keys import KeyPath, join_key, section_at

_OPTIONAL = {"unit": '"g/m²"', "time_unit": '"day"', "seed": "1"}  # keys without a default, each with an example


def new_scenario(name: str, overrides: Mapping[str, Any] | None = None) -> str:
    """The text of a bundled scenario with each key explained, to start your own from.

    Defaults are spelled out. Settings that are derived from the rates are shown as comments, so that they follow the
    rates that you put in.

    Parameters
    ----------
    name
        A name from `list_scenarios`.
    overrides
        Values to change, by dotted key.

    Returns
    -------
    str
        The scenario as TOML.

    Examples
    --------
    >>> "carrying_capacity = 3.0" in new_scenario("nisbet-fig2", {"producers.carrying_capacity": 3})
    True
    """
    files = bundled()
    if name not in files:
        raise InputError(f"{name}: is not a bundled scenario. {suggest(name, files)}")
    scenario = load_scenario(bundled_scenario(name), overrides)
    tables = scenario.to_tables()
    if scenario.grid is not None:
        del tables["ibm"]["size"]  # it follows the map
        own, given = files[name].parent / scenario["landscape.map"], Path(scenario["landscape.map"])
        tables["landscape"]["map"] = str(own if own.exists() else given.absolute())  # the text may be saved anywhere
    preface = [line for line in files[name].read_text(encoding="utf-8").splitlines() if line.startswith("#")]
    return "\n".join([*preface, *_table_lines(tables, (), set(), scenario.derived.keys())]) + "\n"


def describe(field: FieldInfo) -> tuple[str, str, str]:
    """A key's meaning, unit and symbol."""
    extra: Any = field.json_schema_extra or {}
    return field.description or "", extra.get("unit", ""), extra.get("symbol", "")


def _table_lines(
    table: Tables, path: KeyPath, explained: set[tuple[object, str]], derived: Container[KeyPath]
) -> Iterator[str]:
    section = section_at(path)
    values = {key: value for key, value in table.items() if not isinstance(value, dict)}
    if values and path:
        yield f"\n[{join_key(path)}]"
    if path == ("ibm",):
        yield "# The settings that are commented out follow your rates and units. Set one only to override that."
    for key, value in values.items():
        line = f"{join_key([key])} = {toml_value(value)}"
        if (*path, key) in derived:  # stated, it would stay behind when the rates are changed
            line = f"# {key} = {value:.3g}"
        if section and (section, key) not in explained:  # a web repeats its keys; once is enough
            explained.add((section, key))
            meaning, unit, symbol = describe(section.model_fields[key])
            line = f"{line:<27} # {symbol}{': ' * bool(symbol)}{meaning}{f' [{unit}]' * bool(unit)}"
        yield line
    for key, example in _OPTIONAL.items():
        if section and key in section.model_fields and key not in table and (section, key) not in explained:
            explained.add((section, key))
            yield f"{f'# {key} = {example}':<27} # {section.model_fields[key].description}"
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _table_lines(value, (*path, key), explained, derived)


def toml_value(value: object) -> str:
    """A value as it is written on one line of TOML."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").strip()
