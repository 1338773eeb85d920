"""Rewrite the part of each reference page that follows its marker, from the schema, the command line and the API."""

import inspect
import re
import typing
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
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
    if schema.get("format") == "date":
        return "a date"
    if schema["type"] not in ("number", "integer"):
        return {"string": "text", "boolean": "true, false"}[schema["type"]]
    low, high = schema.get("minimum"), schema.get("maximum", limits.MAGNITUDE)
    if low is None and "exclusiveMinimum" not in schema:
        return ""
    if low == -limits.MAGNITUDE:
        return "any"
    floor = "> 0" if "exclusiveMinimum" in schema or low == 1 / limits.MAGNITUDE else f"\u2265 {low:g}"
    ceiling = f", \u2264 {high:g}" if high < limits.MAGNITUDE else ""
    if "exclusiveMaximum" in schema:
        ceiling = f", < {schema['exclusiveMaximum']:g}"
    return "whole, " * (schema["type"] == "integer") + floor + ceiling


def scenario() -> Iterator[str]:
    yield "## Limits"
    bounds = {
        "Bytes in a scenario file": limits.SCENARIO_BYTES,
        "Depth of its nested tables": limits.NESTING,
        "Bytes in a map, a table (of points, a series or observations) or an unpacked workbook": limits.TABLE_BYTES,
        "Rows in a table, and times in a series": limits.TABLE_ROWS,
        "Cells in a table or a worksheet (rows x columns)": limits.TABLE_CELLS,
        "Bytes in a file of rules": limits.RULES_BYTES,
        "Populations": limits.POPULATIONS,
        "Named parameters": limits.PARAMETERS,
        "Characters in an expression": limits.EXPRESSION_LENGTH,
        "Depth of its brackets": limits.EXPRESSION_NESTING,
        "Tables of forcing": limits.FORCINGS,
        "Tables of events": limits.EVENT_TABLES,
        "Events in a run, and seasons over all its forcings": limits.EVENTS,
        "Events x populations": limits.RECORDED_VALUES,
        "Sites": limits.SITES,
        "Patches along a side of the lattice": limits.LATTICE_SIDE,
        "Patches over all sites": limits.PATCHES,
        "Individuals": limits.INDIVIDUALS,
        "IBM steps in a run": limits.STEPS,
        "Recorded values in a run (records x sites x populations)": limits.RECORDED_VALUES,
        "Snapshots in a run": limits.SNAPSHOTS,
        "Runs in a sweep": limits.SWEEP_RUNS,
        "Runs x keys in a sensitivity analysis": limits.RECORDED_VALUES,
        "Free keys in a fit": limits.FREE_KEYS,
        "Its observations": limits.OBSERVATIONS,
        "Its treatments": limits.TREATMENTS,
        "Its starts": limits.STARTS,
        "Its densities (the times of each treatment x sites x populations)": limits.RECORDED_VALUES,
        "Points along each key of a gradient or a diagram": limits.GRADIENT_POINTS,
        "Points in a scan for invasion boundaries": limits.INVASIONS,
        "Size of a rate or density (`mixing` may be `inf`)": limits.MAGNITUDE,
    }
    yield table(("What", "At most"), ((what, f"{most:,.0f}") for what, most in bounds.items()))
    yield "## Keys"
    yield from scenario_keys()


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


def public_objects() -> dict[str, Any]:
    """The public names, the classes of the results that they give, and the methods of all these classes."""
    tops = {name: getattr(grazelab, name) for name in grazelab.__all__}
    for function in filter(inspect.isfunction, list(tops.values())):
        tops |= {kind.__name__: kind for kind in _classes_in(typing.get_type_hints(function)["return"])}
    objects = {}
    for name, thing in tops.items():
        objects[name] = thing
        objects |= {f"{name}.{key}": each for key, each in _members(thing).items() if inspect.isfunction(each)}
    return objects


def _classes_in(annotation: Any) -> Iterator[type]:
    """Our classes in an annotation, and in the public fields of those that are results of an analysis."""
    inner = list(typing.get_args(annotation))
    if _is_ours(annotation) and not annotation.__module__.startswith(("grazelab.ode", "grazelab.pde")):
        yield annotation
        if annotation.__module__.startswith(("grazelab.analysis", "grazelab.validation")):
            inner += [kind for name, kind in typing.get_type_hints(annotation).items() if not name.startswith("_")]
            inner += getattr(annotation, "__orig_bases__", ())
    for each in inner:
        yield from _classes_in(each)


def _is_ours(kind: object) -> bool:
    return inspect.isclass(kind) and kind.__module__.startswith("grazelab.")


def _members(thing: Any) -> dict[str, Any]:
    bases = filter(_is_ours, reversed(getattr(thing, "__mro__", ())))
    members = {name: each for base in bases for name, each in vars(base).items() if not name.startswith("_")}
    members.pop("register_agent", None)  # Mesa's own, which only Mesa calls
    return members


def sections(thing: Any) -> dict[str, str]:
    """The sections of a NumPy-style docstring by heading. The text before the first has the heading ""."""
    pieces = ["", *re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(thing) or "", flags=re.MULTILINE)]
    parts = {heading: text.strip() for heading, text in zip(pieces[::2], pieces[1::2], strict=True)}
    if _is_ours(base := getattr(thing, "__base__", None)) and "Attributes" in sections(base):
        parts.setdefault("Attributes", sections(base)["Attributes"])
    return parts


def entries(section: str) -> list[tuple[list[str], str, str]]:
    """The names, the type and the meaning of each entry in a section such as Parameters."""
    found = re.findall(r"^(\S.*?)(?: : (.*))?$((?:\n+ +.*)*)", section, re.MULTILINE)
    return [(names.split(", "), kind, " ".join(meaning.split())) for names, kind, meaning in found]


def api() -> Iterator[str]:
    for name, thing in public_objects().items():
        parts = sections(thing)
        yield f"{'###' if '.' in name else '##'} `{name}`"
        if inspect.isfunction(thing) or "Parameters" in parts:
            yield f"`{name.rpartition('.')[2]}{_signature(thing)}`"
        yield parts.pop("")
        if properties := [
            f"{key}\n {inspect.getdoc(each)}".replace("\n", "\n ")
            for key, each in _members(thing).items()
            if isinstance(each, property | cached_property)
            and not any(key in names for names, _, _ in entries(parts.get("Attributes", "")))
        ]:
            parts["Attributes"] = "\n".join([parts.get("Attributes", ""), *properties])
        for heading in sorted(parts, key=lambda heading: heading == "Examples"):
            yield _section(heading, parts[heading])


def _section(heading: str, text: str) -> str:
    if heading == "Examples":
        return f"```pycon\n{text}\n```"
    if heading in ("Parameters", "Attributes"):
        rows = [(", ".join(f"`{name}`" for name in names), meaning) for names, _, meaning in entries(text)]
        return table((heading.removesuffix("s"), "Meaning"), rows)
    if heading in ("Returns", "Raises"):
        text = " ".join(f"`{kind or ', '.join(names)}`: {meaning}" for names, kind, meaning in entries(text))
    return f"**{heading}** {text}"


def _signature(function: Callable[..., object]) -> str:
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values() if each.name != "self"]
    return str(signature.replace(parameters=bare, return_annotation=signature.empty))


def pages() -> dict[Path, str]:
    """What each page should hold."""
    parts = {"scenario.md": scenario, "commands.md": commands, "api.md": api}
    paths = {Path(__file__).with_name(name): part for name, part in parts.items()}
    return {
        path: "\n\n".join([path.read_text(encoding="utf-8").split(MARKER)[0] + MARKER, *part()]) + "\n"
        for path, part in paths.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
