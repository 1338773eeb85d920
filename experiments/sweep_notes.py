"""The notes of a sweep's runs: bringing them back from other processes, and showing only a few of each kind."""

import threading
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import ContextDecorator
from typing import Any, NamedTuple

from grazelab.core.errors import GrazelabWarning
from grazelab.experiments.batches import Batch, Job, Report

_NOTES_OF_A_KIND = 3


class Note(NamedTuple):
    """A note, and the line of source that gave it, which tells its kind."""

    text: str
    file: str
    line: int


class _FewNotes(ContextDecorator):
    """Shows only the first few notes of each kind, since a tier may have one for each of a million points.

    Python has one hook for all threads, so sweeps that overlap share it, and the last to end puts it back.
    """

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._hook: Callable[..., None] = self._show_few
        self._said = defaultdict[tuple[str, int], set[str]](set)
        self.kept: dict[int, list[Note]] = {}  # for each thread whose notes are to be shown elsewhere

    def __enter__(self) -> None:
        with self._lock:
            self._users += 1
            if warnings.showwarning is not self._hook:
                self._show: Callable[..., None] = warnings.showwarning
                warnings.showwarning = self._hook

    def __exit__(self, *failure: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._said.clear()
                if warnings.showwarning is self._hook:
                    warnings.showwarning = self._show

    def _show_few(self, message: Warning | str, category: type[Warning], file: str, line: int, *more: Any) -> None:
        if self._users and issubclass(category, GrazelabWarning):
            alike = self._said[file, line]
            if len(alike) > _NOTES_OF_A_KIND or str(message) in alike:
                return
            if (kept := self.kept.get(threading.get_ident())) is not None:
                new = Note(str(message), file, line)
                if new not in kept and sum(each[1:] == new[1:] for each in kept) <= _NOTES_OF_A_KIND:
                    kept.append(new)
                return
            alike.add(str(message))
            if len(alike) > _NOTES_OF_A_KIND:
                message = category("More points have notes like these.")
        self._show(message, category, file, line, *more)


few_notes = _FewNotes()


def with_notes(job: Job, batch: Batch, stopped: Callable[[], bool]) -> tuple[Report, list[Note]]:
    """Do a batch in a process that the user does not see, and give its notes with its report."""
    notes = few_notes.kept[threading.get_ident()] = []
    try:
        with few_notes:
            return job(batch, stopped), notes
    finally:
        del few_notes.kept[threading.get_ident()]


def repeat_notes(notes: Sequence[Note]) -> None:
    """Give here the notes that another process kept."""
    for text, file, line in notes:
        warnings.warn_explicit(text, GrazelabWarning, file, line)
