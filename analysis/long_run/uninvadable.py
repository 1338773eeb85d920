"""Attractors that no absent population can invade, found by running from beside equilibria and letting invaders in."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from grazelab.analysis.long_run.attractor import ROUGH, THOROUGH
from grazelab.analysis.long_run.limit_cycles import attractor_near, obeys_the_ode, run_from, state_of
from grazelab.analysis.long_run.results import Attractor
from grazelab.analysis.long_run.shooting import NEUTRAL
from grazelab.analysis.long_run.trajectory import logs_of
from grazelab.analysis.steady_state.equations import SteadyStateProblem, instability
from grazelab.analysis.steady_state.linearity import is_linear
from grazelab.core.types import Array, Floats
from grazelab.ode.equations import log_jacobian, model_of

_RARE = 1e-4  # of an invader's scale
_ARRIVALS = 8  # in a row
_MOST_STATES = 8  # from beside which runs start
_FAR = 3.0  # distance of a start's logarithms from a stable state


def invaders(problem: SteadyStateProblem, found: Attractor) -> Array:
    """A mask of the absent owners that surely grow when rare."""
    least = problem.neutral + (NEUTRAL / found.period if found.period else 0)
    return np.asarray(
        (found.density == 0) & (found.rates > least + (0 if found.rate_errors is None else found.rate_errors))
    )


def after_invasions(
    problem: SteadyStateProblem, found: Attractor | None, tolerance: float, pool: Array | bool = True
) -> Attractor | None:
    """What an attractor comes to once all of a `pool` that can invade have arrived; unresolved if that never ends."""
    owners = (
        model_of(problem.net).parts["owner"].ravel() if obeys_the_ode(problem) else np.indices(problem.shape)[1].ravel()
    )
    for _ in range(_ARRIVALS):
        if not found or found.kind == "unresolved" or not (arriving := invaders(problem, found) & pool).any():
            return found
        logs = np.where(arriving[owners], np.log(_RARE * problem.scale)[owners], found.moments[0])
        found = run_from(problem, logs, tolerance, ROUGH)
    return found and found._replace(kind="unresolved", deepening=True, remark="Invaders keep replacing each other.")


def lasting_oscillations(
    problem: SteadyStateProblem, states: Sequence[Floats], tolerance: float, *, thorough: bool = True
) -> list[Attractor]:
    """The periodic and chaotic attractors that cannot be invaded, as far as runs from around some states show.

    If `thorough`, a run also starts from the initial densities, invaders are followed to where they lead, and chaos
    is confirmed by a long run, since it may be a transient.
    """
    starts = _first_attractors(problem, states, tolerance, thorough)
    if not thorough:
        return _distinct(problem, starts)
    found = _distinct(problem, (after_invasions(problem, each, tolerance) for each in starts))
    confirmed = (
        run_from(problem, each.moments[-1], tolerance, THOROUGH) if each.kind == "chaotic" else each for each in found
    )
    return _distinct(problem, (after_invasions(problem, each, tolerance) for each in confirmed))


def _distinct(problem: SteadyStateProblem, attractors: Iterable[Attractor | None]) -> list[Attractor]:
    """Those that oscillate, attract and cannot be invaded, each once."""
    distinct: list[Attractor] = []
    for found in attractors:
        if (
            found
            and not invaders(problem, found).any()
            and found.kind in ("periodic", "chaotic")
            and not any(_same(found, each) for each in distinct)
        ):
            neutral = found.multipliers is not None and abs(found.multipliers[0]) > 1 - NEUTRAL
            distinct += [found] * (not neutral)
    return distinct


def _first_attractors(
    problem: SteadyStateProblem, states: Sequence[Floats], tolerance: float, thorough: bool
) -> Iterator[Attractor | None]:
    """From beside the states that start to oscillate; and in the ODE, from far out around the stable ones."""
    ode, states = obeys_the_ode(problem), sorted(states, key=lambda state: -np.count_nonzero(state))
    for state in [each for each in states if _oscillates(problem, each, ode)][:_MOST_STATES]:
        yield attractor_near(problem, state, tolerance, ROUGH)
    if ode and not is_linear(problem):
        if thorough:
            model = model_of(problem.net)
            yield run_from(problem, logs_of(model, model.parts["initial"]), tolerance, ROUGH)
        stable = [each for each in states if problem.uninvadable(each) and not instability(problem.eigenvalues(each))]
        for logs in (state_of(problem, each) for each in stable[:_MOST_STATES]):
            for phase in (np.pi, 1):
                yield run_from(problem, logs + _FAR * np.cos(phase + 2.4 * np.arange(len(logs))), tolerance, ROUGH)


def _oscillates(problem: SteadyStateProblem, state: Floats, ode: bool) -> bool:
    """Whether those present in a steady state spiral away from it."""
    if not ode:
        values = problem.eigenvalues(state)
    else:
        members = np.isfinite(logs := state_of(problem, state))
        values = np.linalg.eigvals(log_jacobian(model_of(problem.net), logs)[np.ix_(members, members)])
    growing = values[np.argsort(-values.real)][: instability(values) if len(values) else 0]
    return bool(growing.imag.any() or (ode and len(growing) > 1))


def _same(one: Attractor, other: Attractor) -> bool:
    if one.kind != other.kind or ((one.density > 0) != (other.density > 0)).any():
        return False
    return bool(
        np.allclose(
            [one.period or 0, *one.density], [other.period or 0, *other.density], 1e-3 if one.period else 0.2, 0
        )
    )
