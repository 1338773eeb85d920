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
from grazelab.core.phrases import listed, with_unit
from grazelab.core.scenario import Scenario
from grazelab.core.stepper import Snapshot
from grazelab.core.types import Array, Floats, Tier
from grazelab.core.unit_attributes import joint_label, unit_attributes

if TYPE_CHECKING:
    import pandas
    import xarray

# Times this close, as a share of the duration, are the same time: records are at rounded times, and a burn-in may be
# rounded too. The limit on the number of records keeps them further apart.
_TIME_TOLERANCE = 1e-9


def names_compiled_rules(rule: str | None) -> bool:
    """Whether a result's `rule` is of functions that were compiled into the IBM, and not of a Mesa model."""
    return "; digest " in (rule or "")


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
    rule: str | None = None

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
        """Average `density` over time, by the trapezoid rule.

        Parameters
        ----------
        burn_in : float, optional
            Records before this time are left out; by default those of the first half.

        Returns
        -------
        numpy.ndarray
            A mean for each population, and in a sweep for each point and replicate before that.

        Examples
        --------
        >>> import grazelab
        >>> result = grazelab.run("nisbet-fig2", "ode")
        >>> result.means(burn_in=50).shape
        (2,)
        """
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
        units, time = self.scenario.units, ("time", self.time, unit_attributes(self.scenario.time_unit))
        label = unit_attributes(joint_label(units))
        variables = {"density": ((*leading, "time", "population"), self.density, label)}
        coordinates = {"time": time, "population": list(self.populations)} | coordinates
        if any(units.values()):
            coordinates["population_unit"] = ("population", list(units.values()))
        if self.site_density is not None:
            variables["site_density"] = ((*leading, "time", "site", "population"), self.site_density, label)
            coordinates["site"] = np.arange(self.site_density.shape[-2])
        about = {"tier": self.tier, "seed": self.seed, "complete": int(self.complete)}
        return xarray.Dataset(variables, coordinates, about | {"scenario": self.scenario.to_toml()})

    def _labelled(self, table: "pandas.DataFrame") -> "pandas.DataFrame":
        if any(self.scenario.units.values()) or self.scenario.time_unit:
            table.attrs.update(units=self.scenario.units, time_unit=self.scenario.time_unit)
        return table

    def __repr__(self) -> str:
        lines = (f"  {name}: {fact}" for name, fact in describe(self).items())
        return "\n".join([f"<{type(self).__name__}", *lines]) + ">"

    def _repr_html_(self) -> str:
        cell = '<{0} style="text-align:left">{1}</{0}>'.format
        rows = (cell("th", html.escape(name)) + cell("td", html.escape(fact)) for name, fact in describe(self).items())
        return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(f"<tr>{row}</tr>" for row in rows)}</table>'


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Densities):
    """One run, as `run` and `load` give it. `result["grazers"]` is that population's density through time.

    Attributes
    ----------
    scenario, tier, seed
        What was run.
    path : pathlib.Path or None
        Its file, if it has one.
    time : numpy.ndarray
        The times of the records.
    density : numpy.ndarray
        (time, population), in the scenario's units, averaged over sites.
    site_density : numpy.ndarray or None
        (time, site, population), if the scenario is divided into sites.
    snapshot_time : numpy.ndarray
        The times of the snapshots.
    complete : bool
        Whether the run reached its end. If not, it has the records made so far.
    failure : str
        Why the run could not go on, if it could not.
    rule : str or None
        The names and digest of a user's own rules, or the name of their Mesa model, if either made the run.

    Examples
    --------
    >>> import grazelab
    >>> result = grazelab.run("nisbet-fig2", "ode")
    >>> float(result["producers"][0]), result.complete
    (0.5, True)
    """

    failure: str = ""
    snapshot_time: Floats = field(default_factory=lambda: np.empty(0))
    _snapshots: Callable[[int], Snapshot] | None = None

    @property
    def site_values(self) -> Floats:
        """The value of the landscape's parameter in each site; empty without sites."""
        return space.site_values(self.scenario.settings)

    def snapshot(self, index: int) -> Snapshot:
        """Read the state of the lattice, or the distribution of patches, at one time.

        Parameters
        ----------
        index : int
            A position in `snapshot_time`; -1 is the last.

        Returns
        -------
        Snapshot
            Its `fields` are arrays by name, `axes` names their dimensions, and `individuals` has columns by name.

        Examples
        --------
        >>> import grazelab
        >>> short = grazelab.load_scenario("nisbet-fig2", {"run.duration": 1, "ibm.size": 32})
        >>> grazelab.run(short, seed=1).snapshot(-1).fields["biomass"].shape
        (32, 32)
        """
        count = len(self.snapshot_time)
        if self._snapshots is None or not -count <= operator.index(index) < count:
            raise IndexError(f"There is no snapshot {index}: this result has {count}.")
        return self._snapshots(int(index) % count)

    def to_pandas(self) -> "pandas.DataFrame":
        """Copy the densities into a table.

        Returns
        -------
        pandas.DataFrame
            A column for each population, indexed by time. Any unit labels are in its `attrs`: `units` and `time_unit`.

        Examples
        --------
        >>> import grazelab
        >>> result = grazelab.run("nisbet-fig2", "ode")
        >>> list(result.to_pandas())
        ['producers', 'grazers']
        """
        import pandas

        columns = pandas.Index(self.populations, name="population")
        return self._labelled(pandas.DataFrame(self.density, pandas.Index(self.time, name="time"), columns, copy=True))

    def to_xarray(self) -> "xarray.Dataset":
        """Give the densities with their coordinates. This needs the extra `xarray`.

        Returns
        -------
        xarray.Dataset
            `density`, and `site_density` if there are sites. Any unit labels are in the attribute `units` of these and
            of `time`, and in the coordinate `population_unit`.

        Examples
        --------
        >>> import grazelab
        >>> result = grazelab.run("nisbet-fig2", "ode")
        >>> result.to_xarray()["density"].dims
        ('time', 'population')
        """
        return self._dataset((), {} if self.site_density is None else {"site_value": ("site", self.site_values)})

    def _facts(self) -> dict[str, str]:
        facts = ({"rule": self.rule} if self.rule else {}) | {"snapshots": f"{len(self.snapshot_time):,}"}
        if len(self.time):
            last = zip(self.scenario.units.items(), self.density[-1], strict=True)
            densities = [f"{name} {value:.4g} {unit}".rstrip() for (name, unit), value in last]
            facts[f"at time {self.time[-1]:g}"] = listed(densities, 12)
        return facts | ({"stopped": self.failure} if self.failure else {})


def describe(result: Densities) -> dict[str, str]:
    """A result in a few lines, by heading."""
    duration = result.scenario.settings.run.duration
    reached = f"0 to {result.time[-1]:g}" if len(result.time) else "none"
    reached += "" if duration in result.time[-1:] else f" of {duration:g}"
    facts = {
        "scenario": result.scenario.title,
        "tier": result.tier + (f", seed {result.seed}" if result.tier == "ibm" else ""),
        "complete": "yes" if result.complete else "no",
        "populations": list_populations(result.scenario),
        "time": f"{with_unit(reached, result.scenario.time_unit)}, {len(result.time):,} records",
    }
    if result.site_density is not None:
        facts["sites"] = str(result.site_density.shape[-2])
    return facts | result._facts()


def list_populations(scenario: Scenario) -> str:
    """A scenario's populations as in a sentence, each with its unit."""
    return listed([with_unit(name, unit) for name, unit in scenario.units.items()], 12)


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
