"""Everything that a comparison ran, from which its sentences, tables and figures are made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

from grazelab.core.result import Densities, Result
from grazelab.core.scenario import Scenario
from grazelab.validation.comparison.controls import Control
from grazelab.validation.comparison.ensembles import Difference, Ensemble, Measures
from grazelab.validation.comparison.trajectories import Recovery, TrajectoryGap, gaps_between
from grazelab.validation.comparison.window import Window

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
    recoveries: Sequence[Recovery] = ()
    runs: Mapping[str, Densities] = field(default_factory=dict)  # each tier's own, or its replicates
    rule: str | None = None  # the names of a user's rules, if one of the models has them

    @property
    def window(self) -> Window:
        """What is averaged over."""
        return next(iter(self.models.values())).first.window

    @property
    def pairs(self) -> list[tuple[Ensemble, Ensemble]]:
        """Each tier with the one before it, and each of a user's runs with the last."""
        tiers = [self.models[label] for label in TIERS if label in self.models]
        return [*pairwise(tiers), *((tiers[-1], model) for label, model in self.models.items() if label not in TIERS)]

    @cached_property
    def trajectories(self) -> list[TrajectoryGap]:
        """How far apart those pairs are through time, if the environment changes."""
        if not (self.scenario.settings.forcing or self.scenario.settings.events):
            return []
        return [gap for pair in self.pairs for gap in gaps_between(*pair, self.scenario.populations)]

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
