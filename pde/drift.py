"""Drift along a line of sites, in logarithms. If `drift` is None, each compiled function here compiles to nothing.

The flux that settles in a site follows from that in the site above and its emigrants, so one pass downstream gives
both the rates and the solution of a linear system.
"""

from typing import NamedTuple

import numpy as np

from grazelab.core.jit import no_refcount, optimise_for_size
from grazelab.core.network import Network
from grazelab.core.rates import drift_past, leaving_rate
from grazelab.core.types import Array, Floats
from grazelab.pde.steps import ABSENT


class Drift(NamedTuple):
    """The drifting populations, and derivatives for the Jacobian. F is the log of the flux that settles in a site."""

    populations: Array  # (drifter,)
    gain: Floats  # (site, drifter): of its per-capita rate, by F
    carry: Floats  # (site, drifter): of the next site's F, by this one's
    emit: Floats  # (site, drifter, population): of the next site's F, by a log density here
    flux: Floats  # scratch: (drifter,), F
    change: Array  # scratch: (drifter,), a complex change in F
    density: Floats  # scratch: (population,)


def new_drift(net: Network) -> Drift:
    """Room for the drifters of a network, if any."""
    populations = np.flatnonzero(net.consumers["settling"][0])
    (sites, size), count = net.consumers.shape, len(populations)
    gain, carry = np.zeros((2, sites, count))
    emit = np.zeros((sites, count, size))
    return Drift(populations, gain, carry, emit, np.zeros(count), np.zeros(count, complex), np.zeros(size))


@no_refcount
def _leaving(net: Network, site: int, consumer: int, density: Floats) -> float:
    optimise_for_size()
    return float(leaving_rate(net, site, consumer, density))


@no_refcount
def _cross(drift: Drift, net: Network, logs: Floats, site: int, k: int) -> tuple[float, float, float, float]:
    """Take drifter k's flux past a site, in the order of sites and then of drifters.

    Gives the per-capita gain there, the rate of leaving, and the parts of the next site's flux that are due to this
    site's flux and to each unit of that rate.
    """
    optimise_for_size()
    i = drift.populations[k]
    consumer, level = net.consumers[site, i], logs[site, i]
    if k == 0:
        for j in range(len(drift.density)):
            drift.density[j] = np.exp(logs[site, j])
    if site == 0:
        drift.flux[k] = np.log(consumer["immigration"])
    flux, settling = drift.flux[k], consumer["settling"]
    leaving, top = _leaving(net, site, i, drift.density), max(flux, level)
    arriving, resident = np.exp(flux - top), np.exp(level - top)
    passing = drift_past(arriving, leaving * resident, settling)
    drift.flux[k] = top + np.log(passing)
    gain = arriving / resident if level != ABSENT else 0.0
    if passing < 1e-300:
        return gain, leaving, 0.0, 0.0
    return gain, leaving, drift_past(arriving, 0.0, settling) / passing, drift_past(0.0, resident, settling) / passing


@no_refcount
def add_drift(drift: Drift | None, net: Network, logs: Floats, rate: Floats) -> None:
    """Add the drifters that settle, immigrants included, to the per-capita rates."""
    if drift is not None:
        optimise_for_size()
        for site in range(len(logs)):
            for k in range(len(drift.populations)):
                rate[site, drift.populations[k]] += _cross(drift, net, logs, site, k)[0]


@no_refcount
def linearise_drift(drift: Drift | None, net: Network, logs: Floats, blocks: Floats) -> None:
    """Fill in the derivatives of `drift`, and add those within a site to the Jacobian's blocks."""
    if drift is not None:
        optimise_for_size()
        density = drift.density
        for site in range(len(logs)):
            for k in range(len(drift.populations)):
                i = drift.populations[k]
                drift.gain[site, k], leaving, drift.carry[site, k], part = _cross(drift, net, logs, site, k)
                blocks[site, i, i] -= drift.gain[site, k]
                for j in range(len(density)):
                    level = density[j]
                    density[j] *= 1 + 1e-6
                    slope = (_leaving(net, site, i, density) - leaving) * 1e6
                    density[j] = level
                    drift.emit[site, k, j] = part * (slope + leaving * (i == j))


@no_refcount
def add_arrivals(drift: Drift | None, site: int, vector: Array) -> None:
    """In forward substitution, add the effect of the sites upstream to a site's right-hand side."""
    if drift is not None:
        for k in range(len(drift.populations)):
            if site == 0:
                drift.change[k] = 0
            vector[site, drift.populations[k]] += drift.gain[site, k] * drift.change[k]


@no_refcount
def pass_downstream(drift: Drift | None, site: int, vector: Array) -> None:
    """And pass on the effect of that site's solution."""
    if drift is not None:
        optimise_for_size()
        for k in range(len(drift.populations)):
            drift.change[k] *= drift.carry[site, k]
            for j in range(vector.shape[1]):
                drift.change[k] += drift.emit[site, k, j] * vector[site, j]
