"""The limits that a statistic can be held to. Nothing passes by being empty or nan."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from grazelab.validation.confidence_intervals import Estimate


class Limit(Protocol):
    """A condition on a statistic; `str` puts it in words."""

    def admits(self, value: Any) -> bool:
        """Whether the value, every element of it, or its whole confidence interval meets the condition."""

    def excludes(self, value: Any) -> bool:
        """Whether the value, some element of it, or its whole confidence interval breaks the condition."""


@dataclass(frozen=True)
class Near:
    """Within a relative plus an absolute distance of an expected number, or of each of several."""

    expected: ArrayLike
    relative: float = 0.0
    absolute: float = 0.0

    def admits(self, value: Any) -> bool:
        values, expected = _numbers(value), np.asarray(self.expected, dtype=float)
        comparable = values.size > 0 and expected.shape in ((), values.shape)
        return comparable and bool(np.isclose(values, expected, self.relative, self.absolute).all())

    def excludes(self, value: Any) -> bool:
        expected = np.asarray(self.expected, dtype=float)
        reach = self.absolute + self.relative * np.where(np.isfinite(expected), np.abs(expected), 0)
        least, most = _ends(value)
        return expected.shape in ((), least.shape) and bool(
            ((most < expected - reach) | (least > expected + reach)).any()
        )

    def __str__(self) -> str:
        relative = f"{100 * self.relative:g}%" if self.relative >= 1e-3 else f"{self.relative:g} (relative)"
        margins = [relative] * bool(self.relative) + [f"{self.absolute:g}"] * bool(self.absolute)
        return f"{shown(self.expected)} within {' + '.join(margins) or '0'}"


@dataclass(frozen=True)
class Between:
    """Strictly between two bounds, either of which may be left out."""

    low: float = -math.inf
    high: float = math.inf

    def admits(self, value: Any) -> bool:
        values = _numbers(value)
        return values.size > 0 and bool(((values > self.low) & (values < self.high)).all())

    def excludes(self, value: Any) -> bool:
        least, most = _ends(value)
        return bool(((most <= self.low) | (least >= self.high)).any())

    def __str__(self) -> str:
        bounds = (("above", self.low), ("below", self.high))
        return " and ".join(f"{side} {bound:g}" for side, bound in bounds if math.isfinite(bound))


@dataclass(frozen=True)
class Equals:
    """Exactly some words, count, truth value or list of them."""

    expected: Any

    def admits(self, value: Any) -> bool:
        return bool(plain(value) == plain(self.expected))

    def excludes(self, value: Any) -> bool:
        return not self.admits(value)

    def __str__(self) -> str:
        return shown(self.expected)


def plain(value: Any) -> Any:
    """A statistic in the types of JSON."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Estimate | dict):
        return {key: plain(part) for key, part in (value if isinstance(value, dict) else vars(value)).items()}
    if isinstance(value, set | frozenset):
        return sorted(map(plain, value))
    if isinstance(value, list | tuple):
        return [plain(part) for part in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def shown(value: Any, nested: bool = False) -> str:
    """A statistic in words."""
    if isinstance(value, Estimate):
        return f"{value.value:.4g} (95% interval {value.low:.4g} to {value.high:.4g}, n = {value.count})"
    value = plain(value)
    if isinstance(value, dict):
        value = [f"{key} {shown(part, True)}" for key, part in value.items()]
    if isinstance(value, list):
        parts = ", ".join(shown(part, True) for part in value) or "none"
        return f"({parts})" if nested else parts
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.7g}" if isinstance(value, float) else str(value)


def _ends(value: Any) -> tuple[np.ndarray, np.ndarray]:
    numbers = _numbers(value)
    return (numbers[0], numbers[1]) if isinstance(value, Estimate) else (numbers, numbers)


def _numbers(value: Any) -> np.ndarray:
    return np.asarray([value.low, value.high] if isinstance(value, Estimate) else value, dtype=float)
