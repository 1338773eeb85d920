import json
from dataclasses import replace

import numpy as np
import pytest

import grazelab
from grazelab.core.errors import note
from grazelab.validation import catalogue
from grazelab.validation.claim import BEYOND, PAPERS, Check, Claim, Effort, Printed, Refuted, Source
from grazelab.validation.confidence_intervals import difference_of, mean_of, ratio_of, share_of
from grazelab.validation.criteria import Between, Equals, Near
from grazelab.validation.verdicts import judge


def draws(effort):
    """Normal draws around 1."""
    note("Lower ibm.dt.")
    return np.random.default_rng(effort.seed).normal(1, 0.01, effort.replicates(10))


def broken(effort):
    """Nothing."""
    raise RuntimeError("no <data>")


HOLDS = Claim("a.holds", "nisbet", "Fig. 1", "The mean is <1>.", draws, [Check("mean", mean_of, Near(1, 0.1))])
MISPRINT = replace(
    HOLDS,
    id="a.corrected",
    kind="misprint",
    correction="The paper has 2.",
    checks=[Check("mean", mean_of, Near(1, 0.1), Refuted(Near(2, 0.1)), Source.DERIVED)],
)
TOYS = [
    HOLDS,
    MISPRINT,
    replace(HOLDS, id="b.too-few", paper="leibold", checks=[Check("mean", mean_of, Near(1, 1e-4))]),
    replace(HOLDS, id="b.broken", paper="leibold", study=broken),
    replace(HOLDS, id="b.empty", paper="leibold", checks=[]),
]


@pytest.fixture
def toys(monkeypatch):
    monkeypatch.setattr(catalogue, "all_claims", lambda: TOYS)
    monkeypatch.setattr("joblib.cpu_count", lambda: 1)  # other processes would not see the toys


@pytest.mark.usefixtures("toys")
def test_statuses_reports_and_exit_code(cli, tmp_path):
    outcome = cli("validate", "-o", "out", "--json")
    report = json.loads(outcome.out)
    assert [claim["status"] for claim in report["claims"]] == ["confirmed", "corrected", "failed", "failed", "failed"]
    assert [claim["kind"] for claim in report["claims"][:2]] == ["finding", "misprint"]
    check = report["claims"][1]["checks"][0]
    assert (check["printed"], check["printed_holds"], check["source"]) == ("2 within 10%", False, "our derivation")
    page = (tmp_path / "out/report.html").read_text()
    assert all(words in page for words in ("Misprints (1)", "2 within 10%: fails", "our derivation", "Not checked"))
    assert outcome.code == 1
    assert "b.broken: RuntimeError: no <data>" in outcome.err
    assert json.loads((tmp_path / "out/report.json").read_text()) == report
    assert "The mean is &lt;1&gt;." in (tmp_path / "out/report.html").read_text()
    assert cli("validate", "-o", "out").code == 2


@pytest.mark.usefixtures("toys")
def test_narrowing_changes_no_number(cli):
    def first(*flags):
        return json.loads(cli("validate", "--json", *flags).out)["claims"][0]["checks"][0]["value"]

    assert first() == first("--paper", "Nisbet") == first("--claim", "a.h*") != first("--seed", 1)
    assert first("--full")["count"] == 40
    assert cli("validate", "--paper", "nisbet").code == 0
    assert "Did you mean a.holds?" in cli("validate", "--claim", "a.hold").err


@pytest.mark.usefixtures("toys")
def test_a_study_gives_no_advice_about_its_own_settings(cli):
    assert "ibm.dt" not in cli("validate", "--claim", "a.holds").err
    with pytest.warns(grazelab.GrazelabWarning, match="ibm.dt"):
        draws(Effort(0))


@pytest.mark.parametrize(
    ("printed", "value", "status"),
    [
        (Refuted(Near(2, 0.1)), 1.0, "corrected"),
        (Refuted(Near(1.05, 0.1)), 1.0, "failed"),  # the paper was right
        (Refuted(Between(1.2)), mean_of([0.9, 1, 1.1]), "failed"),  # the interval reaches the printed range
        (Refuted(Between(1.3)), mean_of([0.9, 1, 1.1]), "corrected"),
        (Refuted(Near([2, 2], 0.1)), 1.0, "failed"),  # nothing was compared
        (Refuted(Near([1, np.inf], 0.1)), [1.0, 1.0], "corrected"),
        (Refuted(Equals(1)), 1.0, "failed"),
        (Printed(Near(1, 0.01)), 1.0, "confirmed"),
        (Printed(Near(1.1, 0.01)), 1.0, "failed"),
    ],
)
def test_the_printed_value_is_compared(printed, value, status):
    checks = [Check("value", lambda data: data, Near(1, 0.5), printed)]
    claim = replace(MISPRINT if isinstance(printed, Refuted) else HOLDS, checks=checks)
    assert judge(claim, value, draw=False).status == status


@pytest.mark.parametrize(
    "change",
    [{"checks": HOLDS.checks}, {"where": BEYOND}, {"correction": ""}, {"kind": "finding"}, {"kind": "result"}],
)
def test_only_an_erratum_with_its_place_and_evidence_corrects_a_paper(change):
    with pytest.raises(ValueError, match="error or misprint"):
        replace(MISPRINT, **change)


def test_limits_admit_nothing_by_accident():
    for limit in (Near(1, 0.1), Between(0), Equals(1)):
        assert limit.admits(1.0)
        assert not any(map(limit.admits, (np.nan, [], -1.0, [1.0, -1.0])))
    assert not Near([1, 1], 0.1).admits(1.0)
    assert not Near(1, 0.1).admits(mean_of([0.5, 1.5]))


def test_intervals_against_tables():
    assert mean_of([1, 2, 3]).high == pytest.approx(2 + 4.3027 / 3**0.5, abs=1e-4)
    assert difference_of([1, 2, 3], [0, 1, 2]).low == pytest.approx(1 - 2.7764 * (2 / 3) ** 0.5, abs=1e-4)
    assert ratio_of([2, 8], [1, 4]).value == pytest.approx(2)
    assert share_of(0, 10).high == pytest.approx(1 - 0.025**0.1)


def test_every_real_claim_is_complete():
    claims = catalogue.all_claims()
    assert len({claim.id for claim in claims}) == len(claims)
    assert {claim.paper for claim in claims} == set(PAPERS)
    assert [claim.id for claim in claims if not (claim.checks and claim.study.__doc__ and claim.where)] == []


@pytest.mark.slow
def test_worker_processes_change_no_number():
    ids = ["nisbet.functional-response", "leibold.stable-pair"]
    alone, together = (grazelab.validate(claims=ids, workers=count) for count in (1, 2))
    assert alone.passed
    assert alone.to_dict() == together.to_dict()
