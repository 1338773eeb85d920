"""Arithmetic written in place of a number. It is parsed into steps and never run as Python."""

import ast
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from typing import Any

import numpy as np

from grazelab.core import limits
from grazelab.core.errors import suggest

FUNCTIONS: dict[str, np.ufunc] = {"exp": np.exp, "log": np.log, "sqrt": np.sqrt, "min": np.minimum, "max": np.maximum}
NAME = r"[^\W\d]\w*"

_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
}
_TOKEN = re.compile(rf"((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|({NAME})|(\*\*|[-+*/(),])|(\S)")
_GRAMMAR = "Use numbers, the names in [parameters], + - * / ** ( ), exp, log, sqrt, min and max"
_INSTEAD_OF = (  # signs that come with a formula copied from a paper
    {"^": "Write a power as **"}
    | dict.fromkeys("\u2212\u2013\u2014", "That is a typographic dash. Use a plain minus (-)")
    | dict.fromkeys("\u00d7\u00b7\u22c5", "Write a product with *")
)

Step = float | str | np.ufunc  # a number, a name, or an operation on the results before it


class ExpressionError(Exception):
    """Text that is not arithmetic. The message is a clause that follows "which"."""


@dataclass(frozen=True)
class Expression:
    """The text as written, its steps in postfix order, and the parameters that it names."""

    text: str
    steps: tuple[Step, ...]
    names: frozenset[str]

    def evaluate(self, parameters: Mapping[str, Any]) -> Any:
        """The value, for parameters that are numbers, arrays, or anything else that NumPy's functions take."""
        stack: list[Any] = []
        with np.errstate(all="ignore"):  # a result that is not finite is refused by the key that takes it
            for step in self.steps:
                if isinstance(step, np.ufunc):
                    stack[-step.nin :] = [step(*stack[-step.nin :])]
                else:
                    stack.append(parameters[step] if isinstance(step, str) else step)
        return float(stack[0]) if isinstance(stack[0], np.floating) else stack[0]


@lru_cache(maxsize=1024)
def parse(text: str) -> Expression:
    """Read an expression, or raise ExpressionError."""
    if len(text) > limits.EXPRESSION_LENGTH:
        raise ExpressionError(
            f"has {len(text):,} characters, but the limit is {limits.EXPRESSION_LENGTH}. Name its parts in [parameters]"
        )
    source, atoms = _with_placeholders(text)
    try:
        waiting: list[ast.expr | np.ufunc] = [ast.parse(source, mode="eval").body]
    except (SyntaxError, RecursionError, MemoryError):
        unpaired = text.count("(") != text.count(")")
        fault = "has brackets that do not pair" if unpaired else "lacks an operator or a value"
        raise ExpressionError(f"{fault}. {_GRAMMAR}") from None
    steps: list[Step] = []
    while waiting:
        node = waiting.pop()
        if isinstance(node, np.ufunc):
            steps.append(node)
        elif isinstance(node, ast.Name):
            steps.append(atoms[node.id])
        else:
            waiting += reversed(_postfix(node, atoms))
    return Expression(text, tuple(steps), frozenset(step for step in steps if isinstance(step, str)))


def _with_placeholders(text: str) -> tuple[str, dict[str, float | str]]:
    """Python's parser supplies the grammar alone. It never sees a name, so `lambda` is as good as any other."""
    depth = max(accumulate((mark == "(") - (mark == ")") for mark in text), default=0)
    if depth > limits.EXPRESSION_NESTING:
        raise ExpressionError(
            f"nests brackets {depth} deep, beyond the limit of {limits.EXPRESSION_NESTING}. "
            "Name its parts in [parameters]"
        )
    words = []
    atoms: dict[str, float | str] = {}
    for number, name, operator, stray in _TOKEN.findall(text):
        if stray:
            raise ExpressionError(f"holds {stray!r}. {_INSTEAD_OF.get(stray, _GRAMMAR)}")
        words.append(operator or f"_{len(atoms)}")
        if not operator:
            atoms[words[-1]] = name or float(number)
    return " ".join(words), atoms


def _postfix(node: ast.expr, atoms: Mapping[str, float | str]) -> list[ast.expr | np.ufunc]:
    if isinstance(node, ast.BinOp):
        return [node.left, node.right, _OPERATORS[type(node.op)]]
    if isinstance(node, ast.UnaryOp):
        return [node.operand] if isinstance(node.op, ast.UAdd) else [node.operand, np.negative]
    if isinstance(node, ast.Tuple) and node.elts:
        raise ExpressionError("has a comma outside min and max. Write decimals with a point, not a comma")
    if not isinstance(node, ast.Call) or node.keywords:
        raise ExpressionError(f"lacks a value. {_GRAMMAR}")
    name = atoms[node.func.id] if isinstance(node.func, ast.Name) else None
    if not isinstance(name, str):
        raise ExpressionError("lacks an operator before a bracket. Write a product with *")
    if name not in FUNCTIONS:
        raise ExpressionError(f"uses {name} as a function. Write a product with *. {suggest(name, FUNCTIONS)}")
    function = FUNCTIONS[name]
    if len(node.args) < function.nin or (function.nin == 1 and len(node.args) > 1):
        raise ExpressionError(f"must give {name} {'one value' if function.nin == 1 else 'two values or more'}")
    return [*node.args, *[function] * max(len(node.args) - 1, 1)]
