import json
from dataclasses import replace

import numpy as np
import pytest

import grazelab
from grazelab.validation import catalogue
from grazelab.validation.claim import PAPERS, Check, Claim
from grazelab.validation.confidence_intervals import difference_of, mean_of, ratio_of, share_of
from grazelab.validation.criteria import Between, Equals, Near


def draws(effort):
    """Normal draws around 1."""
    return np.random.default_rng(effort.seed).normal(1, 0.01, effort.replicates(10))


def broken(effort):
    """Nothing."""
    raise RuntimeError("no <data>")


HOLDS = Claim("a.holds", "nisbet", "Fig. 1", "The mean is <1>.", draws, [Check("mean", mean_of, Near(1, 0.1))])
TOYS = [
    HOLDS,
    replace(HOLDS, id="a.corrected", correction="The paper has 2."),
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
