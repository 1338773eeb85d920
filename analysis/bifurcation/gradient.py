"""Following the equilibria of a scenario along a gradient, whatever its landscape."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby, pairwise
from typing import Literal

import numpy as np

from grazelab.analysis.bifurcation import cycle_report
from grazelab.analysis.bifurcation.equilibria import ALTERNATIVES, richness
from grazelab.analysis.bifurcation.gradient_results import Branch, CycleBranch, Event, Gradient
from grazelab.analysis.bifurcation.landscape_means import Continuum, Sample, end_sites, sample_on, side_by_side, span_of
from grazelab.analysis.bifurcation.oscillations import Oscillations, Span, oscillates
from grazelab.analysis.continuation.branches import Arc, attracting, coincide, presences, tied, trace
from grazelab.analysis.continuation.corrector import Family
from grazelab.analysis.continuation.networks import Networks
from grazelab.analysis.continuation.parameter_family import family_of
from grazelab.analysis.continuation.stream import down_the_stream
from grazelab.analysis.long_run.results import Cycle
from grazelab.analysis.steady_state import drift
from grazelab.analysis.steady_state.equations import Dynamics
from grazelab.analysis.steady_state.subcommunities import candidates
from grazelab.core import space
from grazelab.core.errors import InputError, note
from grazelab.core.phrases import listed
from grazelab.core.progress import progress
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import split_key
from grazelab.core.substitution import reached_by

_BESIDE = 1e-7  # relative distance from a threshold at which each of its sides is looked at
_COARSE = 9  # points of a path that is only averaged
_FEW_SETS = 200
_NARROWEST = 1e-5  # relative width of a range that can be followed
_NO_CYCLES = (
    "some {} cycle. Their cycles are not computed, and who enters and leaves is judged at their equilibria. Remove the "
    "landscape to follow the cycles of one site."
)

Means = Callable[[float], list[Sample]]


@dataclass(frozen=True)
class Survey:
    """One call of `gradient`."""

    scenario: Scenario
    tier: str
    dynamics: Dynamics
    key: str
    low: float
    high: float
    points: int
    cycles: bool

    def gradient(self) -> Gradient:
        """Do the work."""
        networks = Networks(end_sites(self.scenario), {self.key: (self.low, self.high)})
        if not networks.differ_along(0):
            raise InputError(
                f"{self.scenario.source}: {self.key} makes no difference to the equilibria. Vary a rate of the model, "
                "or in place of a landscape's own parameter, landscape.scale or landscape.shift."
            )
        cycles: list[CycleBranch] = []
        kinks, sites = networks.kinks(), len(networks(self.high).consumers)
        whole = family_of(self.dynamics, networks, self.low, self.high, kinks)
        if sites == 1 or any(networks(value).dispersal for value in (self.low, whole.centre, self.high)):
            events, branches, cycles = self._whole(whole)
        elif len(drift.drifters(networks(self.high))):
            events, branches = self._stream(whole, networks, kinks)
        else:
            lines = [lambda value, site=site: drift.one_site(networks(value), site) for site in range(sites)]
            events, branches = self._isolated(
                [family_of(self.dynamics, line, self.low, self.high, kinks) for line in lines]
            )
        if not branches:
            note("no uninvadable equilibrium was found: something grows without bound, or has no set level.")
        events.sort(key=lambda event: (float(f"{event.at:.9e}"), event.kind))
        return Gradient(self.scenario, self.tier, self.key, self.low, self.high, events, branches, cycles)

    def _at(self, value: float) -> Scenario:
        return self.scenario.with_values({self.key: value})

    def _whole(self, family: Family) -> tuple[list[Event], list[Branch], list[CycleBranch]]:
        """For one site, or for sites coupled by dispersal."""
        single = family.typical.shape[0] == 1
        if not single or candidates(family.typical) is None:
            note(
                f"{'the web is too large to search' if single else 'coupled sites are not searched'} set by set, so an "
                "alternative state may be missing if it is not connected to those found."
            )
        arcs = trace(family, self.points, _searches(family))
        self._note_ties(arcs)
        names, tolerance = self.scenario.populations, self.scenario[f"{self.tier}.tolerance"]
        found = Oscillations(family, arcs, self.points, tolerance) if self.cycles else None
        if not found or not (found.samples or found.cycles):
            return [*self._turnover(arcs), *_bifurcations(arcs, None)], [self._along(arc, [], {}) for arc in arcs], []
        around = {arc: found.spans_around(arc) for arc in found.samples}
        cycle_report.note_gaps(found)
        events = [*cycle_report.turnover(found, arcs, around, family, names), *_bifurcations(arcs, None)]
        return (
            events + cycle_report.cycle_events(found.cycles),
            [self._along(arc, around.get(arc, []), cycle_report.sampled_cycles(found, arc, names)) for arc in arcs],
            [cycle_report.cycle_branch(found, each, names, family.typical.resources) for each in found.cycles],
        )

    def _along(self, arc: Arc, spans: list[Span], cycles: dict[float, Cycle]) -> Branch:
        """The branch of an arc. In its `spans`, richness counts those who persist in place of the equilibrium."""
        followed = arc.values.clip(arc.corrector.family.low, arc.corrector.family.high)  # up to just short of a kink
        states = dict(zip(followed.tolist(), map(arc.corrector.density, arc.nodes), strict=True))
        changes = [new.low for old, new in pairwise(spans) if (old.members != new.members).any()]
        values = self._with_sides(list(states), changes) if changes else list(states)
        samples = [sample_on(arc, states[value] if value in states else arc.density(value)) for value in values]
        for k, value in enumerate(values if spans else ()):
            members = next((span for span in spans if value <= span.high), spans[-1]).members
            samples[k] = samples[k]._replace(
                occupancy=np.ones(samples[k].occupancy.shape) * members[: samples[k].occupancy.shape[1]]
            )
        return self._branch(values, samples, cycles)

    def _note_ties(self, arcs: Sequence[Arc]) -> None:
        ties = {int(index) for arc in arcs for index in np.flatnonzero(tied(arc.corrector, arc.nodes))}
        if names := [self.scenario.populations[index] for index in sorted(ties)]:
            note(
                f"the rates make an exact tie for {listed(names)}, with no growth or decline when rare. Mixtures are "
                "then at rest too, and only some are given. Change a rate slightly to break the tie."
            )

    def _isolated(self, families: list[Family]) -> tuple[list[Event], list[Branch]]:
        """For isolated sites. Those of a continuous range are its two ends."""
        sites = []
        with progress("Sites", len(families)) as advance:
            for family in families:
                sites.append(trace(family, self.points // 2 + 1, min(_searches(family), 3)))
                advance(1)
        if self.cycles and any(oscillates(arc) for arcs in sites for arc in arcs):
            note(_NO_CYCLES.format("isolated sites"))
        grid = self._grid(families[0])
        ends = (self.low, families[0].centre, self.high)
        if not any((span := span_of(self._at(end))) and not coincide(*span) for end in ends):
            return self._of_sites([sites, sites], grid)
        self._note_ties([arc for arcs in sites for arc in arcs])
        means = cache(self._continuous_means())
        thresholds = sorted({event.at for arcs in sites for event in self._turnover(arcs)})
        events = list(self._regional_turnover(means, grid, thresholds))
        return events, list(self._regional_branches(means, self._with_sides(grid, [event.at for event in events])))

    def _stream(self, whole: Family, networks: Networks, kinks: list[float]) -> tuple[list[Event], list[Branch]]:
        """For sites that are linked only by drift."""
        lowest = highest = down_the_stream(whole, networks, kinks, self.points // 2 + 1, 0)
        if any(len(attracting(arcs, arc.values[[0, -1]].mean())) > 1 for arcs in lowest for arc in arcs):
            highest = down_the_stream(whole, networks, kinks, self.points // 2 + 1, -1)
        if self.cycles and any(oscillates(arc) for arcs in lowest + highest for arc in arcs):
            note(_NO_CYCLES.format("sites of the stream"))
        return self._of_sites([lowest, highest], self._grid(whole))

    def _grid(self, family: Family) -> list[float]:
        return [family.low, *np.linspace(self.low, self.high, self.points)[1:].tolist()]

    def _of_sites(self, extremes: list[list[list[Arc]]], grid: list[float]) -> tuple[list[Event], list[Branch]]:
        """From each site's arcs, where those upstream have the least of the first population, and then the most."""
        lowest, highest = extremes

        @cache
        def means(value: float) -> list[Sample]:
            least = [attracting(arcs, value) for arcs in lowest]
            most = least if highest is lowest else [attracting(arcs, value) for arcs in highest]
            picks = [(least, 0), (most, -1)][: max(map(len, least))]
            return [side_by_side([sample_on(*each[k]) for each in choices]) for choices, k in picks if all(choices)]

        sites = lowest if highest is lowest else [one + other for one, other in zip(*extremes, strict=True)]
        self._note_ties([arc for arcs in sites for arc in arcs])
        events = list(self._turnover([arc for arcs in sites for arc in arcs]))
        events += [event for site, arcs in enumerate(sites) for event in _bifurcations(arcs, site)]
        return events, list(self._regional_branches(means, self._with_sides(grid, [event.at for event in events])))

    def _continuous_means(self) -> Means:
        @cache
        def span(value: float) -> tuple[float, float]:
            ends = span_of(self._at(value))
            assert ends
            return ends

        reached = reached_by(self.scenario.settings, [split_key(self.key)])
        if len(reached) == 1 and reached[0][0] == "landscape":  # the sites stay, and only the part that counts moves
            ends = *span(self.low), *span(self.high)
            continuum = Continuum(self.scenario, self.dynamics, min(ends), max(ends), points=self.points, searches=9)
            return lambda value: continuum.means(*span(value))

        def means(value: float) -> list[Sample]:
            low, high = span(value)
            wider = max(high, low + _NARROWEST * (abs(low) or 1))
            return Continuum(self._at(value), self.dynamics, low, wider, points=_COARSE, searches=2).means(low, high)

        return means

    def _with_sides(self, grid: list[float], thresholds: Sequence[float]) -> list[float]:
        """The grid, with a value close on either side of each threshold and none between those two."""
        values = set(grid)
        for at in thresholds:
            reach = _BESIDE * (abs(at) or self.high - self.low)
            values = {value for value in values if abs(value - at) > reach / 2} | {at - reach, at + reach}
        return sorted(value for value in values if grid[0] <= value <= grid[-1])

    def _regional_turnover(self, means: Means, grid: list[float], thresholds: list[float]) -> Iterator[Event]:
        """Nearly always a population enters or leaves a continuum at an end site, whose thresholds are exact."""

        def members(value: float) -> set[int]:
            return {int(index) for sample in means(value) for index in np.flatnonzero(sample.occupancy[0])}

        steps = list(pairwise(self._with_sides(grid, thresholds)))
        with progress("Gradient", len(steps)) as advance:
            for start, end in steps:
                for population in sorted(members(start) ^ members(end) if means(start) and means(end) else ()):
                    low, high, enters = start, end, population in members(end)
                    known = [at for at in thresholds if start < at < end]
                    while not known and high - low > 1e-9 * max(abs(start), abs(end)):
                        middle = (low + high) / 2
                        low, high = (low, middle) if (population in members(middle)) == enters else (middle, high)
                    at = known[0] if known else (low + high) / 2
                    if min(at - self.low, self.high - at) > _BESIDE * abs(at):
                        yield Event("enters" if enters else "leaves", at, self.scenario.populations[population])
                advance(1)

    def _regional_branches(self, means: Means, values: list[float]) -> Iterator[Branch]:
        """The mean with the least of the first population, and where it differs, the mean with the most."""
        with progress("Means", len(values)) as advance:
            for value in values:
                means(value)
                advance(1)
        for pick in (0, 1):
            exists = {value: len(means(value)) > pick for value in values}
            for found, group in groupby(values, exists.get):
                if found:
                    run = list(group)
                    yield self._branch(run, [means(value)[pick] for value in run], {})
        if any(len(means(value)) > 1 for value in values):
            note(ALTERNATIVES.format(self.scenario.populations[0]))

    def _turnover(self, arcs: Sequence[Arc]) -> Iterator[Event]:
        limits = [(arc.kinds[end], arc.values[end]) for arc in arcs for end in (0, -1)]
        lost = [at for kind, at in limits if kind == "lost"]  # in a stream, the sites below end there too
        located = {at for kind, at in limits if kind in ("transcritical", "fold")}
        located |= {at for kind, at in limits if kind == "kink" and not any(coincide(at, each) for each in lost)}
        lowest = min((arc.corrector.family.low for arc in arcs), default=self.low)
        for population, low, high in presences(arcs, len(self.scenario.populations)):
            ends: dict[Literal["enters", "leaves"], float] = {"enters": low, "leaves": high}
            for kind, at in ends.items():
                if at in located and lowest < at and not coincide(at, lowest) and not coincide(at, self.high):
                    yield Event(kind, at, self.scenario.populations[population])

    def _branch(self, values: list[float], samples: list[Sample], cycles: dict[float, Cycle]) -> Branch:
        defended = [name for name, species in self.scenario.settings.species.items() if species.adaptive_defence]
        regional, local = zip(*(richness(self.scenario, sample) for sample in samples), strict=True)
        densities = np.transpose([sample.density.mean(axis=0) for sample in samples])
        vulnerabilities = np.transpose([sample.vulnerability.mean(axis=0) for sample in samples])
        sites = space.site_count(self.scenario.settings) > 1
        return Branch(
            values=np.array(values),
            densities=dict(zip(self.scenario.populations, densities, strict=True)),
            stable=np.array([sample.stable for sample in samples]),
            richness=np.array(regional),
            local_richness=np.array(local),
            vulnerabilities=dict(zip(defended, vulnerabilities, strict=True)),
            cycles=cycles,
            site_densities=np.array([sample.density for sample in samples]) if sites else None,
        )


def _searches(family: Family) -> int:
    """At how many values to look for states that no path has reached. Fewer, where each search is costly."""
    sets = candidates(family.typical) if family.typical.shape[0] == 1 else None
    return 9 if sets is not None and len(sets) <= _FEW_SETS else 2


def _bifurcations(arcs: Sequence[Arc], site: int | None) -> Iterator[Event]:
    """Each fold and Hopf point once, though two arcs end at it."""
    seen: list[float] = []
    for arc in arcs:
        for end in (0, -1):
            at, place = float(arc.values[end]), arc.nodes[end]
            if arc.kinds[end] not in ("fold", "hopf") or any(coincide(at, other) for other in seen):
                continue
            seen.append(at)
            if arc.kinds[end] == "fold":
                yield Event("fold", at, site=site)
            else:
                eigenvalues = arc.corrector.problem(place).eigenvalues(arc.corrector.density(place))
                turning = eigenvalues[eigenvalues.imag > 0]
                yield Event(
                    "hopf", at, site=site, period=float(2 * np.pi / turning[np.abs(turning.real).argmin()].imag)
                )
