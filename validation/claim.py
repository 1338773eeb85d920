"""A claim: what a paper or a theory says, what is run to test it, and the limits that the outcome must keep."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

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


@dataclass(frozen=True)
class Check:
    """One statistic of a study's data and its limit, which is fixed before anything runs.

    A statistic of random runs is an Estimate, whose whole confidence interval must keep the limit.
    """

    statistic: str
    value: Callable[[Any], Any]
    limit: Limit
    printed: str = ""  # what the paper gives, shown beside the computed value


@dataclass(frozen=True)
class Claim:
    """A statement in our words, and its test."""

    id: str
    paper: str  # a key of PAPERS
    where: str  # the place in the paper, or "beyond the paper"
    statement: str
    study: Study
    checks: Sequence[Check]
    figure: Callable[[Any], Figure] | None = None
    correction: str = ""  # how the paper is off; the checks then hold the corrected values
