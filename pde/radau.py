"""Five-stage Radau IIA collocation (Hairer & Wanner 1996, section IV.8), and the linear systems of its Newton steps.

Drift acts only downstream, so its part of the Jacobian is solved by forward substitution. Dispersal acts through each
consumer's mean, a term of low rank, for which there is the Woodbury identity. Both keep the cost linear in the sites.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from grazelab.core.jit import no_refcount, optimise_for_size
from grazelab.core.network import Network
from grazelab.core.types import Array, Floats
from grazelab.pde.drift import Drift, add_arrivals, pass_downstream

STAGES = 5
# Fractions of a step: its start, then the stages, of which the last is its end.
NODES = np.concatenate([[0], (np.real(legendre.legroots([0] * (STAGES - 1) + [-1, 1]))[:-1] + 1) / 2, [1]])
TO_POWERS = np.linalg.inv(np.vander(NODES, increasing=True))  # from values at the nodes to a polynomial
DERIVATIVE = (np.vander(NODES[1:], STAGES, increasing=True) * np.arange(1, STAGES + 1)) @ TO_POWERS[1:, 1:]

# In the eigenvectors of DERIVATIVE the stages come apart. One of each conjugate pair is enough; the real one is first.
_values, _vectors = np.linalg.eig(DERIVATIVE)
_kept = np.argsort(_values.imag)[STAGES // 2 :]
SHIFTS = _values[_kept]
TO_MODES = np.linalg.inv(_vectors)[_kept]
FROM_MODES = np.ascontiguousarray(_vectors[:, _kept] * np.where(SHIFTS.imag > 0, 2, 1))


class System(NamedTuple):
    """The Jacobian: blocks[s], plus pull[s, i] x part[t, i] from population i in site t to the same in site s.

    With drift there are also the terms in `drift`.
    """

    blocks: Floats  # (site, population, population)
    pull: Floats  # (site, population)
    part: Floats  # (site, population)
    inverses: Array  # (mode, site, population, population); the coupling's comes after the last site's
    vector: Array  # (site, population): a right-hand side, and then its solution
    spare: Array  # (site, population)
    scratch: Array  # (2, population)
    order: Array  # (population,): in which they are eliminated
    pivots: Array  # (population,)
    coupled: bool
    drift: Drift | None


def new_system(net: Network, drift: Drift | None) -> System:
    """Room for the systems of a network.

    Populations with few links are eliminated first. Zeros then stay zeros until the last few pivots, so the cost for
    a pool of prey that share a few foods and enemies grows as the square of its size, and not as the cube.
    """
    sites, size = net.consumers.shape
    links, rivals = net.links[0], net.rivals[0]
    ends = np.concatenate([links["eater"], links["food"], rivals["target"], rivals["source"]])
    return System(
        np.zeros((sites, size, size)),
        np.zeros((sites, size)),
        np.zeros((sites, size)),
        np.zeros((len(SHIFTS), sites + 1, size, size), complex),
        np.zeros((sites, size), complex),
        np.zeros((sites, size), complex),
        np.zeros((2, size), complex),
        np.argsort(np.bincount(ends, minlength=size), kind="stable"),
        np.zeros(size, np.int64),
        net.dispersal > 0,
        drift,
    )


@no_refcount
def factor(system: System, span: float) -> None:
    """Prepare to solve (shift / span - Jacobian) x = b for each mode."""
    optimise_for_size()
    sites, size = system.pull.shape
    for mode in range(len(SHIFTS)):
        inverses = system.inverses[mode]
        for site in range(sites + system.coupled):
            for j in range(size):
                if site == sites:
                    for other in range(sites):
                        for i in range(size):
                            system.spare[other, i] = system.pull[other, j] if i == j else 0.0
                    _sweep(system, inverses, system.spare)
                for i in range(size):
                    if site < sites:
                        inverses[site, i, j] = (i == j) / span * SHIFTS[mode] - system.blocks[site, i, j]
                    else:
                        inverses[site, i, j] = (i == j) - system.scratch[1, i]
            invert(inverses[site], system.order, system.pivots)


@no_refcount
def _square(number: complex) -> float:
    return number.real**2 + number.imag**2


@no_refcount
def invert(matrix: Array, order: Array, pivots: Array) -> None:
    """Gauss-Jordan in place. A call to LAPACK would cost more than these small matrices do, and raise on a bad one."""
    optimise_for_size()
    size = len(matrix)
    for turn in range(size):
        k = order[turn]
        pivots[k] = k
        for i in order[turn + 1 :]:
            if _square(matrix[i, k]) > _square(matrix[pivots[k], k]):
                pivots[k] = i
        for j in range(size):
            matrix[k, j], matrix[pivots[k], j] = matrix[pivots[k], j], matrix[k, j]
        reciprocal = matrix[k, k].conjugate() * (1 / _square(matrix[k, k]))  # a complex division would raise at 0
        matrix[k, k] = 1
        for j in range(size):
            matrix[k, j] *= reciprocal
        for i in range(size):
            multiple = matrix[i, k]
            if i != k and multiple != 0:
                matrix[i, k] = 0
                for j in range(size):
                    matrix[i, j] -= multiple * matrix[k, j]
    for turn in range(size - 1, -1, -1):
        k = order[turn]
        for i in range(size):
            matrix[i, k], matrix[i, pivots[k]] = matrix[i, pivots[k]], matrix[i, k]


@no_refcount
def _sweep(system: System, inverses: Array, vector: Array) -> None:
    """Solve in place as if nothing dispersed, site by site. Leaves the sum of part x solution in scratch[1]."""
    optimise_for_size()
    scratch = system.scratch
    sites, size = vector.shape
    for site in range(sites):
        add_arrivals(system.drift, site, vector)
        for j in range(size):
            scratch[0, j], vector[site, j] = vector[site, j], 0
        for j in range(size):
            if scratch[0, j] != 0:
                for i in range(size):
                    vector[site, i] += inverses[site, i, j] * scratch[0, j]
        for i in range(size):
            scratch[1, i] = system.part[site, i] * vector[site, i] + (scratch[1, i] if site else 0j)
        pass_downstream(system.drift, site, vector)


@no_refcount
def solve(system: System, mode: int) -> None:
    """Replace the system's vector by the solution for one mode."""
    optimise_for_size()
    vector, inverses = system.vector, system.inverses[mode]
    sites, size = vector.shape
    if system.coupled:
        for site in range(sites):
            for i in range(size):
                system.spare[site, i] = vector[site, i]
        _sweep(system, inverses, system.spare)
        for i in range(size):
            mean = 0j
            for j in range(size):
                mean += inverses[sites, i, j] * system.scratch[1, j]
            for site in range(sites):
                vector[site, i] += system.pull[site, i] * mean
    _sweep(system, inverses, vector)
