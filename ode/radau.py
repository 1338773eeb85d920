"""scipy's Radau method on the log densities that are present, at a cost in proportion to the number of sites."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import sparse
from scipy.integrate import Radau
from scipy.sparse.linalg import splu

from grazelab.core.types import Array, Floats
from grazelab.ode.dop853 import slopes_at
from grazelab.ode.jacobian import Drift, log_jacobian_terms
from grazelab.ode.schedule import Schedule, next_stop, set_rates
from grazelab.ode.variables import Model

_DENSE = 100  # variables, up to which sparse matrices cost more than they save

Solve = Callable[[Array], Array]


@cache
def takes_own_factoring() -> bool:
    """Whether scipy's Radau still calls `lu` and `solve_lu` as we expect. They are no part of its public interface."""
    used: list[bool] = []

    def factor(matrix: "sparse.csc_matrix") -> Solve:
        def solve(vector: Array) -> Array:
            used.append(True)
            return np.asarray(splu(matrix).solve(vector))

        return solve

    solver = Radau(
        lambda time, y: -y, 0, np.ones(1), 1, jac=lambda time, y: sparse.csr_matrix([[-1.0]]), first_step=0.01
    )
    try:
        _use_factoring(solver, factor)
        solver.step()
    except (TypeError, AttributeError, ValueError):
        return False
    return bool(used and abs(solver.y[0] - np.exp(-solver.t)) < 1e-6)


def _use_factoring(solver: Radau, factor: Callable[["sparse.csc_matrix"], Solve]) -> None:
    # These serve only Newton's iteration and the estimate of error.
    vars(solver).update(lu=factor, solve_lu=lambda solve, vector: solve(vector))


class RadauSolver:
    """A solver from a state up to the next `stop`, for as long as the same variables are present."""

    def __init__(
        self, model: Model, schedule: Schedule | None, logs: Floats, time: float, size: float, tolerance: float
    ) -> None:
        self._model, self._schedule, self._since = model, schedule, time
        self._logs, self._present = logs, np.isfinite(logs)
        self._by_site = len(model.parts) > 1 and self._present.sum() > _DENSE
        self._own_factoring = self._by_site and takes_own_factoring()
        self.stop = next_stop(schedule, time) if schedule else np.inf
        self._solver = Radau(
            self._slope,
            time,
            logs[self._present],
            self.stop,
            jac=self._jacobian,
            first_step=min(size, self.stop - time) or None,
            max_step=schedule.longest_step if schedule else np.inf,
            atol=tolerance,
            rtol=1e-13,  # an absolute error in a logarithm is a relative error in the density
        )
        if self._own_factoring:
            _use_factoring(self._solver, self._factor)

    def step(self) -> tuple[float, Floats, Callable[[float], Floats]] | None:
        """The time and state after one more step, and the state at any time within it; None if it failed."""
        try:
            if not np.isfinite(self._solver.f).all() or self._solver.step():
                return None
        except ValueError:  # scipy refuses to solve with rates that overflowed
            return None
        within = self._solver.dense_output()
        return float(self._solver.t), self._whole(self._solver.y), lambda time: self._whole(within(time))

    def _whole(self, logs: Floats) -> Floats:
        """The solver's variables, with the absent ones put back."""
        filled = self._logs.copy()
        filled[self._present] = logs
        return filled

    def _set_time(self, time: float) -> None:
        if self._schedule:
            set_rates(self._model, self._schedule, float(time), float(self._since))

    def _slope(self, time: float, logs: Floats) -> Floats:
        """Not a number once something arrives in an absent variable, so that no step goes past that moment."""
        self._set_time(time)
        slope = slopes_at(self._model, self._whole(logs)[None])[0]
        return np.full(len(logs), np.nan) if slope[~self._present].any() else slope[self._present]

    def _jacobian(self, time: float, logs: Floats) -> "Floats | sparse.csr_matrix":
        """The Jacobian or, for many sites, only its terms within them if `_factor` will add the rest."""
        self._set_time(time)
        terms, present = log_jacobian_terms(self._model, self._whole(logs)), self._present
        if not self._own_factoring:
            matrix = terms.dense()[np.ix_(present, present)]
            return sparse.csr_matrix(matrix) if self._by_site else matrix
        self._spread, self._gather, self._drift = terms.spread[present], terms.gather[:, present], terms.drift
        sites = np.arange(len(terms.blocks) + 1)
        return sparse.bsr_matrix((terms.blocks, sites[:-1], sites)).tocsr()[present][:, present]

    def _factor(self, matrix: "sparse.csc_matrix") -> Solve:
        """Invert `matrix` less the drift and the exchange. The latter has a low rank, so Woodbury's identity serves."""
        count, gather = matrix.shape[0], self._gather
        try:
            factors = splu(_with_drift(matrix, self._drift, self._present) if self._drift else matrix)
        except RuntimeError as error:
            raise ValueError("the matrix is singular or not finite") from error

        def within(vectors: Array) -> Array:
            padded = np.zeros((factors.shape[0], *vectors.shape[1:]), matrix.dtype)
            padded[:count] = vectors
            return np.asarray(factors.solve(padded)[:count])

        response = within(self._spread)
        feedback = np.linalg.solve(np.eye(len(gather)) - gather @ response, gather)

        def solve(vector: Array) -> Array:
            local = within(vector)
            return np.asarray(local + response @ (feedback @ local))

        return solve


def _with_drift(matrix: "sparse.csc_matrix", drift: Drift, present: Array) -> "sparse.csc_matrix":
    """`matrix` less the drift. Every site affects all below it, but with the fluxes as unknowns too it stays sparse."""
    reaches, drifters, width = drift.leaving.shape
    fluxes, sites = reaches * drifters, np.arange(reaches + 1)
    receivers = (sites[1:, None] * width + drift.parts).ravel()
    settling = sparse.csr_matrix((np.ones(fluxes), (receivers, np.arange(fluxes))), (len(present), fluxes))
    leaving = sparse.bsr_matrix((drift.leaving, sites[:-1], sites), (fluxes, len(present))).tocsr()
    passing = sparse.diags(drift.passing.ravel()) @ sparse.eye(fluxes, k=-drifters)
    blocks = [[matrix, -settling[present]], [-leaving[:, present], sparse.eye(fluxes) - passing]]
    return sparse.bmat(blocks, "csc")
