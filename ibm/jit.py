"""How the rules are compiled, and the few things they need that numba lacks."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.extending import intrinsic, lower_builtin, type_callable
from numpy.typing import DTypeLike

from grazelab.core.jit import Function, no_refcount
from grazelab.core.types import Array

BATCH = 256  # visitors whose patches are looked up together
CACHE_LINE = 64
AHEAD = 64  # visitors between asking for a patch and using it
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


def jitable(function: Function) -> Function:
    """Let the kernel call a function. Counting references would cost more than a step of a small deme."""
    return no_refcount(function)


def force_inline(function: Function) -> Function:
    """A rule that is pasted into its caller, since its arguments would take longer to pass than it takes to run."""
    return no_refcount(function, forceinline=True)


def inline_fma(function: Function) -> Function:
    """A rule that is pasted into the loop that calls it, and may fuse a product with a sum."""
    return no_refcount(function, fastmath={"contract"}, forceinline=True)


def fast_sum(function: Function) -> Function:
    """A rule that may add its terms in any order, so that it vectorises."""
    return no_refcount(function, fastmath={"reassoc"})


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % CACHE_LINE :][:size].view(dtype).reshape(shape)


def row_reader(field: str, element: Any) -> Callable[..., Any]:
    """A function of a deme and a row that points to that attribute of its members. `field` holds row 0's address.

    A pointer is one argument where an array is eight, which shortens both a step and its compilation. With
    NUMBA_BOUNDSCHECK=1 it gives an array as long as the deme's room, so that numba checks every index.
    """
    column = types.Array(element, 1, "C") if config.BOUNDSCHECK else types.CPointer(element)

    def typed(_: Any, deme: Any, row: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            address, stride, room = (
                builder.load(cgutils.get_record_member(builder, arguments[0], deme.offset(name), ir.IntType(64)))
                for name in (field, "stride", "room")
            )
            first = builder.inttoptr(address, context.get_value_type(types.CPointer(element)))
            pointer = builder.gep(first, [builder.mul(arguments[1], stride)])
            if not config.BOUNDSCHECK:
                return pointer
            array, size = context.make_array(column)(context, builder), ir.IntType(64)(element.bitwidth // 8)
            context.populate_array(array, data=pointer, shape=[room], strides=[size], itemsize=size, meminfo=None)
            return array._getvalue()

        return column(deme, types.int64), emit

    return _intrinsic(typed)


@_intrinsic
def uncounted(_: Any, rng: Any) -> Any:
    """The same stream, for as long as the caller holds it. Otherwise each draw would count a reference, atomically."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        stream = cgutils.create_struct_proxy(rng)(context, builder, value=arguments[0])
        stream.meminfo = cgutils.get_null_value(stream.meminfo.type)
        return stream._getvalue()

    return rng(rng), emit


@_intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start loading an element that will soon be needed, without waiting for it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # To read, as data, and no nearer than the second cache, which can wait for more lines at once than the first.
        builder.call(hint, [address, word(0), word(2), word(1)])

    return types.void(array, types.int64), emit


def copy_element(source: Array, index: Any, target: Array, place: Any) -> None:
    """Copy a record between two contiguous rows in one move, where numba would copy it byte by byte."""
    target[place] = source[index]


@type_callable(copy_element)  # type: ignore[untyped-decorator]
def _type_copy(_: Any) -> Any:
    return lambda source, index, target, place: types.none if source == target and source.layout == "C" else None


@lower_builtin(copy_element, types.Array, types.Integer, types.Array, types.Integer)  # type: ignore[untyped-decorator]
def _emit_copy(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, pointers = signature.args[0], []
    for k in (2, 0):
        array = context.make_array(kind)(context, builder, arguments[k])
        index = [context.cast(builder, arguments[k + 1], signature.args[k + 1], types.intp)]
        checked = context.enable_boundscheck
        pointers.append(cgutils.get_item_pointer(context, builder, kind, array, index, boundscheck=checked))
    cgutils.raw_memcpy(builder, *pointers, cgutils.intp_t(1), kind.dtype.size)
    return context.get_dummy_value()


@jitable
def counter_hash(key: Any, index: int) -> Any:
    """A uniform 32-bit number for each index, given a random key. Unlike draws from a stream, these vectorise."""
    bits = np.uint32(key + np.uint32(index) * np.uint32(0x9E3779B9))
    bits = np.uint32((bits ^ (bits >> np.uint32(16))) * np.uint32(0x85EBCA6B))  # the finaliser of MurmurHash3
    bits = np.uint32((bits ^ (bits >> np.uint32(13))) * np.uint32(0xC2B2AE35))
    return np.uint32(bits ^ (bits >> np.uint32(16)))
