"""The result of a sweep."""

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
    """Runs at several points in parameter space. `density` is (point, replicate, time, population).

    What has not been computed is NaN. The sweep is `complete` when every run has finished and none has failed.
    """

    design: str  # factorial, rows, lhs or sobol
    parameters: Mapping[str, Array]  # the value of each varied key at each point
    seeds: Array  # (point, replicate)
    finished: Array  # (point, replicate)
    failures: Mapping[tuple[int, int], str]  # the cause, by point and replicate

    def scenario_at(self, point: int, replicate: int = 0) -> Scenario:
        """The scenario of one run, its seed included, so that `run` repeats it alone and with snapshots."""
        for name, index, count in zip(("point", "replicate"), (point, replicate), self.seeds.shape, strict=True):
            if not isinstance(index, Integral) or not 0 <= index < count:
                raise InputError(f"{self.scenario.source}: has no {name} {index}. Choose from 0 to {count - 1}.")
        seed = {"run.seed": self.seeds[point, replicate]} if self.tier == "ibm" else {}
        return self.scenario.with_values(values_at(self.parameters, point) | seed)

    def to_pandas(self) -> "pandas.DataFrame":
        """A column for each varied key and each population, indexed by point, replicate and time."""
        import pandas

        points, replicates, times, _ = self.density.shape
        levels = {"point": range(points), "replicate": range(replicates), "time": self.time}
        index = pandas.MultiIndex.from_product(list(levels.values()), names=list(levels))
        varied = {key: np.repeat(values, replicates * times) for key, values in self.parameters.items()}
        densities = pandas.DataFrame(self.density.reshape(len(index), -1), index, list(self.populations), copy=True)
        return pandas.concat([pandas.DataFrame(varied, index), densities], axis=1)

    def to_xarray(self) -> "xarray.Dataset":
        """`density`, and `site_density` if there are sites, with the varied keys as coordinates along `point`."""
        runs = ("point", "replicate")
        coordinates: dict[str, Any] = dict(zip(runs, map(np.arange, self.seeds.shape), strict=True))
        coordinates |= {key: ("point", values) for key, values in self.parameters.items()}
        return self._dataset(runs, coordinates).assign(run_seed=(runs, self.seeds), finished=(runs, self.finished))

    def _facts(self) -> dict[str, str]:
        points, replicates = self.seeds.shape
        facts = {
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


def object_column(values: Iterable[Any]) -> Array:
    """One element for each value, even if the values are lists."""
    return np.fromiter(values, object)
