"""Judging a claim by the data of its study."""

from dataclasses import dataclass, field
from typing import Any, Literal

from grazelab.validation.claim import ERRATA, Check, Claim, Kind, Refuted
from grazelab.validation.criteria import plain, shown
from grazelab.validation.html_report import Html, picture

Status = Literal["confirmed", "corrected", "failed"]


@dataclass(frozen=True)
class Outcome:
    """The outcome of one check.

    Attributes
    ----------
    statistic, value, computed
        What was measured, its value, and that value as text.
    limit, source
        What the value must meet, and where that comes from.
    printed, printed_holds
        What the paper gives, and whether the value meets that too; None if there is nothing to compare.
    passed
        Whether the value met its limit.
    """

    statistic: str
    value: Any
    computed: str
    limit: str
    source: str
    printed: str
    printed_holds: bool | None
    passed: bool


@dataclass(frozen=True)
class Verdict:
    """The outcome of one claim.

    Attributes
    ----------
    id, paper, kind
        The claim's name, its paper, and whether it is a "result", a "finding", an "error" or a "misprint".
    status
        "confirmed", "corrected" or "failed".
    where, statement, correction
        Its place in the paper, what is claimed, and for an error or a misprint what is right.
    runs, note
        What was computed, and any remark.
    checks
        The outcome of each statistic.
    error
        Why a study or a statistic could not be computed, if so.
    """

    id: str
    paper: str
    kind: Kind
    status: Status
    where: str
    statement: str
    runs: str
    correction: str
    note: str
    checks: tuple[Outcome, ...]
    error: str
    _picture: Html = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Give the verdict as plain data.

        Returns
        -------
        dict
            Its entry in report.json.
        """
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return public | {"checks": [dict(vars(check)) for check in self.checks]}


def judge(claim: Claim, data: Any, *, draw: bool) -> Verdict:
    """Hold a study's data, or the exception that it raised, against a claim."""
    outcomes, error, image = [], "", Html()
    try:
        if isinstance(data, Exception):
            raise data
        for check in claim.checks:
            outcomes.append(_outcome(check, check.value(data), check.source or claim.source))
        if draw and claim.figure:
            image = picture(claim.figure(data), claim.statement)
    except Exception as failure:  # one broken claim must not hide the others
        error = f"{type(failure).__name__}: {failure}"
    holds = outcomes and not error and all(outcome.passed for outcome in outcomes)
    return Verdict(
        id=claim.id,
        paper=claim.paper,
        kind=claim.kind,
        status="failed" if not holds else "corrected" if claim.kind in ERRATA else "confirmed",
        where=claim.where,
        statement=claim.statement,
        runs=" ".join((claim.study.__doc__ or "").split()),
        correction=claim.correction,
        note=claim.note,
        checks=tuple(outcomes),
        error=error,
        _picture=image,
    )


def _outcome(check: Check, value: Any, source: str) -> Outcome:
    printed, passed, limit = check.printed, check.limit.admits(value), str(check.limit)
    holds = printed.limit.admits(value) if printed else None
    if printed and not (printed.limit.excludes(value) if isinstance(printed, Refuted) else holds):
        passed = False
        limit += f", and {'unlike' if isinstance(printed, Refuted) else 'like'} the printed {printed}"
    return Outcome(check.statistic, plain(value), shown(value), limit, str(source), str(printed or ""), holds, passed)
