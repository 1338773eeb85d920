"""Changing a scenario's nested tables through dotted keys."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from grazelab.core.errors import InputError
from grazelab.core.schema.environment import EVENT_FORMS, FORCING_FORMS
from grazelab.core.schema.keys import KeyPath, join_key, split_key

Tables = dict[str, Any]

# A key that is set displaces the other ways of saying the same thing.
_DISPLACES = {
    ("resources", "supply"): ("inflow",),
    ("resources", "inflow"): ("supply",),
    ("landscape", "uniform"): ("values", "map", "read", "classes"),
    ("landscape", "values"): ("uniform", "sites", "map", "read", "classes"),
    ("landscape", "map"): ("uniform", "sites", "values"),
    **{
        (table, form): tuple(key for other, keys in forms.items() if other != form for key in (other, *keys))
        for table, forms in (("forcing", FORCING_FORMS), ("events", EVENT_FORMS))
        for form in forms
    },
    ("events", "above"): ("below",),
    ("events", "below"): ("above",),
}


def changed(tables: Tables, values: Mapping[str, Any], source: str) -> Tables:
    """A copy of the tables with values set, or removed where they are None. Untouched tables are shared."""
    if not isinstance(values, Mapping):
        raise InputError(f"{source}: changes must be a dictionary from dotted keys to values, not {values!r:.60}.")
    paths = {split_key(key): plain(value) for key, value in values.items()}
    before = _varied(tables)
    for path, value in paths.items():
        if value is not None:
            for other in _DISPLACES.get((path[0], path[-1]), ()):
                if (*path[:-1], other) not in paths:
                    tables = put(tables, (*path[:-1], other), None, source)
        tables = put(tables, path, value, source)
    if before and before == _varied(tables):
        for path, value in paths.items():
            if value is not None and path[:-1] == before[:-1] and before[-1] in _same_as(path):
                raise InputError(
                    f"{source}: {join_key(path)} is decided by [landscape], so setting it would change nothing. "
                    "Change landscape.scale, landscape.shift or the landscape's own values."
                )
    return tables


def put(tables: Tables, path: KeyPath, value: Any, source: str, depth: int = 0) -> Tables:
    """A copy of the tables with one value set, or removed if it is None."""
    key, copy = path[depth], dict(tables)
    if depth + 1 == len(path):
        copy[key] = value
        if value is None:
            del copy[key]
    elif not isinstance(inner := tables.get(key, {}), dict):
        raise InputError(f"{source}: {join_key(path)} is not a setting, since {key} is a value. Check the key.")
    elif key not in tables and (twins := [name for name in tables if str(name).casefold() == key.casefold()]):
        raise InputError(f"{source}: {join_key(path[: depth + 1])} is not in the scenario. Did you mean {twins[0]}?")
    elif value is not None or key in tables:
        copy[key] = put(inner, path, value, source, depth + 1)
    return copy


def plain(value: Any) -> Any:
    """The value as the types that TOML gives, so that NumPy numbers, tuples and paths are accepted."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [plain(inner) for inner in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _same_as(path: KeyPath) -> tuple[str, ...]:
    return (path[-1], *_DISPLACES.get((path[0], path[-1]), ()))


def _varied(tables: Tables) -> KeyPath:
    landscape = tables.get("landscape")
    parameter = landscape.get("parameter") if isinstance(landscape, dict) else None
    return split_key(parameter) if parameter and isinstance(parameter, str) else ()
