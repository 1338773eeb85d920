"""The result of a sweep."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from grazelab.core.errors import InputError
from grazelab.core.result import Densities
from grazelab.core.scenario import Scenario
from grazelab.core.types import Array

if TYPE_CHECKING:
    import pandas
    import xarray


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SweepResult(Densities):
    """Runs at several points in parameter space, as `sweep` and `load` give them.

    Attributes
    ----------
    scenario, tier, seed
        What was run.
    path : pathlib.Path or None
        Its file, if it has one.
    time : numpy.ndarray
        The times of the records.
    density : numpy.ndarray
        (point, replicate, time, population), averaged over sites; NaN where it has not been computed.
    site_density : numpy.ndarray or None
        (point, replicate, time, site, population), if the scenario is divided into sites.
    design : str
        "factorial", "rows", "lhs" or "sobol".
    parameters : dict
        The value of each varied key at each point.
    seeds, finished : numpy.ndarray
        The seed of each run and whether it has finished, as (point, replicate).
    failures : dict
        The cause of each failure, by (point, replicate).
    complete : bool
        Whether every run has finished and none has failed.
    rule : str or None
        The names and digest of a user's own rules, if the runs had any.

    Examples
    --------
    >>> import grazelab
    >>> study = grazelab.sweep("nisbet-fig2", {"producers.carrying_capacity": [1, 2]}, tier="ode")
    >>> study["grazers"].shape
    (2, 1, 201)
    """

    design: str
    parameters: Mapping[str, Array]
    seeds: Array
    finished: Array
    failures: Mapping[tuple[int, int], str]

    def scenario_at(self, point: int, replicate: int = 0) -> Scenario:
        """Give the scenario of one run, so that `run` can repeat it alone and with snapshots.

        Parameters
        ----------
        point, replicate : int
            Which run, counting from 0.

        Returns
        -------
        Scenario
            With that point's values, and in the IBM that run's seed.

        Examples
        --------
        >>> import grazelab
        >>> study = grazelab.sweep("nisbet-fig2", {"producers.carrying_capacity": [1, 2]}, tier="ode")
        >>> study.scenario_at(1)["producers.carrying_capacity"]
        2.0
        """
        for name, index, count in zip(("point", "replicate"), (point, replicate), self.seeds.shape, strict=True):
            if not isinstance(index, Integral) or not 0 <= index < count:
                raise InputError(f"{self.scenario.source}: has no {name} {index}. Choose from 0 to {count - 1}.")
        seed = {"run.seed": self.seeds[point, replicate]} if self.tier == "ibm" else {}
        return self.scenario.with_values(values_at(self.parameters, point) | seed)

    def to_pandas(self) -> "pandas.DataFrame":
        """Copy the densities into a table.

        Returns
        -------
        pandas.DataFrame
            A column for each varied key and each population, indexed by point, replicate and time. Any unit labels are
            in its `attrs`: `units` and `time_unit`.

        Examples
        --------
        >>> import grazelab
        >>> study = grazelab.sweep("nisbet-fig2", {"producers.carrying_capacity": [1, 2]}, tier="ode")
        >>> list(study.to_pandas())
        ['producers.carrying_capacity', 'producers', 'grazers']
        """
        import pandas

        points, replicates, times, _ = self.density.shape
        levels = {"point": range(points), "replicate": range(replicates), "time": self.time}
        index = pandas.MultiIndex.from_product(list(levels.values()), names=list(levels))
        varied = {key: np.repeat(values, replicates * times) for key, values in self.parameters.items()}
        densities = pandas.DataFrame(self.density.reshape(len(index), -1), index, list(self.populations), copy=True)
        return self._labelled(pandas.concat([pandas.DataFrame(varied, index), densities], axis=1))

    def to_xarray(self) -> "xarray.Dataset":
        """Give the densities with their coordinates, ready for `to_netcdf`. This needs the extra `xarray`.

        Returns
        -------
        xarray.Dataset
            As for a run, with `run_seed` and `finished`, and the varied keys as coordinates along `point`. netCDF
            allows neither slashes in names nor lists as values, so a slash becomes an underscore and a list becomes
            JSON text. The attribute `key` has the exact key.

        Examples
        --------
        >>> import grazelab
        >>> study = grazelab.sweep("nisbet-fig2", {"producers.carrying_capacity": [1, 2]}, tier="ode")
        >>> study.to_xarray()["producers.carrying_capacity"].values.tolist()
        [1, 2]
        """
        runs = ("point", "replicate")
        coordinates: dict[str, Any] = dict(zip(runs, map(np.arange, self.seeds.shape), strict=True))
        for key, values in self.parameters.items():
            name = key.replace("/", "_")  # netCDF allows no slash in a name
            while name in coordinates or (name != key and name in self.parameters):
                name += "_"
            flags = all(isinstance(value, bool) for value in values)
            coordinates[name] = ("point", *((values.astype(bool), {"key": key}) if flags else storable(key, values)))
        return self._dataset(runs, coordinates).assign(run_seed=(runs, self.seeds), finished=(runs, self.finished))

    def _facts(self) -> dict[str, str]:
        points, replicates = self.seeds.shape
        facts = ({"rule": self.rule} if self.rule else {}) | {
            "design": f"{self.design}; points x replicates = {points:,} x {replicates:,}",
            "runs": f"{self.finished.sum():,} of {self.finished.size:,} finished, {len(self.failures):,} failed",
        }
        for key, values in self.parameters.items():
            distinct = list(dict.fromkeys(map(str if values.dtype == object else "{:g}".format, values.tolist())))
            listed = len(distinct) <= 6 or values.dtype == object
            facts[key] = f"{', '.join(distinct):.200}" if listed else f"{values.min():g} to {values.max():g}"
        for (point, replicate), cause in list(self.failures.items())[:3]:
            facts[f"point {point}, replicate {replicate}"] = cause
        return facts


def values_at(parameters: Mapping[str, Array], point: int) -> dict[str, Any]:
    """The value of each varied key at a point."""
    return {key: values.item(point) for key, values in parameters.items()}


def storable(key: str, values: Array) -> tuple[Array, dict[str, str]]:
    """A varied key's values as netCDF can hold them, with their attributes: numbers, words, or else JSON text."""
    if values.dtype != object or all(isinstance(value, str) for value in values):
        return values, {"key": key}
    return object_column(map(json.dumps, values)), {"key": key, "text_format": "json"}


def object_column(values: Iterable[Any]) -> Array:
    """One element for each value, even if the values are lists."""
    return np.fromiter(values, object)
