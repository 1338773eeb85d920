"""The equations of a steady state, for any deterministic tier.

At rest the tiers differ only in how a resource regrows, so one search and one continuation serve them all. A state is
a (site, owner) array: the mean density of each population, then each trait.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from grazelab.analysis.steady_state import drift
from grazelab.analysis.steady_state.constant_populations import constant, held, own_eigenvalues
from grazelab.analysis.steady_state.drift import one_site as one_site
from grazelab.core.interaction import interaction
from grazelab.core.network import Network
from grazelab.core.rates import search_effort
from grazelab.core.stepper import Stepper
from grazelab.core.types import Array, Floats

DIFFERENCE = 1e-7  # relative step of a finite difference
_NEUTRAL = 1e-11  # of the typical rate: a growth rate that cannot be told from zero
_ROUNDING = 1e-13  # of the largest eigenvalue: a real part that cannot be told from zero


class Dynamics(Protocol):
    """What a tier must supply. The modules `ode.steady` and `pde.steady` do."""

    def surplus(self, net: Network, mean: Floats, emptying: Floats, density: Floats | None = None) -> Floats:
        """A rate, as (row, site, resource), that is zero when a resource is at rest and positive when it would grow.

        `density` is the whole state, which tells how much of the emptying each consumer does.
        """

    def eigenvalues(self, net: Network, density: Floats) -> Array:
        """The leading eigenvalues at a steady state."""

    def start_near(self, net: Network, density: Floats, kick: Floats, tolerance: float) -> Stepper:
        """A run from a steady state whose densities are multiplied by `kick`."""


class HomotopyTerm(NamedTuple):
    """An artificial pull of every density toward `anchor`."""

    rate: float
    anchor: Floats


@dataclass(frozen=True, eq=False)
class SteadyStateProblem:
    """The per-capita rates that vanish at a steady state of one site, or of sites coupled by dispersal or drift."""

    dynamics: Dynamics
    net: Network
    homotopy: HomotopyTerm | None = None

    def with_constants_held(self, but: int | None = None) -> "SteadyStateProblem":
        """The problem in which each population that nothing changes, `but` one, rests only at its initial density."""
        mask = constant(self.net)
        if but is not None:
            mask[but] = False
        return replace(self, net=held(self.net, self.typical_rate, mask)) if mask.any() else self

    @property
    def shape(self) -> tuple[int, int]:
        """That of a state."""
        return len(self.net.consumers), self.net.consumers.shape[1] + self.net.defences.shape[1]

    @property
    def resources(self) -> int:
        """The number of resources, which are the first owners."""
        return int(self.net.patches.shape[2])

    def rates(self, density: Floats) -> Floats:
        """The rates at (row, site, owner) states, without what moves from site to site."""
        net, resources, immigration = self.net, self.resources, self._immigration
        rate = interaction(net, density)
        if resources:
            mean = density[..., :resources].copy()
            rate[..., :resources] = self.dynamics.surplus(net, mean, -rate[..., :resources], density)
        if immigration.any():
            count = immigration.shape[1]
            rate[..., :count] += immigration / np.where(immigration > 0, density[..., :count], 1)
        return rate + self.homotopy.rate * (self.homotopy.anchor / density - 1) if self.homotopy else rate

    @cached_property
    def _immigration(self) -> Floats:
        return drift.from_outside(self.net) if self.shape[0] > 1 else self.net.consumers["immigration"]

    @cached_property
    def dispersing(self) -> Array:
        """A mask of the owners that disperse between the sites."""
        mask = np.zeros(self.shape[1], bool)
        mask[: self.net.consumers.shape[1]] = self.net.dispersal * self.net.consumers["mobility"][0] > 0
        return mask & (self.shape[0] > 1)

    @cached_property
    def units(self) -> Array:
        """For each (site, owner), the number of what is present or absent as a whole: a disperser is in all sites."""
        labels = np.arange(np.prod(self.shape)).reshape(self.shape)
        labels[:, self.dispersing] = labels[0, self.dispersing]
        return np.unique(labels, return_inverse=True)[1].reshape(self.shape)

    @cached_property
    def has_inflow(self) -> Array:
        """For each (site, owner), whether it can never be zero: it arrives from outside, or is a trait."""
        has_inflow = np.ones(self.shape, bool)
        if not self.homotopy:
            has_inflow[:, : self.net.consumers.shape[1]] = self._immigration > 0
            has_inflow[:, : self.resources] = (self.net.patches["inflow"] > 0).any(axis=1)
            has_inflow |= self.dispersing & has_inflow.any(axis=0)
        return has_inflow

    @cached_property
    def typical_rate(self) -> float:
        """A typical rate."""
        patches, consumers = self.net.patches, self.net.consumers
        groups = [patches["growth_rate"] + patches["loss"], consumers["mortality"] + consumers["emigration"]]
        rates = np.concatenate([group.ravel() for group in groups])
        if not rates.any():  # nothing happens but feeding
            start = np.ones((1, *self.shape))
            start[0, :, : consumers.shape[1]] = self._initial
            rates = np.abs(interaction(self.net, start))
        return float(np.median(rates[rates > 0])) if rates.any() else 1.0

    @property
    def _initial(self) -> Floats:
        initial: Floats = self.net.consumers["initial"].copy()
        initial[:, : self.resources] = self.net.patches["initial"].mean(axis=1)
        return initial

    @property
    def neutral(self) -> float:
        """The largest invasion rate that counts as zero."""
        return _NEUTRAL * self.typical_rate + _ROUNDING * self.net.dispersal

    @cached_property
    def scale(self) -> Floats:
        """For each owner, a density at which it begins to matter. It frees the solvers from the user's units."""
        net, links, rate = self.net, self.net.links, self.typical_rate
        count = net.consumers.shape[1]
        # One that affects no other is measured by what arrives, or else by its start. A trait has no unit.
        arriving = net.consumers["immigration"].mean(axis=0)
        arriving[: self.resources] = net.patches["inflow"].mean(axis=(0, 1))
        inert = np.ones(self.shape[1])
        for density in (self._initial.mean(axis=0), arriving / rate):
            inert[:count] = np.where(density > 0, density, inert[:count])
        effect = np.zeros(self.shape[1])  # on some per-capita rate, of a unit of density
        effect[: self.resources] = (net.patches["growth_rate"] / net.patches["capacity"]).mean(axis=(0, 1))
        as_food = links["attack"] * np.maximum(links["efficiency"] / rate, links["handling_time"])
        np.maximum.at(effect, links["food"].ravel(), rate * (as_food ** (1 / links["exponent"])).ravel())
        np.maximum.at(effect, net.rivals["source"].ravel(), net.rivals["strength"].ravel())
        plain = links["exponent"] == 1
        np.maximum.at(effect, links["eater"][plain], links["attack"][plain])
        for link in links[~plain]:  # the unit of this attack rate holds a power of the food's
            food = rate / effect[link["food"]] if effect[link["food"]] else inert[link["food"]]
            effect[link["eater"]] = max(effect[link["eater"]], link["attack"] * search_effort(food, link["exponent"]))
        scale: Floats = np.divide(rate, effect, inert, where=effect > 0)
        return scale

    def invasion(self, density: Floats, present: Array) -> Floats:
        """For each (site, owner) not present, the rate at which it grows when rare; elsewhere minus infinity."""
        rate: Floats = np.where(present, -np.inf, self.rates(density[None])[0])
        for owner in np.flatnonzero(self.dispersing & ~present[0]).tolist():
            matrix = self.rare_spread(owner, density, rate[:, owner])
            drifting = self.net.consumers["settling"][0, owner]
            rate[:, owner] = np.linalg.eigvals(matrix).real.max() if drifting else np.linalg.eigvalsh(matrix)[-1]
        return rate

    def rare_spread(self, owner: int, density: Floats, growth: Floats) -> Floats:
        """The (site, site) matrix by which a rare disperser changes, given its rate of `growth` in each site."""
        sites = len(density)
        matrix: Floats = np.diag(growth - self.net.dispersal) + self.net.dispersal / sites
        if self.net.consumers["settling"][0, owner]:
            matrix += drift.from_sites_above(self.net, owner, density[None], np.eye(sites)).T
        return matrix

    def uninvadable(self, density: Floats) -> bool:
        """Whether nothing that is absent from a state grows when rare."""
        return bool(self.invasion(density, density > 0).max() <= self.neutral)

    def eigenvalues(self, density: Floats) -> Array:
        """The eigenvalues at a steady state, by falling real part. One that is only the solvers' error is made zero."""
        # Without dispersal the Jacobian is block triangular. In a stream it is also far from normal, so that rounding
        # would move the eigenvalues of the whole matrix a long way from those of its blocks.
        apart = len(density) > 1 and not self.net.dispersal
        blocks = (
            zip(drift.reaches(self.net, density), density[:, None], strict=True) if apart else [(self.net, density)]
        )
        values = np.concatenate(
            [own_eigenvalues(net, self.dynamics.eigenvalues(net, state).astype(complex)) for net, state in blocks]
        )
        values.real[np.abs(values.real) < _NEUTRAL * self.typical_rate / 10] = 0
        return np.sort_complex(values)[::-1]


def instability(eigenvalues: Array) -> int:
    """The number of directions in which a disturbance grows."""
    return int((eigenvalues.real > _ROUNDING * np.abs(eigenvalues).max()).sum())


def is_stable(eigenvalues: Array) -> bool:
    """Whether every disturbance dies away. A neutral state is not stable."""
    return bool(eigenvalues.real.max() < -_ROUNDING * np.abs(eigenvalues).max())
