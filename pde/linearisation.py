"""How a resource's steady distribution answers small changes, as a linear system of modest size.

Let U(a) be the share of a class's patches that hold more than a. The PDE is U_t + a' U_a = -mu U with U(0) = 1, and the
mean is the integral of U. We linearise that and expand in Legendre polynomials of z = log(1 + a / |a-|) / L, where
a- < 0 < a+ are the roots of a' and L makes z = 1 at a+. Ages then need no cut-off, and a slow start from a small inflow
is as well resolved as the rest. The Galerkin form only dissipates, so it adds no growing mode of its own.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from grazelab.core.types import Array, Floats
from grazelab.pde.production import Law, riccati

_MOST_TERMS = 80
_POOLED_TERMS = 24
_MOST_RANGE = 8.0  # e-folds of a+ / |a-| that the expansion spans before an exponential factor is taken out


class LinearResponse(NamedTuple):
    """x' = decay x + by_emptying d(mu) + by_mean d(mean), and then d(mean) = output . x.

    If there are several rates mu, `by_emptying` has a column for each.
    """

    decay: Floats
    by_emptying: Floats
    by_mean: Floats
    output: Floats


def linear_response(laws: Array, share: Floats, mean: float, emptying: float, extra: int) -> LinearResponse:
    """The system for one resource in one site, at a steady state with a mean above 0, with `extra` terms."""
    classes = [_of_class(law, mean, emptying, extra) for law in laws]
    classes = [each._replace(output=each.output * part) for each, part in zip(classes, share, strict=True)]
    if len(classes) == 1:
        return classes[0]
    unmixed = [riccati(law, 0.0, mean)[1] + emptying for law in laws]
    fastest = max(riccati(law, law["mixing"], mean)[1] for law in laws) + emptying
    rates = np.geomspace(max(min(unmixed), 1e-9 * fastest) / 2, 2 * max(*unmixed, 1e-9 * fastest), 4)
    return _pooled(classes, rates, _POOLED_TERMS + extra)


@functools.cache
def _basis(terms: int) -> tuple[Array, ...]:
    """Gauss nodes and weights on [0, 1], and the orthonormal polynomials: there, their slopes there, and at 0."""
    nodes, weights = legendre.leggauss(2 * terms + 16)
    series = np.diag(np.sqrt(2 * np.arange(terms) + 1))
    values, slopes = legendre.legval(nodes, series), 2 * legendre.legval(nodes, legendre.legder(series))
    return (nodes + 1) / 2, weights / 2, values, slopes, legendre.legval(-1.0, series)


def _of_class(law: Law, mean: float, mu: float, extra: int) -> LinearResponse:
    inflow, relaxation, rising, falling = riccati(law, law["mixing"], mean)
    if inflow == 0:  # nothing seeds an emptied patch, so what is lost stays lost
        return LinearResponse(np.array([[-mu if rising else -mu - relaxation]]), np.zeros(1), np.zeros(1), np.zeros(1))
    if rising == 0:  # linear regrowth, whose mean obeys the ODE
        held = np.array([inflow / (mu + relaxation)])
        return LinearResponse(np.array([[-mu - relaxation]]), -held, np.array([law["mixing"]]), np.ones(1))
    length = np.log1p(rising / falling)
    # Fast mixing makes L small and magnifies rounding, which grows with the terms; few are then needed.
    terms = min(3 + 25 / np.log1p(1 / length), 12 + 1.5 * length, _MOST_TERMS)
    z, weights, values, slopes, at_zero = _basis(int(terms) + extra)
    # U = exp(-tilt z) W, where W is what is expanded.
    tilt = max(min(mu / relaxation, 1) * length - _MOST_RANGE, 0)
    speed, first_speed = -relaxation / length * np.expm1(length * (z - 1)), -relaxation / length * np.expm1(-length)
    first_stretch = inflow / first_speed  # da/dz at 0; it grows as exp(L z)
    decay = -(values * weights) @ (speed * slopes + (mu - tilt * speed) * values).T
    decay -= first_speed * np.outer(at_zero, at_zero)
    steady = np.linalg.solve(-decay, first_speed * at_zero)
    pushed = (slopes + (tilt - length) * values) * np.exp(-length * z)
    by_mean = law["mixing"] / first_stretch * (at_zero + pushed @ (weights * (steady @ values)))
    return LinearResponse(decay, -steady, by_mean, first_stretch * values @ (weights * np.exp((length - tilt) * z)))


def _pooled(classes: list[LinearResponse], rates: Floats, terms: int) -> LinearResponse:
    """The classes side by side, projected on the directions that show in their mean at about these rates.

    This is a rational Krylov space. Its basis is orthonormal, so the small system dissipates as the large one does.
    """
    ends = np.cumsum([len(each.output) for each in classes])
    output = np.concatenate([each.output for each in classes])
    if ends[-1] <= terms or not output.any():
        basis = np.eye(ends[-1])
    else:
        inverses = [[np.linalg.inv(rate * np.eye(len(c.decay)) - c.decay) for c in classes] for rate in rates]
        basis = output[None] / np.linalg.norm(output)
        for k in range(terms - 1):
            parts = zip(np.split(basis[-1], ends[:-1]), inverses[k % len(rates)], strict=True)
            vector = np.concatenate([part @ inverse for part, inverse in parts])
            before = np.linalg.norm(vector)
            for _ in range(2):
                vector -= (basis @ vector) @ basis
            if np.linalg.norm(vector) < 1e-13 * before:
                break
            basis = np.vstack([basis, vector / np.linalg.norm(vector)])
    blocks = list(zip(np.split(basis, ends[:-1], axis=1), classes, strict=True))
    return LinearResponse(
        np.sum([block @ each.decay @ block.T for block, each in blocks], axis=0),
        np.sum([block @ each.by_emptying for block, each in blocks], axis=0),
        np.sum([block @ each.by_mean for block, each in blocks], axis=0),
        basis @ output,
    )
