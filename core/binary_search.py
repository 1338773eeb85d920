"""Finding a time among others, in compiled code."""

from grazelab.core.jit import inlined
from grazelab.core.types import Floats


@inlined
def count_up_to(times: Floats, time: float) -> int:
    """How many of some rising times are not after a time. np.searchsorted would take longer to compile."""
    low, high = 0, len(times)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if times[middle] <= time else (low, middle)
    return low
