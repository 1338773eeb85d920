"""How the rules are compiled, and the few things they need that numba lacks."""

from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

from grazelab.core.jit import Function

# No rule allocates, so none counts references: the counting would cost more than a step of a small herd.
OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "fastmath": False}


def rule(function: Function) -> Function:
    """Let the kernel call a function."""
    return cast(Function, register_jitable(**OPTIONS)(function))


@intrinsic  # type: ignore[untyped-decorator]
def column(_: Any, table: Any, row: Any, herd: Any) -> Any:
    """`table[row, herd["start"]:]`: one attribute of a herd's members. A rule could not return such a view."""
    kind = table.copy(ndim=1)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        whole, part = (
            context.make_array(table)(context, builder, arguments[0]),
            context.make_array(kind)(context, builder),
        )
        length = builder.extract_value(whole.shape, 1)
        start = builder.load(cgutils.get_record_member(builder, arguments[2], herd.offset("start"), ir.IntType(64)))
        data = builder.gep(whole.data, [builder.add(builder.mul(arguments[1], length), start)])
        shape, size = [builder.sub(length, start)], whole.itemsize
        context.populate_array(part, data=data, shape=shape, strides=[size], itemsize=size, meminfo=None)
        return part._getvalue()  # type: ignore[no-any-return]

    return kind(table, types.intp, herd), emit


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start loading an element that will soon be written, without waiting for it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        offset = context.cast(builder, arguments[1], signature.args[1], types.intp)
        address = builder.bitcast(builder.gep(data, [offset]), cgutils.voidptr_t)
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, word(1), word(3), word(1)])  # for writing, into every cache, as data

    return types.void(array, index), emit


@rule
def scrambled(key: Any, index: int) -> Any:
    """A uniform 32-bit number for each index, given a random key. Unlike draws from a stream, these vectorise."""
    bits = np.uint32(key + np.uint32(index) * np.uint32(0x9E3779B9))
    bits = np.uint32((bits ^ (bits >> np.uint32(16))) * np.uint32(0x85EBCA6B))  # the finaliser of MurmurHash3
    bits = np.uint32((bits ^ (bits >> np.uint32(13))) * np.uint32(0xC2B2AE35))
    return np.uint32(bits ^ (bits >> np.uint32(16)))
