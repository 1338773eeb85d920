"""Compilation with numba: cached, free of the GIL, and never stale."""

import contextlib
import functools
import hashlib
import importlib.util
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import intrinsic, lower_builtin, register_jitable, type_callable

from grazelab.core.code_cache import IS_KNOWN_NUMBA, CodeCache
from grazelab.core.progress import explain_wait
from grazelab.core.subroutines import SubroutineCompiler

Function = TypeVar("Function", bound=Callable[..., Any])
NO_REFCOUNT = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "fastmath": False}
SUBROUTINE = {"error_model": "numpy", "no_cfunc_wrapper": True}
SUBROUTINE |= {"pipeline_class": SubroutineCompiler} if IS_KNOWN_NUMBA else {}
_IMPORT = re.compile(r"^(?:from (grazelab[\w.]*) )?import (\([^)]*|.*)", re.MULTILINE)


class _Notice(event.Listener):  # type: ignore[misc]
    def on_start(self, started: event.Event) -> None:
        if str(started.data["dispatcher"].py_func.__module__).startswith("grazelab."):
            explain_wait("Compiling, which can take half a minute. Later runs reuse the code.")

    def on_end(self, ended: event.Event) -> None:
        """Nothing is said, since more may follow."""


event.register("numba:compile", _Notice())


def compiled(function: Function, **options: Any) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk.

    numba's cache watches only the function's own file. The cache's file name comes from the function's qualified
    name, so we add to that a digest of every grazelab module that the function's module imports, however indirectly.
    """
    function.__qualname__ += f"_{_digest(function.__module__)}"
    dispatcher: Any = numba.njit(function, **({"nogil": True, "error_model": "numpy"} | options))
    with contextlib.suppress(RuntimeError):  # neither the install nor the user's cache folder can be written
        dispatcher._cache = CodeCache(function)  # as cache=True does, but with our class
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """Let compiled code call a function, which stays plain Python for other callers. See `subroutines`."""
    return cast(Function, register_jitable(**SUBROUTINE, forceinline=True)(function))


def no_refcount(function: Function, **options: Any) -> Function:
    """The same for a function that allocates nothing, and so can skip counting references to its arrays."""
    return cast(Function, register_jitable(**(SUBROUTINE | NO_REFCOUNT | options))(function))


def compiled_no_refcount(function: Function) -> Function:
    """`compiled`, for a function that allocates nothing."""
    return compiled(function, **NO_REFCOUNT)


@no_refcount
def rounded_product(a: float, b: float) -> float:
    """A product that is never fused with a sum. In a sum of two products, it settles which one LLVM fuses."""
    return a * b


def _optimise_for_size(typing_context: Any) -> Any:
    def mark(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for attribute in ("optsize", "noinline"):
            builder.function.attributes.add(attribute)
        return context.get_dummy_value()

    return numba.types.none(), mark


# Called first in a function whose loops are too short to gain from being unrolled or vectorised. numba optimises all
# that a function calls again at each level of calls, so small code saves much time.
optimise_for_size: Any = intrinsic(_optimise_for_size)


def short_loops() -> None:
    """`optimise_for_size` for an `inlined` function, whose loops would else be unrolled before it is inlined."""


def _mark_short_loops(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.function.attributes.add("optsize")
    return context.get_dummy_value()


type_callable(short_loops)(lambda context: lambda: numba.types.none)
lower_builtin(short_loops)(_mark_short_loops)


@functools.cache
def _digest(module: str) -> str:
    reached, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in reached:
            reached.add(name)
            waiting += _read(name)[1]
    return hashlib.sha256(b"\0".join(_read(name)[0] for name in sorted(reached))).hexdigest()[:16]


@functools.cache
def _read(module: str) -> tuple[bytes, list[str]]:
    """A module's source, and the names of the grazelab modules it may import."""
    try:
        spec = importlib.util.find_spec(module)
    except (ModuleNotFoundError, ValueError):  # the name is something inside a module
        spec = None
    if spec is None or spec.origin is None:
        return b"", []
    source = Path(spec.origin).read_bytes()
    names: list[str] = []
    for parent, listed in _IMPORT.findall(source.decode()):  # parsing the source would take ten times as long
        children = re.findall(r"[\w.]+", listed)
        names += [parent, *(f"{parent}.{child}" for child in children)] if parent else children
    return source, [name for name in names if name.startswith("grazelab.")]
