"""Finding the equilibria of a scenario, whatever its landscape."""

import math
from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from grazelab.analysis.bifurcation.equilibrium_results import CycleSearch, Equilibria, Equilibrium
from grazelab.analysis.bifurcation.landscape_means import Continuum, Sample, end_sites, sample_of, side_by_side, span_of
from grazelab.analysis.continuation.branches import coincide
from grazelab.analysis.continuation.homotopy import released, uninvadable_states
from grazelab.analysis.long_run.limit_cycles import cycle_near, obeys_the_ode
from grazelab.analysis.long_run.results import Cycle, cycle_of
from grazelab.analysis.long_run.uninvadable import lasting_oscillations
from grazelab.analysis.steady_state import newton
from grazelab.analysis.steady_state.equations import Dynamics, SteadyStateProblem, instability, is_stable, one_site
from grazelab.analysis.steady_state.linearity import is_linear
from grazelab.analysis.steady_state.subcommunities import candidates
from grazelab.core import limits, space
from grazelab.core.errors import InputError, note
from grazelab.core.network_builder import network
from grazelab.core.progress import progress
from grazelab.core.scenario import Scenario
from grazelab.core.types import Array, Floats

ALTERNATIVES = (
    "some sites have alternative states. Given are the two extremes, with every such site at its lowest density of {} "
    "and at its highest; any mixture of them can occur."
)
_COMBINATIONS = 64


def find_equilibria(scenario: Scenario, tier: str, dynamics: Dynamics) -> Equilibria:
    """All the equilibria of one site, or the uninvadable ones of several."""
    span, net = span_of(scenario), network(end_sites(scenario))
    problem, exhaustive = SteadyStateProblem(dynamics, net).with_constants_held(), False
    if span and not coincide(*span):
        found = _continuous(scenario, Continuum(scenario, dynamics, *span, points=101, searches=9))
    elif len(net.consumers) > 1 and not net.dispersal:
        sites = [SteadyStateProblem(dynamics, one_site(net, site)) for site in range(len(net.consumers))]
        found = _isolated(scenario, [site.with_constants_held() for site in sites])
    else:
        states = released(problem) if len(net.consumers) > 1 else all_states(problem, scenario.source)
        found = [describe(scenario, tier, problem, state) for state in states]
        exhaustive = len(net.consumers) == 1 and is_linear(problem)
        return Equilibria(found, scenario, tier, exhaustive=exhaustive, search=_search(scenario, tier, problem, states))
    return Equilibria(found, scenario, tier, exhaustive=exhaustive)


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


def _isolated(scenario: Scenario, sites: Sequence[SteadyStateProblem]) -> list[Equilibrium]:
    choices = []
    with progress("Equilibria", len(sites)) as advance:
        for site in sites:
            states = sorted(uninvadable_states(site), key=np.ndarray.tolist)
            spectra = [(site, state, site.eigenvalues(state)) for state in states]
            choices.append([each for each in spectra if instability(each[2]) % 2 == 0])
            advance(1)
    if math.prod(map(len, choices)) > _COMBINATIONS:
        note(ALTERNATIVES.format(scenario.populations[0]))
        combinations = [tuple(each[pick] for each in choices) for pick in (0, -1)]
    else:
        combinations = list(product(*choices))
    return [
        _equilibrium(
            scenario,
            side_by_side([sample_of(site, state, state > 0, is_stable(values)) for site, state, values in chosen]),
            np.sort_complex(np.concatenate([values for *_, values in chosen]))[::-1],
            np.max([site.invasion(state, state > 0)[0] for site, state, _ in chosen], axis=0),
        )
        for chosen in combinations
    ]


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
    defended = [name for name, species in settings.species.items() if species.adaptive_defence]
    regional, local = richness(scenario, sample)
    return Equilibrium(
        densities=dict(zip(names, sample.density.mean(axis=0).tolist(), strict=True)),
        stable=sample.stable,
        uninvadable=uninvadable,
        eigenvalues=eigenvalues,
        invasion_rates={names[i]: float(invasion[i]) for i in np.flatnonzero(~sample.occupancy.any(axis=0))},
        vulnerabilities=dict(zip(defended, sample.vulnerability.mean(axis=0).tolist(), strict=True)),
        richness=regional,
        local_richness=local,
        site_densities=sample.density if space.site_count(settings) > 1 else None,
        _find_cycle=find_cycle or no_common_cycle,
    )


def richness(scenario: Scenario, sample: Sample) -> tuple[int, float]:
    """The number of consumers present anywhere, and in the average site."""
    consumers = sample.occupancy[:, 1 if scenario.settings.producers else len(scenario.settings.resources) :]
    return int(consumers.any(axis=0).sum()), float(consumers.sum(axis=1).mean())
