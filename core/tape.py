"""Recording arithmetic, so that compiled code can repeat it on other numbers."""

from typing import Any

import numpy as np

from grazelab.core.types import Array

OPERATIONS = (np.add, np.subtract, np.multiply, np.divide, np.power, np.minimum, np.maximum, np.exp, np.log, np.sqrt)
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MINIMUM, MAXIMUM, EXP, LOG, SQRT = range(len(OPERATIONS))


class Tape:
    """Registers, and the operations that fill some of them from others. Nothing is recorded twice."""

    def __init__(self) -> None:
        self.registers: list[float] = []
        self._constants: dict[float, int] = {}
        self._results: dict[tuple[int, int, int], Traced] = {}

    def variable(self, value: float) -> "Traced":
        """A new register, and the number that stands for it."""
        number = Traced(value)
        number.tape, number.register = self, len(self.registers)
        self.registers.append(float(value))
        return number

    def operations(self) -> Array:
        """Rows of operation, the registers of its two operands and that of its result, in order."""
        return np.array([(*key, result.register) for key, result in self._results.items()], np.int64).reshape(-1, 4)

    def record(self, function: np.ufunc, *operands: float) -> "Traced":
        """The result of one of the OPERATIONS."""
        if function is np.negative:
            return self.record(np.multiply, -1.0, *operands)
        key = OPERATIONS.index(function), self._register(operands[0]), self._register(operands[-1])
        if key not in self._results:
            with np.errstate(all="ignore"):
                self._results[key] = self.variable(function(*map(float, operands)))
        return self._results[key]

    def _register(self, number: float) -> int:
        if isinstance(number, Traced):
            return number.register
        if number not in self._constants:
            self._constants[number] = self.variable(number).register
        return self._constants[number]


class Traced(float):
    """A number that puts the arithmetic done with it on a tape."""

    tape: Tape
    register: int

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Any) -> "Traced":
        return self.tape.record(function, *operands)


def _trace(name: str, function: np.ufunc) -> None:
    setattr(Traced, f"__{name}__", lambda self, other: self.tape.record(function, self, other))
    setattr(Traced, f"__r{name}__", lambda self, other: self.tape.record(function, other, self))


for _name, _function in zip(("add", "sub", "mul", "truediv", "pow"), OPERATIONS, strict=False):
    _trace(_name, _function)
