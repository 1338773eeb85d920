"""Telling LLVM that a loop's iterations are independent, as `#pragma omp simd` would in C.

Left to itself it tests whether the rows overlap, unrolls the loop, and adds two more loops for what is left over. For a
deme of a hundred, all that takes as long as the arithmetic. These are only hints.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import config
from numba.extending import lower_builtin, type_callable

LANES = 16  # Vectorised loops run on to a multiple of this, into spare room, instead of ending one by one.


def simd_loops() -> None:
    """In the function's loops from here on, no iteration touches what another writes. Sums may be reordered."""


class _Distinct(ir.MDValue):  # type: ignore[misc]
    """Metadata that is equal to no other, which llvmlite has no way to write."""

    def __init__(self, module: Any) -> None:
        super().__init__(module, (), name=str(len(module.metadata)))

    def descr(self, text: list[str]) -> None:
        text.append("distinct ")
        super().descr(text)


def _tagging(emit: Callable[..., Any], key: str, node: _Distinct) -> Callable[..., Any]:
    def tagged(*arguments: Any, **options: Any) -> Any:
        instruction = emit(*arguments, **options)
        instruction.set_metadata(key, node)
        return instruction

    return tagged


def _annotate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Tag the rest of the function as it is emitted. Of the branches, LLVM heeds only those that close a loop."""
    if not config.BOUNDSCHECK:  # A loop that may raise cannot be vectorised, and LLVM would say so.
        module, word = builder.module, ir.IntType(32)
        accesses = _Distinct(module)
        loop = _Distinct(module)
        hints: list[list[Any]] = [
            ["llvm.loop.parallel_accesses", accesses],
            ["llvm.loop.vectorize.width", word(LANES)],
            ["llvm.loop.interleave.count", word(1)],
            ["llvm.loop.unroll.disable"],
        ]
        loop.operands = (loop, *map(module.add_metadata, hints))
        builder.branch = _tagging(builder.branch, "llvm.loop", loop)
        for name in ("load", "store", "call"):
            setattr(builder, name, _tagging(getattr(builder, name), "llvm.access.group", accesses))
    return context.get_dummy_value()


type_callable(simd_loops)(lambda context: lambda: types.none)
lower_builtin(simd_loops)(_annotate)
