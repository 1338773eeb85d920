"""The graphical theory of competition: break-even densities, impact vectors and the plane of mutual invasion."""

import numpy as np

from grazelab.analysis.community.residents import competitors, founders, problem_of, settled, species_index, web_of
from grazelab.analysis.steady_state.equations import SteadyStateProblem
from grazelab.core.errors import UnsupportedError
from grazelab.core.network import Network
from grazelab.core.phrases import listed
from grazelab.core.scenario import Scenario
from grazelab.core.types import Array, Floats
from grazelab.ode.equations import jacobian, model_of

_DECADES = 15  # either side of a food's scale


def break_even(problem: SteadyStateProblem, states: Floats, species: int, food: int) -> Floats:
    """For each (row, owner) state, the density of a food at which a species neither grows nor declines, or nan."""
    states = states.copy()

    def grows(decades: Floats) -> Array:
        states[:, food] = problem.scale[food] * 10**decades
        return problem.rates(states[:, None])[:, 0, species] > 0

    low, high = np.full((2, len(states)), [[-_DECADES], [_DECADES]], float)
    possible = grows(high)
    for _ in range(56):
        enough = grows(middle := (low + high) / 2)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return np.where(possible, problem.scale[food] * 10**high, np.nan)


def impacts(net: Network, state: Floats, factors: list[int], guild: list[int], supply: Floats) -> Floats:
    """The effect of one individual of each competitor on each factor, as (competitor, factor), at a steady state.

    Each factor is scaled by its own turnover, so that the vectors, times the competitors' densities, add up to the
    distance from the supply point.
    """
    effects = jacobian(model_of(net), state[None])[np.ix_(factors, guild)].T
    total = state[guild] @ effects
    scaled: Floats = effects * np.divide(state[factors] - supply, total, np.zeros(len(factors)), where=total != 0)
    return scaled


def rival_of(scenario: Scenario, invader: str) -> tuple[list[int], int]:
    """The invader and its one competitor, in the scenario's order, and the one food on which both live."""
    net, names, index = web_of(scenario, "invade"), scenario.populations, species_index(scenario, invader)
    rivals = np.flatnonzero(competitors(net, index) & founders(problem_of(net))[: len(names)]).tolist()
    pair = sorted([index, *rivals])
    foods = np.unique(net.links["food"][np.isin(net.links["eater"], pair)]).tolist()
    if len(pair) != 2 or len(foods) != 1 or net.consumers["immigration"][0, pair].any():
        raise UnsupportedError(
            f"{scenario.source}: the plane of mutual invasion is for two species that share one food and do not "
            f"immigrate, but here it would be {listed([names[i] for i in pair])} on "
            f"{listed([names[i] for i in foods]) or 'no food'}. Draw the usual figure instead."
        )
    return pair, foods[0]


def advantages(net: Network, pair: list[int], food: int, tolerance: float) -> tuple[Floats, float]:
    """What each of two competitors gains from enemies when rare, and the first one's R* less the second's.

    A gain is in units of food: how much more the enemies raise the resident's need than the invader's (Calcagno et al.
    2011, eq. 6). It is nan where the resident does not persist at rest.
    """
    problem = problem_of(net)
    pool, gains, stars = founders(problem), np.full(2, np.nan), np.empty(2)
    pool[pair] = True
    states = [
        settled(problem, pool & (np.arange(len(pool)) != rare), tolerance, thorough=False).attractor for rare in pair
    ]
    for k, (rare, state) in enumerate(zip(pair, states, strict=True)):
        alone = state.density * (np.arange(len(pool)) >= net.consumers.shape[1])
        stars[k], need = break_even(problem, np.array([alone, state.density]), rare, food)
        if state.ending == "at rest" and state.density[pair[1 - k]]:
            gains[k] = state.density[food] - need
    imbalance = float(stars[0] - stars[1])
    return gains + np.array([imbalance, -imbalance]), imbalance
