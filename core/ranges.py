"""Ranges of a parameter, as users write them: LO:HI, LO:HI:COUNT or A,B,C."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from grazelab.core import limits
from grazelab.core.errors import InputError
from grazelab.core.toml import check_lists, parse_value


@dataclass(frozen=True)
class Span:
    """An interval whose points are left to the command."""

    low: float
    high: float


def parse_range(key: str, text: str) -> Span | list[Any]:
    """A Span for LO:HI, and the values for LO:HI:COUNT or A,B,C."""
    where = f"{key}={text:.60}"
    check_lists(f"[{text}]", where)
    separator = ":" if ":" in text else r",(?![^[]*\])"  # a value may itself be a list
    parts = [parse_value(part.strip(), where) for part in re.split(separator, text)]
    if ":" not in text:
        if "" in parts:
            raise InputError(f"{where}: has an empty value. Write the values as A,B,C.")
        if re.fullmatch(r"[\d.]+\s*(-|\.\.)\s*[\d.]+", text):
            raise InputError(f"{where}: write a range with a colon, as LO:HI or LO:HI:COUNT.")
        return parts
    if len(parts) > 3 or not all(type(part) in (int, float) and abs(part) < math.inf for part in parts):
        raise InputError(
            f"{where}: write a range as LO:HI, LO:HI:COUNT or A,B,C, in finite numbers with decimal points."
        )
    low, high, *count = parts
    if not low < high:
        raise InputError(f"{where}: the low end must come first and be below the high end.")
    if not count:
        return Span(float(low), float(high))
    if not isinstance(count[0], int) or not 2 <= count[0] <= limits.SWEEP_RUNS:
        raise InputError(
            f"{where}: COUNT is {count[0]:,}, but must be a whole number from 2 to the limit of {limits.SWEEP_RUNS:,}."
        )
    values = [float(f"{value:.15g}") for value in np.linspace(low, high, count[0]).tolist()]
    whole = isinstance(low, int) and isinstance(high, int) and all(value.is_integer() for value in values)
    return [int(value) for value in values] if whole else values
