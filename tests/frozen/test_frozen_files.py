"""Files in every released format still give all that was put into them, and unfinished ones can be finished."""

import json
import platform
import runpy
import shutil
import tomllib
from importlib.metadata import version
from pathlib import Path

import h5py
import numpy as np
import pytest
from result_contents import contents

import grazelab
from grazelab.core.store import header, reading, run_file
from grazelab.experiments import provenance

HERE = Path(__file__).parent
FOLDERS = sorted(HERE.glob("format-*"))
KINDS = ["ibm", "pde", "ode", "map", "web-with-sites", "interrupted-run"]
KINDS += ["sweep", "sweep-with-sites", "interrupted-sweep"]
SINCE_FORMAT_2 = ["labelled", "labelled-sweep"]
RESUMED = ["stream-ibm", "stream-pde", "stream-ode", "bites-ibm", "bites-pde", "rules"]
SINCE_1_1 = [*RESUMED, *(f"interrupted-{kind}" for kind in RESUMED)]
SINCE_1_1 += ["rules-sweep", "stream-sweep", "banks", "consumers", "sensitivity"]
LATER_FOLDERS = pytest.mark.parametrize("folder", FOLDERS[1:], ids=lambda folder: folder.name)


def files_in(folder, later=SINCE_FORMAT_2 + SINCE_1_1):
    return [folder / f"{kind}.h5" for kind in KINDS + later * (folder.name != "format-1")]


def is_continued(path):
    """Whether this release promises to finish what the release of a file began."""
    return reading.read(path, header.read_software)["grazelab"] in (version("grazelab"), *provenance._CONTINUED)


def is_within(then, now):
    """Later releases may have more settings, but those of the file must keep their values."""
    return all(is_within(value, now[key]) for key, value in then.items()) if isinstance(then, dict) else then == now


def saved_beside(path):
    with np.load(path.with_suffix(".npz")) as saved:
        return dict(saved)


def assert_whole(path):
    result, expected = grazelab.load(path), saved_beside(path)
    found = contents(result)
    if checkpoint := reading.read(path, run_file.read_checkpoint):
        found |= {f"checkpoint {key}": values for key, values in checkpoint.state.items()}
    assert is_within(tomllib.loads(expected.pop("scenario").item()), result.scenario.to_tables())
    assert result.scenario["ibm.compatibility"] == (
        "1.0" if (path.parent.name, result.tier) == ("format-1", "ibm") else None
    )
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        np.testing.assert_array_equal(found[name], values, err_msg=f"{path.name}: {name}", strict=True)


def assert_as_released(result, path):
    """The numbers that a release gave. Their last digits depend on the processor, so they are left out."""
    found, expected = contents(result), saved_beside(path)
    assert found.keys() == expected.keys() - {"scenario"}
    for name, values in found.items():
        if values.dtype.kind == "f":
            np.testing.assert_allclose(values, expected[name], rtol=1e-6, err_msg=name)
        else:
            np.testing.assert_array_equal(values, expected[name], err_msg=name)


@pytest.mark.parametrize(
    "path",
    [path for folder in FOLDERS for path in files_in(folder)],
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_a_released_file_opens_whole(path):
    assert_whole(path)


@pytest.mark.slow
def test_so_does_one_in_the_present_format(fresh_files):
    for path in files_in(fresh_files, SINCE_FORMAT_2):
        assert_whole(path)


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore::grazelab.GrazelabWarning")
def test_and_so_does_each_later_kind(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(HERE / "make.py")["write_kinds_of_1_1"]()
    for kind in SINCE_1_1:
        assert_whole(tmp_path / f"{kind}.h5")


@LATER_FOLDERS
def test_every_frozen_file_is_tested(folder):
    assert sorted(folder.glob("*.h5")) == sorted(files_in(folder))


@LATER_FOLDERS
@pytest.mark.filterwarnings("ignore:.*That is land")
def test_a_fitted_scenario_has_its_estimates_series_and_map(folder):
    scenario, expected = grazelab.load_scenario(folder / "fitted.toml"), saved_beside(folder / "fitted")
    assert is_within(json.loads(expected["values"].item()), scenario)
    assert is_within(tomllib.loads((folder / "fitted.toml").read_text("utf-8")), scenario.to_tables())
    np.testing.assert_array_equal(scenario.grid, expected["map"])


@LATER_FOLDERS
@pytest.mark.filterwarnings("ignore::grazelab.GrazelabWarning")
def test_a_sensitivity_analysis_is_finished_from_its_runs(folder, tmp_path):
    path, made = shutil.copy(folder / "sensitivity.h5", tmp_path / "runs.h5"), runpy.run_path(HERE / "make.py")
    if not is_continued(path):
        pytest.skip("this release may draw other points")
    found = grazelab.sensitivity(grazelab.load(path).scenario, made["RANGES"], **made["SCREENING"], output=tmp_path)
    expected = json.loads((folder / "sensitivity.json").read_text())
    assert [index.mu_star for index in found.indices] == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore::grazelab.GrazelabWarning")
@pytest.mark.parametrize("kind", RESUMED)
@LATER_FOLDERS
def test_a_checkpoint_is_finished_or_its_release_is_named(folder, kind, tmp_path):
    """The IBM's path depends on the processor and the random stream, so it is held only to going on from its state."""
    path = shutil.copy(folder / f"interrupted-{kind}.h5", tmp_path)
    begun, rules = grazelab.load(path), folder / "rules.py" if kind == "rules" else None
    python = reading.read(path, header.read_software)["python"]
    if rules and python.split(".")[:2] != list(platform.python_version_tuple()[:2]):
        pytest.skip("the digest of rules depends on the minor version of Python")
    if not is_continued(path):
        with pytest.raises(grazelab.InputError, match="Install grazelab=="):
            grazelab.resume(path, rules=rules)
        return
    result, expected = grazelab.resume(path, rules=rules), saved_beside(folder / kind)
    assert result.complete
    np.testing.assert_array_equal(result.time, expected["time"])
    np.testing.assert_array_equal(result.snapshot_time, expected["snapshot_time"])
    np.testing.assert_array_equal(result.density[:3], begun.density)
    if result.tier == "ibm":
        start, before, after = (set(result.snapshot(index).individuals["id"]) for index in range(3))
        assert (before - start) & after  # some that arrived before the checkpoint are still there
        assert min(after - before) > max(before)
    else:
        np.testing.assert_allclose(
            result.density, expected["density"], rtol=10 * result.scenario[f"{result.tier}.tolerance"]
        )


@pytest.mark.filterwarnings("ignore:.*was begun with (numpy|numba|scipy|platform|processor)")
@pytest.mark.parametrize(("kind", "whole"), [("interrupted-run", "ibm"), ("interrupted-sweep", "sweep")])
def test_what_1_0_began_is_finished_with_its_numbers(tmp_path, kind, whole):
    path = shutil.copy(HERE / "format-1" / f"{kind}.h5", tmp_path)
    assert_as_released(grazelab.resume(path, workers=1 if whole == "sweep" else None), HERE / "format-1" / whole)
    assert_as_released(grazelab.load(path), HERE / "format-1" / whole)
    with h5py.File(path) as file:  # or it would no longer be read as a result of 1.0
        assert (file.attrs["format_version"], file.attrs["grazelab_version"]) == (1, "1.0.0")
        assert "grazelab " in file.attrs["resumed_with"]


@pytest.mark.parametrize("kind", ["ibm", "pde", "ode", "map", "web-with-sites"])
def test_what_1_0_stored_is_repeated_with_its_numbers(cli, kind):
    assert cli("run", HERE / "format-1" / f"{kind}.h5", "-o", "again.h5").code == 0
    assert_as_released(grazelab.load("again.h5"), HERE / "format-1" / kind)


def test_a_1_0_sweep_over_whole_ibm_tables_keeps_its_compatibility(tmp_path):
    with h5py.File(path := shutil.copy(HERE / "format-1" / "sweep.h5", tmp_path), "r+") as file:
        file["density"].attrs["coordinates"] = "ibm.size"
        file["ibm.size"].attrs["key"] = "ibm"
        file["ibm.size"][:] = ['{"size": 24}', '{"size": 32}']
    alone = grazelab.load(path).scenario_at(1)
    assert (alone["ibm.size"], alone["ibm.compatibility"]) == ((32, 32), "1.0")
