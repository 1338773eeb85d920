"""Files in every released format still give all that was put into them, and unfinished ones can be finished."""

import shutil
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest
from result_contents import contents

import grazelab
from grazelab.core.store import reading, run_file

HERE = Path(__file__).parent
FOLDERS = sorted(HERE.glob("format-*"))
KINDS = ["ibm", "pde", "ode", "map", "web-with-sites", "interrupted-run"]
KINDS += ["sweep", "sweep-with-sites", "interrupted-sweep"]
SINCE_FORMAT_2 = ["labelled", "labelled-sweep"]


def files_in(folder):
    return [folder / f"{kind}.h5" for kind in KINDS + SINCE_FORMAT_2 * (folder.name != "format-1")]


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
    for path in files_in(fresh_files):
        assert_whole(path)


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
