"""Equilibria as users see them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from grazelab.analysis.long_run.limit_cycles import Cycle
from grazelab.core.scenario import Scenario
from grazelab.core.types import Array, Floats


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A steady state. In a landscape, `densities` are means over its sites.

    `stable` holds if every disturbance dies away, the arrival of an absent population included. `eigenvalues` are
    sorted by falling real part. `invasion_rates` has the growth rate when rare of each population that is absent, and
    `vulnerabilities` the trait of each species with an adaptive defence. `richness` counts the consumers present
    anywhere, and `local_richness` those in the average site. `site_densities` is (site, population) if there are sites.
    """

    densities: dict[str, float]
    stable: bool
    uninvadable: bool
    eigenvalues: Array = field(repr=False)
    invasion_rates: dict[str, float] = field(repr=False)
    vulnerabilities: dict[str, float] = field(repr=False)
    richness: int = field(repr=False)
    local_richness: float = field(repr=False)
    site_densities: Floats | None = field(repr=False)
    _find_cycle: Callable[[], Cycle | None] = field(repr=False)

    def cycle(self) -> Cycle | None:
        """The cycle that a run from beside this state settles on, among those present; None if it comes to rest."""
        return self._find_cycle()

    def to_dict(self) -> dict[str, Any]:
        """The same as plain data. An eigenvalue is its real and its imaginary part."""
        data = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return data | {
            "eigenvalues": [[each.real, each.imag] for each in self.eigenvalues.tolist()],
            "site_densities": None if self.site_densities is None else self.site_densities.tolist(),
        }


class Equilibria(list[Equilibrium]):
    """A list of equilibria, the uninvadable ones first. `exhaustive` says that no isolated one can be missing."""

    def __init__(self, found: Iterable[Equilibrium], scenario: Scenario, tier: str, *, exhaustive: bool) -> None:
        super().__init__(
            sorted(found, key=lambda each: (not each.uninvadable, -each.richness, *each.densities.values()))
        )
        self.scenario, self.tier, self.exhaustive = scenario, tier, exhaustive

    @property
    def feasible(self) -> bool:
        """Whether all the populations are present together in some equilibrium, stable or not."""
        return any(not each.invasion_rates for each in self)

    @property
    def outcome(self) -> str:
        """`stable`, `alternative states`, `founder control` (they differ in members), `unstable` or `none`."""
        members = [frozenset(each.invasion_rates) for each in self if each.stable]
        if len(members) > 1:
            return "founder control" if len(set(members)) > 1 else "alternative states"
        return "stable" if members else "unstable" if any(each.uninvadable for each in self) else "none"

    def __str__(self) -> str:
        verdict = {
            "stable": "One equilibrium is stable.",
            "alternative states": "There are alternative stable states: the outcome depends on the start.",
            "founder control": "Founder control: which populations persist depends on which are common first.",
            "unstable": "No equilibrium is stable: densities keep changing, or rest neutrally, as at a threshold.",
            "none": "No uninvadable equilibrium was found: something grows without bound, or has no set level.",
        }[self.outcome]
        if self and not self.feasible:
            verdict += " The full community is infeasible: no equilibrium found holds every population."
        return verdict if self.exhaustive else f"{verdict} (A numerical search, not proven complete.)"
