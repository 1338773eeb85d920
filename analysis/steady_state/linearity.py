"""Whether a model is so simple that Newton's method is sure to find all its steady states."""

import numpy as np

from grazelab.analysis.steady_state.equations import SteadyStateProblem
from grazelab.core.interaction import interaction
from grazelab.ode import steady

# The fields that may hold any value in a linear model. Every other field of a network must be zero, so a mechanism
# that is added later counts as nonlinear until it is named here.
_FREE = {
    "patches": {"inflow", "growth_rate", "capacity", "loss", "mixing", "initial"},
    "consumers": {"immigration", "growth_rate", "mortality", "initial", "food", "predator", "mobility", "fixed"}
    | {"food_sensitivity", "predator_sensitivity", "settling"},  # these act only through emigration
    "links": {"eater", "food", "attack", "efficiency", "exponent", "bite"},
    "rivals": {"target", "source", "strength"},
}
_DECADES = np.linspace(-12, 12, 25)


def is_linear(problem: SteadyStateProblem) -> bool:
    """Whether all per-capita rates are linear in the densities, but for the inflow of one resource."""
    has_inflow = problem.has_inflow[0]
    simple = len(problem.net.share) == 1 and has_inflow.sum() <= 1 and not has_inflow[problem.resources :].any()
    return bool(problem.dynamics is steady and simple and _only_free_fields(problem) and _straight(problem))


def _only_free_fields(problem: SteadyStateProblem) -> bool:
    for name, value in problem.net._asdict().items():
        if fields := getattr(getattr(value, "dtype", None), "names", None):
            if any(value[field].any() for field in set(fields) - _FREE.get(name, set())):
                return False
        elif name not in ("share", "dispersal") and np.any(value):
            return False
    return True


def _straight(problem: SteadyStateProblem) -> bool:
    """Whether the rates midway between two states are the mean of theirs. This sees a change in the laws themselves."""
    shape = (2, len(_DECADES), *problem.shape)
    ends = problem.scale * 10 ** _DECADES[:, None, None] * np.random.default_rng(0).uniform(0.1, 10, shape)
    with np.errstate(all="ignore"):
        one, other, middle = (interaction(problem.net, states) for states in (*ends, ends.mean(axis=0)))
        size = np.abs([one, other]).max(axis=(0, 2, 3), keepdims=True)[0] + problem.typical_rate
        return bool((np.abs(one + other - 2 * middle) <= 1e-12 * size).all())
