"""`long_run_behaviour`: what a scenario comes to from its initial densities, in either deterministic tier."""

from importlib import import_module

import numpy as np

from grazelab.analysis.long_run.attractor import BASIN_TOLERANCE, attractor_from
from grazelab.analysis.long_run.extrema import Turns
from grazelab.analysis.long_run.limit_cycles import obeys_the_ode
from grazelab.analysis.long_run.results import Attractor, LongRun, long_run_of
from grazelab.analysis.long_run.sampled_run import sampled_attractor
from grazelab.analysis.long_run.trajectory import logs_of
from grazelab.analysis.steady_state.equations import SteadyStateProblem, one_site
from grazelab.core.errors import UnsupportedError
from grazelab.core.features import require_constant
from grazelab.core.load_scenario import ScenarioLike, load_scenario
from grazelab.core.network_builder import network
from grazelab.experiments.tiers import checked_tier, tier_module
from grazelab.ode.equations import model_of


def long_run_behaviour(scenario: ScenarioLike, tier: str = "ode") -> LongRun:
    """Follow a scenario from its initial densities until it rests, repeats or proves chaotic.

    `run.duration` plays no part. The PDE can show rest or a period, but not chaos, unless no resource is patchy.

    Parameters
    ----------
    scenario
        A Scenario, a file, a bundled name or a dictionary.
    tier
        "ode" or "pde".

    Returns
    -------
    LongRun
        Its `kind` is "rest", "periodic", "chaotic" or "unresolved". As text it is a phrase that says so.

    Raises
    ------
    UnsupportedError
        If the scenario has forcing or events.
    RunError
        If a density grows without bound.

    Examples
    --------
    >>> print(long_run_behaviour("leibold-keystone"))
    at rest
    """
    scenario = load_scenario(scenario)
    if checked_tier(tier) == "ibm":
        raise UnsupportedError("The ibm tier is random, and neither rests nor repeats. Use the ode or pde tier.")
    tier_module(tier).check(scenario)
    require_constant(scenario, "long_run_behaviour")
    net, dynamics = network(scenario), import_module(f"grazelab.{tier}.steady")
    coupled = net.dispersal or net.consumers["settling"].any()
    nets = [net] if coupled else [one_site(net, site) for site in range(len(net.consumers))]
    found = [_from_the_start(SteadyStateProblem(dynamics, each), scenario[f"{tier}.tolerance"]) for each in nets]
    return long_run_of(found[0] if len(found) == 1 else _side_by_side(found), scenario.populations)


def _from_the_start(problem: SteadyStateProblem, tolerance: float) -> Attractor:
    if obeys_the_ode(problem):
        problem = problem.with_constants_held()
        model = model_of(problem.net)
        start = logs_of(model, model.parts["initial"])
        return attractor_from(problem, start, min(tolerance, 1e-8), BASIN_TOLERANCE).bounded()
    from grazelab.pde.solution import Solution

    run = Solution(problem.net, tolerance, duration=0)
    return sampled_attractor(problem, run, tolerance, 2 * np.pi / problem.typical_rate)


def _side_by_side(sites: list[Attractor]) -> Attractor:
    """The mean over isolated sites. Each keeps its own time, so sooner or later their extremes coincide."""
    moving = [each for each in sites if each.turns]
    leading = max(sites, key=lambda each: ("rest", "periodic", "unresolved", "chaotic").index(each.kind))
    density, rates = np.mean([each.density for each in sites], axis=0), np.max([each.rates for each in sites], axis=0)
    found = leading._replace(density=density, rates=rates, density_errors=None)
    if not leading.turns:
        return found._replace(lyapunov=None)
    count = len(leading.turns.lowest)
    ranges = [np.exp(each.turns[:2]) if each.turns else [each.density[:count]] * 2 for each in sites]
    with np.errstate(divide="ignore"):
        lowest, highest = np.log(np.mean(ranges, axis=0))
    found = found._replace(turns=Turns(lowest, highest, [np.empty(0)] * count))
    periods = [each.period or np.nan for each in moving]
    if leading.kind == "periodic" and not np.allclose(periods, periods[0], 1e-6, 0):
        remark = f"The isolated sites share no period: theirs run from {min(periods):.6g} to {max(periods):.6g}."
        return found._replace(kind="unresolved", period=None, multipliers=None, remark=remark)
    return found
