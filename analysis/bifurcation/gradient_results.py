"""Equilibria along a gradient, as users see them."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from grazelab.analysis.long_run.limit_cycles import Cycle
from grazelab.core.scenario import Scenario
from grazelab.core.types import Array, Floats


@dataclass(frozen=True)
class Event:
    """A threshold. `population` is the one that enters or leaves; `site` counts from 0, if sites are isolated."""

    kind: Literal["enters", "leaves", "fold", "hopf"]
    at: float
    population: str | None = None
    site: int | None = None
    period: float | None = None  # of the oscillation at a Hopf point


@dataclass(frozen=True, eq=False)
class Branch:
    """Uninvadable equilibria at rising `values`, with arrays to match. `cycles` holds those found, by value."""

    values: Floats
    densities: dict[str, Floats]
    stable: Array
    richness: Array
    local_richness: Floats
    vulnerabilities: dict[str, Floats]
    cycles: dict[float, Cycle]

    def __repr__(self) -> str:
        kind = "stable" if self.stable.all() else "partly stable" if self.stable.any() else "not stable"
        return f"<Branch from {self.values[0]:.6g} to {self.values[-1]:.6g}: {kind}>"


@dataclass(frozen=True, eq=False)
class Gradient:
    """The uninvadable equilibria as `key` rises from `low` to `high`, and the thresholds on the way."""

    scenario: Scenario = field(repr=False)
    tier: str
    key: str
    low: float
    high: float
    events: list[Event]
    branches: list[Branch]

    def to_dict(self) -> dict[str, Any]:
        """The same as plain data."""
        return {name: getattr(self, name) for name in ("tier", "key", "low", "high")} | {
            "events": [asdict(event) for event in self.events],
            "branches": [
                {name: _plain(value) for name, value in vars(branch).items() if name != "cycles"}
                | {"cycles": [{"at": at} | cycle.to_dict() for at, cycle in branch.cycles.items()]}
                for branch in self.branches
            ],
        }


def _plain(arrays: Array | dict[str, Array]) -> Any:
    return {name: each.tolist() for name, each in arrays.items()} if isinstance(arrays, dict) else arrays.tolist()
