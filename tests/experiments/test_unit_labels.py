"""Unit labels reach files, tables and `info`, and awkward names survive netCDF."""

import io
import json
from pathlib import Path

import h5py
import pandas
import pytest
import toy_tier
import xarray

import grazelab
from grazelab.ibm.units import describe_scales

LABELS = {"producers.unit": "mg/m²", "grazers.unit": "=individuals/m²", "run.time_unit": "day"}
PLAIN = grazelab.load_scenario("nisbet-fig2", {"run.duration": 2, "run.seed": 1})
LABELLED = PLAIN.with_values(LABELS)
JOINT = "producers: mg/m²; grazers: =individuals/m²"


@pytest.fixture(autouse=True)
def toy(monkeypatch, tmp_path):
    toy_tier.install(monkeypatch)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("work", [grazelab.run, grazelab.sweep])
def test_labels_reach_the_file_xarray_and_pandas(work):
    result = work(LABELLED, output="a.h5")
    with xarray.open_dataset("a.h5", engine="h5netcdf") as stored:
        for data in (stored, result.to_xarray()):
            assert (data["time"].attrs["units"], data["density"].attrs["units"]) == ("day", JOINT)
            assert data["population_unit"].sel(population="producers").item() == "mg/m²"
    assert result.to_pandas().attrs == {
        "units": {"producers": "mg/m²", "grazers": "=individuals/m²"},
        "time_unit": "day",
    }


def test_a_shared_label_stands_alone_and_snapshots_have_theirs():
    grazelab.run(LABELLED.with_values({"grazers.unit": "mg/m²"}), output="a.h5")
    grazelab.run(PLAIN, output="plain.h5")
    names = ("density", "snapshots/biomass", "snapshots/snapshot_time")
    with h5py.File("a.h5") as file, h5py.File("plain.h5") as plain:
        assert [file[name].attrs["units"] for name in names] == ["mg/m²", "mg/m²", "day"]
        assert not any("units" in plain[name].attrs for name in (*names, "time"))


@pytest.mark.parametrize("unit", ["days", "days since sowing", "hours since 2020-01-01", "since the spate"])
def test_xarray_opens_a_file_whatever_its_unit_of_time(unit):
    result = grazelab.run(PLAIN.with_values({"run.time_unit": unit}), output="a.h5")
    result.to_xarray().to_netcdf("a.nc")
    for name in ("a.h5", "a.nc"):
        with xarray.open_dataset(name, engine="h5netcdf", decode_timedelta=False) as data:
            assert data["time"].values.tolist() == [0, 0.5, 1, 1.5, 2]
            assert unit in data["time"].attrs.values()


def test_tables_gain_their_labels_as_last_columns(cli):
    Path("a.toml").write_text(LABELLED.to_toml(), encoding="utf-8")
    series, summary = (pandas.read_csv(io.StringIO(cli(command, "a.toml").out)) for command in ("run", "sweep"))
    assert list(series) == ["time", "population", "density", "unit", "time_unit"]
    assert series["unit"].tolist() == ["mg/m²", "'=individuals/m²"] * 5
    assert set(series["time_unit"]) == {"day"}
    assert list(summary)[-2:] == ["final", "unit"]
    sites = {"landscape": {"parameter": "producers.carrying_capacity", "values": [1, 2]}, "grazers.unit": None}
    grazelab.export(grazelab.run(LABELLED.with_values(sites)), "a.csv", sites=True, summary=True)
    assert pandas.read_csv("a.csv", keep_default_na=False)["unit"].tolist() == ["mg/m²", ""] * 2


@pytest.mark.parametrize("name", ["a.toml", "a.toml.txt", "a.h5", "a.result"])
def test_info_gives_the_labels_and_scales_of_a_scenario_or_a_result(cli, name):
    if stored := "toml" not in name:
        grazelab.run(LABELLED, output=name)
    else:
        Path(name).write_text(LABELLED.to_toml(), encoding="utf-8")
    text, data = cli("info", name).out, json.loads(cli("info", name, "--json").out)
    assert (data["kind"], data["records"]) == ("run" if stored else "scenario", 5)
    assert (data["time_unit"], data["units"]["producers"]) == ("day", "mg/m²")
    assert data["scales"] == [f"{what}: {meaning}" for what, meaning in describe_scales(LABELLED).items()] != []
    assert all(words in text for words in ("producers (mg/m²)", "0 to 2 (day)", *describe_scales(LABELLED).values()))
    assert cli("info", name, "--set", "run.duration=1").code == 2 * stored


def test_info_has_no_scales_for_another_tier_and_says_why_the_ibm_would_refuse(cli, monkeypatch):
    grazelab.run(PLAIN, "ode", output="a.h5")
    assert json.loads(cli("info", "a.h5", "--json").out)["scales"] == []
    monkeypatch.undo()
    outcome = cli("info", "nisbet-fig2", "--set", "ibm.dt=1e-12")
    assert (outcome.code, "steps" in outcome.out.partition("the IBM")[2]) == (0, True)


def test_netcdf_takes_a_slash_in_a_name_and_values_of_any_kind():
    species = {"mortality": 0.1, "initial": 1, "eats": {"N/P": {"attack": 1, "efficiency": 1}}}
    web = {
        "resources": {"N/P": {"growth": "chemostat", "turnover": 1, "supply": 1, "initial": 1}},
        "species": {"a/b": species, "a_b": species},
        "run": {"duration": 1},
    }
    vary = {'species."a/b".mortality': [0.1, 0.2], "species.a_b.mortality": [0.3], "ibm.size": [[3, 4], 5]}
    result = grazelab.sweep(web, vary | {"ibm.gut_overflow": ["carry"]}, seed=2**40)
    result.to_xarray().to_netcdf("a.nc")
    with xarray.open_dataset("a.nc") as data:
        xarray.testing.assert_equal(data, result.to_xarray())
        values = {each.attrs["key"]: each.values.tolist() for each in data.coords.values() if "key" in each.attrs}
    assert values.keys() == result.parameters.keys()
    assert values['species."a/b".mortality'] == [0.1, 0.1, 0.2, 0.2]
    assert list(map(json.loads, values["ibm.size"])) == [[3, 4], 5] * 2
