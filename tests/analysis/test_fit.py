"""`fit` and `log_likelihood` from end to end. Expected values come from closed forms, SciPy, or the simulated truth."""

import csv
import json
import os
import pickle
import re
import runpy
import shlex
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from scipy import stats

import grazelab
from grazelab import InputError, fit, load_scenario, log_likelihood
from grazelab.core import limits

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::grazelab.GrazelabWarning")]

TESTS = Path(__file__).parents[1]
CASES = json.loads((TESTS / "reference/fits.json").read_text())["cases"]
WASHOUT, LYNX = (TESTS / f"cases/fits/{name}.toml" for name in ("creek_washout", "hare_lynx"))
TURNOVER, SUPPLY = "resources.algae.turnover", "resources.algae.supply"
TIME = np.linspace(1, 40, 40)
ACCRUAL = 4 * -np.expm1(-0.1 * TIME)


def noisy(values, sd=0.1, seed=0):
    return values * np.exp(np.random.default_rng(seed).normal(0, sd, np.shape(values)))


def lognormal(observed, mean):
    sd = np.sqrt(np.mean(np.log(observed / mean) ** 2))
    return stats.lognorm.logpdf(observed, sd, scale=mean).sum()


def kinds(found):
    return {doubt.kind for doubt in found.doubts}


@pytest.fixture
def public_data():
    if not (folder := os.environ.get("GRAZELAB_DATA")):
        pytest.skip("set GRAZELAB_DATA to the folder of public data sets, which are not ours to distribute")
    return Path(folder)


@pytest.mark.parametrize("tier", ["ode", "pde"])
def test_the_log_likelihood_of_a_closed_form(tier):
    observed = noisy(ACCRUAL)
    loglik = log_likelihood(WASHOUT, {"time": TIME, "algae": observed}, {TURNOVER: (0.01, 1), SUPPLY: "1:9"}, tier=tier)
    mean = 3 * -np.expm1(-0.2 * TIME)
    assert loglik([0.2, 3]) == pytest.approx(lognormal(observed, mean), abs=1e-4)
    assert loglik([0.2, 3, 0.5]) == pytest.approx(stats.lognorm.logpdf(observed, 0.5, scale=mean).sum(), abs=1e-4)
    assert loglik([[0.2, 3], [0.2, 10], [np.nan, 3]]) == pytest.approx([loglik([0.2, 3]), -np.inf, -np.inf])
    assert loglik([0.2, 3, -1]) == -np.inf
    assert pickle.loads(pickle.dumps(loglik))([0.2, 3]) == loglik([0.2, 3])
    with pytest.raises(InputError, match=SUPPLY):
        loglik([0.2])


CHANGING = {
    "parameters.light": 1.0,
    "producers.growth_rate": "1.5 * light",
    "forcing.season": {"parameter": "parameters.light", "period": 7, "amplitude": 0.5},
    "events.spate": {"at": [6], "scour": {"producers": 0.7}},
    "landscape": {"parameter": "producers.carrying_capacity", "values": [1, 2]},
    "run.duration": 12,
    "run.record_every": 1,
}


@pytest.mark.parametrize("tier", ["ode", "pde"])
@pytest.mark.parametrize("key", ["parameters.light", "forcing.season.amplitude", "events.spate.scour.producers"])
def test_forcing_events_parameters_sites_and_treatments_are_as_in_a_run(tier, key):
    scenario, rows, means = load_scenario("nisbet-fig2", CHANGING), [], []
    for initial, times in ((0.0, [3, 6, 12]), (0.7, [0, 6, 9])):
        run = grazelab.run(scenario.with_values({key: 0.8, "grazers.initial": initial}), tier)
        rows += [(initial, time, site) for time in times for site in (1, 0)]
        means += [run.site_density[time, site, 1] for time in times for site in (1, 0)]
    data = dict(zip(["grazers.initial", "time", "site"], zip(*rows, strict=True), strict=True))
    observed = noisy(np.array(means))
    loglik = log_likelihood(scenario, data | {"grazers": observed}, {key: (0.1, 0.9)}, tier=tier)
    assert loglik([0.8]) == pytest.approx(lognormal(observed, np.array(means)), abs=1e-4)


def test_an_expression_out_of_range_has_no_likelihood():
    scenario = load_scenario(LYNX, {"parameters.a": 2, "species.lynx.mortality": "a - 1"})
    loglik = log_likelihood(scenario, {"time": [1, 2], "lynx": [5, 7]}, {"parameters.a": (0.1, 3)})
    assert np.isfinite(loglik([[1.5], [0.9], [1.0], [0.5]])).tolist() == [True, False, True, False]


@pytest.mark.parametrize("tier", ["ode", "pde"])
def test_a_census_along_a_gradient_is_fitted_to_the_equilibria(tier):
    capacity, key = [0.5, 1, 1.5, 2, 2.6] * 3, "producers.carrying_capacity"
    scenario = load_scenario("nisbet-fig2", {"run.duration": 20, "grazers.attack_rate": 1.3})

    def at_rest(attack):
        states = {
            each: grazelab.equilibria(scenario.with_values({key: each, "grazers.attack_rate": attack}), tier)[0]
            for each in set(capacity)
        }
        return np.array([states[each].densities["grazers"] for each in capacity])

    observed = noisy(at_rest(1.0), 0.05)
    found = fit(
        scenario, {key: capacity, "grazers": observed}, {"grazers.attack_rate": (0.6, 1.5)}, tier=tier, starts=2, seed=1
    )
    assert found.predicted == pytest.approx(at_rest(found.estimates["grazers.attack_rate"]), rel=1e-3)
    assert found.estimates["grazers.attack_rate"] == pytest.approx(1, rel=0.1)
    assert len(grazelab.plot(found).lines[1].get_xdata()) > 20


def test_a_census_of_a_cycle_takes_its_mean_and_says_so():
    # Lotka and Volterra's hares average mortality/(attack x efficiency), whatever the cycle.
    deaths = np.array([0.5, 1, 2] * 4)
    data = {"species.lynx.mortality": deaths, "hare": noisy(deaths / 0.04)}
    found = fit(LYNX, data, {"species.lynx.eats.hare.attack": (0.02, 0.1)}, starts=2, seed=1)
    assert list(found.estimates.values()) == pytest.approx([stats.gmean(deaths / data["hare"])], rel=1e-3)
    assert kinds(found) == {"cycles"}


def test_a_census_that_has_not_settled_is_mended_by_a_longer_run():
    data, free = {TURNOVER: [0.01, 0.02] * 5, "algae": noisy(np.full(10, 4.0))}, {SUPPLY: (1, 9)}
    assert "unsettled" in kinds(fit(load_scenario(WASHOUT, {"run.duration": 2}), data, free, seed=1))
    found = fit(load_scenario(WASHOUT, {"run.duration": 200}), data, free, seed=1)
    assert found.estimates[SUPPLY] == pytest.approx(stats.gmean(data["algae"]), rel=1e-4)
    assert not found.doubts


@pytest.mark.exhaustive
def test_95_percent_intervals_cover_the_truth():
    scenario = load_scenario(WASHOUT, {"resources.algae.initial": 1})
    truth, time, covered = {TURNOVER: 0.1, SUPPLY: 4}, np.tile(TIME[::2], 4), []
    for seed in range(200):
        data = {"time": time, "algae": noisy(4 - 3 * np.exp(-0.1 * time), 0.2, seed)}
        found = fit(scenario, data, {TURNOVER: (0.001, 5), SUPPLY: (0.1, 100)}, starts=1, seed=seed, workers=1)
        covered.append([low < truth[key] < high for key, (low, high) in found.intervals.items()])
    shares = np.mean(covered, axis=0)
    assert ((shares >= 0.91) & (shares <= 0.98)).all()


@pytest.fixture(scope="module")
def cycles():
    table = grazelab.run(load_scenario(LYNX, {"species.hare.growth_rate": 0.55}), "ode").to_pandas()
    return noisy(table, 0.2)


WILD = {"species.hare.growth_rate": (0.01, 1e4), "species.lynx.eats.hare.attack": (1e-9, 1e3)}


def test_stiff_and_exploding_points_spoil_nothing_on_any_number_of_workers(cycles):
    tame = fit(LYNX, cycles, dict(zip(WILD, [(0.3, 1), (0.02, 0.1)], strict=True)), seed=1)
    scenario = load_scenario(LYNX, {"species.hare.growth_rate": 0.6})
    one, three = (fit(scenario, cycles, WILD, seed=1, workers=count) for count in (1, 3))
    assert one.to_dict() == three.to_dict()
    assert one.loglik == pytest.approx(tame.loglik, abs=1e-3)
    assert np.array(list(one.intervals.values())) == pytest.approx(np.array(list(tame.intervals.values())), rel=1e-3)
    assert not tame.doubts


def test_a_model_that_is_stiff_at_the_truth_is_fitted():
    observed = noisy(np.full(len(TIME), 4.0))
    found = fit(load_scenario(WASHOUT, {TURNOVER: 1e5}), {"time": TIME, "algae": observed}, {SUPPLY: (3, 5)}, starts=1)
    assert found.estimates[SUPPLY] == pytest.approx(stats.gmean(observed), rel=1e-4)


def test_clumped_counts_are_noticed_and_the_advice_works():
    counts = np.random.default_rng(0).negative_binomial(2, 2 / (2 + 10 * ACCRUAL))
    arguments = WASHOUT, {"time": TIME, "algae": counts}, {SUPPLY: (0.1, 100)}
    poisson, clumped = (fit(*arguments, error=each, area=10, seed=1) for each in ("poisson", "negative-binomial"))
    assert poisson.estimates[SUPPLY] == pytest.approx(4 * counts.sum() / (10 * ACCRUAL).sum(), rel=1e-5)
    assert (kinds(poisson), kinds(clumped)) == ({"overdispersed"}, set())
    assert (poisson.aic, clumped.aic) == pytest.approx((2 - 2 * poisson.loglik, 4 - 2 * clumped.loglik))


def test_an_estimate_on_a_bound_is_freed_by_widening_it():
    data = {"time": TIME, "algae": noisy(ACCRUAL)}
    held = fit(WASHOUT, data, {SUPPLY: (1, 3)}, seed=1)
    assert (held.estimates[SUPPLY], held.intervals[SUPPLY][1]) == (3, None)
    assert kinds(held) == {"on a bound", "open interval"}
    assert not fit(WASHOUT, data, {SUPPLY: (1, 30)}, seed=1).doubts


def test_data_without_noise_and_data_that_the_model_cannot_give():
    exact = fit(WASHOUT, {"time": TIME, "algae": ACCRUAL}, {TURNOVER: (0.001, 5), SUPPLY: (0.1, 100)}, seed=1)
    assert list(exact.estimates.values()) == pytest.approx([0.1, 4], rel=1e-5)
    assert kinds(exact) == {"exact fit"}
    data = {"time": TIME - 1, "algae": noisy(ACCRUAL)}
    with pytest.raises(InputError, match=r"row 2: .* the model has none there"):
        fit(WASHOUT, data, {SUPPLY: (0.1, 100)}, seed=1)
    assert fit(WASHOUT, data, {SUPPLY: (0.1, 100), "resources.algae.initial": (0.01, 10)}, seed=1).loglik > -50


def test_the_command_ranks_the_tiers_and_its_folder_stands_alone(cli, tmp_path):
    (source := tmp_path / "field").mkdir()
    np.savetxt(source / "light.csv", np.tile([1.5, 2.5], (16, 8)), delimiter=",")
    (source / "flow.csv").write_text("date,flow\n2021-04-01,1\n2021-04-20,2\n")
    tables = load_scenario("nisbet-fig2").to_tables() | {"title": "<b>Reach</b>", "ibm": {}, "run": {"duration": 10}}
    tables["landscape"] = {"parameter": "producers.carrying_capacity", "map": "light.csv"}
    tables["forcing"] = {"flow": {"parameter": "grazers.immigration", "file": "flow.csv"}}
    (source / "reach.toml").write_text(tomli_w.dumps(tables))
    truth = grazelab.run(source / "reach.toml", "pde").to_pandas()
    noisy(truth, 0.03).to_csv(source / "data.csv")
    line = [
        "fit",
        source / "reach.toml",
        source / "data.csv",
        "--free",
        "grazers.attack_rate=0.2:5",
        "--tier",
        "ode,pde",
    ]
    line += ["--seed", 1, "--starts", 2, "--replicates", 2, "-o", "out", "--json"]
    found = json.loads(cli(*line).out)
    assert (found["tier"], list(found["tiers"])) == ("pde", ["pde", "ode"])
    assert found["estimates"]["grazers.attack_rate"] == pytest.approx(1, rel=0.05)
    assert cli(*line).code == 2
    shutil.rmtree(source)
    again = grazelab.run("out/fitted.toml", "pde")
    with Path("out/residuals.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if (row["tier"], row["population"]) == ("pde", "grazers")]
    assert [float(row["fitted"]) for row in rows] == pytest.approx(again["grazers"], rel=1e-5)
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "<b>" not in page
    assert page.count("<img") == 3
    assert "range of 2 runs of the IBM" in page


@pytest.mark.exhaustive
def test_a_fitted_scenario_opens_however_long_its_series(tmp_path):
    times = np.linspace(0, 100, 250_000)
    factors = 1 + 0.3 * np.sin(times)
    np.savetxt(tmp_path / "gauge.csv", np.c_[times, factors], "%.17g", ",", header="time,flow (m3/s)", comments="")
    gauge = {"parameter": SUPPLY, "file": tmp_path / "gauge.csv", "relative_to": "mean"}
    scenario = load_scenario(WASHOUT, {"forcing.gauge": gauge, "run.duration": 40})
    assert len(scenario.to_toml()) > limits.SCENARIO_BYTES
    data = {"time": TIME[:4] / 10, "algae": noisy(ACCRUAL[:4])}
    fit(scenario, data, {SUPPLY: "1:90"}, output=tmp_path / "out", starts=1, replicates=0, seed=1)
    (tmp_path / "gauge.csv").unlink()
    again = load_scenario(tmp_path / "out/fitted.toml")
    np.testing.assert_array_equal(again["forcing.gauge.times"], times)
    np.testing.assert_array_equal(again["forcing.gauge.factors"], factors)
    assert (again["forcing.gauge.label"], again["forcing.gauge.relative_to"]) == ("flow (m3/s)", "mean")


def test_the_tutorial_quotes_what_its_command_prints(cli):
    page = TESTS.parent / "docs/fitting.md"
    blocks = runpy.run_path(page.with_name("pictures.py"))["blocks"](page)
    for _, name, text in blocks[:2]:
        Path(name).write_text(text, encoding="utf-8")
    words = shlex.split(blocks[2][2].replace("\\\n", " "))
    for tier, found in json.loads(cli(*words[1 : words.index("-o")], "--json").out)["tiers"].items():
        row = re.search(rf"^\| {tier.upper()} \|.*", page.read_text(encoding="utf-8"), re.MULTILINE)[0]
        numbers = [each for key, value in found["estimates"].items() for each in (value, *found["intervals"][key])]
        expected = [*(float(f"{each:.2g}") for each in numbers), round(found["aic"], 1)]
        assert list(map(float, re.findall(r"[\d.]+", row))) == expected


@pytest.mark.parametrize("seed", range(1, 6))
@pytest.mark.parametrize("name", CASES)
def test_the_reference_fits(public_data, name, seed):
    case = CASES[name]
    found = fit(TESTS / "cases/fits" / case["scenario"], public_data / case["data"], case["free"], seed=seed, workers=1)
    assert (found.loglik, found.aic) == pytest.approx((case["loglik"], case["aic"]), abs=0.01)
    for key, ends in case["intervals"].items():
        assert list(found.intervals[key]) == pytest.approx(ends, rel=0.02)
    rate, capacity = "resources.algae.growth_rate", "resources.algae.carrying_capacity"
    expected = {
        "creek_accrual": {("on a bound", rate), ("open interval", rate), ("ratio", rate, capacity)},
        "blasius_c1": {("open interval", "species.rotifers.mortality")},
    }
    assert {(doubt.kind, *doubt.keys) for doubt in found.doubts} == expected.get(name, set())


def test_a_published_table_loads_as_it_stands(public_data, caplog):
    with caplog.at_level("INFO"), warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        scenario = TESTS / "cases/fits/blasius_c1.toml"
        loglik = log_likelihood(scenario, public_data / "blasius_c5_as_published.csv", CASES["blasius_c1"]["free"])
    read, missing = map(int, re.search(r"(\d+) observations.* (\d+) missing", caplog.text).groups())
    assert read + missing == 2 * 86
    assert "egg-ratio" in str(notes[0].message)
    assert np.isfinite(loglik(list(CASES["blasius_c1"]["estimates"].values())))


def test_emcee_finds_the_posterior_of_posteriordb(public_data):
    emcee, case = pytest.importorskip("emcee"), CASES["hare_lynx"]
    loglik = log_likelihood(LYNX, public_data / case["data"], case["free"])

    def log_posterior(points):
        alpha, beta, gamma, delta, *rest = points.T
        with np.errstate(invalid="ignore"):
            logs = np.log(rest)
        prior = -(((points[:, :4] - [1, 0.05, 1, 0.05]) / [0.5, 0.05, 0.5, 0.05]) ** 2).sum(axis=1) / 2
        prior -= (logs + (logs - np.array([[np.log(10)], [np.log(10)], [-1], [-1]])) ** 2 / 2).sum(axis=0)
        return np.nan_to_num(prior, nan=-np.inf) + loglik(np.array([alpha, beta, gamma, delta / beta, *rest]).T)

    start = noisy(np.tile([0.5, 0.03, 0.8, 0.025, 30, 5, 0.3, 0.3], (40, 1)), 0.02)
    sampler = emcee.EnsembleSampler(*start.shape, log_posterior, vectorize=True)
    sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(1).get_state()), 3000)
    assert sampler.get_chain(discard=600, flat=True).mean(axis=0) == pytest.approx(case["posterior"]["mean"], rel=0.03)
