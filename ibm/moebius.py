"""Regrowth as a Moebius map, x -> (a x + b)/(c x + d).

A patch's law is a Riccati equation, so growth between any two times is such a map, however the rates change between
them. Maps are composed as 2 x 2 matrices. No entry is negative and no map is ever inverted, so nothing cancels: a
biomass keeps its relative precision over any time, and an empty patch without inflow stays exactly empty.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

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


def interpolated(tables: Floats, first: Any, row: Any, second: float, third: float) -> Moebius:
    """A weighted mean of one row of three successive tables. The first has the weight that the others leave."""
    rows = tables[first : first + 3, row]
    a, b, c, d = ((1 - second - third) * rows[0] + second * rows[1] + third * rows[2]).clip(0.0)
    return a, b, c, d


@type_callable(interpolated)  # type: ignore[untyped-decorator]
def _type_interpolated(_: Any) -> Any:
    return lambda tables, first, row, second, third: types.UniTuple(types.float64, 4) if tables.layout == "C" else None


@lower_builtin(interpolated, types.Array, types.Integer, types.Integer, types.float64, types.float64)  # type: ignore[untyped-decorator]
def _emit_interpolated(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """The four entries as one vector, which numba would not make of them."""
    kind, vector, fused = signature.args[0], ir.VectorType(ir.DoubleType(), 4), ("contract",)
    tables, zero = context.make_array(kind)(context, builder, arguments[0]), vector([0.0] * 4)
    first, row = (context.cast(builder, arguments[k], signature.args[k], types.intp) for k in (1, 2))
    rest = builder.fsub(builder.fsub(ir.DoubleType()(1), arguments[3]), arguments[4])
    total = None
    for k, weight in enumerate((rest, *arguments[3:])):
        index = [builder.add(first, first.type(k)), row, row.type(0)]
        start = cgutils.get_item_pointer(context, builder, kind, tables, index, boundscheck=context.enable_boundscheck)
        entries = builder.load(builder.bitcast(start, vector.as_pointer()), align=8)
        weights = zero
        for lane in range(4):
            weights = builder.insert_element(weights, weight, row.type(lane))
        term = builder.fmul(weights, entries, flags=fused)
        total = term if total is None else builder.fadd(total, term, flags=fused)
    total = builder.select(builder.fcmp_ordered(">", total, zero), total, zero)
    lanes = [builder.extract_element(total, row.type(lane)) for lane in range(4)]
    return context.make_tuple(builder, signature.return_type, lanes)
