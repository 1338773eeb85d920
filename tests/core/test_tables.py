from datetime import datetime

import numpy as np
import openpyxl
import pytest

from grazelab import GrazelabWarning, InputError
from grazelab.core.spreadsheet.cells import folded
from grazelab.core.spreadsheet.table import read_table

pytestmark = pytest.mark.filterwarnings("error")


def read(path):
    return read_table(path, lambda names: "date" in map(folded, names), "a column named date")


@pytest.mark.parametrize(
    "text",
    [
        "date,Flow (m3/s),note\n2024-05-01 12:00,0.5,\n2024-05-02,NA,gauge 2 of 3; dry\n",
        'Gauge 4; 2024\n\n"date" ;"flow";"note"\n;m3/s;\n2024-05-01 12:00;0,5;\n2024-05-02;;"two\nlines"\n',
        '# Exported: 1 June\n"date" "flow [m3/s]"\n"1" "2024-05-01 12:00" 0.5\n"2" "2024-05-02" NA\n',
        "\tdate\tflow (m3/s)\t\n\t2024-05-01 12:00\t0.5\t\n\n\t2024-05-02\t-\t\n",
    ],
)
def test_columns_are_found_by_name(text, tmp_path):
    (tmp_path / "t.txt").write_text(text)
    table = read(tmp_path / "t.txt")
    assert table.column("Date").cells == ["2024-05-01 12:00", "2024-05-02"]
    np.testing.assert_array_equal(table.column("flow").numbers(), [0.5, np.nan])
    assert table.column("flow").unit == "m3/s"


def test_a_workbook_gives_dates_as_text_and_places_as_excel_shows_them(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Flow")
    for row in ([], ["date", "flow"], [datetime(2024, 5, 1), 1 / 3], [datetime(2024, 5, 2, 6, 30), "high"]):
        sheet.append([None, *row])
    book.save(tmp_path / "t.xlsx")
    table = read(tmp_path / "t.xlsx")
    assert table.column(2).cells == ["2024-05-01", "2024-05-02 06:30:00"]
    with pytest.raises(InputError, match=r"t\.xlsx#Flow, row 4, column 3: holds 'high'"):
        table.column("flow").numbers()
    with pytest.raises(InputError, match="Did you mean flow"):
        table.column("flows")


def test_totals_are_left_out_with_a_note(tmp_path):
    (tmp_path / "t.csv").write_text("date,n\nMay,1\nJune,2\nTotal,3\n")
    with pytest.warns(GrazelabWarning, match="row 4: was taken as totals"):
        assert read(tmp_path / "t.csv").column("n").numbers().tolist() == [1, 2]


def test_a_title_in_another_code_page_does_not_stop_the_numbers(tmp_path):
    (tmp_path / "t.csv").write_bytes("\u6d41\u91cf\u3001\u5ddd\ndate,n\nMay,1\n".encode("cp932"))
    with pytest.warns(GrazelabWarning, match="not UTF-8"):
        assert read(tmp_path / "t.csv").column("n").numbers().tolist() == [1]
