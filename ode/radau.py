"""scipy's Radau method on the log densities that are present, at a cost in proportion to the number of sites."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import sparse
from scipy.integrate import Radau
from scipy.sparse.linalg import splu

from grazelab.core.types import Array, Floats
from grazelab.ode.dop853 import slopes_at
from grazelab.ode.equations import Model, log_jacobian_terms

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
    """A solver that starts from a state, and the way back from its variables to a whole state."""

    def __init__(self, model: Model, logs: Floats, time: float, size: float, tolerance: float) -> None:
        self._model, self._logs, self._present = model, logs, np.isfinite(logs)
        self._by_site = len(model.parts) > 1 and self._present.sum() > _DENSE
        self._low_rank = self._by_site and takes_own_factoring()
        self.solver = Radau(
            lambda time, logs: slopes_at(model, self.whole(logs)[None])[0, self._present],
            time,
            logs[self._present],
            np.inf,
            jac=self._jacobian,
            first_step=size or None,
            atol=tolerance,
            rtol=1e-13,  # an absolute error in a logarithm is a relative error in the density
        )
        if self._low_rank:
            _use_factoring(self.solver, self._factor)

    def whole(self, logs: Floats) -> Floats:
        """The solver's variables, with the absent ones put back."""
        filled = self._logs.copy()
        filled[self._present] = logs
        return filled

    def _jacobian(self, time: float, logs: Floats) -> "Floats | sparse.csr_matrix":
        """The Jacobian or, for many sites, only its terms within them if `_factor` will add the rest."""
        terms, present = log_jacobian_terms(self._model, self.whole(logs)), self._present
        if not self._by_site:
            return terms.dense()[np.ix_(present, present)]
        self._spread, self._gather = terms.spread[present], terms.gather[:, present]
        sites = np.arange(len(terms.blocks) + 1)
        within = sparse.bsr_matrix((terms.blocks, sites[:-1], sites)).tocsr()[present][:, present]
        return within if self._low_rank else within + sparse.csr_matrix(self._spread) @ sparse.csr_matrix(self._gather)

    def _factor(self, matrix: "sparse.csc_matrix") -> Solve:
        """Invert `matrix` less the exchange between sites, which has a low rank, by Woodbury's identity."""
        try:
            within, gather = splu(matrix), self._gather
        except RuntimeError as error:
            raise ValueError("the matrix is singular or not finite") from error
        response = within.solve(self._spread.astype(matrix.dtype))
        feedback = np.linalg.solve(np.eye(len(gather)) - gather @ response, gather)

        def solve(vector: Array) -> Array:
            local: Array = within.solve(vector)
            return np.asarray(local + response @ (feedback @ local))

        return solve
