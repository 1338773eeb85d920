"""Putting values into sentences."""

from collections.abc import Sequence


def listed(items: Sequence[str], most: int = 8) -> str:
    """Items as in a sentence, "a, b and c", cut short after `most` of them."""
    shown = [*items[:most], *([f"{len(items) - most} more"] if len(items) > most else [])]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def with_unit(text: str, unit: str) -> str:
    """Text followed by a unit in brackets, if there is one."""
    return f"{text} ({unit})" if unit else text
