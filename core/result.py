"""The result of a run, and what it shares with the result of a sweep."""

import html
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from grazelab.core import space
from grazelab.core.errors import InputError, suggest
from grazelab.core.phrases import listed
from grazelab.core.scenario import Scenario
from grazelab.core.stepper import Snapshot
from grazelab.core.types import Array, Floats, Tier

if TYPE_CHECKING:
    import pandas
    import xarray

# Times this close, as a share of the duration, are the same time: records are at rounded times, and a burn-in may be
# rounded too. The limit on the number of records keeps them further apart.
_TIME_TOLERANCE = 1e-9


class UnknownPopulationError(InputError, KeyError):
    """A result was asked for a population that it does not have."""

    __str__ = InputError.__str__


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Densities(ABC):
    """Densities through time, in scenario units, with all that is needed to compute them again."""

    scenario: Scenario
    tier: Tier
    seed: int
    complete: bool
    time: Floats
    density: Floats  # (..., time, population), the mean over sites
    site_density: Floats | None  # (..., time, site, population), if the scenario is divided into sites
    path: Path | None = None

    @property
    def populations(self) -> tuple[str, ...]:
        """The names along the last axis of `density`."""
        return self.scenario.populations

    def __getitem__(self, name: str) -> Floats:
        if name not in self.populations:
            raise UnknownPopulationError(f"{name} is not a population here. {suggest(str(name), self.populations)}")
        return self.density[..., self.populations.index(name)]

    def __contains__(self, name: object) -> bool:
        return name in self.populations

    def means(self, burn_in: float | None = None) -> Floats:
        """`density` averaged over the time from `burn_in` on; by default over the second half."""
        kept = after_burn_in(self.time, burn_in)
        return np.asarray(time_weights(self.time[kept]) @ self.density[..., kept, :])

    @abstractmethod
    def _facts(self) -> dict[str, str]:
        """What to say of this result, by heading."""

    def _dataset(self, leading: tuple[str, ...], coordinates: dict[str, Any]) -> "xarray.Dataset":
        try:
            import xarray
        except ImportError:
            raise InputError('to_xarray needs xarray. Install it with: pip install "grazelab[xarray]"') from None
        variables = {"density": ((*leading, "time", "population"), self.density)}
        coordinates = {"time": self.time, "population": list(self.populations)} | coordinates
        if self.site_density is not None:
            variables["site_density"] = ((*leading, "time", "site", "population"), self.site_density)
            coordinates["site"] = np.arange(self.site_density.shape[-2])
        about = {"tier": self.tier, "seed": self.seed, "complete": int(self.complete)}
        return xarray.Dataset(variables, coordinates, about | {"scenario": self.scenario.to_toml()})

    def __repr__(self) -> str:
        lines = (f"  {name}: {fact}" for name, fact in describe(self).items())
        return "\n".join([f"<{type(self).__name__}", *lines]) + ">"

    def _repr_html_(self) -> str:
        cell = '<{0} style="text-align:left">{1}</{0}>'.format
        rows = (cell("th", html.escape(name)) + cell("td", html.escape(fact)) for name, fact in describe(self).items())
        return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(f"<tr>{row}</tr>" for row in rows)}</table>'


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Densities):
    """One run. `density` is (time, population), and `result["grazers"]` is one of its columns.

    A run that is not `complete` has the records made so far, and `failure` says why if it could not go on.
    """

    failure: str = ""
    rule: str | None = None  # the name of a user's own model, if that made the run
    snapshot_time: Floats = field(default_factory=lambda: np.empty(0))
    _snapshots: Callable[[int], Snapshot] | None = None

    @property
    def site_values(self) -> Floats:
        """The value of the landscape's parameter in each site; empty without sites."""
        return space.site_values(self.scenario.settings)

    def snapshot(self, index: int) -> Snapshot:
        """The inside of the model at `snapshot_time[index]`, read when it is asked for."""
        count = len(self.snapshot_time)
        if self._snapshots is None or not -count <= operator.index(index) < count:
            raise IndexError(f"There is no snapshot {index}: this result has {count}.")
        return self._snapshots(int(index) % count)

    def to_pandas(self) -> "pandas.DataFrame":
        """A column for each population, indexed by time."""
        import pandas

        columns = pandas.Index(self.populations, name="population")
        return pandas.DataFrame(self.density, pandas.Index(self.time, name="time"), columns, copy=True)

    def to_xarray(self) -> "xarray.Dataset":
        """`density`, and `site_density` if there are sites, with their coordinates."""
        return self._dataset((), {} if self.site_density is None else {"site_value": ("site", self.site_values)})

    def _facts(self) -> dict[str, str]:
        facts = ({"rule": self.rule} if self.rule else {}) | {"snapshots": f"{len(self.snapshot_time):,}"}
        if len(self.time):
            last = zip(self.populations, self.density[-1], strict=True)
            facts[f"at time {self.time[-1]:g}"] = listed([f"{name} {value:.4g}" for name, value in last], 12)
        return facts | ({"stopped": self.failure} if self.failure else {})


def describe(result: Densities) -> dict[str, str]:
    """A result in a few lines, by heading."""
    duration = result.scenario.settings.run.duration
    reached = f"0 to {result.time[-1]:g}" if len(result.time) else "none"
    facts = {
        "scenario": result.scenario.title,
        "tier": result.tier + (f", seed {result.seed}" if result.tier == "ibm" else ""),
        "complete": "yes" if result.complete else "no",
        "populations": listed(result.populations, 12),
        "time": f"{reached}{'' if duration in result.time[-1:] else f' of {duration:g}'}, {len(result.time):,} records",
    }
    if result.site_density is not None:
        facts["sites"] = str(result.site_density.shape[-2])
    return facts | result._facts()


def after_burn_in(time: Floats, burn_in: float | None) -> slice:
    """The records from `burn_in` on; by default those of the second half."""
    if not len(time):
        raise InputError("This run was stopped before its first record. Finish it with `grazelab resume`.")
    start, slack = time[-1] / 2 if burn_in is None else burn_in, _TIME_TOLERANCE * time[-1]
    if not isinstance(start, Real) or not 0 <= float(start) <= time[-1] + slack:
        raise InputError(
            f"The burn-in is {burn_in!r:.40}, but must be a time from 0 to {time[-1]:.10g}, the last record."
        )
    return slice(min(int(np.searchsorted(time, float(start) - slack)), len(time) - 1), None)


def time_weights(time: Floats) -> Array:
    """The trapezoid rule's weights for a mean over time. They matter when the last interval is a short one."""
    if len(time) == 1:
        return np.ones(1)
    edges = np.concatenate([time[:1], (time[1:] + time[:-1]) / 2, time[-1:]])
    return np.asarray(np.diff(edges) / (time[-1] - time[0]))
