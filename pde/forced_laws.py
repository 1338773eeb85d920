"""Forcing within a step. If `forcing` is None, each of these functions compiles to nothing.

Characteristics need the patches' laws at many more times than the solver's nodes, so within a step the laws are
interpolated through those nodes, and the step is rejected if that is not accurate enough.
"""

import numpy as np

from grazelab.core.forcing import Forcing, rates_at
from grazelab.core.jit import no_refcount, optimise_for_size
from grazelab.core.types import Array, Floats
from grazelab.pde.characteristics import TINY, law_at
from grazelab.pde.patch_laws import riccati_terms


@no_refcount
def set_rates(forcing: Forcing | None, start: float, elapsed: float) -> None:
    """Give the network its rates at some time after the start of a step."""
    if forcing is not None:
        optimise_for_size()
        rates_at(forcing, start + elapsed, start)


@no_refcount
def fit_laws(
    forcing: Forcing | None, patches: Array, laws: Floats, start: float, span: float, nodes: Floats, to_powers: Floats
) -> None:
    """Make `laws` the polynomials through the network's `patches` at the nodes of a step, unless they are constant."""
    if forcing is not None and laws.shape[2] > 1:
        optimise_for_size()
        resources = patches.shape[2]
        for node in range(len(nodes)):
            set_rates(forcing, start, span * nodes[node])
            for stock in range(len(laws)):
                for kind in range(laws.shape[1]):
                    terms = riccati_terms(patches[stock // resources, kind, stock % resources])
                    polynomials = laws[stock, kind]
                    for term in range(len(terms)):
                        for power in range(len(nodes)):
                            if node == 0:
                                polynomials[power, term] = 0.0 if power else terms[term]
                            elif power:
                                polynomials[power, term] += to_powers[power, node] * (
                                    terms[term] - polynomials[0, term]
                                )


@no_refcount
def misfit_of_laws(
    forcing: Forcing | None, patches: Array, laws: Floats, logs: Floats, span: float, at: float
) -> float:
    """The relative error in biomass from interpolating, when the network has its rates at the fraction `at`."""
    worst = 0.0
    if forcing is not None and laws.shape[2] > 1:
        optimise_for_size()
        resources = patches.shape[2]
        for stock in range(len(laws)):
            mean = np.exp(logs[stock // resources, stock % resources])
            telling = mean / span, 1 / span, 1 / (mean * span), 1 / span  # each term's size at which it matters
            for kind in range(laws.shape[1]):
                terms = riccati_terms(patches[stock // resources, kind, stock % resources])
                fitted = law_at(laws[stock], kind, at)
                for term in range(len(terms)):
                    worst = max(worst, abs(fitted[term] - terms[term]) / (telling[term] + abs(terms[term]) + TINY))
    return worst


@no_refcount
def keep_laws(forcing: Forcing | None, laws: Floats, history: Floats, step: int) -> None:
    """Copy the laws of a step into the history that snapshots are read from."""
    if forcing is not None:
        optimise_for_size()
        for stock in range(history.shape[1]):
            for kind in range(history.shape[2]):
                for power in range(history.shape[3]):
                    for term in range(history.shape[4]):
                        history[step, stock, kind, power, term] = laws[stock, kind, power, term]
