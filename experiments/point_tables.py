"""A sweep's points from a table: which of its columns are keys, and which are remarks."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from grazelab.core.errors import InputError, note
from grazelab.core.phrases import listed
from grazelab.core.progress import inform
from grazelab.core.schema.fields import Section
from grazelab.core.schema.keys import inner_section, join_key, section_at, split_key
from grazelab.core.schema.settings import Settings
from grazelab.core.spreadsheet.cells import folded, is_missing
from grazelab.core.spreadsheet.table import Column, Table, read_table
from grazelab.core.toml import parse_value


def read_points(path: Path) -> tuple[Table, list[str], list[list[Any]]]:
    """The table, the keys that head its columns, and the values of each. Other columns are left out as remarks."""
    table = read_table(path, _is_header, "a row of keys, such as producers.carrying_capacity", "keys")
    keys, values, remarks = [], [], []
    for column in table.columns:
        name = column.name if column.name.endswith(('"', "'")) else column.bare_name
        if is_key(name) or (name in Settings.model_fields and column.cells[0].startswith("{")):
            keys.append(as_in_schema(name))
            values.append([_value(column, record) for record in range(len(column.cells))])
            continue
        if not name and column.index and column.has_numbers:  # the first column may hold R's or pandas' row names
            raise InputError(f"{table.source}, column {column.position}: has values but no key. Name it, or delete it.")
        check_remark(table.source, name, column.has_numbers)
        remarks.append(column.label)
    facts = [f"{len(table.rows):,} point{'s' * (len(table.rows) > 1)} of {listed(keys)}", *table.skipped]
    facts += [f"{listed(remarks)} left out as remarks"] if remarks else []
    inform(f"Read {table.source}: {'; '.join(facts)}.")
    return table, keys, values


def without_remarks(records: list[dict[Any, Any]]) -> list[dict[Any, Any]]:
    """The rows of a pandas table without its columns of remarks, by the same rules as for a file."""
    first: Mapping[Any, Any] = records[0] if records else {}
    kept = [name for name, value in first.items() if is_key(str(name)) or isinstance(value, Mapping)]
    if not kept:
        return records
    for name in [name for name in first if name not in kept]:
        check_remark(
            "vary", str(name), any(type(row[name]) in (int, float) and row[name] == row[name] for row in records)
        )
    return [{name: row[name] for name in kept} for row in records]


def _is_header(cells: Sequence[str]) -> bool:
    return any(map(is_key, cells))


def is_key(name: str) -> bool:
    """Whether the name of a column has the form of a dotted key."""
    section, _, rest = name.partition(".")
    return section.casefold() in Settings.model_fields and bool(re.fullmatch(r"\S.*[\w\"')\]]", rest))


def as_in_schema(name: str) -> str:
    """A key with the schema's own parts in their proper case. The names of populations stay as they are."""
    try:
        parts = split_key(name)
    except InputError:
        return name
    path: list[str] = []
    for part in parts:
        section, spelled = section_at(path), folded(part).replace(" ", "_")
        path.append(spelled if section and spelled in section.model_fields else part)
    return join_key(path)


def check_remark(source: str, name: str, has_numbers: bool) -> None:
    """A mistyped key must not pass for a remark, since the sweep would then run without it."""
    if re.match(r"(remark|note|comment)s?\b", folded(name)):
        return
    keys = list(_every_key(Settings, ""))
    spelled = folded(name).replace(" ", "_")
    near = difflib.get_close_matches(spelled, keys, n=1, cutoff=0.85)
    meant = near or [key for key in keys if key.endswith(f".{spelled}") and (has_numbers or "_" in spelled)]
    if meant or (has_numbers and re.fullmatch(r"[^\W\d]\w+(\.[^.]+)*\.[a-z]\w*_\w+", name)):
        raise InputError(
            f"{source}: the column {name!r:.60} is not a key. "
            f"{f'Did you mean {meant[0]}?' if meant else 'Check its spelling.'} "
            "If it holds remarks, begin its name with Remarks."
        )
    if name and has_numbers:
        note(
            f"{source}: the column {name!r:.60} has numbers but is not a key, so it was left out. "
            "If that is right, begin its name with Remarks."
        )


def _every_key(section: type[Section], prefix: str) -> Iterator[str]:
    for name, field in section.model_fields.items():
        inner, named = inner_section(field.annotation)
        if inner:
            yield from _every_key(inner, f"{prefix}{name}.{'NAME.' * named}")
        elif prefix:
            yield prefix + name


def _value(column: Column, record: int) -> Any:
    cell, where = column.cells[record], column.place(record)
    if not cell or (is_missing(cell) and cell.lower() != "none"):
        raise InputError(f"{where}: {f'holds {cell!r}' if cell else 'is empty'}. Give every key a value in every row.")
    if (number := column.sheet.number(cell)) is not None:
        return int(number) if number.is_integer() and abs(number) < 2**53 else number
    return parse_value(cell.lower() if cell.lower() in ("true", "false", "inf") else cell, where)
