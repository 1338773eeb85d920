"""Observations, read as people keep them. Whatever is left out is said."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from numbers import Real

import numpy as np

from grazelab.analysis.fitting.columns import Layout
from grazelab.analysis.fitting.error_models import COUNTS, family_named
from grazelab.core import limits, space
from grazelab.core.errors import InputError, note, suggest
from grazelab.core.phrases import in_time_unit, listed
from grazelab.core.scenario import Scenario
from grazelab.core.spreadsheet.cells import folded, is_missing
from grazelab.core.spreadsheet.dates import read_times
from grazelab.core.spreadsheet.table import Column
from grazelab.core.types import Array, Floats

ALL_SITES = -1
_IGNORED = -1  # in place of a population
_LATE = 5  # times that begin this many of their own spans after 0 are probably on a calendar


@dataclass(frozen=True)
class Design:
    """Where and when densities are wanted. The arrays have an entry for each.

    Attributes
    ----------
    time
        None for a census of the long-run state.
    population, site, treatment
        Indices. The site may be ALL_SITES, for the mean over them.
    keys, levels
        The keys that treatments set, and their values as (treatment, key).
    """

    time: Floats | None
    population: Array
    site: Array
    treatment: Array
    keys: tuple[str, ...]
    levels: Floats

    def settings(self, treatment: int) -> dict[str, float]:
        """The values that a treatment gives its keys."""
        return dict(zip(self.keys, self.levels[treatment].tolist(), strict=True))


@dataclass(frozen=True)
class Observations:
    """The values of a design.

    Attributes
    ----------
    area
        What each count was taken from, and 1 for a density.
    row
        The row of the file that each is in.
    families, units
        For each population that was observed, its kind of error and the unit that the file gives it.
    start
        The date of time 0, if the file has dates.
    summary
        A sentence on what was read and what was left out.
    """

    source: str
    design: Design
    value: Floats
    area: Floats
    row: Array
    families: Mapping[str, str]
    units: Mapping[str, str]
    start: datetime | None
    summary: str


def members(groups: Array) -> list[Array]:
    """The indices, rising, that have each number from 0 up."""
    return np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])


def read_observations(
    scenario: Scenario,
    layout: Layout,
    *,
    error: str | Mapping[str, str],
    area: float | Mapping[str, float] | None,
    origin: float | None,
    date_order: str | None,
) -> Observations:
    """The observations in a table, checked against the scenario and their kinds of error."""
    table, facts = layout.table, list(layout.table.skipped)
    columns, records, population, value = _values(scenario, layout, facts)
    observed, sizes = np.unique(population, return_counts=True)
    names = [scenario.populations[index] for index in observed]
    families = {name: family_named(each) for name, each in _by_population("error", error, names, "lognormal").items()}
    family = np.array([families.get(name, "") for name in scenario.populations])[population]
    _check_values(columns, records, value, family)
    time, start = _times(scenario, layout, records, origin, date_order, facts)
    site = _sites(scenario, layout, records, facts)
    if time is None and not (layout.keys or (site != ALL_SITES).any()):
        raise InputError(
            f"{table.source}: has no column of times, nor one named for a key, as a census along a gradient would. "
            "Name the one that is meant with --column time=NAME, or --column KEY=NAME."
        )
    settings = [_filled(column, records, "the key") for column in layout.keys.values()]
    levels, treatment = np.unique(np.reshape(settings, (-1, len(records))).T, axis=0, return_inverse=True)
    _check_count(table.source, len(levels), limits.TREATMENTS, "treatments")
    areas = _areas(scenario, layout, records, population, families, area, facts)
    counts = [f"{count:,} of {name}" for name, count in zip(names, sizes, strict=True)]
    facts.insert(0, f"{len(value):,} observation{'s' * (len(value) > 1)} ({listed(counts)})")
    if layout.keys:
        facts.insert(1, f"{len(levels):,} treatment{'s' * (len(levels) > 1)} of {listed(list(layout.keys))}")
    if layout.unused:
        facts.append(f"{listed([column.label for column in layout.unused])} not used")
    return Observations(
        table.source,
        Design(time, population, site, treatment.ravel(), tuple(layout.keys), levels),
        value,
        areas,
        np.array(table.rows)[records],
        families,
        _units(scenario, layout, records, population, families),
        start,
        f"Read {table.source}: {'; '.join(facts)}.",
    )


def _check_count(source: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{source}: has {count:,} {what}, but the limit is {limit:,}. Fit a part of them.")


def _values(scenario: Scenario, layout: Layout, facts: list[str]) -> tuple[list[Column], Array, Array, Floats]:
    """The column, the record, the population and the value of each observation that is not missing."""
    rows, index = layout.table.rows, {name: number for number, name in enumerate(scenario.populations)}
    if layout.wide:
        sources = [column for own in layout.wide.values() for column in own]
        whose = np.array([index[name] for name, own in layout.wide.items() for _ in own])[:, None]
    else:
        labels, sources = layout.roles["population"], [layout.roles["value"]]
        known = {label: _population(scenario, layout, labels, label) for label in dict.fromkeys(labels.cells)}
        whose = np.array([[index[name] if (name := known[label]) else _IGNORED for label in labels.cells]])
        if ignored := int((whose == _IGNORED).sum()):
            facts.append(f"{ignored:,} row{'s' * (ignored > 1)} ignored")
    wanted, empty = whose != _IGNORED, np.array([column.missing() for column in sources])  # as (column, record)
    if (missing := wanted & empty).any():
        where = [str(rows[record]) for record in np.flatnonzero(missing.any(axis=0)).tolist()]
        facts.append(f"{missing.sum():,} missing, in row{'s' * (len(where) > 1)} {listed(where)}")
    source, records = np.nonzero(wanted & ~empty)
    if not len(records):
        raise InputError(f"{layout.table.source}: has no values of {listed(scenario.populations)}. Fill them in.")
    _check_count(layout.table.source, len(records), limits.OBSERVATIONS, "observations")
    columns = [sources[each] for each in source.tolist()]
    value = np.array(list(map(_number, columns, records.tolist())))
    return columns, records, np.broadcast_to(whose, empty.shape)[source, records], value


def _population(scenario: Scenario, layout: Layout, labels: Column, label: str) -> str | None:
    if folded(label) in layout.labels:
        name = layout.labels[folded(label)]
        return label if name and folded(name) == folded(label) and label in scenario.populations else name
    where = labels.place(labels.cells.index(label))
    if not label:
        raise InputError(f"{where}: is empty. Name the population in every row.")
    raise InputError(
        f"{where}: {label!r:.60} is not a population of {scenario.source}. {suggest(label, scenario.populations)} "
        f'Say which it is with --column "POPULATION={label:.60}", or leave its rows out with --ignore "{label:.60}".'
    )


def _number(column: Column, record: int) -> float:
    cell = column.cells[record]
    number = column.sheet.number(cell)
    if number is None or not abs(number) < 1e100:
        raise InputError(f"{column.place(record)}: holds {cell!r:.40}, which is not a usable number. Correct the cell.")
    return number


def _filled(column: Column, records: Array, what: str) -> Floats:
    """The numbers in some records of a column, none of which may be missing."""
    numbers = np.empty(len(column.cells))
    for record in np.unique(records).tolist():
        if is_missing(column.cells[record]):
            raise InputError(f"{column.place(record)}: has no value. Give {what} in every row that has an observation.")
        numbers[record] = _number(column, record)
    return numbers[records]


def _by_population(option: str, given: object, names: Sequence[str], default: object) -> dict[str, object]:
    if not isinstance(given, Mapping):
        return dict.fromkeys(names, given)
    for name in given:
        if name not in names:
            raise InputError(f"--{option} {name!s:.60}: does not apply to that population. {suggest(str(name), names)}")
    return {name: given.get(name, default) for name in names}


def _check_values(columns: Sequence[Column], records: Array, value: Floats, family: Array) -> None:
    faults = {
        "but lognormal error needs values above 0. For counts use --error poisson or --error negative-binomial, and "
        "otherwise --error normal. If it means that nothing was measured, leave the cell empty": (
            (family == "lognormal") & (value <= 0)
        ),
        "but a count is a whole number from 0 up. Give what was counted, with its area in a column named area or with "
        "--area; or use --error lognormal or --error normal": (
            np.isin(family, COUNTS) & ((value < 0) | (value % 1 != 0))
        ),
    }
    for advice, wrong in faults.items():
        if len(found := np.flatnonzero(wrong)):
            first = found[np.argmin(records[found])]
            column, record = columns[first], records[first]
            more = f" (and {len(found) - 1:,} more like it)" * (len(found) > 1)
            raise InputError(f"{column.place(record)}: holds {column.cells[record]}{more}, {advice}.")


def _times(
    scenario: Scenario, layout: Layout, records: Array, origin: float | None, date_order: str | None, facts: list[str]
) -> tuple[Floats | None, datetime | None]:
    source = layout.table.source
    if origin is not None and not (isinstance(origin, Real) and math.isfinite(origin)):
        raise InputError(f"--origin is {origin!r:.40}, but must be a number. For a date, set run.start.")
    if not layout.time:
        if origin is not None or date_order:
            raise InputError(f"{source}: has no column of times. Name it with --column time=NAME.")
        facts.append("no times, so a census of the long-run state")
        return None, None
    times = read_times(
        layout.table,
        layout.time[0],
        date_order=date_order,
        start=_start_of(scenario),
        time_unit=scenario.time_unit,
        order_option='--date-order "{}"',
    )
    if times.start and origin is not None:
        raise InputError(f"{source}: has dates, but --origin is for numbers. Give the date of time 0 as run.start.")
    if date_order and not times.start:
        raise InputError(f"{source}: its times are numbers, not dates. Leave out --date-order.")
    time = times.values[records] - (origin or 0)
    for record in records[np.isnan(time)][:1]:
        raise InputError(f"{times.place(record)}: has no time. Give one in every row that has an observation.")
    first, last, record = time.min(), time.max(), records[np.argmin(time)]
    if first < 0:
        advice = "Set run.start no later than that" if times.start else f"Give --origin {times.values[record]:.12g}"
        raise InputError(
            f"{times.place(record)}: {times.text(record)} is before time 0, when the model starts. {advice}."
        )
    if (
        origin is None
        and not times.start
        and last > first > max(_LATE * (last - first), scenario.settings.run.duration)
    ):
        raise InputError(
            f"{times.place(record)}: the times begin at {times.text(record)}, long after the model does, at 0. "
            f"To start it there, give --origin {first:.12g}; if they do count from its start, --origin 0."
        )
    zero = f", with 0 at {times.start:%Y-%m-%d %H:%M}".removesuffix(" 00:00") if times.start else ""
    facts.append(in_time_unit(f"times {first:g} to {last:g}", scenario.time_unit or ("day" if zero else "")) + zero)
    return time, times.start


def _start_of(scenario: Scenario) -> datetime | None:
    start: date | None = scenario.settings.run.start
    return start if start is None or isinstance(start, datetime) else datetime(start.year, start.month, start.day)


def _sites(scenario: Scenario, layout: Layout, records: Array, facts: list[str]) -> Array:
    column, count = layout.roles.get("site"), space.site_count(scenario.settings)
    if column is None or count == 1:
        if column or count > 1:
            facts.append("its sites taken as replicates" if column else f"each taken as the mean of the {count} sites")
        return np.full(len(records), ALL_SITES)
    for record in np.unique(records):
        if column.sheet.number(column.cells[record]) not in range(count):
            raise InputError(
                f"{column.place(record)}: holds {column.cells[record]!r:.40}, but the scenario's sites are numbered "
                f'from 0 to {count - 1}. Number them so, or to fit the mean over sites give --ignore "{column.name}".'
            )
    site = _filled(column, records, "the site").astype(int)
    if site.min() > 0:
        note(f"{layout.table.source}: has no site 0. Sites are numbered from 0, so site 1 is the scenario's second.")
    return site


def _areas(
    scenario: Scenario,
    layout: Layout,
    records: Array,
    population: Array,
    families: Mapping[str, str],
    area: object,
    facts: list[str],
) -> Floats:
    counted, column = [name for name, family in families.items() if family in COUNTS], layout.roles.get("area")
    areas = np.ones(len(records))
    if area is not None and not counted:
        raise InputError("--area is for counts. Give --error poisson or --error negative-binomial, or leave it out.")
    if column and not counted:
        note(
            f"{layout.table.source}: the column {column.label} is not used, since the values are taken as densities. "
            "If they are counts, give --error poisson or --error negative-binomial."
        )
    if column and area is not None and not isinstance(area, Mapping):
        raise InputError(f"{layout.table.source}: has a column of areas, and --area gives another. Keep one.")
    for name, own in _by_population("area", area, counted, None).items():
        rows = population == scenario.populations.index(name)
        if own is not None:
            if not (isinstance(own, Real) and 0 < float(own) < math.inf):
                raise InputError(f"--area is {own!r:.40}, but must be a number above 0.")
            areas[rows] = float(own)
        elif column:
            areas[rows] = _filled(column, records[rows], "the area")
            for record in records[areas <= 0][:1]:
                raise InputError(f"{column.place(record)}: holds {column.cells[record]}, but an area must be above 0.")
        else:
            facts.append(f"{name} taken as counted in an area of 1")
    return areas


def _units(
    scenario: Scenario, layout: Layout, records: Array, population: Array, families: Mapping[str, str]
) -> dict[str, str]:
    """The unit of each population whose densities have one in the file."""
    units = {}
    for name in (name for name, family in families.items() if family not in COUNTS):
        stated = {column.unit for column in layout.wide.get(name) or [layout.roles["value"]]}
        if column := layout.roles.get("unit"):
            stated = {column.cells[record] for record in records[population == scenario.populations.index(name)]}
        if len(stated := stated - {""}) > 1:
            raise InputError(f"{layout.table.source}: gives {name} in {listed(sorted(stated))}. Convert them to one.")
        for unit in stated:
            units[name], own = unit, scenario.units[name]
            if own and folded(own).replace("^", "") != folded(unit).replace("^", ""):
                note(
                    f"{layout.table.source}: gives {name} in {unit!r}, but the scenario in {own!r}. Nothing is "
                    "converted. If the two differ in more than spelling, convert the data."
                )
    return units
