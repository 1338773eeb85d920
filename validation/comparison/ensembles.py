"""The runs of one model, reduced to the quantities that are compared, and the differences between two models."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from grazelab.analysis.long_run import LongRun
from grazelab.core import space
from grazelab.core.errors import InputError
from grazelab.core.result import Densities, after_burn_in, time_weights
from grazelab.core.scenario import Scenario
from grazelab.core.schema.shorthand import as_web
from grazelab.core.types import Floats
from grazelab.ibm.units import individuals_per_density
from grazelab.validation.comparison.long_run_means import LASTING, MARGIN, OSCILLATING, LongRunMean, Series
from grazelab.validation.comparison.window import window_of

_COMMON = 0.01  # of the density of a species' most abundant competitor
_PRESENT = 1e-4  # of a species' initial density, where the IBM has no size of individual for it


@dataclass(frozen=True)
class Ensemble:
    """Each population's series, then for a web the total of its grazers and its richness."""

    label: str
    series: dict[str, Series]
    site_series: dict[str, Floats]  # long-run means as (replicate, site); empty without sites
    long_run: LongRun | None = None  # where a deterministic run that oscillates is heading

    @property
    def first(self) -> Series:
        """Any one series, for what they all share."""
        return next(iter(self.series.values()))

    def behaviour(self, quantity: str) -> str:
        """What a quantity does in the second half. Whether its swings last is taken from the long run, if known."""
        seen, ending = self.series[quantity].behaviour(), self.long_run
        if not ending or ending.kind == "unresolved" or not seen.startswith((*OSCILLATING, "still")):
            return seen
        if ending.kind == "rest" or ending.maximum.get(quantity, 1) == ending.minimum.get(quantity):
            return "damped oscillation" if seen in OSCILLATING else seen
        return "chaotic" if ending.kind == "chaotic" else "cycling"

    def mean(self, quantity: str) -> float:
        """A quantity's long-run mean."""
        return self.series[quantity].estimate.mean


@dataclass(frozen=True)
class Difference:
    """How the long-run mean of a population, or of richness, changes from one model to another."""

    population: str
    before: float
    after: float
    change: LongRunMean

    @property
    def is_clear(self) -> bool:
        """Whether the change is both beyond its uncertainty and large enough to matter."""
        return abs(self.change.mean) > max(self.change.uncertainty, MARGIN * max(self.before, self.after))


class Measures:
    """How every model of one scenario is measured, so that all are measured alike."""

    def __init__(self, scenario: Scenario) -> None:
        settings = scenario.settings
        self._settings, self._names, self._resources = settings, scenario.populations, len(as_web(settings).resources)
        self._web, self.sites = not settings.producers, space.site_count(settings)
        self._grazers = [
            self._names.index(name)
            for name, species in settings.species.items()
            if species.eats and all(food in settings.resources for food in species.eats)
        ]
        self.consumers, self.units = self._names[self._resources :], scenario.units
        # The deterministic tiers never reach zero, so they are held to the least that the IBM can count.
        try:
            self.least = {name: 1 / count for name, count in individuals_per_density(scenario).items()}
        except InputError:
            self.least = {name: _PRESENT * (each.initial or 1) for name, each in settings.species.items()}
        grazers = [self._names[index] for index in self._grazers]
        # Densities in different units have no total.
        self._total = self._unused("all grazers") if len(grazers) > 1 and self._share_a_unit(grazers) else ""
        if self._total:
            self.units[self._total] = self.units[grazers[0]]
        diets = {name: set(species.eats) or {""} for name, species in settings.species.items()}
        self._competitors = {
            name: [other for other in diets if diets[other] & diet and self._share_a_unit([name, other])]
            for name, diet in diets.items()
        }
        self.richness: list[str] = []
        if self._web and len(self.consumers) > 1:
            kinds = ("local richness", "regional richness") if self.sites > 1 else ("richness",)
            self.richness = [self._unused(kind) for kind in kinds]

    def ensemble(self, label: str, runs: Sequence[Densities]) -> Ensemble:
        """Some single runs, or one sweep's replicates, taken together."""
        time, stochastic, shape = runs[0].time, runs[0].tier == "ibm", (len(runs[0].time), self.sites, len(self._names))
        stored = [run.density if run.site_density is None else run.site_density for run in runs]
        density = np.concatenate([each.reshape(-1, *shape) for each in stored])
        local = {name: density[..., index] for index, name in enumerate(self._names)}
        if self._total:
            local[self._total] = density[..., self._grazers].sum(axis=-1)
        if self.richness:
            least = np.array([self.least[name] for name in self.consumers])
            present = density[..., self._resources :] >= least * (1 - 1e-9)
            local[self.richness[0]] = present.sum(axis=-1).astype(float)
        overall = {name: values.mean(axis=-1) for name, values in local.items()}
        if len(self.richness) > 1:
            overall[self.richness[1]] = present.any(axis=2).sum(axis=-1).astype(float)
        window = window_of(self._settings, time)
        kept = after_burn_in(time, window.start)
        return Ensemble(
            label,
            {name: Series(time, values, stochastic, window) for name, values in overall.items()},
            {name: time_weights(time[kept]) @ values[:, kept] for name, values in local.items() if self.sites > 1},
        )

    def differences(self, before: Ensemble, after: Ensemble, among: int = 1) -> list[Difference]:
        """The changes in richness and in all but the rare populations, the weightiest first.

        The confidence is raised with their number, and with the number of comparisons that this one is `among`, so
        that neither a large web nor many controls show differences by chance.
        """
        sizes = {name: max(before.mean(name), after.mean(name)) for name in (*self._names, *self.richness)}
        rare = self.rare(before, after)
        gone = [name for name in sizes if all(model.series[name].is_gone for model in (before, after))]
        names = [name for name in sizes if name not in (*rare, *gone)]
        confidence = 1 - 0.05 / max(len(names) * among, 1)
        found = [
            Difference(
                name, before.mean(name), after.mean(name), after.series[name].minus(before.series[name], confidence)
            )
            for name in names
        ]

        def weight(each: Difference) -> float:
            rivals = self._competitors.get(each.population, [each.population])
            return abs(each.change.mean) / sum(sizes[name] for name in rivals)

        return sorted(found, key=weight, reverse=True)

    def rare(self, one: Ensemble, other: Ensemble) -> list[str]:
        """The species that are far outnumbered by another with a food in common. Scarcity alone is not enough."""
        sizes = {name: max(one.mean(name), other.mean(name)) for name in self._competitors}
        most = {name: max(map(sizes.__getitem__, others)) for name, others in self._competitors.items()}
        return [name for name, size in sizes.items() if 0 < size <= _COMMON * most[name]]

    def behaviours(self, model: Ensemble) -> set[str]:
        """What a model's common populations do."""
        return {model.behaviour(each.population) for each in self.differences(model, model)}

    def lone_cycle(self, one: Ensemble, other: Ensemble) -> tuple[Ensemble, Ensemble] | None:
        """The model that cycles and the model that does not, if there is one of each. Their means may well agree."""
        for cycling, still in ((one, other), (other, one)):
            common = [each.population for each in self.differences(cycling, cycling)]
            names = [name for name in common if cycling.behaviour(name) in LASTING]
            if cycling.first.stochastic:  # noise hides damping, so its swings must also be far the larger
                names = [name for name in names if cycling.series[name].spread() > 2 * still.series[name].spread()]
            if names and not {*LASTING, "too few records"} & self.behaviours(still):
                return cycling, still
        return None

    def differ(self, one: Ensemble, other: Ensemble) -> bool:
        """Whether two models differ clearly, in a mean or in cycling."""
        return any(each.is_clear for each in self.differences(one, other)) or bool(self.lone_cycle(one, other))

    def individuals(self, ensemble: Ensemble, population: str) -> float:
        """The long-run mean number of a consumer, over all sites."""
        return ensemble.mean(population) * self.sites / self.least[population]

    def _share_a_unit(self, names: Sequence[str]) -> bool:
        return len({self.units[name] for name in names}) == 1

    def _unused(self, name: str) -> str:
        return self._unused(f"({name})") if name in self._names else name
