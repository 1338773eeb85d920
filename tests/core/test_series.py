"""Series and dates as people keep them."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import openpyxl
import pytest

from grazelab.core import limits
from grazelab.core.errors import GrazelabWarning, InputError
from grazelab.core.series import read_series

pytestmark = pytest.mark.filterwarnings("error::grazelab.core.errors.GrazelabWarning")

DAYS = [datetime(2020, 2, 28), datetime(2020, 3, 1), datetime(2020, 3, 14)]  # 0, 2 and 15 days, in a leap year


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, **options):
    Path("s.csv").write_text(text, encoding="utf-8")
    return read_series(Path("s.csv"), **options)


def dated(*cells, **options):
    return read("date,flow\n" + "".join(f'"{cell}",{index + 1}\n' for index, cell in enumerate(cells)), **options)


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%m/%d/%Y",
        "%d/%m/%Y",
        "%d.%m.%Y",
        "%d.%m.%y",
        "%m/%d/%y",
        "%d-%b-%y",
        "%Y%m%d",
        "%B %d, %Y",
        "%d %B %Y",
        "%d%b%Y",
        "%Y-%b-%d",
        "%A, %d %B %Y",
        "%Y-%m-%dT00:00:00",
        "%Y%m%d0000",
        "%m/%d/%Y 12:00 AM",
        "%a %b %d 00:00:00 %Y",
        "%d%b%Y:00:00:00",
        "%Y年%m月%d日",
        "%d. %m. %Y",
        "%Y%m%d.0",
        "%B %dth %Y",
        "%Y-%m-%d 00:00:00.000",
    ],
)
def test_spellings_of_a_date(spelling):
    series = dated(*(day.strftime(spelling) for day in DAYS))
    assert (series.times.tolist(), series.values.tolist(), series.start) == ([0, 2, 15], [1, 2, 3], DAYS[0])


@pytest.mark.parametrize(
    ("cells", "hours"),
    [
        (["3/14/2020 12:30 AM", "3/14/2020 12:30 PM", "3/14/2020 3 pm", "3/14/2020 24:00"], [0, 12, 14.5, 23.5]),
        (["2020-03-29T01:00+01:00", "2020-03-29T03:00+02:00", "2020-03-29T02:00Z"], [0, 1, 2]),
        (["2020-11-01 01:30 EDT", "2020-11-01 01:30 EST"], [0, 1]),
        (["2020-11-01 01:30 WAT", "2020-11-01 02:30 WAT"], [0, 1]),
        (["2020-03-14 12:00 +0530", "2020-03-14 12:00 UTC-3"], [0, 8.5]),
        (["28. Februar 2021", "1. März 2021", "2 mars 2021"], [0, 24, 48]),
        (["2021-02", "Mar 2021", "4/2021"], [0, 28 * 24, 59 * 24]),
        (["31/12/68", "1/1/69"], [0, 24]),
        (["31-Dec-99", "1-Jan-00"], [0, 24]),
        (["1/1/2021", "1/1/2022"], [0, 365 * 24]),
    ],
)
def test_clocks_zones_months_and_centuries(cells, hours):
    assert dated(*cells, time_unit="h").times.tolist() == hours


@pytest.mark.parametrize(
    "text",
    [
        "Year,Month,Day,flow\n2020,2,28,1\n2020,3,1,2\n2020,3,14,3\n",
        "day,month,year,flow\n28,Feb,20,1\n1,March,20,2\n14,Mar,20,3\n",
        "year,doy,flow\n2020,59,1\n2020,61,2\n2020,74,3\n",
        "2020-02-28,1\n2020-03-01,2\n2020-03-14,3\n",
        "when,flow,remarks\n2020-03-14,3,spate\n2020-03-01,2,\n2020-02-28,1,\n",
        '"","date","flow"\n"1",2020-02-28,1\n"2",2020-03-01,2\n"3",2020-03-14,3\n',
        "Gauge,1491000\nDate,2021-01-01\n\nDatum;x\nDate,Q\nyyyy-mm-dd,m3/s\n2020-02-28,1\n2020-03-01,2\n2020-03-14,3\n",
        "Datum;Abfluss\n28.02.2020;1,0\n01.03.2020;2,0\n14.03.2020;3,0\n",
        "time flow\n0 1\n2 2\n15 3\n",
        "age,flow\n0,1\n2,2\n15,3\n",
        "date,flow\n28 Feb 2020,1\n1 Mar 2020,2\n14 Mar 2020,3\n",
        "date\tflow\nFeb 28, 2020\t1\nMar 1, 2020\t2\nMar 14, 2020\t3\n",
        "flow,Day\n1,0\n2,2\n3,15\n",
        "0,1\n2,2\n15,3\n",
    ],
)
def test_layouts(text):
    series = read(text)
    assert (series.times.tolist(), series.values.tolist()) == ([0, 2, 15], [1, 2, 3])


@pytest.mark.parametrize(
    "text",
    [
        "Date,Time,sunrise,q\n14/3/2020,23:30,06:10,1\n15/3/2020,1:00,06:08,2\n",
        "year,month,day,hour,min,q\n2020,3,14,23,30,1\n2020,3,15,1,0,2\n",
        "# Gauge\nagency_cd\tsite_no\tdatetime\ttz_cd\tq\n5s\t15s\t20d\t6s\t14n\n"
        "USGS\t0149\t2020-03-08 01:30\tEST\t1\nUSGS\t0149\t2020-03-08 04:00\tEDT\t2\n",
    ],
)
def test_time_of_day_in_other_columns(text):
    assert read(text, column="q", time_unit="minutes").times.tolist() == [0, 90]


def test_workbook_with_a_page_of_notes():
    book = openpyxl.Workbook()
    book.active.append(["Measured at the weir"])
    sheet = book.create_sheet("data")
    for row in [["Date", "Flow (l/s)"], [DAYS[0], 1.5], [DAYS[1] + timedelta(hours=6), 2]]:
        sheet.append(row)
    book.save("s.xlsx")
    series = read_series(Path("s.xlsx"))
    assert (series.times.tolist(), series.label, series.unit) == ([0, 2.25], "Flow", "l/s")
    assert series.place(1) == "s.xlsx#data, row 3, column 2"


def test_dates_that_lost_their_format():
    with pytest.warns(GrazelabWarning, match="Excel's number for 2020-03-14"):
        series = dated(43904, 43905.5)
    assert (series.times.tolist(), series.start) == ([0, 1.5], DAYS[2])
    assert read("time,flow\n43904,1\n43905,2\n").times.tolist() == [43904, 43905]


@pytest.mark.parametrize(
    ("unit", "length"),
    [("", 1461), ("s", 1461 * 86400), ("Weeks", 1461 / 7), ("month", 48), ("yr", 4), ("days since the spate", 1461)],
)
def test_units(unit, length):
    assert dated("2020-01-01", "2024-01-01", time_unit=unit).times[1] == pytest.approx(length, rel=1e-15)


def test_numbers_are_converted_only_between_two_stated_units():
    with pytest.warns(GrazelabWarning, match="converted from 'h'"):
        assert read("time (h),q\n0,1\n36,2\n", time_unit="day").times.tolist() == [0, 1.5]
    assert read("time,q\n0,1\n36,2\n", time_unit="day").times.tolist() == [0, 36]
    assert read("time (h),q\n0,1\n36,2\n", time_unit="generation").times.tolist() == [0, 36]


def test_start():
    assert dated("2020-02-28", "2020-03-14", start=DAYS[1]).times.tolist() == [-2, 13]
    assert dated("1-Mar-20", "2-Mar-20", start=datetime(1920, 3, 1)).times.tolist() == [0, 1]
    zoned = ["2020-01-01 00:00+01:00", "2020-07-01 00:00+02:00"]
    assert dated(*zoned, start=datetime(2020, 7, 1), time_unit="h").times[1] == 0
    assert dated(*zoned, start=datetime(2020, 7, 1, tzinfo=UTC), time_unit="h").times[1] == -2


def test_an_ambiguous_order_is_refused_and_the_advice_cures_it():
    with pytest.raises(InputError, match=r"row 3, column 1: '01/02/2021' could have .* date_order = \"day first\""):
        dated("01/01/2021", "01/02/2021")
    assert dated("01/01/2021", "01/02/2021", date_order="day first").times[1] == 31
    assert dated("01/01/2021", "01/02/2021", date_order="month first").times[1] == 1
    with pytest.raises(InputError, match="year first or last"):
        dated("20-03-14", "20-03-15")
    assert dated("20-03-14", "20-03-15", date_order="day first").times[1] == 365


def test_gaps_are_counted_and_the_longest_named():
    with pytest.warns(GrazelabWarning, match=r"3 rows .*-9999.* 2 gaps, the longest from 2 to 7 \(5\)"):
        series = read("time,q\n0,1\n1,NA\n2,3\n3,\n4,-9999\n7,4\n20,5\n")
    assert (series.times.tolist(), series.values.tolist()) == ([0, 2, 7, 20], [1, 3, 4, 5])
    assert series.place(2) == "s.csv, row 7, column 2"
    with pytest.warns(GrazelabWarning, match=r"1 gap, from 2020-03-12 to 2020-03-20 \(8 days\)"):
        dated(*(f"2020-03-{day:02}" for day in [*range(1, 13), 20]))


def test_disorder_and_footnotes_are_noted():
    with pytest.warns(GrazelabWarning, match="row 4, column 1: '1' is out of order after '2'"):
        assert read("time,q\n0,1\n2,3\n1,2\n3,4\n").values.tolist() == [1, 2, 3, 4]
    with pytest.warns(GrazelabWarning, match="row 4: left out as remarks"):
        assert len(read("time,q\n0,1\n2,3\nSource: our weir\n").times) == 2


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("date,q\n14/3/2020,1\n3/15/2020,2\n", {}, "row 3, column 1: .* month first, but .* row 2"),
        ("date,q\n14/3/2020,1\n15/3/2020,2\n", {"date_order": "month first"}, "row 2, .* when read month first"),
        ("date,q\n14/3/2020,1\n15/3/2020,2\n", {"date_order": "dayfirst"}, "Did you mean day first"),
        ("date,q\n2021-02-28,1\n2021-02-29,2\n", {}, "row 3, column 1: .* not in the calendar"),
        ("year,doy,q\n2021,365,1\n2021,366,2\n", {}, "row 3, column 2: .* not in the calendar"),
        ("date,q\n2020-11-03,1\n2020-12-03,1\n13/03/2020,2\n", {}, "row 2, .* swapped by a spreadsheet"),
        ("date,q\n2020-03-14,1\nsoon,2\n", {}, "row 3, column 1: holds 'soon'"),
        ("date,q\n14-Mar,1\n15-Mar,2\n", {}, "row 2, column 1: .* not a whole date"),
        ("date,q\n14032020,1\n15032020,2\n", {}, "row 2, column 1: .* not a whole date"),
        ("date,q\n2020-03-14 10:00Z,1\n2020-03-14 11:00,2\n", {}, "row 3, .* no time zone"),
        ("date,q\n2020-03-14,1\n2020-03-15,ice\n", {}, "row 3, column 2: holds 'ice'"),
        ("date,q\n2020-03-14,1\n2020-03-15,1e999\n", {}, "row 3, column 2: .* too large"),
        ("date,q\n2020-03-14,1\n14 March 2020,2\n", {}, "row 3, column 1: .* also that of row 2"),
        ("date,q\n2020-03-14,1\n,2\n", {}, "row 3, column 1: has no time"),
        ("date,q\n2020-03-14,1\n", {}, "fewer than two"),
        ("date,q\n2020-03-14,1\n2020-03-15,2\n", {"time_unit": "generation"}, "Set run.time_unit to second"),
        ("date,flow\n2020-03-14,1\n2020-03-15,2\n", {"column": "flwo"}, "Did you mean flow"),
        ("some words\nand more\n", {}, "needs a column of times"),
    ],
)
def test_refusals(text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_columns_are_asked_for_when_several_could_be_meant():
    text = "set,lifted,flow,depth\n2020-03-14,2020-03-15,1,5\n2020-03-16,2020-03-19,2,6\n"
    with pytest.raises(InputError, match=r"'set' and 'lifted' .* with time_column"):
        read(text)
    with pytest.raises(InputError, match=r"'flow' and 'depth' .* with column"):
        read(text, time_column="lifted")
    series = read(text, time_column="lifted", column="Depth")
    assert (series.times.tolist(), series.values.tolist()) == ([0, 4], [5, 6])


def test_limit_on_rows():
    with pytest.raises(InputError, match="has 1,048,577 rows, but the limit is 1,048,576"):
        read("time,q\n" + "1,1\n" * limits.TABLE_ROWS)
