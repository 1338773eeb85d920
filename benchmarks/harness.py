"""What the benchmarks share: a row of results, and timing side by side."""

import operator
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Self


def _in_each_round(operation: Callable[[float, float], float]) -> Callable[["Median", float], "Median"]:
    def method(self: "Median", other: float) -> "Median":
        others = other.rounds if isinstance(other, Median) else [other] * len(self.rounds)
        return Median(operation(ours, theirs) for ours, theirs in zip(self.rounds, others, strict=True))

    return method


class Median(float):
    """The median of several rounds. Arithmetic is done in each round, so a ratio has a median and a range too."""

    rounds: list[float]

    def __new__(cls, rounds: Iterable[float]) -> Self:
        values = [float(each) for each in rounds]
        self = super().__new__(cls, statistics.median(values))
        self.rounds = values
        return self

    __add__ = __radd__ = _in_each_round(operator.add)
    __mul__ = __rmul__ = _in_each_round(operator.mul)
    __sub__ = _in_each_round(operator.sub)
    __rsub__ = _in_each_round(lambda ours, theirs: theirs - ours)
    __truediv__ = _in_each_round(operator.truediv)
    __rtruediv__ = _in_each_round(lambda ours, theirs: theirs / ours)


@dataclass(frozen=True)
class Row:
    """One figure. A target is a floor or a ceiling for it; `detail` gives the raw numbers behind a ratio."""

    work: str
    value: float
    unit: str = "x"
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""

    @property
    def met(self) -> bool:
        return (self.at_least is None or self.value >= self.at_least) and (
            self.at_most is None or self.value <= self.at_most
        )

    @property
    def range(self) -> str:
        rounds = self.value.rounds if isinstance(self.value, Median) else []
        return f"({min(rounds):.3g} to {max(rounds):.3g} in {len(rounds)})" if len(rounds) > 1 else ""


def medians(*measures: Callable[[], float], repeats: int = 5) -> list[Median]:
    """Several rounds of each measurement. They take turns, so a change in the machine's speed touches all alike."""
    rounds = [[measure() for measure in measures] for _ in range(repeats)]
    return [Median(each) for each in zip(*rounds, strict=True)]


def median_times(
    *works: Callable[[], object], repeats: int = 5, clock: Callable[[], float] = time.process_time
) -> list[Median]:
    """`medians` of the seconds that each piece of work takes."""
    return medians(*(timed(work, clock) for work in works), repeats=repeats)


def timed(work: Callable[[], object], clock: Callable[[], float] = time.process_time) -> Callable[[], float]:
    """A function that does the work, and gives the seconds that it took."""

    def seconds() -> float:
        start = clock()
        work()
        return clock() - start

    return seconds


def peak_megabytes(code: str) -> float:
    """The peak resident memory of a new Python process that runs some code. Linux only."""
    report = "\nprint(next(line for line in open('/proc/self/status') if line.startswith('VmHWM')).split()[1])"
    done = subprocess.run([sys.executable, "-c", code + report], check=True, capture_output=True, text=True)
    return int(done.stdout.split()[-1]) / 1024
