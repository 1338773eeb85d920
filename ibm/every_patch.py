"""The plain form of the lattice, which regrows each patch in each step. It can hold any scenario."""

from typing import NamedTuple

import numpy as np

from grazelab.core.jit import compiled
from grazelab.core.types import Array, Floats
from grazelab.ibm.forced_laws import Source
from grazelab.ibm.growth import average, euler_step, law_terms, regrow_all
from grazelab.ibm.jit import jitable
from grazelab.ibm.map_laws import patch_terms, terms_of
from grazelab.ibm.moebius import exact_step, image
from grazelab.ibm.storage import Row
from grazelab.ibm.visits import Share, share_of, slot_of, with_land


class EveryPatch(NamedTuple):
    """`values`, `terms` and `classed` are those of MapLaws, and are empty unless a map varies."""

    laws: Array
    patches: Floats  # (field, patch)
    values: Floats
    terms: Floats
    classed: bool | None
    crowding: Floats | None  # (field, patch): growth rate over capacity, if it has been worked out in advance
    slots: Array | None
    source: Source | None

    def regrow(self) -> bool:
        """Start a step."""
        for field in range(len(self.laws)):
            law, patches = self.laws[field], self.patches[field]
            mixing, dt = law["mixing"], law["dt"]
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
            elif self.crowding is not None or self.source is not None:
                _regrow_without_dividing(self, self.crowding, field, mean)
            else:
                for i in range(len(patches)):
                    own = patch_terms(self.classed, rows, base, slope, self.values[i])
                    patches[i] = euler_step(patches[i], mean, (own[0], own[1], 1 / own[2], own[3]), mixing, np.inf, dt)
        return True

    def visit(self, field: int, count: int, patch: Row, biting: Row, found: Row, share: Share = 1.0) -> None:
        """Tell each visitor in turn what it finds, and take its share from the patch if it bites."""
        patches = self.patches[field]
        for i in range(count):
            here = slot_of(self.slots, patch[i])
            found[i] = level = patches[here]
            offered = share_of(share, i, level, biting[i])
            patches[here] = level - level * (offered if biting[i] else 0.0)

    def thin(self, field: int, kept: float) -> None:
        """Leave this share of every patch of a well-mixed field."""
        for patch in range(self.patches.shape[1]):
            self.patches[field, patch] *= kept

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


def with_crowding(lattice: EveryPatch) -> EveryPatch:
    """The same lattice on a map with constant laws. It takes quicker Euler steps, which give the very same numbers."""
    crowding = np.empty_like(lattice.patches)
    _fill_crowding(lattice.classed, lattice.terms, lattice.values, crowding)
    return lattice._replace(crowding=crowding)


@compiled
def _fill_crowding(classed: bool | None, terms: Floats, values: Floats, crowding: Floats) -> None:
    for field in range(len(terms)):
        rows = terms[field]
        base, slope = terms_of(rows[0]), terms_of(rows[-1])
        for i in range(len(values)):
            own = patch_terms(classed, rows, base, slope, values[i])
            crowding[field, i] = own[1] / (1 / own[2])  # rounded as in `euler_step`


@jitable
def _regrow_without_dividing(lattice: EveryPatch, known: Floats | None, field: int, mean: float) -> None:
    """`euler_step` on a map. Its two divisions would take most of the time."""
    law, patches, rows, values = lattice.laws[field], lattice.patches[field], lattice.terms[field], lattice.values
    base, slope, mixing, dt = terms_of(rows[0]), terms_of(rows[-1]), law["mixing"], law["dt"]
    if mixing == np.inf:
        mixing = 0.0
        for i in range(len(patches)):
            patches[i] = mean
    for i in range(len(patches)):
        own, level = patch_terms(lattice.classed, rows, base, slope, values[i]), patches[i]
        crowding = own[1] * own[2]
        if known is not None:
            crowding = known[field, i]
        change = own[0] + level * (own[1] - own[3] - level * crowding) + mixing * (mean - level)
        patches[i] = max(level + dt * change, 0.0)
