"""The lattice of patches, in three forms with the same methods: Cohorts, Mapped and EveryPatch."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from grazelab.core.jit import NO_REFCOUNT, compiled
from grazelab.core.network import Network
from grazelab.core.regrowth import exact_growth, settling_rate
from grazelab.core.scenario import Scenario
from grazelab.core.types import Array, Floats
from grazelab.ibm.cohorts import Cohorts, cohorts
from grazelab.ibm.growth import (
    euler_step,
    field_laws,
    map_terms,
    map_varies,
    patch_terms,
    regrow_all,
    terms_of,
)
from grazelab.ibm.jit import BATCH, aligned, fast_sum, jitable
from grazelab.ibm.storage import Row

NEVER = -1.0


class EveryPatch(NamedTuple):
    """The plain form, which regrows each patch in each step. `values` and `terms` are empty unless a map varies."""

    laws: Array
    patches: Floats  # (field, patch)
    values: Floats
    terms: Floats
    exact: bool

    def regrow(self) -> bool:
        """Start a step."""
        for field in range(len(self.laws)):
            law, patches = self.laws[field], self.patches[field]
            mixing, dt = law["mixing"], law["dt"]
            mean = _average(patches) if mixing > 0 else 0.0
            if len(self.values) == 0:
                regrow_all(patches, mean, law)
                continue
            base, slope = terms_of(self.terms[field, 0]), terms_of(self.terms[field, 1])
            for i in range(len(patches)):
                own = patch_terms(base, slope, self.values[i])
                if self.exact:
                    patches[i] = exact_growth(patches[i], dt, own, settling_rate(own))
                else:
                    patches[i] = euler_step(patches[i], mean, (own[0], own[1], 1 / own[2], own[3]), mixing, np.inf, dt)
        return True

    def visit(self, field: int, count: int, patch: Row, biting: Row, found: Row) -> None:
        """Tell each visitor in turn what it finds, and empty the patches of those that bite."""
        patches = self.patches[field]
        for i in range(count):
            found[i] = patches[patch[i]]
            if biting[i]:
                patches[patch[i]] = 0.0

    def thin(self, field: int, kept: float) -> None:
        """Leave this share of every patch of a mixed field."""
        for patch in range(self.patches.shape[1]):
            self.patches[field, patch] *= kept

    def peek(self, field: int, patch: int) -> float:
        """The biomass of one patch."""
        return float(self.patches[field, patch])

    def mean(self, field: int) -> float:
        """The mean biomass of a field."""
        return _average(self.patches[field])

    def biomass(self, field: int) -> Floats:
        """The biomass of every patch of a field."""
        return np.array(self.patches[field])


class Mapped(NamedTuple):
    """Unmixed patches that each have their own law. No table can serve, so biomass comes from the law's solution."""

    laws: Array
    now: Floats  # the stamp left by a bite, which is the step number, and the stamp left by none
    emptied: Floats  # (field, patch): a step number, or NEVER
    values: Floats
    terms: Floats
    batch: Floats  # scratch

    def regrow(self) -> bool:
        """Start a step."""
        self.now[0] += 1
        return True

    def visit(self, field: int, count: int, patch: Row, biting: Row, found: Row) -> None:
        """Tell each visitor in turn what it finds, and empty the patches of those that bite."""
        emptied, now, stamps, values = self.emptied[field], self.now[0], self.batch[0], self.batch[1]
        for first in range(0, count, BATCH):
            size = min(BATCH, count - first)
            for j in range(size):
                here, fresh = patch[first + j], self.now[np.uint64(biting[first + j] ^ 1)]
                stamp, values[j] = emptied[here], self.values[here]
                stamps[j], emptied[here] = stamp, max(stamp, fresh)
            _solve(self.terms[field], now, self.laws[field]["dt"], stamps[:size], values, self.batch[2])
            for j in range(size):
                found[first + j] = self.batch[2, j]

    def thin(self, field: int, kept: float) -> None:
        """Only a mixed field is thinned, and this form has none."""

    def peek(self, field: int, patch: int) -> float:
        """The biomass of one patch."""
        stamps = self.emptied[field][patch : patch + 1]
        _solve(self.terms[field], self.now[0], self.laws[field]["dt"], stamps, self.values[patch:], self.batch[0])
        return float(self.batch[0, 0])

    def mean(self, field: int) -> float:
        """The mean biomass of a field."""
        total, dt = 0.0, self.laws[field]["dt"]
        for first in range(0, len(self.values), BATCH):
            stamps = self.emptied[field][first : first + BATCH]
            _solve(self.terms[field], self.now[0], dt, stamps, self.values[first:], self.batch[0])
            total += _average(self.batch[0][: len(stamps)]) * len(stamps)
        return total / len(self.values)

    def biomass(self, field: int) -> Floats:
        """The biomass of every patch of a field."""
        biomass = np.empty(len(self.values))
        _solve_all(self.terms[field], self.now[0], self.laws[field]["dt"], self.emptied[field], self.values, biomass)
        return biomass

    def ages(self, field: int) -> Floats:
        """Steps since each patch was emptied; infinite if it never was."""
        return np.where(self.emptied[field] == NEVER, np.inf, self.now[0] - self.emptied[field])


Lattice = Cohorts | Mapped | EveryPatch
# The arrays of each form that change in a run.
CHANGING = {Cohorts: ("windows", "stamps", "sizes", "levels"), Mapped: ("now", "emptied"), EveryPatch: ("patches",)}


def new_lattice(scenario: Scenario, net: Network, every_patch: bool) -> Lattice:
    """The fastest form that can hold a scenario, or the plain one if that is asked for."""
    width, height = scenario.settings.ibm.size
    laws, patches = field_laws(scenario, net), width * height
    if not map_varies(scenario):
        if every_patch:
            return _uniform(laws, np.repeat(laws["initial"][:, None], patches, axis=1))
        return cohorts(laws, patches)
    values, terms = map_terms(scenario)
    unmixed = not laws["mixing"].any()
    if unmixed and not every_patch:
        return Mapped(
            laws,
            np.array([0, NEVER]),
            np.full((len(laws), patches), NEVER),
            values,
            terms,
            aligned((3, BATCH), np.float64),
        )
    return EveryPatch(laws, terms[:, 0, -1:] + terms[:, 1, -1:] * values, values, terms, unmixed)


def renewed(lattice: Lattice) -> Lattice:
    """The same patches, fit for another step."""
    if isinstance(lattice, Cohorts):
        if lattice.is_outgrown():
            return _uniform(lattice.laws, np.stack([lattice.biomass(field) for field in range(len(lattice.laws))]))
        lattice.wind_back()
    return lattice


def _uniform(laws: Array, patches: Floats) -> EveryPatch:
    return EveryPatch(laws, patches, np.empty(0), np.empty((0, 0, 0)), False)


@fast_sum
def _average(values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total / len(values)


@jitable
def _solve(terms: Floats, now: float, dt: float, emptied: Floats, values: Floats, biomass: Floats) -> None:
    base, slope = terms_of(terms[0]), terms_of(terms[1])
    for i in range(len(emptied)):  # a loop of its own shortens the chain of operations that wait for each other
        biomass[i] = settling_rate(patch_terms(base, slope, values[i]))
    for i in range(len(emptied)):
        own = patch_terms(base, slope, values[i])
        start, age = own[4] if emptied[i] == NEVER else 0.0, (now - max(emptied[i], 0.0)) * dt
        biomass[i] = exact_growth(start, age, own, biomass[i])


@compiled
def _solve_all(terms: Floats, now: float, dt: float, emptied: Floats, values: Floats, biomass: Floats) -> None:
    _solve(terms, now, dt, emptied, values, biomass)


# numba has no methods on named tuples. These functions stand for them, and are resolved when the kernel is compiled.


def regrow(lattice: Lattice) -> bool:
    """Start a step. False if the lattice must be renewed before the next."""
    return lattice.regrow()


def visit(lattice: Lattice, field: int, count: int, patch: Row, biting: Row, found: Row) -> None:
    """Tell each visitor in turn what it finds, and empty the patches of those that bite."""
    lattice.visit(field, count, patch, biting, found)


def thin(lattice: Lattice, field: int, kept: float) -> None:
    """Leave this share of every patch of a mixed field."""
    lattice.thin(field, kept)


def peek(lattice: Lattice, field: int, patch: int) -> float:
    """The biomass of one patch."""
    return lattice.peek(field, patch)


def mean(lattice: Lattice, field: int) -> float:
    """The mean biomass of a field."""
    return lattice.mean(field)


def _resolve(function: Callable[..., Any]) -> None:
    @functools.wraps(function)
    def method_of(lattice: Any, *_: Any) -> Any:
        return getattr(lattice.instance_class, function.__name__)

    overload(function, jit_options=NO_REFCOUNT | {"forceinline": True}, strict=False)(method_of)


for _function in (regrow, visit, thin, peek, mean):
    _resolve(_function)
