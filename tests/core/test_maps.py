import io
import re
import tomllib
import warnings
from pathlib import Path

import imagecodecs
import numpy as np
import openpyxl
import pandas
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from grazelab import GrazelabWarning, InputError
from grazelab.core.maps import read_map, read_raster
from grazelab.core.schema.landscape import MapReading

pytestmark = pytest.mark.filterwarnings("error")

CASES = Path(__file__).parents[1] / "cases/maps"
NAN = np.nan
USUAL = np.array([[1.5, 2.25, 3, 0.8], [2, 2.5, 3.125, 1], [0.9, 1.1, 3.5, 4]])
GRID = [[1.5, 2.0, 3.0], [4.0, 5.25, 6.0]]
ESRI = "NCOLS 3\nNROWS 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n"


@pytest.fixture
def saved(tmp_path):
    def save(content, name="map.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return tmp_path / name

    return save


def advised(message):
    """The first setting that a message advises."""
    found = re.search(r'landscape\.read\.(\w+ = (\[.*?\]|".*?"|\d+))', str(message))
    return MapReading(**tomllib.loads(found[1]))


def around(labels=None, header=None, footer="", separator=",", grid=USUAL):
    """A grid as text, with a label before each row."""
    rows = [[*([labels[y]] if labels else []), *(f"{value:g}" for value in row)] for y, row in enumerate(grid)]
    return "".join(f"{line}\n" for line in [*([header] if header else []), *map(separator.join, rows)]) + footer


@pytest.mark.parametrize(
    "name",
    [
        *("r_rowmetres.csv", "excel_dist.csv", "r_metres_norow.csv", "r_xyz.csv", "r_named.csv"),
        *("np_default.csv", "arcgis.txt", "geo.tif"),
    ],
)
def test_the_usual_map_as_each_program_saves_it(name):
    assert_allclose(read_map(CASES / name), USUAL, rtol=1e-7 if name == "geo.tif" else 0)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("grey_alpha.png", [[10000, 20000, 30000], [40000, 50000, 65535]]),
        ("nodata-rounded.asc", [[1, 2, 3], [2, NAN, 1]]),
        ("nodata-float32.asc", [[1, 2, 3], [2, NAN, 1]]),
        ("null.asc", [[1, 2, 3], [2, 3, 1]]),
        ("wrapped.asc", [[1, 2, 3], [2, 3, 1]]),
        ("river.asc", [[NAN, 2, 3, NAN], [1, 2, 3, 4], [NAN, NAN, 2, 1]]),
    ],
)
def test_other_saved_maps(name, values):
    assert_array_equal(read_map(CASES / name), values)


def test_an_empty_row_is_pointed_out(saved):
    with pytest.warns(GrazelabWarning, match="row 2: empty.* with NA"):
        assert read_map(CASES / "empty_row.csv").shape == (2, 3)
    assert_array_equal(read_map(saved("2,1.5,3\nNA,NA,NA\n2,3,1\n"))[1], [NAN] * 3)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "1.5,2,3\n4,5.25,6",
        "1,5;2;3\r\n4;5,25;6\r\n",
        "sep=;\n1,5;2;3\n4;5,25;6\n",
        '"1,5",2,3\n4,"5,25",6\n',
        "1,5\t2\t3\n4\t5,25\t6\n",
        "1,5 2 3\n4 5,25 6\n",
        'Light\n"1,5";"2";"3"\n"4";"5,25";"6"\n',
        '"1.5 2 3",\n"4 5.25 6",\n',
        "  1.5   2 \t3\n  4     5.25  6  \n",
        "Light; upper reach, 2024\n\nx1,x2,x3\n1.5,2,3\n,,\n4,5.25,6\n\n",
        "Light, by patch;;\n1,5;2;3\n4;5,25;6\n",
        "Light in the upper reach in 2024\n1.5 2 3\n4 5.25 6\n",
        "Reach,Upper,,,\nYear,2024,,,\n1.5,2,3,,\n4,5.25,6,,\n",
        "1.5, 2, 3,,\n4, 5.25, 6,,\n",
        "# 2024 survey, 3 by 2\n# a b c\n1.5 2 3\n4 5.25 6\n",
        '"","V1","V2","V3"\n"1",1.5,2,3\n"2",4,5.25,6\n',  # R's write.csv
        '"";"V1";"V2";"V3"\n"1";1,5;2;3\n"2";4;5,25;6\n',  # R's write.csv2
        '"V1" "V2" "V3"\n"1" 1.5 2 3\n"2" 4 5.25 6\n',  # R's write.table
        '"5" "10" "20"\n"7" 1.5 2 3\n"3" 4 5.25 6\n',
        '"7",1.5,2,3\n"3",4,5.25,6\n',
        ",0,1,2\n0,1.5,2.0,3.0\n1,4.0,5.25,6.0\n",  # pandas
    ],
)
def test_text_as_programs_save_it(text, encoding, saved):
    warnings.filterwarnings("ignore", ".*empty")
    assert read_map(saved(text, "map.CSV", encoding)).tolist() == GRID


@pytest.mark.parametrize(
    "text",
    [
        around(["T1", "T2", "T3"]),
        around(["riffle", "pool", "pool"], "Habitat,Left,Mid,Deep,Right"),
        around(["5", "12", "20"], ",0.5,1,2,4"),
        around(["15", "10", "5"], "y\\x,0.5,1,1.5,2"),
        around(["5", "10", "15"], "Distance (m),1,2,3,4"),
        around(["T1", "T2", "T3"], "Transect,1,2,3,4"),
        around(["T1", "T2", "T3"], ",4,1,3,2"),
        around(["0 m", "5 m", "10 m"], ",0 m,1 m,2 m,3 m"),
        around(["5", "10", "15"], "Abstand,Q1,Q2,Q3,Q4"),
        around(["1", "2", "3"], "X,X0.5,X1,X1.5,X2"),
        around(["0", "1", "2"], "Unnamed: 0,0,1,2,3"),
        around(["Upper,T1", "Upper,T2", "Lower,T3"], "Reach,Transect,a,b,c,d"),
        around(["2024-05-01", "2024-05-02", "2024-05-03"], "date,a,b,c,d"),
        around(["1,5", "2,10", "3,15"], '"","X","X0.5","X1","X1.5","X2"'),  # through R twice
        around(["5", "10", "15"], "0.5\t1\t1.5\t2", separator="\t"),  # R's write.table without quotes
        around(["[1,]", "[2,]", "[3,]"], "     [,1] [,2] [,3] [,4]", separator=" "),  # as R prints it
        '"";"0.5";"1";"1.5";"2"\n' + around(['"5"', '"10"', '"15"'], separator=";").replace(".", ","),
        around(["#1", "#2", "#3"], "#,a,b,c,d"),
        around(["T1", "T2", "T3"], ",a,b,c,d", "Mean,1.47,1.95,3.21,1.93\nSource: our survey,,,,\n"),
        around(["T1", "T2", "T3"], ",a,b,c,d\n,-,-,-,-"),
        around(["T1", "T2", "T3"], "Site,a,b,c,d\n,mg,mg,mg,mg"),
        around(["T1", "T2", "T3"], "Survey,2024,,,\n,Near bank,,Far bank,\n,a,b,c,d"),
        "a,b,c,d,Remarks\n1.5,2.25,3,0.8,\n2,2.5,3.125,1,log jam\n0.9,1.1,3.5,4,\n",
        "a,b,c,d,Total\n1.5,2.25,3,0.8,7.55\n2,2.5,3.125,1,8.625\n0.9,1.1,3.5,4,9.5\n",
    ],
)
def test_labels_are_not_values(text, saved):
    assert_array_equal(read_map(saved(text)), USUAL)


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
def test_values_are_not_labels(separator, saved):
    random = np.random.default_rng(0)
    steps = np.arange(1.0, 9)
    grids = [np.add.outer(steps, steps), np.outer(steps, steps), np.outer(steps - 0.99, steps), np.ones((9, 3))]
    grids += [np.tile(steps, (5, 1)), np.tile(steps, (5, 1)).T, steps[None], steps[:, None], np.ones((1, 1))]
    grids += [random.integers(1, 4, (40, 3)), random.integers(0, 2, (9, 9)), random.random((30, 7)).round(2)]
    for grid in grids:
        for header in (None, separator.join(f"V{x}" for x in range(grid.shape[1]))):
            assert_allclose(read_map(saved(around(None, header, "", separator, grid))), grid)


def test_numbers_that_could_be_labels_are_left_to_the_user(saved):
    short = saved(around(None, "0.5,1,1.5,2"))
    with pytest.warns(GrazelabWarning, match="first row counts 0.5, 1, 1.5.*read as values") as notes:
        assert read_map(short).shape == (4, 4)
    assert_array_equal(read_map(short, advised(notes[0].message)), USUAL)
    assert read_map(short, MapReading(labels="none")).shape == (4, 4)
    tall = np.vstack([USUAL, USUAL])
    for text, grid in (
        (around([str(5 * y) for y in range(6)], grid=tall), tall),
        (around([str(5 * y) for y in range(6)], grid=np.ones((6, 4))), np.ones((6, 4))),
        (around(["5", "10", "15"], "Abstand,links,Mitte,tief,rechts"), USUAL),
        (around(["12", "7", "9"], ",4,1,3,2"), USUAL),
    ):
        with pytest.raises(InputError, match=r"landscape\.read\.labels") as refusal:
            read_map(saved(text))
        assert_array_equal(read_map(saved(text), advised(refusal.value)), grid)


def test_a_second_column_that_could_be_labels_is_pointed_out(saved):
    path = saved(around(["T1,5", "T2,10", "T3,15"]))
    with pytest.warns(GrazelabWarning, match="column 2 counts 5, 10, 15") as notes:
        read_map(path)
    assert read_map(path, advised(notes[0].message)).shape == (3, 5)


@pytest.mark.parametrize("sign", ["", "NA", "NaN", "n/a", "#N/A", "-", "-9999", "-3.4028235e38", "null"])
def test_no_data_in_a_grid(sign, saved):
    text = "_,_,3\n4,_,6\n_,_,1\n".replace("_", sign)
    assert_array_equal(read_map(saved(text)), [[NAN, NAN, 3], [4, NAN, 6], [NAN, NAN, 1]])
    text = ",a,b\nT1,_,_\nT2,1,2\nT3,_,_\n".replace("_", sign)
    assert_array_equal(read_map(saved(text)), [[NAN, NAN], [1, 2], [NAN, NAN]])


@pytest.mark.parametrize("text", ['"1,500.5","2,000"\n3,4\n', "1.500,5;2.000\n3;4\n", "1\u00a0500,5;2\u00a0000\n3;4\n"])
def test_separators_of_thousands(text, saved):
    assert read_map(saved(text)).tolist() == [[1500.5, 2000], [3, 4]]


def test_a_mark_that_could_separate_thousands_is_pointed_out(saved):
    with pytest.warns(GrazelabWarning, match="1.500 was read as 1.5"):
        read_map(saved("1.500;800\n3;4\n"))


def long_form(xs, ys, names=("x", "y", "light")):
    rows = [(x, y, USUAL[j, i]) for j, y in enumerate(ys) for i, x in enumerate(xs)]
    return pandas.DataFrame(rows, columns=names).sample(frac=1, random_state=1)


@pytest.mark.parametrize(
    ("xs", "ys", "names"),
    [
        (range(4), range(3), ("X", "Y", "Z")),
        (range(1, 5), range(1, 4), ("col", "row", "value")),
        (512000.25 + np.arange(4) / 2, 4100001.25 - np.arange(3) / 2, ("x", "y", "layer")),
        ([0, 0.33, 0.67, 1], [20, 10, 0], ("Easting (m)", "Northing (m)", "PAR")),
        (-3.2 + np.arange(4) / 1200, -(33.1 + np.arange(3) / 1200), ("lon", "lat", "cover")),
        (np.arange(4) * 30 + 5e5, 4e6 - np.arange(3) * 30, ("POINT_X", "POINT_Y", "grid_code")),
    ],
)
def test_tables_of_coordinates_in_any_order(xs, ys, names, saved, tmp_path):
    table = long_form(xs, ys, names)
    assert_array_equal(read_map(saved(table.to_csv())), USUAL)
    assert_array_equal(read_map(saved(table.rename_axis("X").reset_index(allow_duplicates=True).to_csv())), USUAL)
    table = table.assign(FID=range(12), Remarks="seen, 2024").iloc[:, ::-1]
    assert_array_equal(read_map(saved("Survey\n" + table.to_csv(index=False, sep=";", decimal=","))), USUAL)
    table.to_excel(tmp_path / "map.xlsx")
    assert_array_equal(read_map(tmp_path / "map.xlsx"), USUAL)


def test_coordinates_as_numpy_and_gdal_write_them(saved):
    np.savetxt(text := io.StringIO(), long_form(range(4), range(3)), header="x y light")
    assert_array_equal(read_map(saved(text.getvalue())), USUAL)
    table = long_form([0.5, 1.5, 2.5, 3.5], [2.5, 1.5, 0.5])
    assert_array_equal(read_map(saved(table.to_csv(sep=" ", header=False, index=False), "map.xyz")), USUAL)


def test_coordinates_may_be_names(saved):
    path = saved(long_form("ABCD", ["T8", "T9", "T10"], ("quadrat", "transect", "light")).to_csv())
    with pytest.warns(GrazelabWarning, match="'quadrat' and 'transect' look like coordinates"):
        assert_array_equal(read_map(path), USUAL)


def test_grids_are_not_taken_for_tables_of_coordinates(saved):
    warnings.filterwarnings("ignore", ".*as labels might")
    random = np.random.default_rng(0)
    for rows, columns, classes in 20 * [(4, 3, 2), (4, 4, 3), (6, 3, 3), (12, 3, 6), (20, 5, 10)]:
        grid = random.integers(0, classes, (rows, columns))
        assert_array_equal(read_map(saved(around(grid=grid))), grid)
    lettered = pandas.DataFrame(random.random((2, 26)), columns=list("ABCDEFGHIJKLMNOPQRSTUVWXYZ"))
    assert_array_equal(read_map(saved(lettered.to_csv())), lettered)


def test_coordinates_that_are_absent_have_no_data(saved):
    text = "x,y,z\n0,0,1\n1,0,2\n3,0,NA\n3,1,4\n0.9999999999,1,5\n"
    assert_array_equal(read_map(saved(text)), [[1, 2, NAN, NAN], [NAN, 5, NAN, 4]])


def test_tables_of_coordinates_that_could_mean_two_things(saved):
    table = long_form(range(4), range(3), ("along", "across", "light"))
    for header in (True, False):
        path = saved(table.to_csv(index=False, header=header))
        with pytest.warns(GrazelabWarning, match="look like coordinates") as notes:
            assert_array_equal(read_map(path), USUAL)
        assert_array_equal(read_map(path, advised(notes[0].message)), USUAL)
        assert_array_equal(read_map(path, MapReading(columns=[2, 1, 3])), USUAL.T)
        assert read_map(path, MapReading(labels="first row" if header else "none")).shape == (12, 3)
    path = saved(long_form(range(4), range(3)).assign(depth=7).to_csv())
    with pytest.raises(InputError, match="any of 'light' and 'depth'") as refusal:
        read_map(path)
    assert_array_equal(read_map(path, advised(refusal.value)), USUAL)
    assert (read_map(path, MapReading(columns=["X", "Y", "Depth"])) == 7).all()
    path = saved(long_form(range(4), [5, 10, 15]).to_csv())
    with pytest.warns(GrazelabWarning, match="could grow down the map or up it") as notes:
        assert_array_equal(read_map(path), USUAL)
    assert_array_equal(read_map(path, advised(notes[0].message)), USUAL)
    assert_array_equal(read_map(path, MapReading(top="highest y")), USUAL[::-1])


@pytest.mark.parametrize(
    ("line", "cell"),
    [
        ("", "-9999"),
        ("NODATA_value 0", "0.000"),
        ("nodata -1", "-1.0"),
        ("NODATA_VALUE\tnan", "-nan"),
        ("NODATA_value NA", "NA"),
        ("NODATA_value *", "*"),
        ("NODATA_value land", "land"),
        ("NODATA_value -inf", "-inf"),
        ("NODATA_value -1.#QNAN", "-1.#IND"),
        ("NODATA_value -3.4e+38", "-3.4028234663852886e+38"),
        ("NODATA_value -1.79769e+308", "-1.7976931348623157e+308"),
        ("NODATA_value 2.14748e+09", "2147483647"),
        ("NODATA_value -99,9", "-99,90000153"),
    ],
)
def test_every_spelling_of_no_data_in_an_esri_grid(line, cell, saved):
    assert_array_equal(
        read_map(saved(f"{ESRI}{line}\n{cell} 2 3\n4 5 {cell}\n", "map.dat")), [[NAN, 2, 3], [4, 5, NAN]]
    )


@pytest.mark.parametrize(
    "text",
    [
        ESRI + "1.5 2\n3\n4 5.25\n6\n",
        ESRI + "1,5 2 3\n4 5,25 6\n",
        "ncols,3,\nnrows,2,\ncellsize,0.5,\n1.5,2,3\n4,5.25,6\n",
        "ncols;3;\nnrows;2;\ncellsize;0,5;\n1,5;2;3\n4;5,25;6\n",
        "1.5 2 3\n4 5.25 6\n",
    ],
)
def test_esri_grids_in_other_layouts(text, saved):
    assert read_map(saved(text, "map.asc")).tolist() == GRID


@pytest.mark.parametrize(("kind", "top"), [(np.uint8, 255), (np.uint16, 65535)])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_png_keeps_its_levels(kind, top, channels, saved):
    levels = np.array([[0, 1, 2], [3, top - 1, top]], kind)
    pixels, expected = np.dstack([levels] * channels), levels.astype(float)
    if channels in (2, 4):
        pixels[..., -1], expected[0, 1] = [[top, 0, top], [top] * 3], NAN
    assert_array_equal(read_map(saved(bytes(imagecodecs.png_encode(pixels)), "map.png")), expected)


@pytest.mark.parametrize("kind", [np.uint8, np.uint16])
def test_a_png_level_marked_as_transparent_has_no_data(kind, tmp_path):
    Image.fromarray(np.array([[7, 200]], kind)).save(tmp_path / "map.png", transparency=7)
    assert_array_equal(read_map(tmp_path / "map.png"), [[NAN, 200]])


@pytest.mark.parametrize(("colour", "words"), [((9, 9, 9, 128), "partly transparent"), ((9, 0, 9, 255), "coloured")])
def test_a_picture_that_is_not_plain_grey_needs_a_band(colour, words, tmp_path):
    Image.new("RGBA", (2, 1), colour).save(tmp_path / "map.png")
    with pytest.raises(InputError, match=words) as refusal:
        read_map(tmp_path / "map.png")
    assert read_map(tmp_path / "map.png", advised(refusal.value)).tolist() == [[9, 9]]


@pytest.mark.parametrize(
    "options",
    [
        {"compression": "lzw"},
        {"compression": "deflate", "predictor": 3, "tile": (16, 16)},
        {"compression": "zstd", "bigtiff": True, "byteorder": ">"},
    ],
)
def test_geotiff_with_compression_no_data_and_overviews(options, tmp_path):
    values = np.where(USUAL == 1, -99.9, USUAL).astype(np.float32)
    with tifffile.TiffWriter(
        tmp_path / "map.tif", bigtiff=options.pop("bigtiff", False), byteorder=options.pop("byteorder", "<")
    ) as file:
        file.write(values, extratags=[(42113, "s", 0, "-99.9"), (33550, "d", 3, (1, 1, 0))], metadata=None, **options)
        file.write(values[::2, ::2], subfiletype=1, metadata=None)
    assert_allclose(read_map(tmp_path / "map.tif"), np.where(USUAL == 1, NAN, USUAL), rtol=1e-7)


def test_geotiff_that_is_packed_masked_or_south_up(tmp_path):
    path, whole = tmp_path / "map.tif", np.array([[1, 2], [3, 4]], np.int16)
    items = (
        '<Item name="OFFSET" sample="0" role="offset">10</Item><Item name="SCALE" sample="0" role="scale">0.5</Item>'
    )
    tifffile.imwrite(path, whole, extratags=[(42112, "s", 0, f"<GDALMetadata>{items}</GDALMetadata>")])
    assert read_map(path).tolist() == [[10.5, 11], [11.5, 12]]
    tifffile.imwrite(path, whole, extratags=[(34264, "d", 16, np.eye(4).ravel().tolist())])
    assert read_map(path).tolist() == [[3, 4], [1, 2]]
    with tifffile.TiffWriter(path) as file:
        file.write(whole, metadata=None)
        file.write(whole > 1, subfiletype=4, photometric="mask", metadata=None)
    assert_array_equal(read_map(path), [[NAN, 2], [3, 4]])
    path.write_bytes((CASES / "geo.tif").read_bytes()[:-8])
    with pytest.raises(InputError, match="cut short"):
        read_map(path)


@pytest.mark.parametrize("layout", ["contig", "separate", None])
def test_a_band_of_a_tiff_is_chosen(layout, tmp_path):
    path, bands = tmp_path / "map.tif", np.array([USUAL, 2 * USUAL])
    tifffile.imwrite(path, np.dstack(bands) if layout == "contig" else bands, photometric=1, planarconfig=layout)
    with pytest.raises(InputError, match="between the 2 bands"):
        read_map(path)
    assert_array_equal(read_map(path, MapReading(band=2)), 2 * USUAL)
    with pytest.raises(InputError, match="last band is 2"):
        read_map(path, MapReading(band=3))


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "map.xlsx"
    book.active.append(["Surveyed in", 2024])
    sheet = book.create_sheet("May")
    for row in (["Light"], [], [None, None, 0.5, 1, 1.5, 2], *([None, 5 * y, *USUAL[y]] for y in range(3))):
        sheet.append([None, *row[1:]] if len(row) > 1 else [None, *row])
    sheet["K40"].number_format = "0.0"
    book.save(path)
    assert_array_equal(read_map(path), USUAL)
    book.create_sheet("June 2").append([7, 8])
    book.save(path)
    with pytest.raises(InputError, match="May and June 2") as refusal:
        read_map(path)
    assert_array_equal(read_map(tmp_path / str(refusal.value).split()[-1]), USUAL)
    assert read_map(tmp_path / "map.xlsx#june 2").tolist() == [[7, 8]]
    with pytest.raises(InputError, match="Did you mean May"):
        read_map(tmp_path / "map.xlsx#Mai")
    book["June 2"]["C1"] = "=A1+B1"
    book.save(path)
    with pytest.raises(InputError, match="row 1, column 3: has a formula that was never calculated"):
        read_map(tmp_path / "map.xlsx#June 2")


def test_arrays(tmp_path):
    np.save(tmp_path / "map.npy", np.asfortranarray([[1, NAN], [3, 4]]))
    assert_array_equal(read_map(tmp_path / "map.npy"), [[1, NAN], [3, 4]])
    for array, words in ((np.array([[{}]]), "whole .npy"), (np.ones(3), "shape"), ([[1, np.inf]], "2: is infinite")):
        np.save(tmp_path / "map.npy", array)
        with pytest.raises(InputError, match=words):
            read_map(tmp_path / "map.npy")


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("map.csv", "1,2,3\n4,5\n", "row 2: has 2 columns, but row 1 has 3"),
        ("map.csv", "1,2\n4,5,6\n", "row 2: has 3 columns, but row 1 has 2"),
        ("map.csv", "dry,2,3\n4,5,6\n", "row 1, column 1: holds 'dry'"),
        ("map.csv", "dry,dry,dry\n4,5,6\n", "row 1, column 1: holds 'dry'"),
        ("map.csv", "1,3,2\n4,5,6\ndry,dry,dry\n", "row 3, column 1: holds 'dry'"),
        ("map.csv", "1,3,2\n4,#DIV/0!,6\n", "row 2, column 2: holds '#DIV/0!'"),
        ("map.csv", "#DIV/0!,3,2\n4,5,6\n", "row 1, column 1: holds '#DIV/0!'"),
        ("map.csv", "1,3,2\n4,10\u00b3,6\n", "row 2, column 2: holds"),
        ("map.csv", "1,5;2.5\n1;2\n", "row 1, column 1: the comma in 1,5"),
        ("map.csv", '"1,500",2\n1,2\n', "decimals or thousands"),
        ("map.csv", '1,2\n"3,4\n', "row 2: cannot be read as CSV"),
        ("map.csv", "", "is empty"),
        ("map.csv", "a,b\n", "no rows of numbers"),
        ("map.csv", "x,y,z\n0,0,1\n1,0,2\n0,0,3\n", "row 4: x = 0, y = 0 is also in row 2"),
        ("map.csv", "x,y,z\n0,0,1\n5,0,2\n12,0,3\n20,0,3\n", "not on an even grid"),
        ("map.csv", "x,y\n0,0\n1,0\n", "no column of values"),
        ("map.csv", "x,y,z\n0,0,1%\n1,0,2%\n", "row 2, column 3: holds '1%'"),
        ("map.csv", "1,3,<0.1\n4,5,<0.1\n", "row 1, column 3: holds '<0.1'"),
        ("map.csv", "x,y,z\n0,0,1\n,0,2\n", "row 3, column 1: has no coordinate"),
        ("map.asc", ESRI + "1 2 3\n4 five 6\n", "row 2, column 2: holds 'five'"),
        ("map.asc", ESRI + "1 2 3 4\n5 6 7\n", "row 1: has 4 columns"),
        ("map.asc", ESRI + "1 2\n3 4\n5 6\n", "Swap those two"),
        ("map.asc", ESRI + "1 2 3\n", "has 3 values"),
        ("map.asc", "ncols 16385\nnrows 2\n1\n", "16,385 columns.*limits are 16,384"),
        ("map.npy", "not an array", "not a whole .npy"),
        ("map.png", "not a picture", "not a whole PNG"),
        ("map.tif", "not a picture", "not a whole TIFF"),
        ("map.xlsx", "", "not a whole .xlsx"),
        ("map.xls", b"\xd0\xcf\x11\xe0\0", "Save it as .xlsx"),
        ("map.jpg", b"\xff\xd8\xff\0", "JPEG"),
    ],
)
def test_faults_are_located(name, text, words, saved):
    with pytest.raises(InputError, match=words):
        read_map(saved(text, name))


@pytest.mark.parametrize(
    ("name", "options"),
    [("geo.tif", {"labels": "none"}), ("null.asc", {"band": 1}), ("r_named.csv", {"top": "lowest y"})],
)
def test_a_key_that_does_not_apply_is_refused(name, options):
    with pytest.raises(InputError, match="does not apply"):
        read_map(CASES / name, MapReading(**options))


def test_a_short_first_row_is_not_labels_if_the_user_says_so(saved):
    with pytest.raises(InputError, match="row 2: has 5 columns, but row 1 has 4"):
        read_map(saved(around(["5", "10", "15"], "0.5,1,1.5,2")), MapReading(labels="none"))


def test_the_summary_counts_cells_with_no_data():
    assert "3 rows of 4 columns, values from 1 to 4, 4 cells with no data" in read_raster(CASES / "river.asc").summary()


def test_percentages_are_named_as_the_cause(tmp_path):
    (path := tmp_path / "shade.csv").write_text("10%,25.5%\n40%,5%\n")
    with pytest.raises(InputError, match=r"percentages such as 10%.*plain numbers"):
        read_map(path)
    path.write_text(path.read_text().replace("%", ""))
    np.testing.assert_array_equal(read_map(path), [[10, 25.5], [40, 5]])
