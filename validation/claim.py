"""A claim: what a paper or a theory says, what is run to test it, and the limits that the outcome must keep."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from enum import StrEnum
from typing import Any, Literal

from matplotlib.figure import Figure

from grazelab.validation.criteria import Limit

PAPERS = {
    "nisbet": "Nisbet, Diehl, Wilson, Cooper, Donalson & Kratz (1997)",
    "leibold": "Leibold (1996)",
    "noonburg": "Noonburg & Abrams (2005)",
    "hulot": "Hulot & Loreau (2006)",
    "calcagno": "Calcagno, Sun, Schmitz & Loreau (2011)",
}


@dataclass(frozen=True)
class Effort:
    """What a study is given: a seed of its own, and how hard to try."""

    seed: int
    full: bool = False
    workers: int | None = None

    def replicates(self, usual: int) -> int:
        """The number of replicates or random draws to use."""
        return usual * 4 if self.full else usual


# A study does the runs and returns whatever its claims need. Its docstring tells the reader what is run.
# Claims that name the same study share one execution of it.
Study = Callable[[Effort], Any]


# A result is what the paper says, and a finding is ours. An error is a statement that the paper's own model
# contradicts. A misprint is a slip in a symbol, word or digit, perhaps the scan's, that changes no conclusion.
Kind = Literal["result", "finding", "error", "misprint"]
ERRATA: tuple[Kind, ...] = ("error", "misprint")
BEYOND = "beyond the paper"


class Source(StrEnum):
    """Where the target of a check comes from. It is never grazelab's own answer to the same question."""

    PAPER = "the paper"
    DERIVED = "our derivation"
    INDEPENDENT = "an independent program"
    OTHER_TIER = "another tier"
    STATEMENT = "the statement itself"  # a sign or an order, for which nothing predicts a number


@dataclass(frozen=True)
class Printed:
    """What the paper says of a statistic, as a limit that the computed value must keep as well."""

    limit: Limit
    words: str = ""  # how the paper puts it, if the limit does not show that

    def __str__(self) -> str:
        return f"{self.words} ({self.limit})" if self.words else str(self.limit)


class Refuted(Printed):
    """What the paper wrongly says of a statistic, as a limit that the computed value must clearly miss."""


@dataclass(frozen=True)
class Check:
    """One statistic of a study's data and its limit, which is fixed before anything runs.

    A statistic of random runs is an Estimate, whose whole confidence interval must keep the limit.
    """

    statistic: str
    value: Callable[[Any], Any]
    limit: Limit
    printed: Printed | None = None
    source: Source | None = None  # if it is not the claim's


@dataclass(frozen=True)
class Claim:
    """A statement in our words, and its test. Each error or misprint of a paper has one claim, and only one."""

    id: str
    paper: str  # a key of PAPERS
    where: str  # the place in the paper, or BEYOND
    statement: str
    study: Study
    checks: Sequence[Check]
    figure: Callable[[Any], Figure] | None = None
    _: KW_ONLY
    kind: Kind = "finding"
    source: Source = Source.STATEMENT
    correction: str = ""  # of an error or misprint: what the paper has, and what it should be
    note: str = ""  # the paper's hedges, or how far our result reaches

    def __post_init__(self) -> None:
        refutes = any(isinstance(check.printed, Refuted) for check in self.checks)
        if self.kind in ERRATA and not (refutes and self.correction and self.where not in ("", BEYOND)):
            raise ValueError(f"{self.id}: an error or misprint needs its place, a correction and a Refuted value")
        if self.kind not in ERRATA and (refutes or self.correction):
            raise ValueError(f"{self.id}: only an error or misprint may have a correction or a Refuted value")


@dataclass(frozen=True)
class Unchecked:
    """A result of a paper that no claim tests.

    Attributes
    ----------
    paper, where, statement
        The paper, the place in it, and what it says.
    reason
        Why it is not tested.
    """

    paper: str
    where: str
    statement: str
    reason: str
