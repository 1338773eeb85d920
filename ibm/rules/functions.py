"""A user's function with all that it refers to, as it is now: to digest, to send to a worker, and to compile."""

import builtins
import dis
import hashlib
import inspect
import linecache
import random
import types
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from grazelab.core.errors import InputError

USE_RNG = (
    "draws random numbers that the run's seed would not repeat. Add the argument rng to the rule, and draw from that, "
    "as in rng.random() or rng.normal(0, 1)."
)
_LIBRARIES = ("builtins", "math", "cmath", "operator", "numpy", "numba")  # which numba knows, and users do not edit
_STREAMS = (random.Random, np.random.RandomState, np.random.Generator)


@dataclass(frozen=True, eq=False)
class Function:
    """`names` holds its globals and `cells` the variables of its closure. Helpers among them are Functions too."""

    code: types.CodeType
    names: dict[str, Any]
    cells: tuple[Any, ...]
    defaults: tuple[Any, ...]

    @property
    def arguments(self) -> tuple[str, ...]:
        """The names of its arguments."""
        return self.code.co_varnames[: self.code.co_argcount]

    def place(self) -> str:
        """Where it is defined."""
        return place(self.code.co_filename, self.code.co_firstlineno)

    def with_helpers(self) -> Iterator["Function"]:
        """Itself, and all the user's functions that it calls."""
        yield self
        waiting = [*self.names.values(), *self.cells]
        while waiting:
            if isinstance(value := waiting.pop(), Function):
                yield from value.with_helpers()
            elif isinstance(value, _Module):
                waiting += value.names.values()

    def rebuilt(self, wrap: Callable[[Any], Any] = lambda function: function) -> Any:
        """A new Python function. It and each of its helpers is passed through `wrap`."""
        names = {"__name__": "rules"} | {name: _rebuilt(value, wrap) for name, value in self.names.items()}
        cells = tuple(types.CellType(_rebuilt(value, wrap)) for value in self.cells)
        return wrap(types.FunctionType(self.code, names, None, self.defaults or None, cells))


@dataclass(frozen=True, eq=False)
class _Module:
    """Those attributes of a module of the user's own that a function uses."""

    name: str
    names: dict[str, Any] = field(default_factory=dict)


def place(file: str, line: int) -> str:
    """A line of a user's code, with its text if that can be had."""
    text = linecache.getline(file, line).strip()
    in_notebook = Path(file).parent.name.startswith("ipykernel_") or file.startswith("<ipython")
    return f"{'a notebook cell' if in_notebook else file}, line {line}{f' (`{text:.100}`)' if text else ''}"


def plain_function(value: Any) -> types.FunctionType | None:
    """A function written in Python, even if numba.njit has been put on it; otherwise None."""
    value = getattr(value, "py_func", value) if callable(value) else value
    return value if isinstance(value, types.FunctionType) else None


def captured(function: types.FunctionType, callers: tuple[Any, ...] = ()) -> Function:
    """A function with copies of the values that it uses. Refuses those that compiled code cannot use."""
    code, callers = function.__code__, (*callers, function)
    start = f"{place(code.co_filename, code.co_firstlineno)}: {code.co_name}"
    if function in callers[:-1]:
        raise InputError(f"{start} calls itself, which a rule may not. Write it as a loop.")
    if code.co_kwonlyargcount or code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS):
        raise InputError(f"{start} has a * among its arguments. Name each one plainly.")
    cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
    found: dict[str, Any] = {}
    for line, is_global, (name, *attributes) in _references(code):
        where = f"{place(code.co_filename, line)}: {code.co_name}"
        if is_global and name not in function.__globals__ and not hasattr(builtins, name):
            raise InputError(
                f"{where} uses {name}, which is not defined. Define or import it; or, if it is one of the scenario's "
                "[parameters], add it to the rule's arguments."
            )
        if is_global and name in function.__globals__:
            _capture(found, name, function.__globals__[name], attributes, where, callers)
        elif not is_global and name in cells:
            _capture(found, name, cells[name].cell_contents, attributes, where, callers)
    defaults = tuple(_constant(value, start, "a default") for value in function.__defaults__ or ())
    closure = tuple(found.pop(name, None) for name in cells)
    return Function(code, found, closure, defaults)


def digest(value: Any) -> str:
    """It changes with the code or any value that the code uses, but not with comments, layout or the file's name."""
    return hashlib.sha256(repr(_essence(value)).encode()).hexdigest()[:12]


def _references(code: types.CodeType) -> Iterator[tuple[int, bool, list[str]]]:
    """Each name from outside that is read: its line, whether it is global, and the name with any attributes of it."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for index, step in enumerate(steps):
        line = (step.positions and step.positions.lineno) or code.co_firstlineno
        if step.opname in ("STORE_GLOBAL", "IMPORT_NAME"):
            fault = (
                f"changes the global {step.argval}, but a rule keeps nothing between calls. Use its arguments"
                if step.opname == "STORE_GLOBAL"
                else f"imports {step.argval}. Move the import above the function"
            )
            raise InputError(f"{place(code.co_filename, line)}: {code.co_name} {fault}.")
        if step.opname in ("LOAD_GLOBAL", "LOAD_DEREF"):
            chain = [step.argval]
            while steps[index + len(chain)].opname in ("LOAD_ATTR", "LOAD_METHOD"):
                chain.append(steps[index + len(chain)].argval)
            yield line, step.opname == "LOAD_GLOBAL", chain
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _references(inner)


def _capture(
    found: dict[str, Any], name: str, value: Any, attributes: list[str], where: str, callers: tuple[Any, ...]
) -> None:
    is_module = isinstance(value, types.ModuleType)
    home = value.__name__ if is_module else getattr(value, "__module__", None) or ""
    is_stream = isinstance(value, _STREAMS) or isinstance(getattr(value, "__self__", None), _STREAMS)
    if is_stream or home == "random" or home.startswith("numpy.random"):
        raise InputError(f"{where} {USE_RNG}")
    if is_module and attributes and not hasattr(value, attributes[0]):
        raise InputError(f"{where} uses {name}.{attributes[0]}, which does not exist. Check its spelling.")
    in_library = home.partition(".")[0] in _LIBRARIES
    if is_module:
        module = _Module(home) if in_library else found.setdefault(name, _Module(home))
        if attributes:
            _capture(module.names, attributes[0], getattr(value, attributes[0]), attributes[1:], where, callers)
        found[name] = value if in_library else module
    elif not in_library and (function := plain_function(value)):
        found[name] = captured(function, callers)
    elif callable(value) and (in_library or isinstance(value, np.ufunc)):
        found[name] = value
    else:
        found[name] = _constant(value, where, name)


def _constant(value: Any, where: str, name: str) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return np.array(value, order="C")
    if isinstance(value, tuple):
        items = [_constant(each, where, name) for each in value]
        return getattr(value, "_make", tuple)(items)
    if value is None or isinstance(value, int | float | str | np.number | np.bool_):
        return value
    raise InputError(
        f"{where} uses {name}, which is a {type(value).__name__}. From outside itself a rule can use only numbers, "
        "tuples, NumPy arrays of numbers and plain functions. Make it one of those."
    )


def _rebuilt(value: Any, wrap: Callable[[Any], Any]) -> Any:
    if isinstance(value, _Module):
        module = types.ModuleType(value.name)
        vars(module).update({name: _rebuilt(each, wrap) for name, each in value.names.items()})
        return module
    return value.rebuilt(wrap) if isinstance(value, Function) else value


def _essence(value: Any) -> Any:
    """Nested lists of all that decides what a value does."""
    if isinstance(value, Function):
        return [*map(_essence, (value.code, value.names, value.cells, value.defaults))]
    if isinstance(value, types.CodeType):
        steps = [step for step in dis.get_instructions(value) if step.opname != "NOP"]
        operands = [
            sum(other.offset < step.argval for other in steps) if step.opcode in dis.hasjrel else _essence(step.argval)
            for step in steps
        ]
        return [value.co_varnames[: value.co_argcount], value.co_freevars, [step.opname for step in steps], operands]
    if isinstance(value, _Module | Mapping):
        names = value.names if isinstance(value, _Module) else value
        return [(name, _essence(names[name])) for name in sorted(names)]
    if isinstance(value, tuple):
        return [getattr(value, "_fields", ()), *map(_essence, value)]
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if isinstance(value, np.ndarray):
        return [value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    if isinstance(value, types.ModuleType) or callable(value):
        return [getattr(value, "__module__", None), getattr(value, "__name__", None) or repr(value)]
    return repr(value)
