import logging
import warnings
import zipfile
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest

from grazelab import GrazelabWarning, InputError, load_scenario, new_scenario
from grazelab.core.network_builder import network
from grazelab.viewer import bundle

CASES = Path(__file__).parents[1] / "cases/maps"
GRID = [[1.5, 2.0, 3.0], [4.0, 5.25, 6.0]]


def on_map(path, **more):
    return load_scenario("shaded-reach", {"landscape.map": path} | more)


def scenario_file(folder, line):
    text = load_scenario("nisbet-fig2").to_toml().replace("size = 128\n", "")
    (folder / "s.toml").write_text(f'{text}[landscape]\nparameter = "producers.carrying_capacity"\n{line}\n')
    return folder / "s.toml"


def test_land_is_noted_with_the_count_and_the_first_place(tmp_path):
    with pytest.warns(GrazelabWarning, match="4 of its 12 cells have no data, the first at row 1, column 1"):
        on_map(CASES / "river.asc")
    (tmp_path / "m.csv").write_text("Light\n\n,a,b\nT1,1,2\nT2,3,NA\n")
    with pytest.warns(GrazelabWarning, match="1 of its 4 cells has no data, at row 5, column 3"):
        on_map(tmp_path / "m.csv")
    (tmp_path / "m.csv").write_text("east,north,z\n10,5,1\n12,5,1\n10,7,1\n")
    with pytest.warns(GrazelabWarning, match="at x = 12, y = 7"):
        on_map(tmp_path / "m.csv")


def test_a_value_out_of_range_is_located_in_the_file(tmp_path):
    (tmp_path / "m.csv").write_text(",a,b\nT1,1,2\nT2,-3,1\n")
    with pytest.raises(InputError, match="out of range at row 3, column 2"):
        on_map(tmp_path / "m.csv")


def test_what_was_read_is_printed_by_the_command_and_only_logged_in_python(cli, capsys, caplog):
    path = CASES / "r_named.csv"
    line = (
        f"Read {path}: 3 rows of 4 columns, values from 0.8 to 4; "
        "row 1 (Q1, Q2, ...) and column 1 (T1, T2, ...) taken as labels."
    )
    with warnings.catch_warnings(action="error"), caplog.at_level(logging.INFO, "grazelab"):
        on_map(path)
    assert caplog.messages == [line]
    assert capsys.readouterr() == ("", "")
    assert cli("new", "shaded-reach", "--set", f"landscape.map={path}").err == line + "\n"
    assert cli("list").err == ""


def test_the_keys_for_reading_follow_the_map(tmp_path):
    both = on_map(CASES / "excel_dist.csv", **{"landscape.read.labels": "both"})
    assert both.with_values({"landscape.read.labels": "first row"}).grid.shape == (3, 5)
    assert both.with_values({"landscape.scale": 2}).grid is both.grid
    assert both.with_values({"landscape.values": [1, 2]}).grid is None
    zipfile.ZipFile(BytesIO(bundle.download(both)[1])).extractall(tmp_path)
    assert load_scenario(tmp_path / "shaded-reach.toml").grid.tolist() == both.grid.tolist()
    with pytest.raises(InputError, match="only goes with map"):
        load_scenario("leibold-heterogeneity", {"landscape.read.band": 1})
    with pytest.raises(InputError, match="must give x, y and the value"):
        both.with_values({"landscape.read.columns": ["x", "y"]})


@pytest.mark.parametrize(
    "line",
    [
        r'map = "C:\Users\me\light.csv"',
        r'map = "maps\light.csv"',
        r'map = "maps\new.csv"',
        r'map = "data\temp\reach.csv"  # valid TOML',
        r'map = "\\server\share\light.csv"',
        r'map = "maps\"',
        r"map = C:\maps\light.csv",
    ],
)
def test_a_windows_path_gets_a_message_about_backslashes(line, tmp_path):
    with pytest.raises(InputError, match=r"s.toml, line \d+: .*backslash.*single quotes"):
        load_scenario(scenario_file(tmp_path, line))


@pytest.mark.parametrize("line", [r"map = 'maps\new.csv'", 'map = "maps/new.csv"', r'map = "maps\\new.csv"'])
def test_the_advice_about_backslashes_works(line, tmp_path):
    (tmp_path / "maps").mkdir()
    np.savetxt(tmp_path / "maps/new.csv", GRID)
    assert load_scenario(scenario_file(tmp_path, line)).grid.tolist() == GRID


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"pde.tolerance": 0.010000001},
            "is 0.010000001, but must be at most the limit of 0.01, which it exceeds by 1e-09",
        ),
        ({"run.seed": 2**63}, "limit of 9223372036854775807, which it exceeds by 1."),
        ({"ibm.size": 16390}, "limit of 16384, which it exceeds by 6."),
        ({"landscape.values": [1] * 1030}, "has 1,030 values, but must be a list of at most 1024"),
        ({"title": "a" * 501}, "has 501 characters, but must be at most 500"),
    ],
)
def test_a_refusal_at_a_limit_shows_by_how_much(changes, words):
    with pytest.raises(InputError) as refusal:
        load_scenario("leibold-heterogeneity", changes)
    assert words in str(refusal.value)


def test_a_file_beyond_the_limit_is_refused_with_its_size(tmp_path):
    (tmp_path / "s.toml").write_bytes(b"#" * (2**23 + 5))
    with pytest.raises(InputError, match="has 8,388,613 bytes, but the limit for this kind of file is 8,388,608"):
        load_scenario(tmp_path / "s.toml")


@pytest.mark.parametrize("name", ["nisbet-fig2", "shaded-reach"])
def test_a_map_set_on_a_bundled_scenario_is_sought_in_the_working_folder(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("mine.npy", GRID)
    values = {"landscape.parameter": "producers.carrying_capacity", "landscape.map": "mine.npy"}
    assert load_scenario(name, values).grid.tolist() == load_scenario(name).with_values(values).grid.tolist() == GRID
    assert f'map = "{tmp_path / "mine.npy"}"' in new_scenario(name, values)


def test_the_path_is_relative_to_the_scenario_and_the_map_sets_the_size(tmp_path):
    (tmp_path / "light.csv").write_text("1.5,2,3\n4,5.25,6")
    text = load_scenario("nisbet-fig2").to_toml().replace("size = 128\n", "")
    path = tmp_path / "s.toml"
    path.write_text(text + '[landscape]\nparameter = "producers.carrying_capacity"\nmap = "light.csv"')
    scenario = load_scenario(path, {"landscape.scale": 2})
    assert scenario["ibm.size"] == (3, 2)
    assert network(scenario).patches["capacity"].ravel().tolist() == [3, 4, 6, 8, 10.5, 12]
    with pytest.raises(InputError, match="row 1, column 1"):
        scenario.with_values({"landscape.shift": -3.5})


def test_classes_keep_the_mean_and_nearly_all_the_variance_of_a_continuous_map(tmp_path):
    grid = np.random.default_rng(0).lognormal(size=(100, 100))
    np.save(tmp_path / "map.npy", grid)
    net = network(load_scenario("shaded-reach", {"landscape.map": tmp_path / "map.npy"}))
    values = net.patches["capacity"].ravel()
    assert len(values) <= 32
    assert net.share @ values == pytest.approx(grid.mean())
    assert net.share @ (values - grid.mean()) ** 2 == pytest.approx(grid.var(), rel=0.03)


def test_sites_are_midpoints():
    net = network(load_scenario("leibold-heterogeneity", {"landscape.sites": 3}))
    assert net.patches["inflow"].ravel().tolist() == [0.5 * 2, 0.5 * 4, 0.5 * 6]


def test_scaling_moves_no_patch_to_another_class(tmp_path):
    np.save(tmp_path / "map.npy", np.arange(1, 130).reshape(3, 43) / 10)  # many values lie exactly on a cut
    scenario = load_scenario("shaded-reach", {"landscape.map": tmp_path / "map.npy"})
    shares = [network(scenario.with_values({"landscape.scale": scale})).share for scale in (1, 0.3, 0.7, 1.1)]
    np.testing.assert_array_equal(shares[1:], [shares[0]] * 3)
