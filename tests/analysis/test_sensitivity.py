"""Sensitivity indices against closed forms, and what is said when they cannot be trusted."""

import csv
import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
import toy_tier

import grazelab
from grazelab.analysis.sensitivity import morris, sobol
from grazelab.analysis.sensitivity.estimates import bootstrapped

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:The sample of")]

INFLOW, LEAVING, K = "grazers.immigration", "grazers.emigration", "producers.carrying_capacity"
RANGES = {INFLOW: (0.1, 0.4), LEAVING: (0.5, 2.0), K: (1.0, 3.0)}
# Grazers that ignore their food rest at immigration / emigration, in every tier.
REACH = grazelab.load_scenario(
    "nisbet-fig2", {"grazers.food_sensitivity": 0, "run.duration": 60, "run.record_every": 3}
)


def product_indices():
    """Of X/Y for uniform X and Y: the variance of a product is m1² v2 + v1 m2² + v1 v2."""
    (a, b), (c, d) = RANGES[INFLOW], RANGES[LEAVING]
    m1, v1, m2 = (a + b) / 2, (b - a) ** 2 / 12, math.log(d / c) / (d - c)
    v2 = 1 / (c * d) - m2**2
    variance = v1 * m2**2 + v2 * m1**2 + v1 * v2
    first = np.array([v1 * m2**2, v2 * m1**2, 0]) / variance
    return first, first + np.array([1, 1, 0]) * v1 * v2 / variance, variance


def measure(found, name, population="grazers"):
    return np.array([getattr(found[population, key], name) for key in found.ranges])


@pytest.mark.parametrize("tier", ["ode", pytest.param("pde", marks=pytest.mark.slow)])
def test_sobol_indices_match_the_closed_form(tier):
    found = grazelab.sensitivity(REACH, RANGES, samples=256, tier=tier, seed=1)
    first, total, variance = product_indices()
    for name, exact in (("first", first), ("total", total)):
        np.testing.assert_allclose(measure(found, name), exact, atol=0.04)
        low, high = measure(found, f"{name}_interval").T
        assert ((low - 1e-6 <= exact) & (exact <= high + 1e-6)).all()
    assert found.populations["grazers"].sd == pytest.approx(variance**0.5, rel=0.02)
    assert found.populations["grazers"].chance is None


@pytest.mark.filterwarnings("ignore::grazelab.GrazelabWarning")
@pytest.mark.exhaustive
def test_the_ibm_matches_it_too_once_chance_is_taken_out():
    small = REACH.with_values({"ibm.size": 20, "ibm.population_scale": 1, "run.duration": 24, "run.record_every": 1})
    found = grazelab.sensitivity(small, RANGES, samples=512, tier="ibm", seed=1)
    first, total, variance = product_indices()
    spread = found.populations["grazers"]
    assert spread.chance > 0.1
    assert spread.sd**2 * (1 - spread.chance) == pytest.approx(variance, rel=0.15)
    for name, exact in (("first", first), ("total", total)):
        errors = np.diff(measure(found, f"{name}_interval"))[:, 0] / (2 * 1.96)
        assert (abs(measure(found, name) - exact * (1 - spread.chance)) < 3.5 * errors).all()
    assert 3.5 * errors[2] < spread.chance  # so chance left in the total of the key with no effect would show


def test_a_named_parameter_moves_the_keys_that_are_written_in_it():
    """Scaling immigration and emigration alike leaves their ratio as it was."""
    linked = REACH.with_values({"parameters": {"flow": 1, "supply": 0.2}, INFLOW: "flow * supply", LEAVING: "flow"})
    ranges = {"parameters.flow": (1, 2), "parameters.supply": (0.1, 0.4)}
    found = grazelab.sensitivity(linked, ranges, method="morris", samples=12, seed=1)
    np.testing.assert_allclose(measure(found, "mu_star"), [0, 0.3], atol=1e-8)


def ishigami(points):
    x, y, z = np.moveaxis(np.pi * (2 * points - 1), -1, 0)
    return np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)


def test_chance_is_separated_from_interactions():
    parts = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0])
    both, noise = 0.01 * np.pi**8 * (1 / 18 - 1 / 50), 2.0**2
    variance = parts.sum() + both + noise
    points = sobol.design(3, 2**15, 1)
    outputs = ishigami(np.concatenate([points, points[:1]]))
    found = sobol.statistics((outputs + np.random.default_rng(1).normal(0, 2, outputs.shape))[:, None], 3)
    np.testing.assert_allclose(found["first"][:, 0], parts / variance, atol=0.015)
    np.testing.assert_allclose(found["total"][:, 0], (parts + both * np.array([1, 0, 1])) / variance, atol=0.015)
    assert found["chance"][0] == pytest.approx(noise / variance, abs=0.01)


def test_morris_measures_match_the_closed_form():
    """For 3x - y + 2yz the effects are 3, 2z - 1 and 2y, with y and z on four levels."""
    points = morris.design(4, 2000, 1)
    x, y, z, _ = np.moveaxis(points, -1, 0)
    effects = morris.effects(3 * x - y + 2 * y * z, points)
    value, low, high = bootstrapped(lambda values: morris.statistics(values, 4), effects, 1)
    spread = np.std([0, 2 / 3, 4 / 3, 2])
    np.testing.assert_allclose(value["mu"], [3, 0, 1, 0], atol=0.05)
    np.testing.assert_allclose(value["mu_star"], [3, 2 / 3, 1, 0], atol=0.05)
    np.testing.assert_allclose(value["sigma"], [0, spread, spread, 0], atol=0.03)
    assert high["mu"][1] - low["mu"][1] == pytest.approx(2 * 1.96 * spread / 2000**0.5, rel=0.1)


def test_morris_effects_are_in_units_of_density():
    found = grazelab.sensitivity(
        REACH.with_values({LEAVING: 2}), {INFLOW: "0.1:0.4", K: "1:3"}, method="morris", samples=10
    )
    np.testing.assert_allclose(measure(found, "mu"), [0.3 / 2, 0], atol=1e-8)
    assert found["grazers", INFLOW].first is None


def test_any_number_of_workers_gives_the_same_result():
    small = REACH.with_values({"ibm.size": 16, "run.duration": 6})
    options = {"tier": "ibm", "method": "morris", "samples": 4, "seed": 3}
    with pytest.warns(grazelab.GrazelabWarning):
        one, three = (grazelab.sensitivity(small, RANGES, workers=count, **options) for count in (1, 3))
    assert one.to_dict() == three.to_dict()
    assert one.populations["grazers"].chance_effect > 0


@pytest.mark.parametrize(("method", "samples"), [pytest.param("sobol", 64, marks=pytest.mark.slow), ("morris", 3)])
def test_a_small_sample_is_noted_and_the_advice_cures_it(method, samples):
    ranges = {INFLOW: (0.1, 0.4), LEAVING: (0.9, 1.1)}
    with pytest.warns(grazelab.GrazelabWarning, match="is too small"):
        found = grazelab.sensitivity(REACH, ranges, method=method, samples=samples, seed=1)
    assert f"--samples {found.samples_needed} " in found.cautions[0]
    again = grazelab.sensitivity(REACH, ranges, method=method, samples=found.samples_needed, seed=1)
    assert (again.samples_needed, again.cautions) == (None, [])


def test_a_transient_is_noted_and_the_advice_cures_it():
    slow, options = {LEAVING: (0.02, 0.04)}, {"method": "morris", "samples": 20, "seed": 1}
    with pytest.warns(grazelab.GrazelabWarning, match="grazers still changes after time 30"):
        grazelab.sensitivity(REACH, slow, **options)
    longer = grazelab.sensitivity(REACH.with_values({"run.duration": 600}), slow, **options)
    assert not any("still changes" in each for each in longer.cautions)


def test_a_mean_that_does_not_vary_has_no_indices():
    with pytest.warns(grazelab.GrazelabWarning, match="grazers is the same in every run"):
        found = grazelab.sensitivity(REACH, {K: (1, 3)}, samples=64, seed=1)
    assert (found["grazers", K].first, found["grazers", K].total) == (None, None)
    assert found["producers", K].total == pytest.approx(1, abs=0.1)


@pytest.mark.filterwarnings("ignore::grazelab.GrazelabWarning")
@pytest.mark.parametrize("fault", ["error", "nan"])
def test_failed_runs_are_named_and_the_advice_cures_it(monkeypatch, fault):
    def fail(model):
        if model.scenario[K] > 2.5:
            if fault == "error":
                raise ZeroDivisionError("planted")
            model.density[:] = np.nan

    toy_tier.install(monkeypatch, fail)
    short = REACH.with_values({"run.duration": 1, "run.record_every": 0.5})
    with pytest.raises(grazelab.RunError, match=rf"(?s)Point \d+ \({K} = 2\.\d+\): .*(planted|not finite)") as error:
        grazelab.sensitivity(short, {K: (1, 3)}, samples=16, seed=1, tier="pde")
    assert 2.5 < float(re.search(r"from (\S+) to", str(error.value))[1]) < 2.63
    assert grazelab.sensitivity(short, {K: (1, 2.5)}, samples=16, seed=1, tier="pde").sweep.complete


@pytest.mark.filterwarnings("ignore::grazelab.GrazelabWarning")
def test_the_same_call_finishes_an_analysis_and_another_is_refused(monkeypatch, tmp_path):
    short, started = REACH.with_values({"run.duration": 1, "run.record_every": 0.5}), set()
    options = {"samples": 8, "tier": "pde", "workers": 1}

    def fail(model):
        if model.scenario[K] > 2.5:
            raise MemoryError

    toy_tier.install(monkeypatch, fail)
    with pytest.raises(grazelab.RunError, match="same command"):
        grazelab.sensitivity(short, RANGES, output=tmp_path, **options)
    failed = len(grazelab.load(tmp_path / "runs.h5").failures)
    toy_tier.install(monkeypatch, lambda model: started.add(model.seed))
    for scenario, ranges, what in (
        (short, {K: (1, 3)}, "method"),
        (short.with_values({"grazers.initial": 1}), RANGES, "scenario"),
    ):
        with pytest.raises(grazelab.InputError, match=f"holds runs with another {what}"):
            grazelab.sensitivity(scenario, ranges, output=tmp_path, **options)
    finished = grazelab.sensitivity(short, RANGES, output=tmp_path, **options)
    assert len(started) == failed < 40
    assert finished.to_dict() == grazelab.sensitivity(short, RANGES, seed=finished.seed, **options).to_dict()
    with pytest.raises(grazelab.InputError, match="exists already"):
        grazelab.sensitivity(short, RANGES, output=tmp_path, **options)
    with pytest.raises(grazelab.InputError, match="point"):
        grazelab.sensitivity(short, {K: (-1, 3)}, output=tmp_path, force=True, **options)
    assert (tmp_path / "indices.csv").exists()
    toy_tier.install(monkeypatch, fail)
    with pytest.raises(grazelab.RunError):
        grazelab.sensitivity(short, RANGES, output=tmp_path, force=True, **options)
    assert [path.name for path in tmp_path.iterdir()] == ["runs.h5"]


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({}, {}, "needs keys to vary"),
        ({K: "1:3:5"}, {}, "two ends alone"),
        ({K: (3, 1)}, {}, "low end must come first"),
        ({"producers.capacity": (1, 3)}, {}, "not a setting"),
        ({"ibm.dt": (0.01, 0.02)}, {"samples": 2}, "no difference in the ode tier"),
        ({K: (1, 3)}, {"method": "sobel"}, "Did you mean sobol"),
        ({K: (1, 3)}, {"samples": 1}, "at least 2"),
        ({K: (1, 3)}, {"samples": 2**19}, "1,572,864 runs, but the limit is 1,000,000"),
        ({K: (1, 3)}, {"burn_in": 61}, "burn-in"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, vary, options, message):
    with pytest.raises(grazelab.InputError, match=message):
        grazelab.sensitivity(REACH, vary, output=tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())


def test_the_command(cli):
    command = f"sensitivity nisbet-fig2 --vary {K}=1:3 --vary {LEAVING}=0.5:2 --samples 30 --seed 1".split()
    done = cli(*command, "--json", "-o", "out")
    printed = json.loads(done.out)
    assert (done.code, printed["samples"], printed["runs"]) == (0, 32, 128)
    assert "32 samples in place of 30" in done.err
    assert printed == json.loads(Path("out/sensitivity.json").read_text())
    rows = list(csv.DictReader(Path("out/indices.csv").read_text().splitlines()))
    assert [float(row["total"]) for row in rows] == [each["total"] for each in printed["indices"]]
    assert Path("out/sensitivity.png").stat().st_size > 10_000
    assert f"{printed['indices'][0]['first']:.3f} (" in cli(*command).out
    assert cli(*command, "--set", f"{K}=2").code == 2


def test_the_figure_shows_the_indices_in_order():
    found = grazelab.sensitivity(REACH, {K: (1, 3), INFLOW: (0.1, 0.4)}, samples=16, seed=1)
    ax = grazelab.plot(found, populations="grazers")
    assert next(label.get_text() for label in ax.get_yticklabels()) == "Immigration of grazers"
    assert [bar.get_width() for bar in ax.patches] == [*measure(found, "first")[::-1], *measure(found, "total")[::-1]]
