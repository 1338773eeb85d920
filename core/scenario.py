"""A validated scenario, and changed copies of it."""

import html
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from grazelab.core import limits, scales, space, variation
from grazelab.core.environment_checks import SeriesRead, check_environment, with_series
from grazelab.core.errors import InputError, note, suggest
from grazelab.core.overrides import Tables, changed
from grazelab.core.schema.fields import Section, SettingError
from grazelab.core.schema.keys import KeyPath, join_key, split_key
from grazelab.core.schema.settings import CHAIN, Settings, with_sizes_by_name
from grazelab.core.schema.validation import tables_of, validated
from grazelab.core.types import Floats


class Scenario:
    """A model with its parameters and the settings of a run. Made by `load_scenario`, and never changed after.

    `scenario["producers.carrying_capacity"]` gives a value, and `with_values` a changed copy.

    Attributes
    ----------
    source : str
        The file or bundled name that it came from, as messages give it.
    grid : numpy.ndarray or None
        Its map as (y, x), before `landscape.scale` and `landscape.shift`. Land is NaN.

    Examples
    --------
    >>> reach = load_scenario("nisbet-fig2")
    >>> reach.populations, reach["producers.carrying_capacity"]
    (('producers', 'grazers'), 2.4)
    """

    def __init__(
        self,
        given: Tables,
        source: str,
        *,
        folder: Path | None = None,
        grid: Floats | None = None,
        series: SeriesRead | None = None,
        locate: Callable[[KeyPath], int | None] = lambda path: None,
    ) -> None:
        # `given` is kept without the defaults, so that a copy can tell what the user asked for.
        given = with_sizes_by_name(given)
        self._given, self._folder, self._series = given, folder, dict(series or {})
        self.source = source
        try:
            self.settings, self.grid, cell = space.resolve(validated(given), folder, grid)
            if self.settings.forcing or self.settings.events:
                self.settings = with_series(self.settings, folder, self._series)
                check_environment(self.settings)
            self.extremes = extremes = variation.extremes(given, self.settings, self.grid, cell)
            self.pace = scales.pace(self.settings, extremes)
            self.derived = scales.derived_settings(self.settings, extremes, self.pace)
            self.settings = scales.with_derived(self.settings, self.derived)
            self._check_size_of_output()
        except SettingError as fault:
            line = locate(fault.path)
            sentence = f"{join_key(fault.path)} {fault}".strip()
            raise InputError(
                f"{source}{f', line {line}' if line else ''}: {sentence}{'' if sentence[-1] in '.?' else '.'}"
            ) from None

    settings: Settings
    extremes: list[Settings]  # of the places and times at which a key is lowest or highest
    pace: float  # the fastest rate that a simulation must follow
    derived: dict[KeyPath, float]  # the absent settings that follow from it and the other scales
    grid: Floats | None  # the map as read, before landscape.scale and landscape.shift

    @property
    def title(self) -> str:
        """The scenario's title, or else the name of its file."""
        return self.settings.title or Path(self.source).stem

    @property
    def populations(self) -> tuple[str, ...]:
        """The levels of a chain, or a web's resources and then its species, in file order."""
        settings = self.settings
        return (*(level for level in CHAIN if getattr(settings, level)), *settings.resources, *settings.species)

    @property
    def units(self) -> dict[str, str]:
        """The label of each population's unit of density, by name; empty text if it has none."""
        settings = self.settings
        chain = {level: getattr(settings, level) for level in CHAIN if getattr(settings, level)}
        return {name: each.unit or "" for name, each in (chain | settings.resources | settings.species).items()}

    @property
    def time_unit(self) -> str:
        """The label of the unit of time; empty text if there is none."""
        return self.settings.run.time_unit or ""

    @cached_property
    def land(self) -> int:
        """The number of cells of its map that have no data, and so are land."""
        return 0 if self.grid is None else int(np.isnan(self.grid).sum())

    def __getitem__(self, key: str) -> Any:
        node: Any = self.settings
        for part in split_key(key):
            inside = dict(node) if isinstance(node, Section | dict) else {}
            if part not in inside:
                hint = suggest(part, inside) if inside else "Check the key."
                raise InputError(f"{self.source}: {key} is not a setting of this scenario. {hint}")
            node = inside[part]
        return node.model_dump(exclude_none=True) if isinstance(node, Section) else node

    __iter__ = None  # or Python would iterate through __getitem__, and mesa.batch_run take a scenario for a list

    def with_values(self, values: Mapping[str, Any]) -> "Scenario":
        """Make a changed copy. Derived settings, such as the IBM's step, follow the new rates.

        Parameters
        ----------
        values
            Dotted keys, with their new values. None removes a key or a table.

        Returns
        -------
        Scenario
            The copy, checked as a file would be.

        Examples
        --------
        >>> richer = load_scenario("nisbet-fig2").with_values({"producers.carrying_capacity": 3})
        >>> richer["producers.carrying_capacity"]
        3.0
        """
        given = changed(self._given, values, self.source)
        given = _without_traits_of_the_removed(given, self.populations)
        same_map = given.get("landscape") and _map_name(given) == _map_name(self._given)
        grid = self.grid if same_map else None
        copy = Scenario(given, self.source, folder=self._folder, grid=grid, series=self._series)
        old, new = self.settings.run, copy.settings.run
        if old.start and (old.start, old.time_unit) != (new.start, new.time_unit):
            for name, forcing in given.get("forcing", {}).items():
                if "times" in forcing and forcing["times"] is self._given.get("forcing", {}).get(name, {}).get("times"):
                    note(
                        f"{self.source}: {join_key(('forcing', name))} has its times as numbers, which do not follow "
                        "run.start or run.time_unit. If they were dates, change the scenario that names their file."
                    )
        return copy

    def with_fixed_settings(self) -> "Scenario":
        """Make a copy that states its derived settings, so that they stay when `with_values` changes a rate.

        Returns
        -------
        Scenario
            An equal scenario. The sizes of individuals are still chosen for each run.

        Examples
        --------
        >>> reach = load_scenario("nisbet-fig2").with_values({"ibm.dt": None})
        >>> faster = reach.with_fixed_settings().with_values({"grazers.emigration": 5})
        >>> faster["ibm.dt"] == reach["ibm.dt"]
        True
        """
        return (
            self.with_values({join_key(path): value for path, value in self.derived.items()}) if self.derived else self
        )

    def to_toml(self) -> str:
        """Write the scenario out, with every default and derived setting filled in, and any series from its file.

        Returns
        -------
        str
            The text of a scenario file.

        Examples
        --------
        >>> "carrying_capacity = 2.4" in load_scenario("nisbet-fig2").to_toml()
        True
        """
        return tomli_w.dumps(self.to_tables())

    def to_tables(self) -> Tables:
        """Give what `to_toml` writes as nested dictionaries.

        Returns
        -------
        dict
            A new dictionary of tables, which `load_scenario` takes.

        Examples
        --------
        >>> load_scenario("nisbet-fig2").to_tables()["producers"]["carrying_capacity"]
        2.4
        """
        tables = _pruned(tables_of(self.settings))
        if not tables.get("landscape", {}).get("parameter", True):
            del tables["landscape"]["parameter"]
        width, height = self.settings.ibm.size
        tables["ibm"]["size"] = width if width == height else [width, height]
        return tables

    def _check_size_of_output(self) -> None:
        run = self.settings.run
        values = run.duration / run.record_every * len(self.populations) * space.site_count(self.settings)
        if values > limits.RECORDED_VALUES:
            raise SettingError(
                ("run", "record_every"),
                f"and run.duration ask for {values:,.0f} recorded values, but the limit is {limits.RECORDED_VALUES:,}. "
                "Record less often or shorten the run",
            )
        if run.snapshot_every and (count := run.duration / run.snapshot_every) > limits.SNAPSHOTS:
            raise SettingError(
                ("run", "snapshot_every"),
                f"and run.duration ask for {count:,.0f} snapshots, but the limit is {limits.SNAPSHOTS:,}. "
                "Take them less often, or set it to 0 for none",
            )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Scenario):
            return NotImplemented
        same_grid = self.grid is other.grid or (
            self.grid is not None and other.grid is not None and np.array_equal(self.grid, other.grid, equal_nan=True)
        )
        if not (same_grid and self.populations == other.populations):
            return False
        if self.settings == other.settings:
            return True
        # A result's scenario states the individuals that were chosen for it, and still equals the one that was run.
        unsized: Any = {"ibm": {"individual_size", "population_scale"}}
        if self.settings.model_dump(exclude=unsized) != other.settings.model_dump(exclude=unsized):
            return False
        from grazelab.core.individual_sizes import with_fixed_individuals

        with suppress(InputError):  # a continuous range of sites has no individuals
            return with_fixed_individuals(self).settings == with_fixed_individuals(other).settings
        return False

    def __hash__(self) -> int:
        return hash((self.populations, self.settings.run))

    def __repr__(self) -> str:
        return f"<Scenario {self.title!r}: {self._summary()}>"

    def _repr_html_(self) -> str:
        return (
            f"<p><b>{html.escape(self.title)}</b><br>{html.escape(self._summary())}</p>"
            f"<details><summary>Settings</summary><pre>{html.escape(self.to_toml())}</pre></details>"
        )

    def _summary(self) -> str:
        kind = "open chain" if self.settings.producers else "food web"
        landscape = self.settings.landscape
        varied = f"; {landscape.parameter} varies over space" if landscape and landscape.parameter else ""
        return f"{kind} of {', '.join(self.populations)}{varied}; duration {self.settings.run.duration:g}"


def _map_name(tables: Tables) -> object:
    landscape = tables.get("landscape")
    return (landscape.get("map"), landscape.get("read")) if isinstance(landscape, dict) else None


def _pruned(tables: Tables) -> Tables:
    return {key: _pruned(value) if isinstance(value, dict) else value for key, value in tables.items() if value != {}}


def _without_traits_of_the_removed(given: Tables, before: tuple[str, ...]) -> Tables:
    """A consumer that is taken out of a scenario takes its ibm.individual_size and ibm.traits with it."""
    ibm, species = given.get("ibm"), given.get("species", {})
    if not (isinstance(ibm, dict) and isinstance(species, dict)):
        return given
    gone = set(before) - set(species) - set(CHAIN).intersection(given) - set(given.get("resources") or ())
    by_name = [key for key in ("individual_size", "traits") if isinstance(ibm.get(key), dict)]
    kept = {key: {name: each for name, each in ibm[key].items() if name not in gone} for key in by_name}
    return given | {"ibm": ibm | kept}
