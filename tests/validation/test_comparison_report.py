"""What a comparison tells its reader, and in what order."""

import html
import json
import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pytest
from made_up_runs import run_of, web

import grazelab
from grazelab.ibm.units import individuals_per_density
from grazelab.validation.comparison import controls, figures, tier_runs
from grazelab.validation.comparison.causes import causes
from grazelab.validation.comparison.controls import Control
from grazelab.validation.comparison.ensembles import Measures
from grazelab.validation.comparison.evidence import Evidence
from grazelab.validation.comparison.findings import cautions, summary
from grazelab.validation.comparison.regrowth import warning, without_regrowth
from grazelab.validation.comparison.tables import Mean, rounded

MODELS = Path(__file__).parents[1] / "cases/models"
SHORT = {"run.duration": 4, "run.snapshot_every": 0, "ibm.size": 32}
QUICK = {"seed": 1, "workers": 1, "replicates": 2, "controls": "none"}
LOGISTIC = {"growth": "logistic", "growth_rate": 1, "carrying_capacity": 2, "initial": 1}


def text_of(page):
    return html.unescape(re.sub(r"<[^>]*>", "", page))


def made_up(tiers, tested=(), scenario="nisbet-fig2"):
    """Tiers and controls, each given as its steady densities or as a whole (time, population) series."""
    measures = Measures(scenario := grazelab.load_scenario(scenario))

    def model(label, density):
        series = np.tile(density, (21, 1)) if np.ndim(density) == 1 else density
        return measures.ensemble(label, [run_of(scenario, series, tier=label.lower() if label in tiers else "ibm")])

    tested = [Control(cause, "a change", ensemble=model(cause, density)) for cause, density in dict(tested).items()]
    return Evidence(scenario, measures, {label: model(label, each) for label, each in tiers.items()}, tested, None)


def test_the_report_says_what_the_tiers_are_then_gives_the_notes_and_then_the_findings():
    scenario = grazelab.load_scenario("nisbet-fig2", SHORT | {"ibm.step_length": 0.5})
    with pytest.warns(grazelab.GrazelabWarning, match="step_length") as given:
        found = grazelab.compare(scenario, **QUICK)
    text = text_of(found._repr_html_())
    assert found.notes == [str(each.message) for each in given]
    places = [text.index(part) for part in ("well mixed", "patchiness", "each animal", *found.notes, found.summary[0])]
    assert places == sorted(places)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert grazelab.compare(scenario, **QUICK).notes == found.notes


def test_a_note_from_a_control_run_is_in_the_report_but_is_not_given(monkeypatch):
    monkeypatch.setattr(controls, "_plans", lambda *_: [[Control("Creeping", "tiny steps", {"ibm.step_length": 0.5})]])
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*step_length")
        found = grazelab.compare(grazelab.load_scenario("nisbet-fig2", SHORT), **QUICK | {"controls": "all"})
    assert re.search("With tiny steps: .*ibm.step_length.*Findings", text_of(found._repr_html_()))


def test_a_shorter_step_keeps_the_individuals_and_the_number_of_neighbourhoods():
    scenario = grazelab.run(grazelab.load_scenario("nisbet-predators", {"run.duration": 1}), seed=1).scenario
    (control,) = next(plan for plan in controls._plans(scenario, 2) if plan[0].cause == "Time step")
    shorter = control.applied(scenario)
    assert individuals_per_density(shorter) == pytest.approx(individuals_per_density(scenario))
    cells = [each["ibm.size"][0] / each["ibm.neighbourhood"] for each in (scenario, shorter)]
    assert cells[0] == cells[1]


def test_an_ibm_that_is_refused_leaves_the_other_tiers(cli, tmp_path):
    changes = SHORT | {"grazers.emigration": 150, "ibm.dt": 0.01}
    outcome = cli("compare", "nisbet-fig2", "-o", "out", "--json", *(f"--set={k}={v}" for k, v in changes.items()))
    facts = json.loads(outcome.out)
    assert (outcome.code, {row["model"] for row in facts["means"]}) == (0, {"ODE", "PDE"})
    assert "ibm.dt" in facts["left_out"]["ibm"]
    for text in (outcome.err, text_of((tmp_path / "out/report.html").read_text(encoding="utf-8"))):
        assert text.count(f"The IBM is left out. {facts['left_out']['ibm']}") == 1


def test_an_ibm_that_fails_midway_leaves_the_other_tiers(monkeypatch):
    def fail(*_, **__):
        raise grazelab.RunError("It outgrew the limit.")

    monkeypatch.setattr(tier_runs, "replicated", fail)
    with pytest.warns(grazelab.GrazelabWarning, match="The IBM is left out. It outgrew"):
        found = grazelab.compare(grazelab.load_scenario("nisbet-fig2", SHORT), **QUICK | {"controls": "all"})
    assert (list(found.runs), found.replicates) == (["ode", "pde"], None)


def test_a_fault_that_stops_every_tier_is_refused(cli):
    outcome = cli("compare", "nisbet-fig2", "--set", 'landscape={parameter="producers.growth_rate",uniform=[1,2]}')
    assert (outcome.code, "landscape.sites" in outcome.err, "left out" in outcome.err) == (2, True, False)


def test_patches_that_cannot_regrow_are_named_first_and_the_advice_gives_what_it_says(cli):
    command = [
        "compare",
        MODELS / "rosenzweig_macarthur.toml",
        "--seed",
        1,
        "--replicates",
        2,
        "--workers",
        1,
        "--json",
    ]
    facts = json.loads(cli(*command, "-o", "out").out)
    assert facts["summary"][0].startswith("Emptied patches of H cannot regrow")
    text = text_of(Path("out/report.html").read_text(encoding="utf-8"))
    assert text.index("cannot regrow") < text.index("mixing=inf") < text.index("Findings")
    assert "makes the PDE differ" not in text
    mixed = {row["model"]: row["mean"] for row in facts["mixed_means"] if row["quantity"] == "H"}
    at_rest = 0.2 / (0.0125 * (0.07 - 0.2 * 0.2))  # m/(a (e - m h))
    assert [mixed["ODE"], mixed["PDE"]] == pytest.approx([at_rest] * 2, rel=1e-3)
    assert mixed["IBM"] == pytest.approx(at_rest, rel=0.05)

    advice = shlex.split(re.search(r"--set \S+=inf", facts["summary"][1])[0])
    mended = json.loads(cli(*command, *advice, "--controls", "none").out)
    assert mended["means"] == facts["mixed_means"]
    assert "regrow" not in " ".join(mended["summary"] + mended["notes"])
    assert "--set species.P.bite_share=0.5" in facts["summary"][2]


@pytest.mark.slow
def test_the_smaller_bites_that_are_offered_let_patches_regrow(cli):
    scenario = grazelab.load_scenario(MODELS / "rosenzweig_macarthur.toml")
    mixed = made_up({"ODE": [1, 1]}, scenario=scenario)
    offer = warning(Evidence(scenario, mixed.measures, mixed.models, [], None, mixed=mixed))[-1]
    advice = shlex.split(" ".join(re.findall(r"--set \S+=[\d.]*\d", offer)))
    options = ["--seed", 1, "--replicates", 2, "--workers", 1, "--controls", "none", "--json"]
    mended = json.loads(cli("compare", MODELS / "rosenzweig_macarthur.toml", *advice, *options).out)
    assert "regrow" not in " ".join(mended["summary"] + mended["notes"])
    means = {(row["model"], row["quantity"]): row["mean"] for row in mended["means"]}
    at_rest = 0.2 / (0.0125 * (0.07 - 0.2 * 0.2))
    assert [means[tier, "H"] for tier in ("ODE", "PDE", "IBM")] == pytest.approx([at_rest] * 3, rel=0.05)
    assert means["PDE", "P"] / means["ODE", "P"] == pytest.approx(0.5 / np.log(2), rel=0.01)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, ["R"]),
        ({"resources.R.immigration": 0.01}, []),
        ({"resources.R.mixing": 0.1}, []),
        ({"species.N.eats.R.attack": 0}, []),
        ({"species.N.initial": 0}, []),
        ({"species.N.bite_share": 0.9}, []),
        ({"events.litter": {"every": 2, "add": {"R": 0.1}}}, []),
        ({"species.N.initial": 0, "species.N.immigration": 1}, ["R"]),
    ],
)
def test_only_a_grazed_resource_without_a_source_cannot_regrow(changes, expected):
    assert without_regrowth(web("N", resources={"R": LOGISTIC}).with_values(changes)) == expected


def test_a_mixed_ibm_that_loses_its_consumer_says_so():
    scenario = web("N", resources={"R": LOGISTIC})
    mixed = made_up({"ODE": [1, 1], "IBM": [2, 0]}, scenario=scenario)
    _, advice, _ = warning(Evidence(scenario, mixed.measures, mixed.models, [], None, mixed=mixed))
    assert "1 in the ODE and 2 in the IBM. Even then the IBM loses N" in advice


def test_one_site_that_cannot_regrow_is_mentioned():
    landscape = {"parameter": "resources.R.immigration", "values": [0.0, 1.0]}
    scenario = web("N", resources={"R": LOGISTIC}, landscape=landscape)
    (sentence,) = warning(Evidence(scenario, Measures(scenario), {"PDE": None}, [], None))
    assert sentence.startswith("In part of the landscape")


@pytest.mark.parametrize(
    ("closing", "kind", "words"),
    [
        ("Time step", "numerical setting", "numerical settings, and is not biology: time step."),
        ("Memory", "behaviour in the IBM", "behaviour that only the IBM has: memory."),
        (None, None, "No single control run accounts for much"),
    ],
)
def test_the_summary_says_whether_a_gap_is_behaviour_or_an_artefact(closing, kind, words):
    tested = {cause: [1.1 if cause == closing else 2, 1] for cause in ("Time step", "Memory")}
    evidence = made_up({"PDE": [1, 1], "IBM": [2, 1]}, tested)
    _, attribution = summary(evidence)
    assert words in attribution
    assert {cause.name: cause.kind for cause in causes(evidence)}.get(closing) == kind


def test_tiers_that_agree_are_not_said_to_have_a_gap_left():
    evidence = made_up({"PDE": [1, 1], "IBM": [1, 1]}, {"Time step": [1.2, 1], "All together": [1.2, 1]})
    assert [cause.verdict for cause in causes(evidence)] == ["has an effect", "a gap appears"]
    assert summary(evidence)[1] == "The IBM's means depend on numerical settings: time step."


def test_a_control_that_changes_nothing_clearly_is_not_said_to_open_a_gap():
    (cause,) = causes(made_up({"PDE": [1, 1], "IBM": [1.015, 1]}, {"All together": [1.03, 1]}))
    assert cause.verdict == "a gap shows"


def test_a_population_that_is_gone_in_both_tiers_is_neither_a_difference_nor_unsettled():
    time = np.linspace(0, 100, 21)
    evidence = made_up({"PDE": np.column_stack([time**0, np.exp(-time)]), "IBM": [1, 0]})
    assert summary(evidence) == ["From the PDE to the IBM, the means agree to within 0.1%."]
    assert cautions(evidence) == []


@pytest.mark.parametrize(
    ("changes", "caution", "mend"),
    [
        ({"run.duration": 20}, r"Not settled.*--set (run.duration)=(\d+)", None),
        ({"run.record_every": 30}, r"Lower (run.record_every)", 1),
    ],
)
def test_following_a_caution_ends_it(changes, caution, mend):
    def cautions_of(scenario):
        measures = Measures(scenario)
        models = {"PDE": measures.ensemble("PDE", [grazelab.run(scenario, "pde")])}
        return " ".join(cautions(Evidence(scenario, measures, models, [], None)))

    scenario = grazelab.load_scenario("nisbet-fig2", changes)
    advice = re.search(caution, cautions_of(scenario))
    assert cautions_of(scenario.with_values({advice[1]: mend or float(advice[2])})) == ""


def ode_alone(scenario):
    tiers = tier_runs.TierRuns(scenario, quiet=True)
    tiers.runs = {"ode": grazelab.run(scenario, "ode")}
    return tiers.evidence(Measures(scenario))


@pytest.mark.slow
def test_chaos_is_called_chaos_with_its_exponent():
    evidence = ode_alone(grazelab.load_scenario(MODELS / "hastings_powell.toml"))
    assert [evidence.models["ODE"].behaviour(name) for name in "xyz"] == ["chaotic"] * 3
    exponent = re.search(r"ODE is chaotic, .* exponent of ([\d.]+)", " ".join(summary(evidence)))[1]
    assert float(exponent) == pytest.approx(0.00679, rel=0.1)  # computed by an independent program
    assert [text.split(":")[0] for text in cautions(evidence)] == ["Chaotic"]


@pytest.mark.parametrize(
    ("share", "behaviour", "words"), [(0.995, "damped oscillation", "to rest"), (1.1, "cycling", "periodic")]
)
def test_slow_damping_is_told_from_a_cycle(share, behaviour, words):
    hopf = 2 * 0.2 / (0.0125 * (0.07 - 0.2 * 0.2)) + 1 / (0.0125 * 0.2)  # K = 2 H* + 1/(a h)
    changes = {"resources.H.carrying_capacity": share * hopf, "resources.H.initial": 500, "species.P.initial": 90}
    evidence = ode_alone(grazelab.load_scenario(MODELS / "rosenzweig_macarthur.toml", changes))
    assert evidence.models["ODE"].behaviour("H") == behaviour
    assert words in summary(evidence)[0]


def test_swings_that_wax_and_wane_are_not_called_damped():
    time = np.linspace(0, 100, 1001)
    beats = 3 + np.sin(2 * time) * (1 + 0.6 * np.cos(time * np.pi / 12 + 2))
    assert made_up({"PDE": np.outer(beats, [1, 1])}).models["PDE"].behaviour("grazers") == "uneven cycles"


def test_the_controls_fill_their_figure_when_the_ode_is_far_off():
    evidence = made_up({"ODE": [50, 1], "PDE": [1, 1], "IBM": [1.2, 1]}, {"Memory": [1.05, 1]})
    ax = figures.controls_figure(evidence).axes[0]
    low, high = ax.get_xlim()
    assert 0.9 < low < 1 < 1.2 < high < 1.3
    assert [text.get_text() for text in ax.texts] == ["50 →"]


def test_units_reach_the_tables_and_the_axes(cli):
    units = SHORT | {"producers.unit": "<mg>/m²", "run.time_unit": "day"}
    found = grazelab.compare(grazelab.load_scenario("nisbet-fig2", units), "out", **QUICK)
    text = text_of(found.report.read_text(encoding="utf-8"))
    assert "producers (<mg>/m²)" in text
    assert "time 2 to 4 days" in text
    assert Path("out/means.csv").read_text(encoding="utf-8").splitlines()[1].endswith(",<mg>/m²")
    ax = grazelab.plot(found)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Time (day)", "Density (<mg>/m²)")


def test_a_mean_in_the_millions_keeps_only_the_digits_that_are_known():
    assert rounded(Mean("IBM", "algae", 967201.3, 9219.0, 0, 0, 0, 4, "", "")) == "967200 ± 9200"


def test_densities_in_different_units_are_neither_added_nor_ranked():
    scenario = web("AB").with_values({"species.A.unit": "cells", "species.B.unit": "grams"})
    evidence = made_up({"ODE": [1, 1e6, 2], "PDE": [1, 1e6, 1]}, scenario=scenario)
    assert "all grazers" not in evidence.models["ODE"].series
    assert "falls by 50% for B" in summary(evidence)[0]
