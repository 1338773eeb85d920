"""The outcome of `validate`, as data and as a page."""

from dataclasses import asdict, dataclass
from importlib.metadata import version
from typing import Any, get_args

from grazelab.validation.claim import PAPERS, Kind, Unchecked
from grazelab.validation.html_report import Html, joined, page, table, tag
from grazelab.validation.verdicts import Outcome, Status, Verdict

_KEY = (
    "A claim is confirmed when every statistic keeps a limit that was fixed beforehand; for random runs, the whole 95% "
    "confidence interval over seeds must keep it. An error or misprint is corrected when the statistics match the "
    "corrected values and miss the printed ones. Beside each limit stands the source of its target. An independent "
    "program is one that was written to check grazelab, and shares none of its solvers."
)
# The heading and the explanation of each kind of claim.
KINDS: dict[Kind, tuple[str, str]] = {
    "result": ("Results of the papers", "What a paper says. Where it prints no parameters, we chose them."),
    "finding": (
        "Findings of our own",
        "These hold in our implementation and with our parameters. They correct nothing in a paper.",
    ),
    "error": ("Errors", "A statement or formula that the paper's own model contradicts. Each is counted once."),
    "misprint": (
        "Misprints",
        "A slip in a symbol, word or digit that changes no conclusion. Our copies are scans, so it may be the scan's.",
    ),
}


@dataclass(frozen=True, repr=False)
class Validation:
    """The verdict on each claim that was checked, and the results of those papers that no claim tests.

    Attributes
    ----------
    claims
        The verdict on each claim.
    seed, full
        The seed of the random runs, and whether they had the full number of replicates.
    unchecked
        The results that no claim tests, each with the reason.
    """

    claims: tuple[Verdict, ...]
    seed: int
    full: bool
    unchecked: tuple[Unchecked, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether no claim failed."""
        return all(claim.status != "failed" for claim in self.claims)

    def to_dict(self) -> dict[str, Any]:
        """Give the verdicts as plain data.

        Returns
        -------
        dict
            The content of report.json.
        """
        heading = {"version": version("grazelab"), "seed": self.seed, "full": self.full, "passed": self.passed}
        claims = [claim.to_dict() for claim in self.claims]
        return heading | {"claims": claims, "unchecked": [asdict(each) for each in self.unchecked]}

    def to_html(self) -> str:
        """Write the verdicts as a page that needs no other file.

        Returns
        -------
        str
            The content of report.html.
        """
        failed = [claim for claim in self.claims if claim.status == "failed"]
        indexes = [_index("Failed", "These miss a limit, or could not be computed.", failed)] + [
            _index(*words, [claim for claim in self.claims if claim.kind == kind]) for kind, words in KINDS.items()
        ]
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
            *indexes,
            _unchecked(self.unchecked),
            *sections,
        )

    def __repr__(self) -> str:
        counts = (f"{sum(claim.status == status for claim in self.claims)} {status}" for status in get_args(Status))
        kinds = {kind: sum(claim.kind == kind for claim in self.claims) for kind in KINDS}
        by_kind = ", ".join(_counted(count, kind) for kind, count in kinds.items() if count)
        return f"{_counted(len(self.claims), 'claim')}: {', '.join(counts)}. By kind: {by_kind}."


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _index(heading: str, explanation: str, claims: list[Verdict]) -> Html:
    if not claims:
        return Html()
    rows = [
        (_badge(claim), tag("a", claim.id, href=f"#{claim.id}"), claim.where, claim.correction or claim.statement)
        for claim in claims
    ]
    listing = table(("Status", "Claim", "Place", "In short"), rows)
    return joined([tag("h2", f"{heading} ({len(claims)})"), tag("p", explanation, class_="quiet"), listing])


def _unchecked(results: tuple[Unchecked, ...]) -> Html:
    if not results:
        return Html()
    rows = [(PAPERS[each.paper], each.where, each.statement, each.reason) for each in results]
    return joined([tag("h2", f"Not checked ({len(results)})"), table(("Paper", "Place", "Result", "Why not"), rows)])


def _printed(check: Outcome) -> str:
    return "" if check.printed_holds is None else f"{check.printed}: {'holds' if check.printed_holds else 'fails'}"


def _badge(claim: Verdict) -> Html:
    return tag("span", claim.status, class_=claim.status)


def _section(claim: Verdict) -> Html:
    printed = any(check.printed for check in claim.checks)
    rows = [
        (
            check.statistic,
            *[_printed(check)] * printed,
            check.computed,
            check.limit,
            check.source,
            "met" if check.passed else tag("span", "not met", class_="failed"),
        )
        for check in claim.checks
    ]
    notes = (("Correction", claim.correction), ("Note", claim.note), ("Runs", claim.runs), ("Failure", claim.error))
    place = tag("span", f"{claim.kind}; {claim.where}", class_="quiet")
    return joined(
        [
            tag("h3", claim.id, " ", _badge(claim), " ", place, id=claim.id),
            tag("p", claim.statement),
            *(tag("p", tag("b", f"{label}. "), text, class_="quiet") for label, text in notes if text),
            table(("Statistic", *["Printed"] * printed, "Computed", "Limit", "Target from", ""), rows),
            claim._picture,
        ]
    )
