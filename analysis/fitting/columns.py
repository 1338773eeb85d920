"""What each column of a table of observations holds."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from grazelab.core.errors import InputError, note, suggest
from grazelab.core.phrases import listed
from grazelab.core.scenario import Scenario
from grazelab.core.spreadsheet.cells import folded
from grazelab.core.spreadsheet.dates import has_dates, is_time_name, time_columns
from grazelab.core.spreadsheet.sheet import Sheet, check_size
from grazelab.core.spreadsheet.table import Column, Table, read_table, table_below
from grazelab.experiments.point_tables import as_in_schema, check_remark, is_key

Names = Mapping[str, str | Sequence[str]]

_USUAL = {
    "population": ("population", "species", "taxon"),
    "value": ("value", "density", "count", "abundance", "biomass"),
    "area": ("area", "sampled area", "area sampled"),
    "site": ("site",),
    "unit": ("unit", "units"),
}
_REPLICATE = re.compile(r"(rep|replicate|sample|plot|id|point|seed|run)( (id|no\.?|number))?|(remark|note|comment).*")


@dataclass(frozen=True)
class Layout:
    """The columns of a table by their meaning.

    Attributes
    ----------
    time
        Those that say when; empty in a census.
    roles
        The columns of population, value, area, site and unit that there are.
    wide
        The columns of each population, if it has its own. Several are replicates.
    keys
        Those that set a key for their rows.
    labels
        The population that each name stands for, or None if it is ignored. Names are folded.
    unused
        The rest.
    """

    table: Table
    time: Sequence[Column]
    roles: Mapping[str, Column]
    wide: Mapping[str, Sequence[Column]]
    keys: Mapping[str, Column]
    labels: Mapping[str, str | None]
    unused: Sequence[Column]


def read_layout(scenario: Scenario, data: Any, columns: Names | None, ignore: str | Sequence[str] | None) -> Layout:
    """Read a file, a pandas table or a dictionary of columns, and find what each column holds."""
    named = _checked_names(scenario, columns or {})
    ignored = {folded(name): name for name in ([ignore] if isinstance(ignore, str) else ignore or ())}
    labels: dict[str, str | None] = {folded(name): name for name in scenario.populations}
    labels |= {folded(each): name for name in scenario.populations for each in named.get(name, ())}
    labels |= dict.fromkeys(ignored)
    table = _table(data, {*labels, *_USUAL["population"], *(folded(each) for all_ in named.values() for each in all_)})
    free = [column for column in table.columns if not _names_of(column) & set(ignored)]

    def take(wanted: Sequence[Column]) -> list[Column]:
        for column in wanted:
            if not any(column is each for each in free):
                raise InputError(f"{table.source}: {column.label} is given two meanings. Keep one.")
        free[:] = [each for each in free if not any(each is column for column in wanted)]
        return list(wanted)

    def chosen(name: str) -> Column:
        return take([table.column(named[name][0])])[0]

    roles = {role: chosen(role) for role in _USUAL if role in named and role not in scenario.populations}
    keys = {as_in_schema(name): chosen(name) for name in named if is_key(name)}
    time = take(list(time_columns(table, table.column(named["time"][0])).values())) if "time" in named else []
    for column in list(free):
        if key := _key_of(scenario, column):
            if key in keys:
                raise InputError(f"{table.source}: two columns set {key}. Keep one.")
            keys[key] = take([column])[0]
    for role, usual in _USUAL.items():
        found = (each for name in usual for each in free if folded(each.bare_name) == name and name not in labels)
        if role not in roles and (first := next(found, None)):
            roles[role] = take([first])[0]
    wide: dict[str, list[Column]] = {}
    if not {"population", "value"} <= set(roles):
        free += [roles.pop(role) for role in ("population", "value", "unit") if role in roles]
        for name in scenario.populations:
            if own := _columns_of(table, name, named.get(name, ()), free, labels):
                wide[name] = take(own)
        if not wide:
            numeric = [
                each.name for each in free if each.has_numbers and not (is_time_name(each.name) or has_dates(each))
            ]
            pairs = zip(scenario.populations[:2], [*numeric, "NAME", "NAME"], strict=False)
            example = " ".join(f'--column "{name}={column}"' for name, column in pairs)
            raise InputError(
                f"{table.source}: no column is named for {listed(scenario.populations)}, and it has no pair of columns "
                f"population and value. Say which is which, as in {example}."
            )
    if not time and any(is_time_name(each.name) or has_dates(each) for each in free):
        candidates = Table(table.source, table.header_row, table.rows, free, ())
        time = take(list(time_columns(candidates, column_option="--column time=NAME").values()))
    layout = Layout(table, time, roles, wide, keys, labels, free)
    _check_leftovers(scenario, layout, named, ignored)
    return layout


def _checked_names(scenario: Scenario, columns: Names) -> dict[str, list[str]]:
    if not isinstance(columns, Mapping):
        raise InputError('columns must say what each holds, as in {"grazers": "Baetis", "time": "Day"}.')
    named = {}
    for name, given in columns.items():
        known = [*scenario.populations, "time", *_USUAL]
        if name not in known and not is_key(name):
            raise InputError(
                f"--column {name:.60}: is not a population, a key or a kind of column. {suggest(name, known)}"
            )
        named[name] = [given] if isinstance(given, str) else [str(each) for each in given]
        if len(named[name]) != 1 and name not in scenario.populations:
            raise InputError(f"--column {name:.60}: needs one column. Only a population may have several.")
    return named


def _table(data: Any, names: set[str]) -> Table:
    def is_header(cells: Sequence[str]) -> bool:
        bare = [re.split(r"\s*[(\[]", cell)[0] for cell in cells]
        return sum(map(bool, cells)) > 1 and any(
            folded(cell) in names or is_time_name(cell) or is_key(cell) for cell in (*cells, *bare)
        )

    if isinstance(data, str | os.PathLike):
        return read_table(Path(data), is_header, "a row of names, such as time, population and value")
    if hasattr(data, "reset_index"):
        data = data.reset_index(drop=not any(data.index.names))
    try:
        header, columns = zip(*((str(name), list(cells)) for name, cells in data.items()), strict=True)
        check_size("data", len(columns[0]), sum(map(len, columns)))
        rows = [[_text(cell) for cell in row] for row in zip(*columns, strict=True)]
    except InputError:
        raise
    except (AttributeError, TypeError, ValueError):
        raise InputError("The data must be a file, a pandas table or a dictionary of equally long columns.") from None
    return table_below(Sheet("data", dict(enumerate([list(header), *rows], 1))), 1)


def _text(cell: object) -> str:
    text = repr(float(cell)) if isinstance(cell, float) else str(cell).strip()
    return "" if text == "NaT" else text


def _names_of(column: Column) -> set[str]:
    return {folded(column.name), folded(column.bare_name)}


def _key_of(scenario: Scenario, column: Column) -> str | None:
    name = column.name if column.name.endswith(('"', "'")) else column.bare_name
    if is_key(name):
        return as_in_schema(name)
    parameters = {folded(each): each for each in scenario.settings.parameters if each not in scenario.populations}
    found = name if name in parameters.values() else parameters.get(folded(name))
    return f"parameters.{found}" if found and not is_time_name(name) else None


def _columns_of(
    table: Table, name: str, given: Sequence[str], free: Sequence[Column], labels: Mapping[str, str | None]
) -> list[Column]:
    if given:
        return [
            column
            for each in given
            for column in [other for other in table.columns if other.name == each] or [table.column(each)]
        ]
    own = [each for each in free if name in (each.name, each.bare_name)]
    own = own or [each for each in free if any(labels.get(label) == name for label in _names_of(each))]
    if len({folded(each.name) for each in own}) > 1:
        raise InputError(
            f"{table.source}: any of {listed([each.label for each in own])} could hold {name}. Name the one that is "
            f'meant, or each if they are replicates, as in --column "{name}={own[0].name}".'
        )
    return own


def _check_leftovers(
    scenario: Scenario, layout: Layout, named: Mapping[str, Sequence[str]], ignored: Mapping[str, str]
) -> None:
    """Refuse a name that matches nothing, and point out numbers that are not used."""
    table, source = layout.table, layout.table.source
    present = {name: column.name for column in table.columns for name in _names_of(column)}
    if population := layout.roles.get("population"):
        present |= {folded(cell): cell for cell in set(population.cells)}
    for name in [*ignored.values(), *(each for own in scenario.populations for each in named.get(own, ()))]:
        if folded(name) not in present:
            raise InputError(f"{source}: has no column or population {name!r:.60}. {suggest(name, present.values())}")
    numeric = [each for each in layout.unused if each.has_numbers and (each.name or each.index)]
    numeric = [each for each in numeric if not _REPLICATE.fullmatch(folded(each.bare_name))]
    for column in numeric:
        if re.search(r"[._]", column.bare_name):
            check_remark(source, column.bare_name, has_numbers=False)
    if numeric:
        note(
            f"{source}: the numbers under {listed([each.label for each in numeric])} are not used. Give a column a "
            "meaning with --column MEANING=NAME, or leave it out without this note with --ignore NAME."
        )
