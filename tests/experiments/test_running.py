import copy
import pickle
import shutil
import tracemalloc
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
import toy_tier
import xarray
from same_results import assert_same_run, assert_same_snapshot
from toy_tier import Toy

import grazelab
from grazelab.core.stepper import RunStoppedError
from grazelab.experiments import time_slicing
from grazelab.experiments.running import record

SMALL = {"run.duration": 5.2, "run.record_every": 0.5, "run.snapshot_every": 0.75, "ibm.size": [5, 3]}
SITES = {"landscape": {"parameter": "producers.carrying_capacity", "values": [1, 2, 4]}}


@pytest.fixture
def toy(monkeypatch):
    toy_tier.install(monkeypatch)
    return grazelab.load_scenario("nisbet-fig2", SMALL)


@pytest.mark.parametrize("stored", [False, True])
def test_a_result_holds_what_the_model_gave(toy, tmp_path, stored):
    scenario = toy.with_values(SITES)
    result = grazelab.run(scenario, seed=3, output=tmp_path / "new folder" / "é.h5" if stored else None)
    assert result.time.tolist() == [*np.arange(11) / 2, 5.2]
    expected = Toy(scenario, 3).advance(result.time)
    np.testing.assert_array_equal(result.site_density, expected)
    np.testing.assert_array_equal(result["grazers"], expected[..., 1].mean(axis=1))
    assert result.site_values.tolist() == [1, 2, 4]
    assert result.snapshot_time.tolist() == (np.arange(7) * 0.75).tolist()
    for index in (0, 1, 2, 3, 6, 4, 5, -1):
        model = Toy(scenario, 3)
        model.advance(result.snapshot_time[[index]])
        assert_same_snapshot(result.snapshot(index), model.snapshot())
    with pytest.raises(IndexError, match="has 7"):
        result.snapshot(7)
    assert_same_run(pickle.loads(pickle.dumps(result)), copy.deepcopy(result))


def test_the_file_follows_the_format_and_opens_in_xarray(toy, tmp_path):
    result = grazelab.run(toy.with_values(SITES), seed=3, output=(path := tmp_path / "a.h5"))
    with h5py.File(path) as file:
        facts = {name: file.attrs[name] for name in ("format", "format_version", "tier", "seed", "complete")}
        assert facts == {"format": "grazelab", "format_version": 2, "tier": "ibm", "seed": 3, "complete": 1}
        biomass = file["snapshots/biomass"]
        assert (biomass.chunks, biomass.compression) == ((1, 3, 5), "gzip")
    with xarray.open_datatree(path, engine="h5netcdf") as tree:
        xarray.testing.assert_equal(tree.to_dataset().set_coords("site_value"), result.to_xarray())
        assert tree["snapshots/biomass"].dims == ("snapshot_time", "y", "x")
        table = tree["snapshots/individuals"]
        rows = table["first_row"].item(1) + np.arange(table["row_count"].item(1))
        np.testing.assert_array_equal(table["sated"].values[rows], result.snapshot(1).individuals["sated"], strict=True)
    assert result.to_pandas().loc[1.0, "grazers"] == result["grazers"][2]


@pytest.mark.parametrize("tier", ["ibm", "pde", "ode"])
def test_a_file_alone_repeats_its_run(tmp_path, tier):
    (tmp_path / "map.csv").write_text(("1,2,3," * 9 + "4\n") * 50)
    changes = {"landscape.map": tmp_path / "map.csv", "run.duration": 2}
    first = grazelab.run(grazelab.load_scenario("shaded-reach", changes), tier, output=tmp_path / "a.h5")
    (tmp_path / "map.csv").unlink()
    stored = grazelab.load(tmp_path / "a.h5")
    assert stored.scenario["run.seed"] == (first.seed if tier == "ibm" else None)
    assert_same_run(grazelab.run(stored.scenario, stored.tier), first)


@pytest.mark.parametrize("tier", ["ibm", "pde", "ode"])
def test_the_numbers_do_not_depend_on_the_speed_of_the_machine(monkeypatch, tier):
    scenario = grazelab.load_scenario("nisbet-fig2", {"run.duration": 3, "ibm.size": 24, "run.snapshot_every": 1.3})
    quick = grazelab.run(scenario, tier, seed=1)
    monkeypatch.setattr(time_slicing, "_SLICE_SECONDS", 1e-9)
    assert_same_run(grazelab.run(scenario, tier, seed=1), quick)


@pytest.mark.parametrize("stored", [False, True])
def test_memory_does_not_grow_with_the_snapshots(toy, tmp_path, stored):
    scenario = toy.with_values({"ibm.size": 256, "run.duration": 100, "run.snapshot_every": 1})  # 53 MB of them
    tracemalloc.start()
    result = grazelab.run(scenario, output=tmp_path / "a.h5" if stored else None)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 25e6
    assert result.snapshot(100).fields["biomass"].min() >= result["producers"][-1]


def test_a_stopped_run_leaves_what_it_computed(toy, tmp_path, monkeypatch):
    whole = grazelab.run(toy, seed=1)

    def outgrow(model):
        if model.time >= 2.5:
            raise RunStoppedError("Too many grazers.")

    toy_tier.install(monkeypatch, outgrow)
    with pytest.raises(grazelab.RunError, match=r"Too many grazers. The run up to time 2.5 is in .*a\.h5"):
        grazelab.run(toy, seed=1, output=tmp_path / "a.h5")
    part = grazelab.load(tmp_path / "a.h5")
    assert (part.complete, part.failure, part.time[-1], len(part.snapshot_time)) == (False, "Too many grazers.", 2.5, 4)
    assert_same_run(part, whole)


def test_a_users_rule_is_named_and_never_resumed_by_the_engine(toy, tmp_path):
    def interrupt(model):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        record(Toy(toy, 1, interrupt), toy, "ibm", 1, tmp_path / "a.h5", rule="Picky", checkpoints=False)
    assert "Picky" in repr(grazelab.load(tmp_path / "a.h5"))
    with pytest.raises(grazelab.InputError, match="your own rule, Picky"):
        grazelab.resume(tmp_path / "a.h5")


def test_an_output_is_replaced_only_by_force_and_an_old_result_notices(toy, tmp_path):
    old = grazelab.run(toy, seed=1, output=(path := tmp_path / "a.h5"))
    with pytest.raises(grazelab.InputError, match="exists already"):
        grazelab.run(toy, seed=2, output=path)
    assert grazelab.load(path).seed == 1
    assert grazelab.run(toy, seed=2, output=path, force=True).seed == 2
    with pytest.raises(grazelab.InputError, match="another run"):
        old.snapshot(0)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("stored", [False, True])
def test_snapshots_that_will_not_fit_are_refused_first(toy, tmp_path, monkeypatch, stored):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=10**7))
    with pytest.raises(grazelab.InputError, match=r"10 MB free.*snapshot_every"):
        grazelab.run(toy.with_values({"ibm.size": 1000}), output=tmp_path / "a.h5" if stored else None)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tier": "abm"}, "Did you mean ibm"),
        ({"seed": -1}, "whole number"),
        ({"seed": 1.5}, "whole number"),
        ({"seed": True}, "whole number"),
        ({"output": "a.csv"}, "export"),
        ({"output": 3}, "name of a file"),
    ],
)
def test_bad_arguments(toy, options, message):
    with pytest.raises(grazelab.InputError, match=message):
        grazelab.run(toy, **options)


def test_files_that_are_not_results(toy, tmp_path):
    grazelab.run(toy, output=(good := tmp_path / "good.h5"))
    (tmp_path / "cut.h5").write_bytes(good.read_bytes()[:-100])
    (tmp_path / "empty.h5").touch()
    (tmp_path / "text.h5").write_text("time,density\n" * 100)
    h5py.File(tmp_path / "foreign.h5", "w").close()
    with h5py.File(shutil.copy(good, tmp_path / "newer.h5"), "r+") as file:
        file.attrs["format_version"] = 3
    with h5py.File(shutil.copy(good, tmp_path / "gutted.h5"), "r+") as file:
        del file["density"]
    with h5py.File(shutil.copy(good, tmp_path / "odd.h5"), "r+") as file:
        file.attrs["tier"] = "sde"
    faults = {
        "odd": "tier 'sde'",
        "missing": "no such file",
        "cut": "cut short",
        "empty": "not an HDF5",
        "text": "not an HDF5",
    }
    faults |= {"foreign": "not a grazelab result", "newer": "format_version 3.*Upgrade", "gutted": "damaged"}
    for name, fault in faults.items():
        with pytest.raises(grazelab.InputError, match=f"{name}.h5: .*{fault}"):
            grazelab.load(tmp_path / f"{name}.h5")


def test_a_result_describes_itself_and_names_a_missing_population(toy):
    result = grazelab.run(toy.with_values({"title": "<b>"}), seed=4)
    assert "seed 4" in repr(result)
    assert "&lt;b&gt;" in result._repr_html_()
    assert "grazers" in result
    with pytest.raises(KeyError, match="Did you mean grazers"):
        result["grazer"]
