import h5py
import numpy as np
import pandas
import pytest
import toy_tier
import xarray
from toy_tier import Toy

import grazelab
from grazelab.core.errors import note
from grazelab.core.seeds import run_seeds

K, MIXING = "producers.carrying_capacity", "producers.mixing"
SMALL = grazelab.load_scenario("nisbet-fig2", {"run.duration": 2, "ibm.size": 24})
PREDATORS = {key: value for key, value in SMALL["grazers"].items() if key not in ("predator_sensitivity", "bite_share")}


@pytest.fixture
def toy(monkeypatch):
    toy_tier.install(monkeypatch)


def listed(result):
    return {key: values.tolist() for key, values in result.parameters.items()}


@pytest.mark.parametrize("tier", ["ibm", "pde", "ode"])
def test_any_number_of_workers_gives_the_runs_that_run_gives(tmp_path, tier):
    options = {"tier": tier, "seed": 5, "replicates": 2 if tier == "ibm" else 1}
    one = grazelab.sweep(SMALL, {K: "1:3:5"}, workers=1, **options)
    many = grazelab.sweep(SMALL, {K: "1:3:5"}, workers=3, output=tmp_path / "a.h5", **options)
    assert one.complete
    xarray.testing.assert_identical(one.to_xarray(), many.to_xarray())
    for point, replicate in np.ndindex(one.seeds.shape):
        alone = many.scenario_at(point, replicate)
        assert alone[K] == 1 + point / 2
        np.testing.assert_array_equal(grazelab.run(alone, tier).density, one.density[point, replicate])
    assert len(np.unique(one["producers"][..., -1])) == one.seeds.size


def test_seeds_are_distinct_and_kept_when_a_sweep_grows():
    seeds = run_seeds(1, 1000, 1000)
    assert len(np.unique(seeds)) == 10**6
    assert 0 <= seeds.min() < seeds.max() < 10**15
    np.testing.assert_array_equal(run_seeds(1, 3, 7), seeds[:3, :7])
    assert not np.isin(run_seeds(2, 100, 100), seeds[:100, :100]).any()


def test_a_factorial_of_any_kind_of_value_survives_its_file(toy, tmp_path):
    vary = {MIXING: [0, np.inf], "ibm.gut_overflow": "carry,discard", "ibm.size": [[3, 4], 5]}
    result = grazelab.sweep(SMALL, vary, output=tmp_path / "a.h5")
    assert listed(result) == {
        MIXING: [0] * 4 + [np.inf] * 4,
        "ibm.gut_overflow": ["carry", "carry", "discard", "discard"] * 2,
        "ibm.size": [[3, 4], 5] * 4,
    }
    assert result.scenario_at(6)["ibm.size"] == (3, 4)
    with xarray.open_dataset(tmp_path / "a.h5", engine="h5netcdf") as data:
        assert data["density"].dims == ("point", "replicate", "time", "population")
        assert data["density"][MIXING].values.tolist() == listed(result)[MIXING]
    row = result.to_pandas().loc[(6, 0, 1.0)]
    assert (row["ibm.gut_overflow"], row["grazers"]) == ("discard", result["grazers"][6, 0, 2])


@pytest.mark.parametrize("design", ["lhs", "sobol"])
def test_a_sample_has_one_point_in_each_slice_of_each_range(toy, design):
    def sample(seed):
        return grazelab.sweep(SMALL, {K: (1, 3), MIXING: "0:16"}, design=design, samples=16, seed=seed)

    result = sample(1)
    assert sorted((result.parameters[K] - 1) * 8 // 1) == sorted(result.parameters[MIXING] // 1) == list(range(16))
    assert listed(result) == listed(sample(1)) != listed(sample(2))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (f"{K},ibm.size\n1.5,8\n2,16\n", "utf-8"),
        (f"My design; v1.2\r\n\r\n{K};ibm.size\r\n1,5;8\r\n;\r\n2,0;16\r\n", "utf-8-sig"),
        (f"{K}\tibm.size\n1.5\t8.0\n2\t16.0", "utf-16"),
        (f'"","{K}","ibm.size"\n"1",1.5,8\n"2",2,16\n', "utf-8"),
    ],
)
def test_a_table_of_points_as_spreadsheets_save_it(toy, tmp_path, text, encoding):
    (tmp_path / "points.csv").write_bytes(text.encode(encoding))
    assert listed(grazelab.sweep(SMALL, tmp_path / "points.csv")) == {K: [1.5, 2], "ibm.size": [8, 16]}


def test_points_as_dictionaries_or_a_pandas_table(toy):
    rows = [{K: 1.5, "ibm.size": 8}, {"ibm.size": 16, K: 2}]
    for vary in (rows, pandas.DataFrame(rows)):
        assert listed(grazelab.sweep(SMALL, vary)) == {K: [1.5, 2], "ibm.size": [8, 16]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{K},ibm.size\n1,8\n2\n", "row 3, column 2: is empty"),
        (f"{K}\n1\n-2\n", r"at least .*points.csv, row 3"),
        (f"{K},ibm.size\n1,8\n2,5,8\n", "row 3: has more values"),
        (f"{K},{K}\n1,2\n", "varied twice"),
        (f"{K},\n1,2\n", "column 2: has values but no key"),
        ("1,2\n3,4\n", "needs a row of keys"),
        (f"1\n{K}\n2\n", "above the row of keys"),
    ],
)
def test_bad_tables(toy, tmp_path, text, message):
    (tmp_path / "points.csv").write_text(text)
    with pytest.raises(grazelab.InputError, match=message):
        grazelab.sweep(SMALL, tmp_path / "points.csv")


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({K: [1, -1]}, {}, "point 1 of the sweep"),
        ({"grazers.emigration": [1, 500], "ibm.dt": [0.01]}, {}, "probability.*point 1 of the sweep"),
        ({"producers.capacity": [1]}, {}, "not a setting"),
        ({K: "1:2"}, {}, "LO:HI:COUNT"),
        ({K: []}, {}, "no values"),
        ({K: 2}, {}, "must be a list"),
        ({K: "1:2:5"}, {"design": "lhs", "samples": 4}, "two ends"),
        ({K: "1:2"}, {"design": "sobol"}, "number of samples"),
        ({K: [1]}, {"samples": 4}, "lhs or sobol"),
        ({K: range(10**12)}, {}, "limit"),
        ({K: "1:2:2000"}, {"replicates": 1000}, "limit"),
        ({"run.duration": [1, 2]}, {}, "one time axis"),
        ({"run.seed": [1, 2]}, {}, "replicates"),
        ({"ibm.dt": [0.01, 0.02]}, {"tier": "ode"}, "no difference in the ode tier"),
        ({MIXING: [0, 1]}, {"tier": "ode"}, "always well mixed"),
        ({"predators": [PREDATORS]}, {}, "the scenario's populations"),
        (None, {"replicates": 0}, "replicates is 0"),
        (None, {"workers": 0}, "workers is 0"),
        (None, {"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "one or the other"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_is_written(tmp_path, vary, options, message):
    with pytest.raises(grazelab.InputError, match=message):
        grazelab.sweep(SMALL, vary, output=tmp_path / "a.h5", **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("stored", [False, True])
def test_points_may_differ_in_their_number_of_sites(toy, tmp_path, stored):
    scenario = SMALL.with_values({"landscape": {"parameter": K, "uniform": [1, 2], "sites": 1}})
    result = grazelab.sweep(scenario, {"landscape.sites": [2, 3]}, output=tmp_path / "a.h5" if stored else None)
    expected = Toy(result.scenario_at(0), result.seeds[0, 0]).advance(result.time)
    np.testing.assert_array_equal(result.site_density[0, 0, :, :2], expected)
    np.testing.assert_array_equal(result.density[0, 0], expected.mean(axis=1))
    assert np.isnan(result.site_density[0, 0, :, 2]).all()
    assert np.isfinite(result.site_density[1]).all()


@pytest.mark.parametrize("stored", [False, True])
def test_a_run_that_fails_loses_no_other(toy, tmp_path, monkeypatch, stored):
    whole = grazelab.sweep(SMALL, {K: [1, 2, 3]}, replicates=2, seed=1)

    def fail(model):
        if model.seed == whole.seeds[1, 1] and model.time > 1:
            raise ZeroDivisionError("planted")

    toy_tier.install(monkeypatch, fail)
    with pytest.warns(grazelab.GrazelabWarning, match="1 of 6 runs failed"):
        part = grazelab.sweep(SMALL, {K: [1, 2, 3]}, replicates=2, seed=1, output=tmp_path / "a.h5" if stored else None)
    assert (part.complete, part.failures) == (False, {(1, 1): "ZeroDivisionError: planted"})
    assert part.finished.sum() == 5
    np.testing.assert_array_equal(part.density[part.finished], whole.density[part.finished])
    assert np.isnan(part.means()[1, 1]).all()
    if stored:
        toy_tier.install(monkeypatch)
        mended = grazelab.resume(tmp_path / "a.h5")
        assert (mended.complete, mended.failures) == (True, {})
        np.testing.assert_array_equal(mended.density, whole.density)


def test_notes_do_not_come_by_the_thousand(monkeypatch):
    toy_tier.install(monkeypatch, lambda model: note(f"K is {model.scenario[K]}."))
    with pytest.warns(grazelab.GrazelabWarning) as notes:
        grazelab.sweep(SMALL, {K: range(1, 20)}, workers=1)
    assert [str(each.message)[:6] for each in notes] == ["K is 1", "K is 2", "K is 3", "More p"]


def test_replicates_of_a_deterministic_tier_get_a_note(toy):
    with pytest.warns(grazelab.GrazelabWarning, match="all the same"):
        grazelab.sweep(SMALL, tier="ode", replicates=2)


def test_a_key_is_refused_only_if_no_point_feels_it():
    short = grazelab.load_scenario("nisbet-fig2", {"run.duration": 1, "producers.growth_rate": 0})
    capacities = {"producers.carrying_capacity": [1, 2]}
    for vary, words in ((capacities, "growth_rate is 0"), ({"grazers.predator_sensitivity": [0, 1]}, "no predators")):
        with pytest.raises(grazelab.InputError, match=words):
            grazelab.sweep(short, vary, tier="ode")
    assert grazelab.sweep(short, capacities | {"producers.growth_rate": [0, 1]}, tier="ode").complete


def test_a_sweep_that_was_repacked_in_chunks_resumes(toy, tmp_path, monkeypatch):
    whole = grazelab.sweep(SMALL, {K: [1, 2, 3]}, replicates=2, seed=1)
    toy_tier.install(monkeypatch, lambda model: 1 / (model.scenario[K] - 2))
    with pytest.warns(grazelab.GrazelabWarning, match="2 of 6 runs failed"):
        grazelab.sweep(SMALL, {K: [1, 2, 3]}, replicates=2, seed=1, output=tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        file.move("density", "old")
        file.create_dataset("density", data=file["old"], compression="gzip").attrs["coordinates"] = K
    toy_tier.install(monkeypatch)
    np.testing.assert_array_equal(grazelab.resume(tmp_path / "a.h5").density, whole.density)
