"""A bifurcation diagram in one setting, as users see it."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import numpy as np

from grazelab.analysis.long_run.results import Cycle
from grazelab.core.scenario import Scenario
from grazelab.core.types import Array, Floats

EventKind = Literal["enters", "leaves", "fold", "hopf", "period-doubling", "cycle-fold", "torus"]


@dataclass(frozen=True)
class Event:
    """A threshold.

    Attributes
    ----------
    kind
        "enters" or "leaves" for a population; "fold" or "hopf" for an equilibrium; "period-doubling", "cycle-fold" or
        "torus" for a cycle.
    at
        The value of the setting.
    population
        The one that enters or leaves.
    site
        Counted from 0, if sites are isolated or linked only by drift.
    period
        That of the oscillation at a Hopf point, or of the cycle that bifurcates.
    error
        The uncertainty of `at`, where it had to be found by simulation, as under chaos.
    """

    kind: EventKind
    at: float
    population: str | None = None
    site: int | None = None
    period: float | None = None
    error: float | None = None


@dataclass(frozen=True, eq=False)
class Branch:
    """Uninvadable equilibria at rising `values`, with arrays to match.

    Attributes
    ----------
    values, densities, stable, vulnerabilities
        The equilibria. Densities and vulnerabilities go by population.
    richness, local_richness
        The consumers that persist anywhere, and in the average site. Where the equilibrium gives way to a cycle or to
        chaos they are those that persist on that.
    cycles
        By value, what a run from beside an unstable equilibrium comes to once all that can invade have arrived. Their
        `peaks` make the orbit diagram.
    site_densities
        As (value, site, population), if there are several sites.
    """

    values: Floats
    densities: dict[str, Floats]
    stable: Array
    richness: Array
    local_richness: Floats
    vulnerabilities: dict[str, Floats]
    cycles: dict[float, Cycle]
    site_densities: Floats | None = None

    def __repr__(self) -> str:
        kind = "stable" if self.stable.all() else "partly stable" if self.stable.any() else "not stable"
        return f"<Branch from {self.values[0]:.6g} to {self.values[-1]:.6g}: {kind}>"


@dataclass(frozen=True, eq=False)
class CycleBranch:
    """Uninvadable periodic orbits at rising `values`, with the same members and stability.

    Attributes
    ----------
    values, period, minimum, maximum, mean
        Arrays that match, good to about seven digits. The last three go by population.
    multipliers
        The Floquet multipliers as (value, multiplier), by falling modulus and without the trivial 1.
    stable
        Whether the orbits attract.
    richness
        The number of consumers on them.
    span, ends
        The values at which the branch ends, and why: "hopf", "period-doubling", "cycle-fold", "torus", "branching",
        "invasion", "infinite-period", "range", or where it was not followed further, "too-unstable",
        "limit" (of work) or "lost".
    """

    values: Floats
    period: Floats
    minimum: dict[str, Floats]
    maximum: dict[str, Floats]
    mean: dict[str, Floats]
    multipliers: Array
    stable: bool
    richness: int
    span: tuple[float, float]
    ends: tuple[str, str]

    def __repr__(self) -> str:
        return f"<CycleBranch from {self.span[0]:.6g} to {self.span[1]:.6g}: {'stable' if self.stable else 'unstable'}>"


@dataclass(frozen=True, eq=False)
class Gradient:
    """The equilibria and cycles that cannot be invaded as `key` rises from `low` to `high`, and the thresholds.

    Attributes
    ----------
    scenario, tier, key, low, high
        What was asked.
    events
        The thresholds, in rising order.
    branches, cycle_branches
        The equilibria, and the periodic orbits of the ODE, stable or not.
    """

    scenario: Scenario = field(repr=False)
    tier: str
    key: str
    low: float
    high: float
    events: list[Event]
    branches: list[Branch]
    cycle_branches: list[CycleBranch] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """The same as plain data.

        Returns
        -------
        dict
            What `grazelab gradient --json` prints. A multiplier is its real and its imaginary part.

        Examples
        --------
        >>> import grazelab
        >>> found = grazelab.gradient("leibold-keystone", "resources.R.supply", 0.1, 0.3).to_dict()
        >>> found["events"][0]["population"]
        'N1'
        """
        return {name: getattr(self, name) for name in ("tier", "key", "low", "high")} | {
            "events": [asdict(event) for event in self.events],
            "branches": [
                {name: _plain(value) for name, value in vars(branch).items() if name != "cycles"}
                | {"cycles": [{"at": at} | cycle.to_dict() for at, cycle in branch.cycles.items()]}
                for branch in self.branches
            ],
            "cycle_branches": [_plain(vars(branch)) for branch in self.cycle_branches],
        }


def _plain(data: Any) -> Any:
    if isinstance(data, dict):
        return {name: _plain(each) for name, each in data.items()}
    return (np.stack([data.real, data.imag], axis=-1) if np.iscomplexobj(data) else np.asarray(data)).tolist()
