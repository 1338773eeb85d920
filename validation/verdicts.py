"""Judging a claim by the data of its study."""

from dataclasses import dataclass, field
from typing import Any, Literal

from grazelab.validation.claim import Claim
from grazelab.validation.criteria import plain, shown
from grazelab.validation.html_report import Html, picture

Status = Literal["confirmed", "corrected", "failed"]


@dataclass(frozen=True)
class Finding:
    """The outcome of one check."""

    statistic: str
    value: Any
    computed: str
    limit: str
    printed: str
    passed: bool


@dataclass(frozen=True)
class Verdict:
    """The outcome of one claim. `error` says why a study or a statistic could not be computed."""

    id: str
    paper: str
    status: Status
    where: str
    statement: str
    runs: str
    correction: str
    checks: tuple[Finding, ...]
    error: str
    _picture: Html = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The verdict in the types of JSON."""
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return public | {"checks": [dict(vars(finding)) for finding in self.checks]}


def judge(claim: Claim, data: Any, *, draw: bool) -> Verdict:
    """Hold a study's data, or the exception that it raised, against a claim."""
    findings, error, image = [], "", Html()
    try:
        if isinstance(data, Exception):
            raise data
        for check in claim.checks:
            value = check.value(data)
            passed = check.limit.admits(value)
            findings.append(
                Finding(check.statistic, plain(value), shown(value), str(check.limit), check.printed, passed)
            )
        if draw and claim.figure:
            image = picture(claim.figure(data), claim.statement)
    except Exception as failure:  # one broken claim must not hide the others
        error = f"{type(failure).__name__}: {failure}"
    holds = findings and not error and all(finding.passed for finding in findings)
    status: Status = "failed" if not holds else "corrected" if claim.correction else "confirmed"
    runs = " ".join((claim.study.__doc__ or "").split())
    return Verdict(
        claim.id,
        claim.paper,
        status,
        claim.where,
        claim.statement,
        runs,
        claim.correction,
        tuple(findings),
        error,
        image,
    )
