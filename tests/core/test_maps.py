import numpy as np
import pytest
from PIL import Image

from grazelab import GrazelabWarning, InputError, load_scenario, new_scenario
from grazelab.core.maps import read_map
from grazelab.core.network_builder import network

GRID = [[1.5, 2.0, 3.0], [4.0, 5.25, 6.0]]
ESRI = "NCOLS 3\nNROWS 2\nxllcorner 0\nyllcorner 0\ncellsize 1\nNODATA_value -1\n"


def saved(folder, name, text, encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


@pytest.mark.filterwarnings("ignore:.*are empty")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "1.5,2,3\n4,5.25,6",
        "1,5;2;3\r\n4;5,25;6\r\n",
        "sep=;\n1,5;2;3\n4;5,25;6\n",
        '"1,5",2,3\n4,"5,25",6\n',
        "1,5\t2\t3\n4\t5,25\t6\n",
        "Light; upper reach, 2024\n\nx1,x2,x3\n1.5,2,3\n,,\n4,5.25,6\n\n",
        "Light, by patch;;\n1,5;2;3\n4;5,25;6\n",
        "1.5, 2, 3,,\n4, 5.25, 6,,\n",
        '"","V1","V2","V3"\n"1",1.5,2,3\n"2",4,5.25,6\n',  # R's write.csv
        '"";"V1";"V2";"V3"\n"1";1,5;2;3\n"2";4;5,25;6\n',  # R's write.csv2
        ",0,1,2\n0,1.5,2.0,3.0\n1,4.0,5.25,6.0\n",  # pandas
    ],
)
def test_csv_as_spreadsheets_save_it(text, encoding, tmp_path):
    assert read_map(saved(tmp_path, "map.CSV", text, encoding)).tolist() == GRID


def test_every_format_has_the_first_row_at_the_top(tmp_path):
    np.save(tmp_path / "map.npy", np.asfortranarray(GRID))
    assert read_map(tmp_path / "map.npy").tolist() == GRID
    assert read_map(saved(tmp_path, "map.asc", ESRI + "1.5 2 3\n4 5.25 6\n")).tolist() == GRID
    assert read_map(saved(tmp_path, "wrapped.asc", ESRI + "1.5 2\n3 4\n5.25 6\n")).tolist() == GRID
    for kind, top in ((np.uint8, 255), (np.uint16, 60000)):
        Image.fromarray(np.array([[0, 1, 2], [3, 4, top]], kind)).save(tmp_path / "map.png")
        assert read_map(tmp_path / "map.png").tolist() == [[0, 1, 2], [3, 4, top]]


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("map.csv", "1,2,3\n4,5\n", "row 2: has 2 columns, but row 1 has 3"),
        ("map.csv", "1,2\n4,5,6\n", "row 2: has 3 columns, but row 1 has 2"),
        ("map.csv", "title\n1,2,3\n4,,6\n", "row 3, column 2: is empty"),
        ("map.csv", "a,b,c\n1,2,\n4,5,\n", "row 2, column 3: is empty"),
        ("map.csv", ",2,3\n1,5,6\n2,5,6\n", "row 1, column 1: is empty"),
        ("map.csv", "NA,NA,NA\n4,5,6\n", "row 1, column 1: holds 'NA'"),
        ("map.csv", "dry,2,3\n4,5,6\n", "row 1, column 1: holds 'dry'"),
        ("map.csv", "1,5;2.5\n1;2\n", "row 1, column 1: the comma in 1,5"),
        ("map.csv", '"1,500",2\n1,2\n', "decimals or thousands"),
        ("map.asc", ESRI + "1 2 3\n4 -1 6\n", "row 2, column 2: has no data"),
        ("map.asc", ESRI + "1 2 3 4\n5 6\n", "row 1: has 4 columns"),
        ("map.asc", ESRI + "1 2 3\n", "has 3 values"),
        ("map.asc", "ncols 99999\nnrows 99999\n1\n", "limits"),
        ("map.npy", "not an array", "not a whole .npy"),
        ("map.png", "not a picture", "not a whole PNG"),
        ("map.xlsx", "", "must end in"),
    ],
)
def test_faults_are_located(name, text, words, tmp_path):
    with pytest.raises(InputError, match=words):
        read_map(saved(tmp_path, name, text))


def test_arrays_and_pictures_that_are_no_map(tmp_path):
    for array, words in (
        (np.array([[{}]]), "whole .npy"),
        (np.ones(3), "shape"),
        (np.array([[1, np.nan]]), "column 2"),
    ):
        np.save(tmp_path / "map.npy", array)
        with pytest.raises(InputError, match=words):
            read_map(tmp_path / "map.npy")
    for colour, words in (((9, 9, 9, 0), "transparent"), ((9, 0, 9, 255), "coloured")):
        Image.new("RGBA", (2, 2), colour).save(tmp_path / "map.png")
        with pytest.raises(InputError, match=words):
            read_map(tmp_path / "map.png")


@pytest.mark.parametrize("name", ["nisbet-fig2", "shaded-reach"])
def test_a_map_set_on_a_bundled_scenario_is_sought_in_the_working_folder(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("mine.npy", GRID)
    values = {"landscape.parameter": "producers.carrying_capacity", "landscape.map": "mine.npy"}
    assert load_scenario(name, values).grid.tolist() == load_scenario(name).with_values(values).grid.tolist() == GRID
    assert f'map = "{tmp_path / "mine.npy"}"' in new_scenario(name, values)


def test_a_row_of_column_numbers_is_pointed_out(tmp_path):
    with pytest.warns(GrazelabWarning, match="first row counts 0, 1"):
        read_map(saved(tmp_path, "map.csv", "0,1,2\n4,5.5,6\n"))


def test_the_path_is_relative_to_the_scenario_and_the_map_sets_the_size(tmp_path):
    saved(tmp_path, "light.csv", "1.5,2,3\n4,5.25,6")
    text = load_scenario("nisbet-fig2").to_toml().replace("size = 128\n", "")
    path = saved(tmp_path, "s.toml", text + '[landscape]\nparameter = "producers.carrying_capacity"\nmap = "light.csv"')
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
