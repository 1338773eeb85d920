"""Finding the equilibria of a scenario, whatever its landscape."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from grazelab.analysis.bifurcation.equilibrium_results import CycleSearch, Equilibria, Equilibrium
from grazelab.analysis.bifurcation.landscape_means import Continuum, Sample, end_sites, sample_of, side_by_side, span_of
from grazelab.analysis.continuation.branches import coincide
from grazelab.analysis.continuation.homotopy import released, uninvadable_states
from grazelab.analysis.long_run.limit_cycles import cycle_near, obeys_the_ode
from grazelab.analysis.long_run.results import Cycle, cycle_of
from grazelab.analysis.long_run.uninvadable import lasting_oscillations
from grazelab.analysis.steady_state import drift, newton
from grazelab.analysis.steady_state.equations import Dynamics, SteadyStateProblem, instability, is_stable
from grazelab.analysis.steady_state.linearity import is_linear
from grazelab.analysis.steady_state.subcommunities import candidates
from grazelab.core import limits, space
from grazelab.core.errors import InputError, note
from grazelab.core.network import Network
from grazelab.core.network_builder import network
from grazelab.core.progress import progress
from grazelab.core.scenario import Scenario
from grazelab.core.schema.shorthand import as_web
from grazelab.core.types import Array, Floats

ALTERNATIVES = (
    "some sites have alternative states. Given are the two extremes, with every such site at its lowest density of {} "
    "and at its highest; any mixture of them can occur."
)
_COMBINATIONS = 64


def find_equilibria(scenario: Scenario, tier: str, dynamics: Dynamics) -> Equilibria:
    """All the equilibria of one site, or the uninvadable ones of several."""
    span, net = span_of(scenario), network(end_sites(scenario))
    if span and not coincide(*span):
        found = _continuous(scenario, Continuum(scenario, dynamics, *span, points=101, searches=9))
        return Equilibria(found, scenario, tier, exhaustive=False)
    sites, problem = len(net.consumers), SteadyStateProblem(dynamics, net).with_constants_held()
    if sites > 1 and not net.dispersal:
        chosen = _site_by_site(scenario, dynamics, net)
        stream = problem if len(drift.drifters(net)) else None
        found = [_joined(scenario, tier, each, stream) for each in chosen]
        if not stream:
            return Equilibria(found, scenario, tier, exhaustive=False)
        states = [np.vstack([site.density for site in each]) for each in chosen]
    else:
        states = released(problem) if sites > 1 else all_states(problem, scenario.source)
        found = [describe(scenario, tier, problem, state) for state in states]
    exhaustive = sites == 1 and is_linear(problem)
    return Equilibria(found, scenario, tier, exhaustive=exhaustive, search=_search(scenario, tier, problem, states))


def _search(scenario: Scenario, tier: str, problem: SteadyStateProblem, states: list[Floats]) -> CycleSearch:
    def run() -> list[Cycle]:
        found = lasting_oscillations(problem, states, scenario[f"{tier}.tolerance"])
        return [cycle for each in found if (cycle := cycle_of(each, scenario.populations))]

    return CycleSearch(run, around_stable=obeys_the_ode(problem))


def all_states(problem: SteadyStateProblem, source: str) -> list[Floats]:
    """Every steady state that can be found in one site."""
    sets = candidates(problem)
    if sets is None:
        raise InputError(
            f"{source}: more than {limits.SUBSETS:,} sets of its populations could be at rest together, which is the "
            "limit for listing every equilibrium. Remove some species, or use `gradient`, which follows the "
            "uninvadable equilibria without a search over sets."
        )
    states = newton.solve(problem, sets)
    if not is_linear(problem) and newton.degree(problem, states) != 1:
        states = newton.distinct(np.array([*states, *newton.solve(problem, sets, 4096), *released(problem)]))
        if newton.degree(problem, states) != 1:
            note(
                "the equilibria found do not add up as those of a bounded model must. One may be missing, or a "
                "population can grow without bound, or the values lie exactly on a threshold."
            )
    return states


def describe(scenario: Scenario, tier: str, problem: SteadyStateProblem, density: Floats) -> Equilibrium:
    """A (site, owner) steady state, for the user."""
    eigenvalues, invasion = problem.eigenvalues(density), problem.invasion(density, density > 0).max(axis=0)
    stable = is_stable(eigenvalues) and bool(invasion.max() < -problem.neutral)
    return _equilibrium(
        scenario,
        sample_of(problem, density, density > 0, stable),
        eigenvalues,
        invasion,
        bool(invasion.max() <= problem.neutral),
        lambda: cycle_near(problem, density, scenario.populations, scenario[f"{tier}.tolerance"]),
    )


class _Site(NamedTuple):
    """An uninvadable steady state of one site, and the drift that it passes on."""

    problem: SteadyStateProblem
    density: Floats
    eigenvalues: Array
    passing: Floats


def _site_by_site(scenario: Scenario, dynamics: Dynamics, net: Network) -> list[list[_Site]]:
    """The combinations of the states of sites that depend at most on those upstream, or the two extreme ones."""

    @lru_cache(maxsize=_COMBINATIONS)
    def choices(site: int, arriving: tuple[float, ...]) -> list[_Site]:
        problem = SteadyStateProblem(dynamics, drift.one_site(net, site, np.array(arriving))).with_constants_held()
        found = [
            _Site(problem, state, problem.eigenvalues(state), drift.passed_on(net, site, np.array(arriving), state[0]))
            for state in sorted(uninvadable_states(problem), key=np.ndarray.tolist)
        ]
        return [each for each in found if instability(each.eigenvalues) % 2 == 0]

    def longer(above: list[_Site]) -> list[list[_Site]]:
        arriving = above[-1].passing if above else drift.from_upstream(net)
        return [[*above, each] for each in choices(len(above), tuple(arriving.tolist()))]

    combinations: list[list[_Site]] = [[]]
    extremes = False
    with progress("Equilibria", len(net.consumers)) as advance:
        for _ in net.consumers:
            combinations = [each for above in combinations for each in longer(above)]
            extremes |= len(combinations) > _COMBINATIONS
            combinations = combinations[:1] + combinations[1:][-1:] if extremes else combinations
            advance(1)
    if extremes and combinations:
        note(ALTERNATIVES.format(scenario.populations[0]))
    return combinations


def _joined(scenario: Scenario, tier: str, sites: Sequence[_Site], stream: SteadyStateProblem | None) -> Equilibrium:
    """The states of all the sites as one equilibrium. Only those of a `stream` can cycle together."""
    density, tolerance = np.vstack([site.density for site in sites]), scenario[f"{tier}.tolerance"]
    return _equilibrium(
        scenario,
        side_by_side(
            [sample_of(site.problem, site.density, site.density > 0, is_stable(site.eigenvalues)) for site in sites]
        ),
        np.sort_complex(np.concatenate([site.eigenvalues for site in sites]))[::-1],
        np.max([site.problem.invasion(site.density, site.density > 0)[0] for site in sites], axis=0),
        find_cycle=(lambda: cycle_near(stream, density, scenario.populations, tolerance)) if stream else None,
    )


def _continuous(scenario: Scenario, continuum: Continuum) -> list[Equilibrium]:
    means = continuum.means(-np.inf, np.inf)
    if len(means) > 1:
        note(ALTERNATIVES.format(scenario.populations[0]))
    return [_equilibrium(scenario, mean, np.empty(0, complex), continuum.invasion()) for mean in means]


def _equilibrium(
    scenario: Scenario,
    sample: Sample,
    eigenvalues: Array,
    invasion: Floats,
    uninvadable: bool = True,
    find_cycle: Callable[[], Cycle | None] | None = None,
) -> Equilibrium:
    def no_common_cycle() -> None:
        raise InputError(f"{scenario.source}: isolated sites share no cycle. Remove the landscape to look at one site.")

    names, settings = scenario.populations, scenario.settings
    species = as_web(settings).species
    defended = [name for name, each in species.items() if each.adaptive_defence]
    absent = np.flatnonzero(~sample.occupancy.any(axis=0))
    able = [i for i in absent if not (names[i] in species and species[names[i]].fixed)]
    regional, local = richness(scenario, sample)
    return Equilibrium(
        densities=dict(zip(names, sample.density.mean(axis=0).tolist(), strict=True)),
        stable=sample.stable,
        uninvadable=uninvadable,
        eigenvalues=eigenvalues,
        invasion_rates={names[i]: float(invasion[i]) for i in able},
        vulnerabilities=dict(zip(defended, sample.vulnerability.mean(axis=0).tolist(), strict=True)),
        richness=regional,
        local_richness=local,
        site_densities=sample.density if space.site_count(settings) > 1 else None,
        _find_cycle=find_cycle or no_common_cycle,
    )


def richness(scenario: Scenario, sample: Sample) -> tuple[int, float]:
    """The number of consumers present anywhere, and in the average site."""
    consumers = sample.occupancy[:, len(as_web(scenario.settings).resources) :]
    return int(consumers.any(axis=0).sum()), float(consumers.sum(axis=1).mean())
