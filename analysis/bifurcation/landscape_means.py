"""Means over isolated sites, each at an uninvadable steady state of its own (Leibold 1996, Model 3)."""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.integrate import quad_vec

from grazelab.analysis.continuation.branches import Arc, attracting, coincide, trace
from grazelab.analysis.continuation.networks import Networks
from grazelab.analysis.continuation.parameter_family import family_of
from grazelab.analysis.steady_state.equations import Dynamics, SteadyStateProblem
from grazelab.core import rates, space
from grazelab.core.scenario import Scenario
from grazelab.core.types import Array, Floats

_PRECISION = 1e-10


class Sample(NamedTuple):
    """What is reported of a steady state. Each array is (site, population), or (site, defence)."""

    density: Floats
    vulnerability: Floats
    occupancy: Floats  # the share of the site in which each population is present
    stable: bool


def sample_of(problem: SteadyStateProblem, density: Floats, present: Array, stable: bool) -> Sample:
    """The report of a (site, owner) state."""
    count = problem.net.consumers.shape[1]
    return Sample(density[:, :count], rates.vulnerability(density[:, count:]), present[:, :count] * 1.0, stable)


def sample_on(arc: Arc, density: Floats) -> Sample:
    """The report of a state on an arc."""
    return sample_of(arc.corrector.family.typical, density, arc.corrector.present & arc.members, arc.stable)


def side_by_side(sites: Sequence[Sample]) -> Sample:
    """Isolated sites as one landscape."""
    density, vulnerability, occupancy, stable = zip(*sites, strict=True)
    return Sample(np.vstack(density), np.vstack(vulnerability), np.vstack(occupancy), all(stable))


def span_of(scenario: Scenario) -> tuple[float, float] | None:
    """The ends of the continuous range of the landscape's parameter, if the scenario has one."""
    landscape = scenario.settings.landscape
    if not landscape or not landscape.uniform or landscape.sites:
        return None
    low, high = sorted(space.scaled(landscape, np.array(landscape.uniform)).tolist())
    return low, high


def end_sites(scenario: Scenario) -> Scenario:
    """A scenario with a site at each end of any continuous range in place of the range."""
    if not span_of(scenario):
        return scenario
    return scenario.with_values({"landscape.uniform": None, "landscape.values": scenario["landscape.uniform"]})


class Continuum:
    """The steady states of a site at every value that the landscape's parameter takes from `low` to `high`."""

    def __init__(
        self, scenario: Scenario, dynamics: Dynamics, low: float, high: float, *, points: int, searches: int
    ) -> None:
        key = scenario["landscape.parameter"]
        networks = Networks(
            scenario.with_fixed_settings().with_values({"landscape": None, key: high}), {key: (low, high)}
        )
        self._family, self._low = family_of(dynamics, networks, low, high, networks.kinks()), low
        self.arcs = trace(self._family, points, searches)
        self._cuts = np.unique([arc.values[[0, -1]] for arc in self.arcs])
        self._mean_on = cache(_mean_on)

    def means(self, low: float, high: float) -> list[Sample]:
        """The mean over a part of the range, taken piece by piece between the thresholds.

        If some sites have alternative states there are two means: with the least of the first population in every such
        site, and with the most. If some have no steady state there is none.
        """
        sliver = self._family.low - max(low, self._low)  # a range from 0 is followed from just above it
        low, high = np.clip([low, high], self._family.low, self._family.high).tolist()
        cuts = [low, *self._cuts[(self._cuts > low) & (self._cuts < high)].tolist(), high]
        pieces = [piece for piece in pairwise(cuts) if not coincide(*piece)] or [(low, low)]
        widths = np.ptp(pieces, axis=1) if not coincide(low, high) else np.ones(len(pieces))
        if sliver > 0:
            pieces, widths = [(low, low), *pieces], np.append(sliver, widths)
        choices = [[arc for arc, _ in attracting(self.arcs, sum(piece) / 2)] for piece in pieces]
        if not all(choices):
            return []
        means = []
        for pick in (0, -1) if any(len(arcs) > 1 for arcs in choices) else (0,):
            parts = side_by_side(
                [self._mean_on(arcs[pick], *piece) for arcs, piece in zip(choices, pieces, strict=True)]
            )
            density, vulnerability, occupancy = (np.average(each, 0, widths, keepdims=True) for each in parts[:3])
            means.append(Sample(density, vulnerability, occupancy, parts.stable))
        return means

    def invasion(self) -> Floats:
        """The greatest growth rate when rare of each owner, over the points of the arcs."""
        rates = [arc.corrector.invasion(node)[0] for arc in self.arcs if not arc.saddle for node in arc.nodes]
        greatest: Floats = np.max(rates, axis=0)
        return greatest


def _mean_on(arc: Arc, low: float, high: float) -> Sample:
    def values(share: float) -> Floats:
        return np.hstack(sample_on(arc, arc.density(low + share * (high - low)))[:2])

    def gauss(order: int) -> Floats:
        nodes, weights = np.polynomial.legendre.leggauss(order)
        return np.asarray(sum(weight / 2 * values((node + 1) / 2) for node, weight in zip(nodes, weights, strict=True)))

    # In a linear web each piece is a straight line in supply, and two short rules agree.
    mean = gauss(3)
    unit = mean + 1e-3 * arc.corrector.family.typical.scale  # a sliver of a population is held to an absolute error
    if (np.abs(mean - gauss(2)) > _PRECISION * unit).any():

        def smoothed(angle: float) -> Floats:  # the substitution removes the square root at a fold
            return np.asarray(values(np.sin(angle) ** 2) * np.sin(2 * angle) / unit)

        mean = unit * quad_vec(smoothed, 0, np.pi / 2, _PRECISION, _PRECISION, limit=40, quadrature="gk15")[0]
    sample = sample_on(arc, arc.corrector.density(arc.nodes[0]))
    density, vulnerability = np.hsplit(mean, [sample.density.shape[1]])
    return sample._replace(density=density, vulnerability=vulnerability)
