"""Everything that a comparison ran, from which its sentences, tables and figures are made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from grazelab.core.result import Result, after_burn_in
from grazelab.core.scenario import Scenario
from grazelab.validation.comparison.controls import Control
from grazelab.validation.comparison.ensembles import Difference, Ensemble, Measures

TIERS = ("ODE", "PDE", "IBM")


@dataclass(frozen=True)
class Evidence:
    """All that was run. `models` holds the tiers, as "ODE", "PDE" and "IBM", and a user's own runs."""

    scenario: Scenario
    measures: Measures
    models: Mapping[str, Ensemble]
    controls: Sequence[Control]
    lattice: Result | None  # an IBM run with snapshots
    notes: Sequence[str] = ()  # given while the tiers ran
    mixed: "Evidence | None" = None  # the tiers again with mixing, if emptied patches cannot regrow

    @property
    def window(self) -> tuple[float, float]:
        """The times of the first and last records that are averaged over."""
        time = next(iter(self.models.values())).first.time
        return float(time[after_burn_in(time, None)][0]), float(time[-1])

    @property
    def nearest(self) -> Ensemble | None:
        """The deterministic tier that the IBM tends to."""
        return self.models.get("PDE") or self.models.get("ODE")

    def effects(self, control: Ensemble) -> list[Difference]:
        """What a control changes in the IBM."""
        return self.measures.differences(self.models["IBM"], control, among=len(self.controls))

    @cached_property
    def gaps(self) -> list[Difference]:
        """The clear differences between that tier and the IBM."""
        if self.nearest is None or "IBM" not in self.models:
            return []
        return [each for each in self.measures.differences(self.nearest, self.models["IBM"]) if each.is_clear]
