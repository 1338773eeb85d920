"""Keeping the notes that some work gives, for a page that must show them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from grazelab.core.errors import GrazelabWarning, note


@contextmanager
def keeping_notes(kept: list[str], *, repeat: bool = False) -> Iterator[None]:
    """Add each new note given in the block to `kept`, whatever the warning filters are, even if the block fails.

    With `repeat` the new notes are also given as usual when the block ends. Other warnings are always passed on.
    """
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", GrazelabWarning)
            yield
    finally:
        for each in caught:
            if not issubclass(each.category, GrazelabWarning):
                warnings.showwarning(each.message, each.category, each.filename, each.lineno)
            elif str(each.message) not in kept:
                kept.append(str(each.message))
                if repeat:
                    note(kept[-1])
