"""Putting values into sentences."""

from collections.abc import Sequence

_COUNTED = frozenset(("second", "minute", "hour", "day", "week", "month", "year", "generation"))


def listed(items: Sequence[str], most: int = 8) -> str:
    """Items as in a sentence, "a, b and c", cut short after `most` of them."""
    shown = [*items[:most], *([f"{len(items) - most} more"] if len(items) > most else [])]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def in_time_unit(amount: str, unit: str) -> str:
    """An amount of time and its unit, as in "1 day", "0 to 3 days" or "3 h"."""
    return f"{amount} {unit}{'s' * (unit in _COUNTED and amount != '1')}".rstrip()


def with_unit(text: str, unit: str) -> str:
    """Text followed by a unit in brackets, if there is one."""
    return f"{text} ({unit})" if unit else text
