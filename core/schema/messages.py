"""The failures of validation, put into words."""

import math
from collections.abc import Sequence
from decimal import Decimal

from pydantic_core import ErrorDetails

from grazelab.core.errors import suggest
from grazelab.core.schema.fields import Section, SettingError
from grazelab.core.schema.keys import inner_section, section_at

_WANTED = {
    "float_type": "a number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "list_type": "a list in square brackets",
    "dict_type": "a table",
    "model_type": "a table",
    "finite_number": "a finite number",
    "literal_error": "{expected}",
    "greater_than": "above {gt}",
    "greater_than_equal": "at least {ge}",
    "less_than": "below {lt}",
    "less_than_equal": "at most the limit of {le}",
    "too_short": "a list of at least {min_length} values",
    "too_long": "a list of at most {max_length} values",
    "string_too_long": "at most {max_length} characters long",
}


def fault_of(errors: Sequence[ErrorDetails]) -> SettingError:
    """The fault most likely to be the cause. A mistyped key also shows up as a missing one, so it comes first."""
    error = min(errors, key=lambda error: error["type"] != "extra_forbidden")
    path = tuple(part for part in error["loc"] if isinstance(part, str) and part != "[key]")
    return SettingError(path, _in_words(error, path))


def _homes(key: str, section: type[Section]) -> list[str]:
    """The places of a key that was given without its table."""
    tables = ((name, *inner_section(field.annotation)) for name, field in section.model_fields.items())
    return [f"{name}{'.NAME' * named}.{key}" for name, inner, named in tables if inner and key in inner.model_fields]


def _in_full(bound: object) -> str:
    """A bound with every digit that it has, so that it never looks equal to a value beyond it."""
    return f"{bound:g}" if isinstance(bound, float) and float(f"{bound:g}") == bound else str(bound)


def _excess(value: float, limit: float) -> str:
    # In decimal, as both were written: in binary, 0.011 exceeds 0.01 by 0.000999999.
    excess = Decimal(str(value)) - Decimal(str(limit))
    return f"{float(excess):.12g}"


def _in_words(error: ErrorDetails, path: tuple[str, ...]) -> str:
    kind, value, context = error["type"], error["input"], error.get("ctx", {})
    section = section_at(path[:-1])
    if kind == "extra_forbidden" and section:
        if homes := _homes(path[-1], section):
            return f"is not a setting here. Did you mean {' or '.join(homes)}?"
        return f"is not a setting. {suggest(path[-1], section.model_fields)}"
    if kind == "missing" and section:
        return f"is missing. Add it ({section.model_fields[path[-1]].description})"
    if kind == "value_error":
        return str(context["error"])
    bounds = {name: _in_full(bound) for name, bound in context.items()}
    wanted = _WANTED[kind].format(**bounds) if kind in _WANTED else f"valid ({error['msg']})"
    shown = (
        "a table"
        if isinstance(value, dict)
        else f"{str(value).lower() if isinstance(value, bool) else repr(value):.60}"
    )
    if kind in ("too_short", "too_long", "string_too_long"):
        noun = "character" if isinstance(value, str) else "value"
        return f"has {len(value):,} {noun}{'s' * (len(value) != 1)}, but must be {wanted}"
    if kind == "less_than_equal" and context["le"] < value < math.inf:
        return f"is {shown}, but must be {wanted}, which it exceeds by {_excess(value, context['le'])}"
    return f"is {shown}, but must be {wanted}"
