"""`assemble`: the orders in which a web can be built, one species at a time, without losing any."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from grazelab.analysis.community.residents import (
    Report,
    founder_control,
    named,
    names_in,
    note_left_out,
    problem_of,
    settled,
    stable_states,
    web_of,
)
from grazelab.analysis.long_run.attractor import BASIN_TOLERANCE, ROUGH, at_rest, attractor_from, stable_among
from grazelab.analysis.long_run.results import Attractor
from grazelab.analysis.steady_state import newton
from grazelab.analysis.steady_state.constant_populations import is_held
from grazelab.analysis.steady_state.equations import SteadyStateProblem
from grazelab.analysis.steady_state.subcommunities import candidates
from grazelab.core import limits
from grazelab.core.errors import InputError, note
from grazelab.core.load_scenario import ScenarioLike, load_scenario
from grazelab.core.phrases import listed
from grazelab.core.progress import progress
from grazelab.core.scenario import Scenario
from grazelab.core.schema.shorthand import as_web
from grazelab.core.types import Array
from grazelab.ode.equations import model_of

_RARE = 1e-4  # of the density that the newcomer is to reach
_EFFORT = 100_000  # starts x members squared, over all the communities of one size


class Step(NamedTuple):
    """An arrival that turns one community into another.

    Attributes
    ----------
    source, target
        The communities before and after, as indices into `Assembly.communities`.
    newcomer
        The species that arrives.
    """

    source: int
    newcomer: str
    target: int


@dataclass(frozen=True, eq=False)
class Assembly(Report):
    """The ways to build a web.

    Attributes
    ----------
    scenario
        The whole web.
    orders
        The sequences of arrivals that end with every species. They are paths in the assembly graph.
    communities, steps
        The graph's nodes, as densities and beginning with the resources alone; and its edges, as (source, newcomer,
        target).
    outcome
        "assembles", or why not: "infeasible" (the whole web has no equilibrium), "founder control" or "unstable" (it
        has no stable one), or "unreachable" (every way to it loses a species, or passes through a community that is
        not stable).
    """

    scenario: Scenario = field(repr=False)
    orders: list[list[str]]
    outcome: str
    communities: list[dict[str, float]] = field(repr=False)
    steps: list[Step] = field(repr=False)

    def __str__(self) -> str:
        return {
            "assembles": f"The web can be built in {len(self.orders):,} order{'s' * (len(self.orders) != 1)}.",
            "infeasible": "The web is infeasible: no equilibrium holds every species.",
            "founder control": "Founder control: the whole web is unstable, and those that are common first prevail.",
            "unstable": "The whole web has an equilibrium, but not a stable one.",
            "unreachable": "The whole web is stable, but no order of single arrivals reaches it with every step "
            "stable and no species lost.",
        }[self.outcome]


def assemble(scenario: ScenarioLike) -> Assembly:
    """Find the orders in which a web's species can arrive, so that each grows when rare and none is lost.

    After each arrival the enlarged community must have a stable equilibrium. The steps of the orders given are also
    run, to confirm that they lead there.

    Parameters
    ----------
    scenario
        A web or a chain in one site: a Scenario, a file, a bundled name or a dictionary.

    Returns
    -------
    Assembly
        The orders, and the assembly graph that they run through.

    Examples
    --------
    >>> assemble("leibold-keystone").orders
    [['N1', 'P', 'N2'], ['N2', 'P', 'N1']]
    """
    scenario = load_scenario(scenario)
    problem, names = problem_of(web_of(scenario, "assemble")), scenario.populations
    tolerance = scenario.settings.ode.tolerance
    given = problem.has_inflow[0] | (np.arange(problem.shape[1]) < problem.resources)
    species = as_web(scenario.settings).species
    fixed = np.isin(np.arange(problem.shape[1]), [names.index(name) for name, each in species.items() if each.fixed])
    if immigrants := [name for name, each in species.items() if each.immigration and not each.fixed]:
        note(f"immigration keeps {listed(immigrants)} present from the start, so the orders are of the other species.")
    if constants := names_in(names, is_held(problem.net) & given[: len(names)]):
        note(f"nothing changes the density of {listed(constants)}, so the orders are of the other species.")
    note_left_out(names, fixed & ~given)
    arriving = ~given & ~fixed
    base = settled(problem, given, tolerance, thorough=False).attractor
    if base.ending != "at rest":
        raise InputError(f"{scenario.source}: the web does not come to rest before any arrival. Set immigration to 0.")
    nodes, steps, unstable = _graph(problem, base, scenario)
    ends = {k for k, node in enumerate(nodes) if node.density[arriving].all()}
    useful = leading_to(ends, steps)
    if (count := _count(useful, ends)) > limits.ORDERS:
        raise InputError(
            f"{scenario.source}: this web can be built in up to {count:,} orders, but the limit is {limits.ORDERS:,}. "
            "Remove some species, or try single arrivals with `invade`."
        )
    astray = set()
    with progress("Assembly", len(useful)) as advance:
        for step in useful:
            start, target, newcomer = nodes[step.source].moments[0].copy(), nodes[step.target].density, step.newcomer
            start[names.index(newcomer)] = np.log(_RARE * target[names.index(newcomer)])
            end = attractor_from(problem, start, tolerance, BASIN_TOLERANCE, averaging=ROUGH)
            if end.ending != "unsettled" and not newton.same(end.density[None], target[None]):
                astray.add(step)
            elif end.ending == "unsettled":
                note(f"a run in which {newcomer} arrives did not settle, so that step rests on stability alone.")
            advance(1)
    steps = [step for step in steps if step not in astray]
    paths: dict[int, list[list[str]]] = defaultdict(list, {0: [[]]})
    for step in leading_to(ends, steps):
        paths[step.target] += [[*path, step.newcomer] for path in paths[step.source]]
    orders = sorted((path for end in ends for path in paths[end]), key=lambda path: list(map(names.index, path)))
    outcome = "assembles" if orders else _obstacle(problem, base.density.astype(bool) | arriving)
    if outcome == "unreachable" and unstable:
        more = f", like {len(unstable) - 1:,} more" * (len(unstable) > 1)
        note(
            f"the community of {listed(names_in(names, (unstable[0][: len(names)] > 0) & arriving[: len(names)]))} is "
            f"not stable{more}, so no order through it was followed. If it persists in a cycle, the web may still be "
            "built that way: try the next arrival with `invade`."
        )
    return Assembly(scenario, orders, outcome, [named(names, node.density) for node in nodes], steps)


def _graph(
    problem: SteadyStateProblem, base: Attractor, scenario: Scenario
) -> tuple[list[Attractor], list[Step], list[Array]]:
    """The stable communities that arrivals without loss can reach, by size, and the steps between them.

    Last come the equilibria of the communities that an arrival would make, but that have no stable one.
    """
    model, possible = model_of(problem.net), candidates(problem)
    allowed = None if possible is None else {each.tobytes() for each in possible}
    nodes, steps, first, tried = [base], [], 0, 0
    unstable = {}
    while first < len(nodes):
        arrivals = defaultdict(list)
        for source, node in enumerate(nodes[first:], first):
            growing = (node.density == 0) & (node.rates > problem.neutral)
            for newcomer in problem.resources + np.flatnonzero(growing[problem.resources :]):
                members = ((node.density > 0) | (np.arange(len(growing)) == newcomer)).tobytes()
                if allowed is None or members in allowed:
                    arrivals[members].append((source, scenario.populations[newcomer]))
            if tried + len(arrivals) > limits.COMMUNITIES:
                raise InputError(
                    f"{scenario.source}: more than {limits.COMMUNITIES:,} communities lie on the way to this web, "
                    "which is the limit. Remove some species, or try single arrivals with `invade`."
                )
        first, tried = len(nodes), tried + len(arrivals)
        sets = np.array([np.frombuffer(members, bool) for members in arrivals])
        for (state,) in newton.solve(problem, sets, _starts(sets)) if arrivals else ():
            if stable_among(model, state):
                steps += [Step(source, name, len(nodes)) for source, name in arrivals[(state > 0).tobytes()]]
                nodes.append(at_rest(problem, state))
            else:
                unstable[(state > 0).tobytes()] = state
    stable = {(node.density > 0).tobytes() for node in nodes}
    return nodes, steps, [state for members, state in unstable.items() if members not in stable]


def _starts(sets: Array) -> int:
    """How many starts Newton's method is given in each set: fewer for many large ones, so that a refusal comes soon."""
    return int(np.clip(_EFFORT // (sets.sum(axis=1) ** 2).sum(), 2, 256))


def leading_to(ends: set[int], steps: list[Step]) -> list[Step]:
    """The steps from which an end can be reached. Steps are sorted by target, which always follows the source."""
    reaching = set(ends)
    for step in reversed(steps):
        if step.target in reaching:
            reaching.add(step.source)
    return [step for step in steps if step.target in reaching]


def _count(steps: list[Step], ends: set[int]) -> int:
    ways = defaultdict(int, {0: 1})
    for step in steps:
        ways[step.target] += ways[step.source]
    return sum(ways[end] for end in ends)


def _obstacle(problem: SteadyStateProblem, everyone: Array) -> str:
    """Why a web has no order of assembly."""
    if not (states := newton.solve(problem, everyone[None])):
        return "infeasible"
    if any(stable_among(model_of(problem.net), state[0]) for state in states):
        return "unreachable"
    return "founder control" if founder_control(stable_states(problem, everyone)) else "unstable"
