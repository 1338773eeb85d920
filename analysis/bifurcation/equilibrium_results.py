"""Equilibria as users see them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from grazelab.analysis.long_run.results import Cycle
from grazelab.core.phrases import listed
from grazelab.core.scenario import Scenario
from grazelab.core.types import Array, Floats


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A steady state.

    Attributes
    ----------
    densities, site_densities
        By population, as means over a landscape's sites; and as (site, population) if there are sites.
    stable
        Whether every disturbance dies away, the arrival of an absent population included.
    uninvadable, invasion_rates
        Whether nothing absent grows when rare; and the growth rate when rare of each population that is absent.
    eigenvalues
        By falling real part.
    vulnerabilities
        The trait of each species with an adaptive defence.
    richness, local_richness
        The consumers present anywhere, and in the average site.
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
        """What a run from beside this state settles on, among those present.

        Returns
        -------
        Cycle or None
            Its `kind` is "periodic", "chaotic" or "unresolved". It has the `minimum`, `maximum` and `mean` densities,
            the `period` in which the state returns or None, the Floquet `multipliers`, and the largest Lyapunov
            exponent in `lyapunov`. None if the run comes to rest or, with a note, if its troughs deepen for ever.

        Examples
        --------
        >>> import grazelab
        >>> print(grazelab.equilibria("calcagno-cycle")[0].cycle())
        periodic, with period 34.7003
        """
        return self._find_cycle()

    def to_dict(self) -> dict[str, Any]:
        """The same as plain data.

        Returns
        -------
        dict
            The attributes by name. An eigenvalue is its real and its imaginary part.

        Examples
        --------
        >>> import grazelab
        >>> grazelab.equilibria("leibold-keystone")[0].to_dict()["richness"]
        3
        """
        data = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return data | {
            "eigenvalues": [[each.real, each.imag] for each in self.eigenvalues.tolist()],
            "site_densities": None if self.site_densities is None else self.site_densities.tolist(),
        }


class CycleSearch(NamedTuple):
    """The search for attractors that are no equilibria, and whether it looks around the stable ones too."""

    run: Callable[[], list[Cycle]]
    around_stable: bool


class Equilibria(list[Equilibrium]):
    """A list of equilibria, the uninvadable ones first. `exhaustive` says that no isolated one can be missing."""

    def __init__(
        self,
        found: Iterable[Equilibrium],
        scenario: Scenario,
        tier: str,
        *,
        exhaustive: bool,
        search: CycleSearch | None = None,
    ) -> None:
        super().__init__(
            sorted(found, key=lambda each: (not each.uninvadable, -each.richness, *each.densities.values()))
        )
        self.scenario, self.tier, self.exhaustive, self._search = scenario, tier, exhaustive, search

    @property
    def feasible(self) -> bool:
        """Whether all the populations are present together in some equilibrium, stable or not."""
        return any(not each.invasion_rates for each in self)

    @cached_property
    def cycles(self) -> list[Cycle]:
        """The periodic and chaotic attractors that cannot be invaded. Runs look for them when they are first wanted."""
        return self._search.run() if self._search else []

    @property
    def outcome(self) -> str:
        """`stable`, `alternative states`, `founder control` (they differ in members), `unstable` or `none`.

        Beside a stable equilibrium, each of `cycles` counts as an alternative state.
        """
        densities = [each.densities for each in self if each.stable]
        densities += [each.mean for each in self.cycles] if densities else []
        members = [frozenset(name for name, density in each.items() if density) for each in densities]
        if len(members) > 1:
            return "founder control" if len(set(members)) > 1 else "alternative states"
        return "stable" if members else "unstable" if any(each.uninvadable for each in self) else "none"

    def __str__(self) -> str:
        sentences = [
            {
                "stable": "One equilibrium is stable.",
                "alternative states": "There are alternative stable states: the outcome depends on the start.",
                "founder control": "Founder control: which populations persist depends on which are common first.",
                "unstable": "No equilibrium is stable: densities keep changing, or rest neutrally, as at a threshold.",
                "none": "No uninvadable equilibrium was found: something grows without bound, or has no set level.",
            }[self.outcome]
        ]
        for cycle in self.cycles:
            members = listed([name for name, mean in cycle.mean.items() if mean])
            also = "also " * any(each.stable for each in self)
            sentences.append(f"An oscillation of {members} {also}attracts and cannot be invaded: it is {cycle}.")
        if self and not self.feasible:
            together = any(not cycle.invasion_rates for cycle in self.cycles)
            sentences.append(
                "No equilibrium found holds every population, but the oscillation does."
                if together
                else "The full community is infeasible: no equilibrium found holds every population."
            )
        if self._search and not self._search.around_stable and any(each.stable for each in self):
            sentences.append("Cycles around a stable equilibrium are not sought in the PDE.")
        return " ".join(sentences + ["(A numerical search, not proven complete.)"] * (not self.exhaustive))
