"""The outcome of `validate`, as data and as a page."""

from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, get_args

from grazelab.validation.claim import PAPERS
from grazelab.validation.html_report import Html, joined, page, table, tag
from grazelab.validation.verdicts import Status, Verdict

_KEY = (
    "A claim is confirmed when every statistic keeps a limit that was fixed beforehand; for random runs, the whole 95% "
    "confidence interval over seeds must keep it. It is corrected when the paper is off and the statistics match the "
    "corrected values. Some printed values come from scanned copies, so a misprint may be an error of scanning."
)


@dataclass(frozen=True, repr=False)
class Validation:
    """The verdict on each claim that was checked."""

    claims: tuple[Verdict, ...]
    seed: int
    full: bool

    @property
    def passed(self) -> bool:
        """Whether no claim failed."""
        return all(claim.status != "failed" for claim in self.claims)

    def to_dict(self) -> dict[str, Any]:
        """The content of report.json."""
        heading = {"version": version("grazelab"), "seed": self.seed, "full": self.full, "passed": self.passed}
        return heading | {"claims": [claim.to_dict() for claim in self.claims]}

    def to_html(self) -> str:
        """The content of report.html."""
        failures_first = sorted(self.claims, key=lambda claim: claim.status != "failed")
        index = [(_badge(claim), tag("a", claim.id, href=f"#{claim.id}"), claim.statement) for claim in failures_first]
        sections = [
            joined([tag("h2", title), *map(_section, claims)])
            for paper, title in PAPERS.items()
            if (claims := [claim for claim in self.claims if claim.paper == paper])
        ]
        effort = f"grazelab {version('grazelab')}, seed {self.seed}, {'full' if self.full else 'default'} replicates."
        return page(
            "Validation of grazelab",
            tag("p", tag("b", self), " ", effort),
            tag("p", _KEY, class_="quiet"),
            table(("Status", "Claim", "Statement"), index),
            *sections,
        )

    def __repr__(self) -> str:
        counts = (f"{sum(claim.status == status for claim in self.claims)} {status}" for status in get_args(Status))
        return f"{len(self.claims)} claim{'s' * (len(self.claims) != 1)}: {', '.join(counts)}."


def _badge(claim: Verdict) -> Html:
    return tag("span", claim.status, class_=claim.status)


def _section(claim: Verdict) -> Html:
    printed = any(check.printed for check in claim.checks)
    rows = [
        (
            check.statistic,
            *[check.printed] * printed,
            check.computed,
            check.limit,
            "met" if check.passed else tag("span", "not met", class_="failed"),
        )
        for check in claim.checks
    ]
    notes = (("Correction", claim.correction), ("Runs", claim.runs), ("Error", claim.error))
    return joined(
        [
            tag("h3", claim.id, " ", _badge(claim), " ", tag("span", claim.where, class_="quiet"), id=claim.id),
            tag("p", claim.statement),
            *(tag("p", tag("b", f"{label}. "), text, class_="quiet") for label, text in notes if text),
            table(("Statistic", *["Printed"] * printed, "Computed", "Limit", ""), rows),
            claim._picture,
        ]
    )
