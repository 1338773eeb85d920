"""Compilation with numba: cached, free of the GIL, and never stale."""

import ast
import functools
import hashlib
import importlib.util
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from grazelab.core.progress import explain_wait

Function = TypeVar("Function", bound=Callable[..., Any])
NO_REFCOUNT = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "fastmath": False}


class _Notice(event.Listener):  # type: ignore[misc]
    def on_start(self, started: event.Event) -> None:
        if str(started.data["dispatcher"].py_func.__module__).startswith("grazelab."):
            explain_wait("Compiling, which can take half a minute. Later runs reuse the code.")

    def on_end(self, ended: event.Event) -> None:
        """Nothing is said, since more may follow."""


event.register("numba:compile", _Notice())


def compiled(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk.

    numba's cache watches only the function's own file. The cache's file name comes from the function's qualified
    name, so we add to that a digest of every grazelab module that the function's module imports, however indirectly.
    """
    function.__qualname__ += f"_{_digest(function.__module__)}"
    try:
        return cast(Function, numba.njit(function, cache=True, nogil=True, error_model="numpy"))
    except RuntimeError:  # neither the install nor the user's cache folder can be written
        return cast(Function, numba.njit(function, nogil=True, error_model="numpy"))


def inlined(function: Function) -> Function:
    """Let compiled code call a function, which stays plain Python for other callers."""
    return cast(Function, register_jitable(error_model="numpy", forceinline=True)(function))


def no_refcount(function: Function, **options: Any) -> Function:
    """The same for a function that allocates nothing, and so can skip counting references to its arrays."""
    return cast(Function, register_jitable(**(NO_REFCOUNT | options))(function))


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
    names = []
    for node in ast.parse(source).body:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    return source, [name for name in names if name.startswith("grazelab.")]
