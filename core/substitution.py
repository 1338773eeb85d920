"""Settings with some numbers replaced or multiplied, and every expression that uses them worked out again.

Nothing is checked, so the new values may be arrays or traced numbers. Landscapes, forcing and fits all go through here.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from grazelab.core.schema.fields import Place
from grazelab.core.schema.keys import split_key
from grazelab.core.schema.settings import Settings
from grazelab.core.schema.validation import value_at, with_values_at

Numbers = Mapping[Place, Any]

_INSTEAD_OF = {"supply": "inflow", "inflow": "supply"}


def substituted(settings: Settings, values: Numbers, factors: Numbers | None = None) -> Settings:
    """A copy with `values` in place of its own, and then multiplied by `factors`."""
    settings = with_values_at(settings, dict.fromkeys(_alternatives(values)))
    changed: Settings = with_values_at(settings, consequences(settings, values, factors))
    return changed


def consequences(settings: Settings, values: Numbers, factors: Numbers | None = None) -> dict[Place, Any]:
    """Every number that `substituted` changes. The state at time 0 is as written, whatever the factors."""
    changes = _propagated(settings, values, {})
    if factors:
        forced = _propagated(settings, values, factors)
        changes |= {place: value for place, value in forced.items() if not is_initial(place)}
    return changes


def reached_by(settings: Settings, places: Iterable[Place]) -> list[Place]:
    """These keys, and all whose expressions use them, however indirectly."""
    return list(_propagated(settings, dict.fromkeys(places, 1.0), {}))


def replaced_by_landscape(settings: Settings) -> list[Place]:
    """The keys whose written numbers or expressions do not count, since the landscape gives the values."""
    varied: list[Place] = [split_key(key)] if (key := settings.landscape and settings.landscape.parameter) else []
    return varied + _alternatives(varied)


def is_initial(place: Place) -> bool:
    """Whether a key gives the state at time 0."""
    named_by_user = place[0] == "parameters" or place[-2] in ("competition", "induced_defence")
    return place[-1] == "initial" and not named_by_user


def _alternatives(places: Iterable[Place]) -> list[Place]:
    """The other ways of saying what these keys say."""
    return [
        (*place[:2], _INSTEAD_OF[str(place[2])])
        for place in places
        if place[0] == "resources" and len(place) == 3 and place[2] in _INSTEAD_OF
    ]


def _propagated(settings: Settings, values: Numbers, factors: Numbers) -> dict[Place, Any]:
    if not (values or factors):
        return {}
    parameters: dict[Any, Any] = dict(settings.parameters)
    changes: dict[Place, Any] = {}
    expressions = dict(settings.expressions)
    for place in (*replaced_by_landscape(settings), *_alternatives(values)) if expressions else ():
        expressions.pop(place, None)
    for place in (*(place for place in {**values, **factors} if place not in expressions), *expressions):
        if place in values:
            value = values[place]
        elif place in expressions and any(("parameters", name) in changes for name in expressions[place].names):
            value = expressions[place].evaluate(parameters)
        elif place in factors:
            value = value_at(settings, place)
        else:
            continue
        changes[place] = value * factors[place] if place in factors else value
        if place[0] == "parameters":
            parameters[place[1]] = changes[place]
    return changes
