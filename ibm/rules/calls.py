"""How the kernel calls a rule: through its address, so that the kernel is compiled once for all rules."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.random import Generator

from grazelab.core.types import Array
from grazelab.ibm.jit import force_inline, jitable
from grazelab.ibm.storage import Record

_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic

# The columns of an array of CALL records, which has a row for each deme.
TURN, STEP, BITE, LEAVE = range(4)
# `address` is that of the rule's loop, or 0 if the built-in rule holds. The loop writes its values to the deme's `row`.
# Its parameters in `step` are at the address `parameters + step * per_step`. Before each member it copies the rule's
# arguments to the address `arguments`, and the random `stream` to `saved_stream`, so that a failure can be repeated.
CALL = np.dtype(
    [(name, "i8") for name in ("address", "row", "step", "parameters", "per_step")]
    + [(name, "i8") for name in ("arguments", "stream", "saved_stream", "failure")]
    + [(name, "f8") for name in ("dt", "lowest", "highest", "usual", "value")],
    align=True,
)
RAISED, IMPOSSIBLE = 1, 2  # kinds of failure


@_intrinsic
def _raises(_: Any, address: Any, deme: Any, call: Any, rng: Any, count: Any) -> Any:
    """Call the loop at an address with the other arguments. True if it raised an exception."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kinds, convention = signature.args[1:], context.call_conv
        loop = builder.inttoptr(arguments[0], convention.get_function_type(types.none, kinds).as_pointer())
        return convention.call_function(builder, loop, types.none, kinds, arguments[1:])[0].is_error

    return types.boolean(types.int64, deme, call, rng, types.int64), emit


@force_inline
def apply_rule(deme: Record, call: Record, rng: Generator, count: int) -> bool:
    """Apply a rule to so many members, or for a bite to so many in BITER. False if it has failed, now or before."""
    if not call["failure"] and _raises(call["address"], deme, call, rng, count):
        call["failure"] = RAISED
    return not call["failure"]


@jitable
def begin_step(calls: Array, step: int) -> None:
    """Tell the rules which step it is."""
    for k in range(len(calls)):
        for decision in range(calls.shape[1]):
            calls[k, decision]["step"] = step


@jitable
def has_failed(calls: Array) -> bool:
    """Whether any rule has."""
    failures = 0
    for k in range(len(calls)):
        for decision in range(calls.shape[1]):
            failures |= calls[k, decision]["failure"]
    return failures != 0
