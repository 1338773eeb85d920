"""The errors and warnings that a user is meant to read."""

import difflib
import warnings
from collections.abc import Iterable


class GrazelabError(Exception):
    """A failure whose message says where, what and how to mend it."""


class InputError(GrazelabError, ValueError):
    """Bad input, found before any work is done. The command line exits with 2."""


class UnsupportedError(InputError):
    """A valid scenario uses a mechanism that has no honest form in the tier asked for."""


class RunError(GrazelabError, RuntimeError):
    """Work that was started and could not be finished. The command line exits with 1."""


class GrazelabWarning(UserWarning):
    """Something the user should know about a result that was still produced."""


def note(message: str) -> None:
    """Tell the user something without stopping."""
    warnings.warn(message, GrazelabWarning, stacklevel=2)


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence offering the choice nearest to a mistyped word, or else listing the choices."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if near := difflib.get_close_matches(word.casefold(), by_folded, n=1):
        return f"Did you mean {by_folded[near[0]]}?"
    names = list(by_folded.values())
    return f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."
