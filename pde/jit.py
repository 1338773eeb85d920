"""Keeping the solver's machine code small, so that a first run does not wait long for it."""

from typing import Any

from numba import types
from numba.extending import intrinsic


def _optimise_for_size(typing_context: Any) -> Any:
    def mark(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for attribute in ("optsize", "noinline"):
            builder.function.attributes.add(attribute)
        return context.get_dummy_value()

    return types.none(), mark


# Called first in a function whose loops are too short to gain from being unrolled or vectorised. numba optimises all
# that a function calls again at each level of calls, so small code saves much time.
optimise_for_size: Any = intrinsic(_optimise_for_size)
