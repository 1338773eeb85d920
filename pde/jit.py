"""Compilation of the solver's inner functions, arranged so that a first run does not wait long for it."""

from typing import Any, cast

from numba import types
from numba.extending import intrinsic, register_jitable

from grazelab.core.jit import Function


def internal(function: Function) -> Function:
    """Let compiled code call a function that allocates nothing, without counting references to its many arrays."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, register_jitable(error_model="numpy", **options)(function))


def _compact(typing_context: Any) -> Any:
    def mark(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for attribute in ("optsize", "noinline"):
            builder.function.attributes.add(attribute)
        return context.get_dummy_value()

    return types.none(), mark


# Called first in a function whose loops are too short to gain from being unrolled or vectorised. numba optimises all
# that a function calls again at each level of calls, so small code saves much time.
compact: Any = intrinsic(_compact)
