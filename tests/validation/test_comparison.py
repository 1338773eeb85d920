import csv
import json
import re
from types import SimpleNamespace

import numpy as np
import pytest
from made_up_runs import run_of, web
from matplotlib.figure import Figure

import grazelab
from grazelab.validation.comparison import controls, precompile, tier_runs
from grazelab.validation.comparison.causes import MAIN, PARTING, causes
from grazelab.validation.comparison.controls import Control
from grazelab.validation.comparison.ensembles import Measures
from grazelab.validation.comparison.evidence import Evidence
from grazelab.validation.comparison.findings import cautions, summary

SHORT = {"run.duration": 4, "run.snapshot_every": 2, "ibm.size": 32}
SET_SHORT = [part for key, value in SHORT.items() for part in ("--set", f"{key}={value}")]


def compared(changes, **options):
    return grazelab.compare(grazelab.load_scenario("nisbet-fig2", changes), **{"seed": 1, "workers": 1} | options)


def verdicts(found):
    return {cause.name: cause.verdict for cause in found}


def test_short_memory_and_patchiness_are_found_and_the_means_match_the_reference():
    found = compared({"ibm.memory_weight": 0.9, "ibm.min_residence": 0, "run.snapshot_every": 50}, replicates=4)
    means = {row.model: row.mean for row in found.means if row.quantity == "grazers"}
    assert means == pytest.approx({"ODE": 1.853, "PDE": 0.753, "IBM": 0.463}, rel=0.03)
    named = verdicts(found.causes)
    assert (named["Patchiness"], named["Memory"]) == (PARTING, MAIN)
    assert MAIN not in (named["Small numbers"], named["Time step"])


def test_a_cause_that_the_scenario_lacks_is_not_claimed():
    changes = {"producers.mixing": np.inf, "grazers.food_sensitivity": 0, "run.duration": 10, "ibm.size": 32}
    named = verdicts(compared(changes, replicates=3).causes)
    assert named["Patchiness"] == "no clear effect"
    assert "Memory" not in named


@pytest.mark.parametrize(
    ("level", "verdict", "words"),
    [
        (1.2, MAIN, "closes 80%"),
        (1.9, "has an effect", "closes 10%"),
        (2.5, "has an effect", "widens"),
        (2.01, "no clear effect", "agree to within 0.5%"),
    ],
)
def test_the_words_follow_the_control_runs(level, verdict, words):
    scenario = grazelab.load_scenario("nisbet-fig2")
    measures = Measures(scenario)

    def model(label, producers, tier="ibm"):
        return measures.ensemble(label, [run_of(density=np.tile([producers, 1], (21, 1)), tier=tier)])

    control = Control("Some rule", "a change", ensemble=model("Some rule", level))
    models = {"PDE": model("PDE", 1, "pde"), "IBM": model("IBM", 2)}
    (cause,) = causes(Evidence(scenario, measures, models, [control], None))
    assert cause.verdict == verdict
    assert words in cause.evidence


def test_a_cycle_and_a_drift_are_each_warned_of():
    scenario, time = grazelab.load_scenario("nisbet-fig2"), np.linspace(0, 100, 201)
    measures, shapes = Measures(scenario), {"ODE": 2 + np.sin(time / 3), "PDE": 1 + time}
    models = {
        label: measures.ensemble(label, [run_of(density=np.column_stack([values, time**0]), tier="ode")])
        for label, values in shapes.items()
    }
    cycling, moving = cautions(Evidence(scenario, measures, models, [], None))
    assert cycling.startswith("Cycling: the ODE.")
    assert moving.startswith("Not settled by time 100: the PDE.")


def test_patchiness_that_ends_a_cycle_counts_though_the_means_agree():
    scenario, time = grazelab.load_scenario("nisbet-fig2"), np.linspace(0, 100, 201)
    measures, sizes = Measures(scenario), {"ODE": 1, "PDE": 0}
    models = {
        label: measures.ensemble(label, [run_of(density=np.outer(2 + size * np.sin(time), [1, 1]), tier="ode")])
        for label, size in sizes.items()
    }
    (cause,) = causes(Evidence(scenario, measures, models, [], None))
    assert cause.verdict == PARTING
    assert "no clear change" in cause.evidence
    assert "the ODE cycles" in cause.evidence


def test_a_lattice_too_small_to_hold_grazers_is_put_down_to_small_numbers():
    with pytest.warns(grazelab.GrazelabWarning, match="starts with 0"):
        found = compared({"ibm.size": 1, "run.duration": 20, "run.snapshot_every": 0}, replicates=3)
    assert verdicts(found.causes)["Small numbers"] == MAIN


def test_a_gut_in_the_wrong_units_is_found_to_be_the_cause():
    # The same equations as nisbet-fig2, with the producers in units 1,000 times as large. They start bare, so every
    # grazer starts hungry, and with so large a gut it eats through the run without ever paying a handling time.
    names = ("producers.immigration", "producers.carrying_capacity", "producers.initial")
    changes = dict(zip(names, (2e-5, 2.4e-3, 0), strict=True)) | {"run.snapshot_every": 0, "run.duration": 40}
    with pytest.warns(grazelab.GrazelabWarning, match="gut_capacity"):
        found = compared(
            changes | {"grazers.handling_time": 1000, "grazers.food_sensitivity": 4000, "ibm.gut_capacity": 30},
            replicates=8,
        )
    assert verdicts(found.causes)["Large guts"] == MAIN


@pytest.mark.slow
def test_a_gut_that_holds_several_small_bites_is_found_to_be_a_cause():
    changes = {"grazers.bite_share": 0.1, "run.snapshot_every": 0}
    assert verdicts(compared(changes, replicates=4).causes)["Several bites to a gut"] == MAIN


def evidence_of(scenario, densities, controls=()):
    """Made-up tiers, each given as a list of its runs' densities."""
    measures = Measures(scenario)

    def model(label, runs):
        tier = label.lower() if label in densities else "ibm"
        return measures.ensemble(label, [run_of(scenario, density, tier=tier) for density in runs])

    tested = [Control(cause, "a change", ensemble=model(cause, runs)) for cause, runs in controls]
    return Evidence(scenario, measures, {label: model(label, runs) for label, runs in densities.items()}, tested, None)


def level(*densities):
    return np.tile(np.array(densities, float), (21, 1))


def test_a_scarce_predator_is_discussed_and_a_rare_competitor_is_said_not_to_be():
    predator = {"mortality": 1, "initial": 1, "eats": {"A": {"attack": 1, "efficiency": 1}}}
    scenario = web(["A", "B"]).with_values({"species.P": predator, "ibm.population_scale": 10, "ibm.dt": 0.01})
    tiers = {"ODE": [level(1, 5, 0.002, 0.004)], "PDE": [level(1, 5, 0.001, 0.002)]}
    change, omitted, _ = summary(evidence_of(scenario, tiers))
    assert change == "From the ODE to the PDE, the mean falls by 50% for P (0.004 to 0.002)."
    assert omitted.endswith("only in the table: B.")


def test_a_noisy_control_is_not_said_to_close_the_gap():
    tiers, noisy = {"PDE": [level(1, 1)], "IBM": [level(2, 1)] * 3}, [level(0.5, 1), level(2, 1), level(3.5, 1)]
    (cause,) = causes(evidence_of(grazelab.load_scenario("nisbet-fig2"), tiers, [("All together", noisy)]))
    assert cause.verdict == "inconclusive"
    assert "in grazers" not in cause.evidence  # where nothing could hide


def test_a_noisy_control_is_inconclusive_even_where_the_tiers_agree():
    tiers, noisy = {"PDE": [level(1, 1)], "IBM": [level(1, 1)] * 3}, [level(0.5, 1), level(1, 1), level(1.5, 1)]
    (cause,) = causes(evidence_of(grazelab.load_scenario("nisbet-fig2"), tiers, [("Time step", noisy)]))
    assert cause.verdict == "inconclusive"


def test_a_damped_swing_that_both_tiers_share_is_not_a_cycle_of_the_ibm():
    time = np.linspace(0, 100, 201)
    swing = np.outer(2 + np.exp(-time / 80) * np.sin(time / 2), [1, 1])
    (sentence,) = summary(evidence_of(grazelab.load_scenario("nisbet-fig2"), {"PDE": [swing], "IBM": [swing] * 2}))
    assert "cycle" not in sentence


def test_the_report_gives_the_times_that_were_averaged_over():
    found = compared(SHORT | {"run.record_every": 1.5}, replicates=2, controls="none")
    assert "Long-run means, time 3 to 4" in found._repr_html_()
    assert "the means are of time 3 to 4" in found.cautions[-1]


def test_richness_counts_species_with_at_least_one_individual():
    scenario = web(["A", "B", "C"], landscape={"parameter": "resources.R.supply", "values": [1.0, 2.0]})
    scenario = scenario.with_values({"ibm.population_scale": 10, "ibm.dt": 0.01})
    one = 1 / (128 * 128 * 10 * 0.01)
    density = np.tile([[1, one, 0.9 * one, 0], [1, 1, 1, 0.9 * one]], (21, 1, 1))
    model = Measures(scenario).ensemble("ODE", [run_of(scenario, site_density=density, tier="ode")])
    assert (model.mean("local richness"), model.mean("regional richness")) == pytest.approx((1.5, 2))


def test_a_larger_lattice_repeats_the_map():
    scenario = grazelab.load_scenario("shaded-reach")
    larger = Control("", "", zoom=2).applied(scenario)
    assert larger.settings.ibm.size == tuple(2 * side for side in scenario.settings.ibm.size)
    assert np.array_equal(larger.grid, np.block([[scenario.grid] * 2] * 2))


def test_a_costly_control_is_left_out_unless_all_are_asked_for(monkeypatch):
    monkeypatch.setattr(controls, "QUICK_WORK", 0)
    assert verdicts(compared(SHORT, replicates=3).causes)["Time step"] == "not tested"
    assert verdicts(compared(SHORT, replicates=3, controls="all").causes)["Time step"] != "not tested"


def test_a_seed_fixes_the_comparison_and_the_filmed_run_is_a_replicate():
    one, two = (compared(SHORT, replicates=3, workers=workers) for workers in (1, 2))
    assert (one.means, one.causes) == (two.means, two.causes)
    assert np.array_equal(one.runs["ibm"].density, one.replicates.density[0, 0])


def test_the_command_writes_a_self_contained_report_and_true_tables(cli, tmp_path):
    outcome = cli(
        "compare", "nisbet-fig2", "-o", "out", *SET_SHORT, "--set", "title=<b>$x", "--replicates", 3, "--json"
    )
    assert outcome.code == 0
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;$x" in page
    assert set(re.findall(r'(?:src|href|poster)="([^;"]*)', page)) == {
        f"data:{kind}" for kind in ("image/png", "image/jpeg", "video/mp4")
    }
    rows = list(csv.DictReader((tmp_path / "out/means.csv").read_text(encoding="utf-8").splitlines()))
    stored = [grazelab.load(f"out/{name}.h5").means().reshape(-1, 2).mean(0) for name in ("ode", "pde", "replicates")]
    assert [float(row["mean"]) for row in rows] == pytest.approx(np.ravel(stored))
    assert [row["mean"] for row in json.loads(outcome.out)["means"]] == pytest.approx(np.ravel(stored))


def test_the_stored_runs_of_an_untitled_scenario_keep_its_name(tmp_path):
    untitled = grazelab.load_scenario("nisbet-fig2", SHORT | {"title": None, "run.snapshot_every": 0})
    grazelab.compare(untitled, tmp_path, seed=1, workers=1, replicates=2, controls="none")
    assert grazelab.load(tmp_path / "ibm.h5").scenario.title == "nisbet-fig2"


def test_a_tier_without_a_form_is_left_out_and_its_old_files_go(cli, tmp_path):
    scenario = web(["=N"], run={"duration": 10}).with_values({"resources.R.induced_defence": {"=N": 1.0}})
    (tmp_path / "web.toml").write_text(scenario.with_values({"run.snapshot_every": 0}).to_toml())
    (folder := tmp_path / "out").mkdir()
    for name in ("ibm.h5", "notes.txt"):
        (folder / name).write_text("old")
    outcome = cli("compare", "web.toml", "-o", "out", "--force")
    assert outcome.code == 0
    for text in (outcome.err, (folder / "report.html").read_text(encoding="utf-8")):
        assert re.search("The IBM is left out.*induced_defence", text)
    assert re.search(r"ODE +PDE\nR +\d", outcome.out)
    assert "'=N" in (folder / "means.csv").read_text(encoding="utf-8")
    assert [(folder / name).exists() for name in ("ibm.h5", "notes.txt")] == [False, True]


def test_a_comparison_that_stops_leaves_no_earlier_report_beside_its_runs(tmp_path, monkeypatch):
    def fail(*_, **__):
        raise KeyboardInterrupt

    (tmp_path / "report.html").write_text("old")
    monkeypatch.setattr(tier_runs, "replicated", fail)
    with pytest.raises(KeyboardInterrupt):
        compared(SHORT, output=tmp_path, force=True)
    assert [path.name for path in tmp_path.iterdir()] == ["ode.h5"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-o", "new", "--controls", "al"], "Did you mean all"),
        (["-o", "new", "--seed", "-1"], "seed"),
        (["-o", "new", "--replicates", "900000"], "limit"),
        (["-o", "full"], "--force"),
        (["-o", "full", "--force"], "report.html: is a folder"),
    ],
)
def test_bad_input_is_refused_before_any_run(cli, tmp_path, monkeypatch, options, message):
    monkeypatch.setattr(tier_runs, "run", None)
    (tmp_path / "full/report.html").mkdir(parents=True)
    outcome = cli("compare", "nisbet-fig2", *options)
    assert (outcome.code, message in outcome.err) == (2, True)
    assert [path.name for path in tmp_path.rglob("*")] == ["full", "report.html"]


def test_a_second_process_compiles_only_when_the_cache_is_empty(monkeypatch, tmp_path):
    monkeypatch.setattr(precompile, "_SHORT_RUN", f"open({str(tmp_path / 'ran')!r}, 'x')")
    kernel = SimpleNamespace(stats=SimpleNamespace(cache_path=tmp_path), __qualname__="march_new")
    monkeypatch.setattr(precompile, "march", kernel)
    for cached, runs in (("march_old", True), ("march_new", False)):
        (tmp_path / "ran").unlink(missing_ok=True)
        (tmp_path / f"marching.{cached}-1.nbi").touch()
        with precompile.compiling_pde(wanted=True) as wait:
            wait()
        assert (tmp_path / "ran").exists() == runs


def test_own_runs_are_overlaid_and_tabulated():
    scenario = grazelab.load_scenario("nisbet-fig2", SHORT)
    own = [run_of(scenario, np.full((21, 2), level), seed=level) for level in (6, 8)]
    found = compared(SHORT, replicates=2, controls="none", extra={"<mine>": own})
    assert [(row.mean, row.replicates) for row in found.means if row.model == "<mine>"] == [(pytest.approx(7), 2)] * 2
    assert "&lt;mine&gt;" in found._repr_html_()
    ax = grazelab.plot(found, ax=Figure().subplots(), populations="grazers")
    assert ax.lines[-1].get_ydata().tolist() == [7] * 21


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ({"IBM": run_of()}, "cannot be a label"),
        ({"mine": run_of("nisbet-predators")}, "populations"),
        ({"mine": [run_of()] * 2}, "different seeds"),
        ({"mine": "run.h5"}, "not a finished run"),
    ],
)
def test_own_runs_that_cannot_be_compared_are_refused(extra, message):
    with pytest.raises(grazelab.InputError, match=message):
        compared({}, extra=extra)


@pytest.mark.slow
def test_a_landscape_report_gives_richness_site_by_site(tmp_path):
    scenario = grazelab.load_scenario("leibold-heterogeneity", SHORT | {"landscape.sites": 3})
    found = grazelab.compare(scenario, tmp_path / "out", seed=1, replicates=2, controls="none")
    assert re.search("regional richness is 6 in the ODE.*Site by site", found.report.read_text(encoding="utf-8"))
