"""From tables to Settings. Text where the schema wants a number is an expression, and is worked out first."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from pydantic import ValidationError

from grazelab.core.errors import suggest
from grazelab.core.expressions import Expression, ExpressionError, parse
from grazelab.core.schema.fields import Place, SettingError
from grazelab.core.schema.messages import fault_of
from grazelab.core.schema.settings import Settings


def validated(tables: Mapping[str, Any]) -> Settings:
    """Settings from nested tables, or a SettingError for the fault most likely to be the cause."""
    try:
        return Settings.model_validate(tables)
    except ValidationError as failure:
        errors = failure.errors()
    texts = {e["loc"]: e["input"] for e in errors if e["type"] == "float_type" and isinstance(e["input"], str)}
    if len(texts) < len(errors):
        raise fault_of([error for error in errors if error["loc"] not in texts])
    parameters = dict(tables.get("parameters", {}))
    expressions = _in_order({place: _parsed(place, text, parameters) for place, text in texts.items()})
    values = {}
    for place, expression in expressions.items():
        values[place] = expression.evaluate(parameters)
        if place[0] == "parameters":
            parameters[place[1]] = values[place]
    try:
        settings = Settings.model_validate(with_values_at(tables, values))
    except ValidationError as failure:
        errors = failure.errors()
        fault = fault_of(errors)
        if expression_at_fault := expressions.get(errors[0]["loc"]):
            raise SettingError(fault.path, f"= {_with_values(expression_at_fault, parameters)} {fault}") from None
        raise fault from None
    settings._expressions = expressions
    return settings


def tables_of(settings: Settings) -> dict[str, Any]:
    """The inverse of `validated`, with every default filled in."""
    texts = {place: expression.text for place, expression in settings.expressions.items()}
    tables: dict[str, Any] = with_values_at(settings.model_dump(exclude_none=True), texts)
    return tables


def with_value_at(node: Any, place: Place, value: Any) -> Any:
    """An unchecked copy of nested sections, tables and lists, with one value set."""
    return with_values_at(node, {place: value})


def with_values_at(node: Any, values: Mapping[Place, Any]) -> Any:
    """The same with several set, none within another. Each table on the way is copied once."""
    if () in values or not values:
        return values.get((), node)
    within: dict[Any, dict[Place, Any]] = {}
    for place, value in values.items():
        within.setdefault(place[0], {})[place[1:]] = value
    new = {key: own[()] if () in own else with_values_at(value_at(node, (key,)), own) for key, own in within.items()}
    if isinstance(node, list):
        return [new.get(index, each) for index, each in enumerate(node)]
    return {**node, **new} if isinstance(node, Mapping) else node.model_copy(update=new)


def value_at(node: Any, place: Place) -> Any:
    """The value at a place in nested sections, tables and lists; None if there is none."""
    for key in place:
        if isinstance(node, list):
            node = node[key] if isinstance(key, int) else None
        elif isinstance(node, Mapping):
            node = node.get(key)
        else:
            node = getattr(node, str(key)) if key in getattr(type(node), "model_fields", ()) else None
    return node


def _keys(place: Place) -> tuple[str, ...]:
    return tuple(part for part in place if isinstance(part, str))


def _parsed(place: Place, text: str, parameters: Mapping[str, Any]) -> Expression:
    try:
        expression = parse(text)
    except ExpressionError as fault:
        raise SettingError(_keys(place), f"is {text!r:.80}, which {fault}") from None
    for name in sorted(each for each in expression.names if each not in parameters):
        advice = suggest(name, parameters) if parameters else "Give a number, or add the name to [parameters]"
        raise SettingError(_keys(place), f"is {text!r:.80}, but {name} is not a parameter. {advice}")
    return expression


def _in_order(expressions: dict[Place, Expression]) -> dict[Place, Expression]:
    """Each expression after those that it uses."""
    uses: dict[Place, list[Place]] = {
        place: [("parameters", name) for name in sorted(each.names)] for place, each in expressions.items()
    }
    try:
        return {place: expressions[place] for place in TopologicalSorter(uses).static_order() if place in expressions}
    except CycleError as cycle:
        circle = cycle.args[1][::-1]
        raise SettingError(
            circle[0],
            f"is {expressions[circle[0]].text!r:.80}, which goes round in a circle: "
            f"{' needs '.join(place[1] for place in circle)}. Give one of them a number",
        ) from None


def _with_values(expression: Expression, parameters: Mapping[str, Any]) -> str:
    values = ", ".join(f"{name} = {parameters[name]:.6g}" for name in sorted(expression.names))
    return f"{expression.text!r:.80}{f', with {values},' if values else ''}"
