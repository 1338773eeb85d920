"""The worked examples, run as scripts, show what their text says that they show."""

import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"

pytestmark = pytest.mark.slow


@pytest.fixture
def example(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    return lambda name: runpy.run_path(str(EXAMPLES / f"{name}.py"))


def test_patchiness_costs_grazers_until_mixing_is_fast(example):
    names = example("does_patchiness_matter")
    share = names["patchy"].means()[:, 0, 1] / names["well_mixed"]
    assert share[0] < 0.8
    assert share[-1] == pytest.approx(1, abs=0.02)
    assert Path("patches.mp4").stat().st_size


def test_a_landscape_holds_more_prey_than_a_site(example):
    names = example("who_coexists")
    assert len(names["prey_in"](names["pool"])) <= 2 < len(names["prey_in"](names["landscape"]))


def test_searchers_gather_on_stones_and_giving_up_feeds_more_grazers(example):
    names = example("search_and_giving_up")
    share = names["share_on_stones"]
    assert share(names["searching"]) > 1.5 * share(names["walking"])
    assert (names["grazers"][:, -1] > names["grazers"][:, 0]).all()
    assert Path("searching.mp4").stat().st_size


def test_stubble_feeds_more_grazers(example):
    names = example("my_own_grazer_rule")
    assert names["result"].rule == "Stubble with StubbleGrazer"
    assert names["result"]["grazers"].mean() > names["comparison"].runs["ibm"]["grazers"].mean()
    assert Path("stubble.mp4").stat().st_size


def test_a_prior_narrows_the_posterior_about_the_truth(example):
    pytest.importorskip("emcee")
    names = example("posterior_with_emcee")
    (low, high), key = names["credible"]["species.lynx.mortality"], "species.lynx.mortality"
    assert low < names["scenario"][key] < high
    assert high - low < names["best"].intervals[key][1] - names["best"].intervals[key][0]
