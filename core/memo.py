"""Remembering what follows from an object that never changes, for as long as that object lives."""

import functools
import weakref
from collections.abc import Callable
from typing import TypeVar

Subject = TypeVar("Subject")
Answer = TypeVar("Answer")


def memoised(function: Callable[[Subject], Answer]) -> Callable[[Subject], Answer]:
    """Cache by identity, since comparing two scenarios takes longer than most answers do.

    An answer must not be changed by those who get it. Nor may it hold its subject, which would then never be freed.
    """
    answers: dict[int, Answer] = {}

    @functools.wraps(function)
    def recall(subject: Subject) -> Answer:
        key = id(subject)
        if key in answers:
            return answers[key]
        if (answer := function(subject)) is not subject:
            answers[key] = answer
            weakref.finalize(subject, answers.pop, key, None)
        return answer

    return recall
