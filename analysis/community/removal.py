"""`remove`: one species is taken from the web, and others may follow it."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import brentq

from grazelab.analysis.community.course import Course
from grazelab.analysis.community.invasion_trial import THRESHOLDS
from grazelab.analysis.community.residents import (
    Report,
    besides,
    founder_control,
    founders,
    named,
    note_ending,
    note_left_out,
    problem_of,
    settled,
    species_index,
    stable_states,
    web_of,
)
from grazelab.analysis.long_run.attractor import at_rest, attractor_from, stable_among
from grazelab.analysis.long_run.extrema import transient
from grazelab.analysis.long_run.results import Attractor, Cycle, cycle_of
from grazelab.analysis.long_run.trajectory_cache import TrajectoryCache
from grazelab.analysis.steady_state import newton
from grazelab.analysis.steady_state.constant_populations import is_held
from grazelab.analysis.steady_state.equations import SteadyStateProblem
from grazelab.core.errors import note
from grazelab.core.load_scenario import ScenarioLike, load_scenario
from grazelab.core.phrases import listed
from grazelab.core.scenario import Scenario
from grazelab.core.types import Array, Floats
from grazelab.ode.equations import model_of
from grazelab.ode.integrator import RestartState, SolutionSegment, segment_from

FALL = THRESHOLDS["resident"]  # of its density before, at which a loss is dated and a trough is remarked on
_DATING = 1e6  # times the length of the run, for which a slow loss is awaited


@dataclass(frozen=True, eq=False)
class Removal(Report):
    """The loss of a species. Dictionaries go by population, and densities that cycle are means over time.

    Attributes
    ----------
    scenario, species
        The web, and the species that is taken from it.
    before, feasible, stable
        Where the web started; whether all its species have an equilibrium together; and whether it would have stayed
        where it started.
    lost, cascade
        The secondary extinctions; and the same in order, each with the time at which it first falls below 1e-5 of its
        density before.
    densities, final_state, final_cycle
        The community after; "at rest", "cycling", "chaotic" or "unsettled"; and its period, extremes and Lyapunov
        exponent, or None at rest.
    minimum
        The least density on the way.
    alternatives
        The other stable states of the remaining species.
    course
        The run itself. Its `log10_densities(times)` reads it.
    """

    scenario: Scenario = field(repr=False)
    species: str
    lost: list[str]
    densities: dict[str, float]
    final_state: str = field(repr=False)
    cascade: dict[str, float] = field(repr=False)
    minimum: dict[str, float] = field(repr=False)
    before: dict[str, float] = field(repr=False)
    feasible: bool = field(repr=False)
    stable: bool = field(repr=False)
    alternatives: list[dict[str, float]] = field(repr=False)
    final_cycle: Cycle | None = field(repr=False)
    course: Course = field(repr=False)

    def __str__(self) -> str:
        if not self.before[self.species]:
            return f"{self.species} was absent already, so nothing changes."
        losses = f"the web loses {', then '.join(self.cascade)}" if self.lost else "nothing else is lost"
        text = f"Without {self.species}, {losses}."
        crashed = [
            name for name, end in self.densities.items() if end and self.minimum[name] < FALL * self.before[name]
        ]
        if crashed:
            text += (
                f" But on the way {listed(crashed)} would fall below {FALL:g} of the density before, from which a "
                "real population might not recover."
            )
        return text


def remove(scenario: ScenarioLike, species: str) -> Removal:
    """Take a species from the equilibrium of the whole web, and follow the rest to the end.

    A web with no such equilibrium starts from the community that it settles into.

    Parameters
    ----------
    scenario
        A web or a chain in one site: a Scenario, a file, a bundled name or a dictionary. A species whose `initial` is
        0 is not part of it.
    species
        The one to remove.

    Returns
    -------
    Removal
        The secondary extinctions, and the final community.

    Examples
    --------
    >>> remove("leibold-keystone", "P").lost
    ['N2']
    """
    scenario = load_scenario(scenario)
    whole, names, tolerance = problem_of(web_of(scenario, "remove")), scenario.populations, scenario["ode.tolerance"]
    index = species_index(scenario, species)
    note_left_out(names, ~founders(whole))
    before, feasible, stable = _intact(whole, names, tolerance)
    consumers, start = whole.net.consumers.copy(), before.moments[0].copy()
    if consumers["immigration"][0, index] and not is_held(whole.net)[index]:
        note(f"the immigration of {species} stops when it is removed.")
    consumers["immigration"][0, index], start[index] = 0, -np.inf
    problem = replace(whole, net=whole.net._replace(consumers=consumers))
    cache, alive = TrajectoryCache(), np.isfinite(start)
    end = attractor_from(problem, start, tolerance, cache=cache).bounded()
    note_ending(end, "the remaining densities")
    others = besides(end, stable_states(problem, alive))
    if others:
        founder = founder_control([end, *others])
        note(f"the rest have alternative states{' (founder control)' * founder}. Given is the one that is reached.")
    times = _times_of_loss(problem, start, alive & (end.density == 0), end.time, tolerance)
    lowest = np.exp(transient(model_of(problem.net), start, end.time, tolerance, cache).minimum.log)
    return Removal(
        scenario=scenario,
        species=species,
        lost=sorted(names[i] for i in times),
        densities=named(names, end.density),
        final_state=end.ending,
        cascade={names[i]: times[i] for i in sorted(times, key=times.__getitem__)},
        minimum=named(names, np.minimum(lowest, np.exp(end.lowest(len(names))))),
        before=named(names, before.density),
        feasible=feasible,
        stable=stable,
        alternatives=[named(names, each.density) for each in others],
        final_cycle=cycle_of(end, names),
        course=Course(model_of(problem.net), start, tolerance, end.time),
    )


def _intact(problem: SteadyStateProblem, names: tuple[str, ...], tolerance: float) -> tuple[Attractor, bool, bool]:
    """The web before the removal, whether it is feasible, and whether it is stable there."""
    pool, model = founders(problem), model_of(problem.net)
    states = [state[0] for state in newton.solve(problem, pool[None])]
    stable = [state for state in states if stable_among(model, state)]
    if len(stable) == 1:
        return at_rest(problem, stable[0]), True, True
    if states and not stable:
        founder = founder_control(stable_states(problem, pool))
        note(
            f"the whole web's equilibrium is not stable{' (founder control)' * founder}. The removal starts from it, "
            "but any other disturbance would also lead away."
        )
        return at_rest(problem, states[0]), True, False
    reached, others = settled(problem, pool, tolerance)
    reached = reached.bounded()
    absent = [
        name for name, wanted, density in zip(names, pool, reached.density, strict=False) if wanted and not density
    ]
    feasible = bool(states) or (not absent and reached.ending == "at rest")  # equivalent species rest on a continuum
    if not feasible:
        note(
            "the whole web is infeasible: no equilibrium holds every population. The removal starts from the community "
            f"that it settles into{f', which lacks {listed(absent)}' if absent else ''}."
        )
    if others:
        note("the web has alternative states. The removal starts from the one that its initial densities lead to.")
    note_ending(reached, "before the removal the densities")
    return reached, feasible, reached.ending == "at rest"


def _times_of_loss(
    problem: SteadyStateProblem, start: Floats, lost: Array, duration: float, tolerance: float
) -> dict[int, float]:
    model, waiting = model_of(problem.net), np.flatnonzero(lost).tolist()
    times = dict.fromkeys(waiting, np.inf)
    reached = RestartState(start)
    while waiting and reached.time < _DATING * duration:
        # The horizon recedes step by step, since a far one would be refused as too much work.
        segment = segment_from(model, reached, max(duration, 2 * reached.time), tolerance)
        reached = segment.following
        for i in list(waiting):
            floor = start[i] + np.log(FALL)
            if node := int((segment.nodes.logs[:, i] < floor).argmax()):
                times[i] = _time_at_level(segment, i, floor, *segment.nodes.times[node - 1 : node + 1])
                waiting.remove(i)
    return times


def _time_at_level(segment: SolutionSegment, variable: int, log: float, before: float, after: float) -> float:
    def height(time: float) -> float:
        return float(segment.at(np.array([time])).logs[0, variable] - log)

    return float(brentq(height, before, after, xtol=1e-12 * after))
