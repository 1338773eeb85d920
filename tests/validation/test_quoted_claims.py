"""What the README and the manual say of the claims is what the catalogue holds."""

import re
from collections import Counter
from fnmatch import filter as matching
from pathlib import Path

import pytest

from grazelab.validation.catalogue import all_claims, unchecked_results
from grazelab.validation.claim import BEYOND, ERRATA, PAPERS

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
ERRATA_PAGE = (ROOT / "docs/errata.md").read_text(encoding="utf-8")
CLAIMS = all_claims()


def ids_in(text):
    return re.findall(rf"`((?:{'|'.join(PAPERS)})\.[a-z0-9*-]+)`", text)


def section(heading):
    return ERRATA_PAGE.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]


def test_the_counts_that_are_quoted():
    kinds = Counter(claim.kind for claim in CLAIMS)
    counts = {"claims": len(CLAIMS), "results of the papers": kinds["result"], "findings of our own": kinds["finding"]}
    counts |= {"errors and": kinds["error"], "misprints": kinds["misprint"]}
    quoted = [
        (page.name, noun, int(number))
        for page in PAGES
        for number, noun in re.findall(rf"(\d+) ({'|'.join(counts)})\b", " ".join(page.read_text("utf-8").split()))
    ]
    assert {noun for _, noun, _ in quoted} >= {"errors and", "misprints"}
    assert quoted == [(page, noun, counts[noun]) for page, noun, _ in quoted]


@pytest.mark.parametrize("kind", ERRATA)
def test_each_erratum_has_one_row_with_its_place_and_its_correction(kind):
    rows = [line for line in section(f"{kind.capitalize()}s").splitlines() if line.startswith("| `")]
    expected = [f"| `{claim.id}` | {claim.where} | {claim.correction} |" for claim in CLAIMS if claim.kind == kind]
    assert sorted(row.replace(r"\*", "*") for row in rows) == sorted(expected)


def test_no_erratum_is_counted_twice_or_given_as_a_finding():
    errata = [claim for claim in CLAIMS if claim.kind in ERRATA]
    assert len({claim.correction for claim in errata}) == len(errata)
    cited = set(ids_in(section("Findings of our own")))
    assert cited
    assert not cited & {claim.id for claim in errata}


def test_nothing_beyond_a_paper_is_put_down_to_it():
    assert [claim.id for claim in CLAIMS if claim.where == BEYOND and claim.kind != "finding"] == []


def test_every_claim_that_is_cited_exists():
    known = [claim.id for claim in CLAIMS]
    cited = [each for page in PAGES for each in ids_in(page.read_text(encoding="utf-8"))]
    notes = [claim.note for claim in CLAIMS] + [each.reason for each in unchecked_results(list(PAPERS))]
    cited += re.findall(rf"(?:{'|'.join(PAPERS)})\.[a-z0-9-]+", " ".join(notes))
    assert [each for each in cited if not matching(known, each)] == []
