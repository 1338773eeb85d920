"""Rewrite the part of each reference page that follows its marker, from the schema, the command line and the API."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import typer.main
from pydantic import TypeAdapter

import grazelab
from grazelab.cli.main import build
from grazelab.core import limits
from grazelab.core.schema.fields import Section
from grazelab.core.schema.keys import inner_section
from grazelab.core.schema.settings import Settings
from grazelab.core.template import describe, toml_value

MARKER = "<!-- The rest is written by docs/generate.py. -->"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)


def scenario_keys(section: type[Section] = Settings, path: str = "") -> Iterator[str]:
    yield f"### `[{path}]`" if path else "### Top level"
    yield inspect.getdoc(section) or ""
    schemas = TypeAdapter(section).json_schema()["properties"]
    rows, inner = [], []
    for key, field in section.model_fields.items():
        held, named = inner_section(field.annotation)
        if held:
            inner.append((held, f"{path}.{key}{'.NAME' * named}".lstrip(".")))
        else:
            meaning, unit, symbol = describe(field)
            default = (
                "required"
                if field.is_required()
                else f"Derived: {field.json_schema_extra['rule']}"
                if "rule" in (field.json_schema_extra or {})
                else ""
                if field.default in (None, {})
                else f"`{toml_value(field.default)}`"
            )
            rows.append((f"`{key}`", symbol, meaning, unit, _allowed(schemas[key]), default))
    yield table(("Key", "Symbol", "Meaning", "Unit", "Values", "Default"), rows)
    for held, where in inner:
        yield from scenario_keys(held, where)


def _allowed(schema: dict[str, Any]) -> str:
    schema = schema.get("anyOf", [schema])[0]
    if "const" in schema:
        return f'`"{schema["const"]}"`'
    if "enum" in schema:
        return ", ".join(f'`"{choice}"`' for choice in schema["enum"])
    if schema["type"] == "array":
        return _allowed(schema.get("items") or schema["prefixItems"][0])
    if schema["type"] == "object":
        return f"by name: {_allowed(schema['additionalProperties'])}"
    if schema["type"] not in ("number", "integer"):
        return {"string": "text", "boolean": "true, false"}[schema["type"]]
    low, high = schema.get("minimum"), schema.get("maximum", limits.MAGNITUDE)
    if low == -limits.MAGNITUDE:
        return "any"
    floor = "> 0" if "exclusiveMinimum" in schema or low == 1 / limits.MAGNITUDE else f"\u2265 {low:g}"
    ceiling = f", \u2264 {high:g}" if high < limits.MAGNITUDE else ""
    if "exclusiveMaximum" in schema:
        ceiling = f", < {schema['exclusiveMaximum']:g}"
    return "whole, " * (schema["type"] == "integer") + floor + ceiling


def commands() -> Iterator[str]:
    group: Any = typer.main.get_command(build())
    for name, command in group.commands.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        yield f"## `{' '.join([name, *((each.metavar or each.name).upper() for each in arguments)])}`"
        yield inspect.cleandoc(command.help)
        rows = [
            (
                f"`{', '.join(option.opts + option.secondary_opts)}{f' {option.metavar}' if option.metavar else ''}`",
                option.help or "",
                "required"
                if option.required
                else ""
                if option.default is None or option.is_flag
                else f"`{option.default}`",
            )
            for option in command.params
            if option not in arguments
        ]
        yield table(("Option", "Meaning", "Default"), rows)


def api() -> Iterator[str]:
    for name in grazelab.__all__:
        thing = getattr(grazelab, name)
        yield f"### `{name}{'' if inspect.isclass(thing) else _signature(thing)}`"
        yield (inspect.getdoc(thing) or "").split("\n\n>>>")[0]


def _signature(function: Callable[..., object]) -> str:
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return str(signature.replace(parameters=bare, return_annotation=signature.empty))


def pages() -> dict[Path, str]:
    """What each page should hold."""
    parts = {"scenario.md": scenario_keys, "commands.md": commands, "api.md": api}
    paths = {Path(__file__).with_name(name): part for name, part in parts.items()}
    return {
        path: "\n\n".join([path.read_text(encoding="utf-8").split(MARKER)[0] + MARKER, *part()]) + "\n"
        for path, part in paths.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
