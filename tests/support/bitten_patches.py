"""Scenarios with partial bites, and a solver for them that shares no code or method with grazelab's."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import BarycentricInterpolator

import grazelab


def reach(bite, **changes):
    """The paper's reach. Two underscores in a keyword stand for a dot."""
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    return grazelab.load_scenario("nisbet-fig2", {"grazers.bite_share": bite} | changes)


def closed(bites, resource=None, **tables):
    """A logistic resource without immigration, and a type II consumer for each bite."""
    link = {"attack": 1.0, "efficiency": 0.5, "handling_time": 1.0}
    species = {
        f"C{k}": {"mortality": 0.2, "initial": 0.2, "bite_share": bite, "eats": {"R": link}}
        for k, bite in enumerate(bites)
    }
    resource = {"growth": "logistic", "growth_rate": 1.0, "carrying_capacity": 3.0, "initial": 1.0} | (resource or {})
    return grazelab.load_scenario({"resources": {"R": resource}, "species": species} | tables)


def herds(removals, resource=None, **tables):
    """The same resource, of which fixed herds take {bite: rate of removal}."""
    species = {
        f"H{k}": {"fixed": True, "initial": rate, "bite_share": bite, "eats": {"R": {"attack": 1.0, "efficiency": 0}}}
        for k, (bite, rate) in enumerate(removals.items())
    }
    resource = {"growth": "logistic", "growth_rate": 1.0, "carrying_capacity": 3.0, "initial": 1.0} | (resource or {})
    return grazelab.load_scenario({"resources": {"R": resource}, "species": species} | tables)


class Collocation:
    """Weights at Chebyshev points in log(a + offset), which move by the transpose of the process's generator."""

    def __init__(self, top, offset, points=32):
        self.offset = offset
        places = np.log(offset) + np.log1p(top / offset) * (1 - np.cos(np.linspace(0, np.pi, points))) / 2
        self.a = np.maximum(np.exp(places) - offset, 0)
        self._basis = BarycentricInterpolator(places, np.eye(points))
        self._slope = self._basis.derivative(places) / (self.a + offset)[:, None]
        self._bitten = {}

    def at(self, biomass):
        return self._basis(np.log(biomass + self.offset))

    def rate(self, weights, growth, removals):
        """`growth` is a' at the points, and `removals` is {bite: rate}."""
        change = (weights * growth) @ self._slope
        for bite, rate in removals.items():
            if bite not in self._bitten:
                self._bitten[bite] = self.at((1 - bite) * self.a)
            change += rate / bite * (weights @ self._bitten[bite] - weights)
        return change

    def disturbed(self, weights, scour=0.0, remove=0.0, add=0.0):
        return (1 - scour) * weights @ self.at((1 - remove) * self.a + add) + scour * self.at(add)


def integrate(slope, state, start, times):
    return solve_ivp(slope, (start, times[-1]), state, "LSODA", times, rtol=1e-9, atol=1e-11).y.T


def sample_patches(growth, removals, initial, time, count=40000):
    """Simulated patches with logistic (rate, capacity) growth: their biomass, and the time since a bite."""
    random, (rate, capacity), bites = np.random.default_rng(1), growth, np.array(list(removals))
    visits = np.array(list(removals.values())) / bites
    biomass, left, age = np.full(count, initial), np.full(count, time), np.full(count, np.inf)
    while left.any():
        wait = random.exponential(1 / visits.sum(), count)
        passed, bitten = np.minimum(wait, left), wait < left
        biomass = capacity * biomass / (biomass + (capacity - biomass) * np.exp(-rate * passed))
        biomass *= 1 - bitten * random.choice(bites, count, p=visits / visits.sum())
        left, age = left - passed, np.where(bitten, 0, age + passed)
    return biomass, age
