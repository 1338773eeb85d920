"""The plain form of the lattice, which regrows each patch in each step. It can hold any scenario."""

from typing import NamedTuple

import numpy as np

from grazelab.core.regrowth import Terms
from grazelab.core.types import Array, Floats
from grazelab.ibm.forced_laws import Source
from grazelab.ibm.growth import average, euler_step, law_terms, regrow_all
from grazelab.ibm.jit import aligned, fast_sum, force_inline, inline_fma
from grazelab.ibm.map_laws import patch_terms, terms_of
from grazelab.ibm.moebius import exact_step, image
from grazelab.ibm.storage import Row
from grazelab.ibm.visits import Share, slot_of, take_shares, with_land

Polynomial = tuple[float, float, float]  # a step takes biomass x to a + b x - c x²


class EveryPatch(NamedTuple):
    """`values`, `terms` and `classed` are those of MapLaws, and are empty unless a map varies."""

    laws: Array
    patches: Floats  # (field, patch)
    values: Floats
    terms: Floats
    classed: bool | None
    means: Floats | None  # (field,): if they are kept up to date, a step on a map takes one pass and no division
    slots: Array | None
    source: Source | None

    def regrow(self) -> bool:
        """Start a step."""
        for field in range(len(self.laws)):
            law, patches = self.laws[field], self.patches[field]
            mixing, dt = law["mixing"], law["dt"]
            if _regrow_in_one_pass(self, self.means, field):
                continue
            mean = average(patches) if mixing > 0 else 0.0
            if len(self.values) == 0:
                if law["exact"]:
                    step = exact_step(law_terms(law), dt)
                    for i in range(len(patches)):
                        patches[i] = image(step, patches[i])
                else:
                    regrow_all(patches, mean, law)
                continue
            rows = self.terms[field]
            base, slope = terms_of(rows[0]), terms_of(rows[-1])
            if law["exact"]:
                for i in range(len(patches)):
                    own = patch_terms(self.classed, rows, base, slope, self.values[i])
                    patches[i] = image(exact_step(own, dt), patches[i])
            else:
                for i in range(len(patches)):
                    own = patch_terms(self.classed, rows, base, slope, self.values[i])
                    patches[i] = euler_step(patches[i], mean, (own[0], own[1], 1 / own[2], own[3]), mixing, np.inf, dt)
        return True

    def visit(self, field: int, count: int, patch: Row, biting: Row, found: Row, share: Share = 1.0) -> None:
        """Tell each visitor in turn what it finds, and take its share from the patch if it bites."""
        eaten = take_shares(self.patches[field], self.slots, count, patch, biting, found, share)
        _lower_mean(self.means, field, 1.0, eaten / self.patches.shape[1])

    def revisit(self, field: int, count: int, patch: Row, biting: Row, found: Row, share: Share) -> None:
        """The same, since every patch is always up to date."""
        eaten = take_shares(self.patches[field], self.slots, count, patch, biting, found, share)
        _lower_mean(self.means, field, 1.0, eaten / self.patches.shape[1])

    def thin(self, field: int, kept: float) -> None:
        """Leave this share of every patch of a well-mixed field."""
        for patch in range(self.patches.shape[1]):
            self.patches[field, patch] *= kept
        _lower_mean(self.means, field, kept, 0.0)

    def peek(self, field: int, patch: int) -> float:
        """The biomass of one patch."""
        return float(self.patches[field, slot_of(self.slots, patch)])

    def mean(self, field: int) -> float:
        """The mean biomass of a field."""
        return average(self.patches[field])

    def biomass(self, field: int) -> Floats:
        """The biomass of every cell of a field."""
        return with_land(self.slots, np.array(self.patches[field]))

    def disturb(self, field: int, scoured: Array, kept: float, added: float) -> None:
        """Empty some patches, then leave a share of every patch, and then add to each."""
        self.patches[field, scoured] = 0.0
        self.patches[field] = self.patches[field] * kept + added
        if self.means is not None:
            self.means[field] = self.patches[field].mean()


def with_running_means(lattice: EveryPatch) -> EveryPatch:
    """The same lattice on a map. It takes quicker Euler steps, which give the same numbers but for rounding."""
    patches, values = aligned(lattice.patches.shape, np.float64), aligned(lattice.values.shape, np.float64)
    patches[...], values[...] = lattice.patches, lattice.values
    return lattice._replace(patches=patches, values=values, means=patches.mean(axis=1))


@force_inline
def _lower_mean(means: Floats | None, field: int, kept: float, eaten: float) -> None:
    if means is not None:
        means[field] = max(means[field] * kept - eaten, 0.0)


@force_inline
def _regrow_in_one_pass(lattice: EveryPatch, means: Floats | None, field: int) -> bool:
    """Take a field through `euler_step` and find its new mean. False, with nothing done, if that is not its way."""
    law, patches = lattice.laws[field], lattice.patches[field]
    if means is not None and not law["exact"]:
        mixing, mean = law["mixing"], means[field]
        if mixing == np.inf:
            mixing = 0.0
            for i in range(len(patches)):
                patches[i] = mean
        means[field] = _sweep(lattice.classed, lattice.terms[field], lattice.values, patches, mixing, mean, law["dt"])
        return True
    return False


@fast_sum
def _sweep(
    classed: bool | None, rows: Floats, values: Floats, patches: Floats, mixing: float, mean: float, dt: float
) -> float:
    base, slope, total = terms_of(rows[0]), terms_of(rows[-1]), 0.0
    at_0 = _step_polynomial(base, mixing, mean, dt)
    # A key that enters linearly changes the growth rate or the capacity, and never both.
    per_value = slope[0] * dt, (slope[1] - slope[3]) * dt, (base[1] * slope[2] + slope[1] * base[2]) * dt
    for i in range(len(patches)):
        own = _along(at_0, per_value, values[i])
        if classed is not None:
            own = _step_polynomial(patch_terms(classed, rows, base, slope, values[i]), mixing, mean, dt)
        patches[i] = level = _stepped(own, patches[i])
        total += level
    return total / len(patches)


@inline_fma
def _step_polynomial(terms: Terms, mixing: float, mean: float, dt: float) -> Polynomial:
    return (terms[0] + mixing * mean) * dt, 1 + (terms[1] - terms[3] - mixing) * dt, terms[1] * terms[2] * dt


@inline_fma
def _along(at_0: Polynomial, slope: Polynomial, value: float) -> Polynomial:
    return at_0[0] + slope[0] * value, at_0[1] + slope[1] * value, at_0[2] + slope[2] * value


@inline_fma
def _stepped(step: Polynomial, level: float) -> float:
    return max(step[0] + level * (step[1] - step[2] * level), 0.0)
