"""What a run settles on when it leaves an unstable steady state."""

from collections.abc import Sequence

import numpy as np

from grazelab.analysis.long_run.attractor import BASIN_TOLERANCE, THOROUGH, attractor_from
from grazelab.analysis.long_run.results import Attractor, Cycle, cycle_of
from grazelab.analysis.long_run.sampled_run import sampled_attractor
from grazelab.analysis.long_run.trajectory import logs_of
from grazelab.analysis.steady_state.equations import SteadyStateProblem, instability
from grazelab.core.errors import note
from grazelab.core.stepper import RunStoppedError
from grazelab.core.types import Floats
from grazelab.ode import steady
from grazelab.ode.equations import model_of

__all__ = ["Cycle", "attractor_near", "cycle_near", "obeys_the_ode", "run_from", "state_of"]


def obeys_the_ode(problem: SteadyStateProblem) -> bool:
    """Whether the mean densities follow the well-mixed equations, as in the PDE too if no resource is patchy."""
    if problem.dynamics is steady:
        return True
    from grazelab.pde.patch_laws import is_patchy, laws_of

    return not is_patchy(laws_of(problem.net)).any()


def state_of(problem: SteadyStateProblem, density: Floats) -> Floats:
    """The logarithms of the ODE's variables at a (site, owner) steady state."""
    model = model_of(problem.net)
    return logs_of(model, steady.steady_values(model, density))


def attractor_near(
    problem: SteadyStateProblem, density: Floats, tolerance: float, averaging: int = THOROUGH
) -> Attractor | None:
    """What those present in a steady state come to after a small disturbance; None if they grow without bound."""
    kick = 1 + 0.05 * np.cos(2.4 * np.arange(density.size)).reshape(density.shape)
    if not obeys_the_ode(problem):
        return _sampled(problem, density, kick, tolerance, 2 * np.pi / abs(problem.eigenvalues(density)[0]))
    logs = state_of(problem, density) + np.log(kick[:, model_of(problem.net).parts["owner"][0]]).ravel()
    return run_from(problem, logs, tolerance, averaging)


def run_from(problem: SteadyStateProblem, logs: Floats, tolerance: float, averaging: int) -> Attractor | None:
    """The same from one of an attractor's `moments`, or any state laid out like them."""
    if not obeys_the_ode(problem):
        density = np.exp(logs).reshape(problem.shape)
        return _sampled(problem, density, np.ones(problem.shape), tolerance, 2 * np.pi / problem.typical_rate)
    try:
        found = attractor_from(problem, logs, min(tolerance, 1e-8), BASIN_TOLERANCE, averaging=averaging)
    except RunStoppedError:
        return None
    return None if found.unbounded else found


def cycle_near(problem: SteadyStateProblem, density: Floats, names: Sequence[str], tolerance: float) -> Cycle | None:
    """The lasting motion reached from beside a steady state; None if the state is stable or the run finds none."""
    if not instability(problem.eigenvalues(density)) or not (found := attractor_near(problem, density, tolerance)):
        return None
    if found.deepening:
        note(
            "a run from beside an unstable equilibrium neither rests nor repeats: its troughs deepen or last too long, "
            "as on a heteroclinic cycle. No cycle is given there; use `run` to see it."
        )
        return None
    return cycle_of(found, names)


def _sampled(
    problem: SteadyStateProblem, density: Floats, kick: Floats, tolerance: float, lap: float
) -> Attractor | None:
    try:
        return sampled_attractor(
            problem, problem.dynamics.start_near(problem.net, density, kick, tolerance), tolerance, lap
        )
    except RunStoppedError:
        return None
