"""Regrowth as a Moebius map, x -> (a x + b)/(c x + d).

A patch's law is a Riccati equation, so growth between any two times is such a map, however the rates change between
them. Maps are composed as 2 x 2 matrices. No entry is negative and no map is ever inverted, so nothing cancels: a
biomass keeps its relative precision over any time, and an empty patch without inflow stays exactly empty.
"""

from typing import Any

from grazelab.core.regrowth import Terms
from grazelab.core.types import Floats
from grazelab.ibm.jit import inline_fma

Moebius = tuple[float, float, float, float]
IDENTITY = (1.0, 0.0, 0.0, 1.0)
SMALLEST_D = 1e-150  # d falls exponentially in a growing patch, and at 0 an empty patch would give 0/0


@inline_fma
def exact_step(terms: Terms, dt: float) -> Moebius:
    """The solution of an unmixed patch's law over one step.

    With x half the relaxation rate times dt, tanh(x)/x is taken from Lambert's continued fraction. That needs no
    root or exponential, and is good to 1e-15 for the steps that the IBM allows, where x is at most 1/2.
    """
    inflow, half_net, crowding = terms[0] * dt, (terms[1] - terms[3]) * (dt / 2), terms[1] * terms[2] * dt
    square = half_net * half_net + inflow * crowding
    above = 135135 + square * (17325 + square * (378 + square))
    below = 135135 + square * (62370 + square * (3150 + square * 28))
    return below + above * half_net, above * inflow, above * crowding, below - above * half_net


@inline_fma
def image(growth: Moebius, biomass: Any) -> Any:
    """What a biomass, or an array of them, becomes."""
    return (growth[0] * biomass + growth[1]) / (growth[2] * biomass + growth[3])


@inline_fma
def composed(later: Moebius, earlier: Moebius) -> Moebius:
    """One map after another."""
    return (
        later[0] * earlier[0] + later[1] * earlier[2],
        later[0] * earlier[1] + later[1] * earlier[3],
        later[2] * earlier[0] + later[3] * earlier[2],
        later[2] * earlier[1] + later[3] * earlier[3],
    )


@inline_fma
def normalised(growth: Moebius) -> Moebius:
    """The same map with a + d = 2, so that products do not overflow. Only a and d have no unit."""
    scale = 2 / (growth[0] + growth[3])
    return growth[0] * scale, growth[1] * scale, growth[2] * scale, max(growth[3] * scale, SMALLEST_D)


@inline_fma
def load(table: Floats, row: Any) -> Moebius:
    """A map from a row of a table."""
    return table[row, 0], table[row, 1], table[row, 2], table[row, 3]


@inline_fma
def store(table: Floats, row: Any, growth: Moebius) -> None:
    """Put a map in a row of a table."""
    table[row, 0], table[row, 1], table[row, 2], table[row, 3] = growth
