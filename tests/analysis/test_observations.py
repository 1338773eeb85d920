"""Observations are read as people keep them, and nothing is dropped or guessed in silence."""

from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from grazelab import GrazelabWarning, InputError, load_scenario
from grazelab.analysis.fitting.problem import checked_problem

pytestmark = pytest.mark.filterwarnings("error")

FREE = {"grazers.attack_rate": (0.1, 10)}
LONG = "time,population,value\n0,producers,1.5\n2,producers,2.5\n0,grazers,3\n2,grazers,4\n"
WIDE = "time,producers,grazers\n0,1.5,3\n2,2.5,4\n"
SITES = {"landscape": {"parameter": "producers.carrying_capacity", "values": [1, 2, 3]}}


@pytest.fixture
def read(tmp_path):
    def problem(data, changes=None, free=FREE, **options):
        if isinstance(data, str):
            (path := tmp_path / "data.csv").write_text(data, encoding="utf-8")
            data = path
        usual = dict.fromkeys(["area", "columns", "ignore", "origin", "date_order"]) | {
            "error": "lognormal",
            "sd": "each",
        }
        return checked_problem(load_scenario("nisbet-fig2", changes), data, free, **usual | options)

    return problem


def records(problem):
    seen = problem.observations
    return sorted(zip(seen.design.population.tolist(), seen.design.time.tolist(), seen.value.tolist(), strict=True))


EXPECTED = [(0, 0, 1.5), (0, 2, 2.5), (1, 0, 3), (1, 2, 4)]
FRAME = pd.DataFrame({"time": [0, 2], "producers": [1.5, 2.5], "grazers": [3, 4]})


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (LONG, {}),
        (WIDE, {}),
        (FRAME, {}),
        (FRAME.set_index("time"), {}),
        (FRAME.to_dict("list"), {}),
        ("Reach 3\nDay;Grazers (per m²);Producers;Remarks\n2;4;2,5;spate\n0;3;1,5;\n", {}),
        ("Date,producers,grazers\n30/3/2021,1.5,3\n1/4/2021,2.5,4\n", {}),
        ("Date,producers,grazers\n1/3/2021,1.5,3\n3/3/2021,2.5,4\n", {"date_order": "day first"}),
        ("year,producers,grazers\n1900,1.5,3\n1902,2.5,4\n", {"origin": 1900}),
        ("Tag,chl,Baetis\n0,1.5,3\n2,2.5,4\n", {"columns": {"time": "Tag", "producers": "chl", "grazers": "Baetis"}}),
        (LONG.replace("grazers", "Baetis") + "1,trout,<1\n", {"columns": {"grazers": "baetis"}, "ignore": "trout"}),
        (LONG.replace("population,value", "what,n"), {"columns": {"population": "what", "value": "n"}}),
        (LONG.replace("population,value", "Species,Density"), {}),
        ('"","time","producers","grazers"\n"1",0,1.5,3\n"2",2,2.5,4\n', {}),
    ],
)
def test_the_same_observations_in_many_forms(read, data, options):
    assert records(read(data, **options)) == EXPECTED


def test_a_workbook_with_dates_counts_from_the_scenarios_start(read, tmp_path):
    book = openpyxl.Workbook()
    for row in [["Date", "producers (mg)"], [datetime(2021, 4, 8), 1.5], [datetime(2021, 4, 15), 2.5]]:
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    problem = read(tmp_path / "book.xlsx", {"run.start": "2021-04-01", "run.time_unit": "week"})
    assert records(problem) == [(0, 1, 1.5), (0, 2, 2.5)]
    assert problem.scenario.units["producers"] == "mg"


def test_missing_values_and_unused_columns_are_said(read):
    data = "time,producers,grazers,eggs\n0,1.5,NA,1\n1,NaN,,1\n2,2.5,4,1\n"
    with pytest.warns(GrazelabWarning, match="'eggs' are not used"):
        summary = read(data).observations.summary
    assert "3 observations (2 of producers and 1 of grazers); 3 missing, in rows 2 and 3" in summary
    assert len(records(read(data, ignore=["eggs"]))) == 3


def test_replicates_in_rows_and_in_columns(read):
    expected = [(1, 0, 3), (1, 0, 5)]
    assert records(read("time,site,grazers\n0,A,3\n0,B,5\n")) == expected
    assert records(read("time,grazers,grazers\n0,3,5\n")) == expected
    assert records(read("time,left,right\n0,3,5\n", columns={"grazers": ["left", "right"]})) == expected


def test_treatments_sites_and_areas(read):
    data = "light,grazers.initial,site,area (m²),grazers\n1,0,0,0.1,0\n2,0.5,2,0.2,7\n1,0,1,0.1,3\n"
    changes = SITES | {"parameters.light": 1, "producers.growth_rate": "1.5 * light"}
    seen = read(data, changes, error="poisson").observations
    assert seen.design.time is None
    assert [seen.design.settings(each) for each in seen.design.treatment[:2]] == [
        {"parameters.light": 1, "grazers.initial": 0},
        {"parameters.light": 2, "grazers.initial": 0.5},
    ]
    assert (seen.design.treatment.tolist(), seen.design.site.tolist()) == ([0, 1, 0], [0, 2, 1])
    assert seen.area.tolist() == [0.1, 0.2, 0.1]
    mixed = read(WIDE, error={"grazers": "negbin"}, area=0.25).observations
    assert mixed.area.tolist() == [1, 1, 0.25, 0.25]


def test_the_run_is_lengthened_to_the_last_observation(read):
    assert read(WIDE.replace("\n2,", "\n250,")).scenario["run.duration"] == 250


ZERO = WIDE.replace("1.5,3", "1,0").replace("2.5", "2")
CENSUS = "producers.carrying_capacity,grazers\n1,3\n2,4\n"


@pytest.mark.parametrize(
    ("data", "options", "message", "mend"),
    [
        (ZERO, {}, "row 2, column 3: holds 0, .*--error poisson.*--error normal", {"error": "poisson"}),
        (ZERO, {}, "lognormal error needs values above 0", {"error": "normal"}),
        (WIDE, {"error": "poisson"}, r"row 2, column 2: holds 1.5 \(and 1 more", {"error": "normal"}),
        (WIDE, {"area": 2}, "--area is for counts", {"error": {"grazers": "poisson"}}),
        (LONG + "3,grazer,1\n", {}, "row 6, column 2: .*Did you mean grazers", {"columns": {"grazers": "grazer"}}),
        (LONG + "3,trout,1\n", {}, '--ignore "trout"', {"ignore": ["trout"]}),
        ("time,chl\n0,1\n", {}, '--column "producers=chl"', {"columns": {"producers": "chl"}}),
        ("Tag,grazers\nx,1\n".replace("x", "0"), {"ignore": "Tag"}, "no column of times", None),
        (
            "time,grazers (mean),grazers (sd)\n0,3,1\n",
            {},
            "any of",
            {"columns": {"grazers": "grazers (mean)"}, "ignore": "grazers (sd)"},
        ),
        ("year,grazers\n1900,1\n1920,2\n", {}, "--origin 1900", {"origin": 1900}),
        ("time,grazers\n-2,1\n0,2\n", {}, "row 2, .* before time 0.*--origin -2", {"origin": -2}),
        ("time,grazers\n0,1\n,2\n", {}, "row 3, column 1: has no time", None),
        ("time,grazers\n0,1\n1,<2\n2,3\n", {}, "row 3, column 2: holds '<2'", None),
        ("date,grazers\n1/3/2021,1\n2/3/2021,2\n", {}, "--date-order", {"date_order": "month first"}),
        ("time,grazers.initial,grazers\n0,1,1\n1,,2\n", {}, "row 3, column 2: has no value", None),
        ("time,grazers.initial,grazers\n0,1,1\n1,-1,2\n", {}, "grazers.initial .*row 3", None),
        ("time,grazer.initial,grazers\n0,1,1\n", {}, "Did you mean grazers.initial", None),
        ("time,grazers.attack_rate,grazers\n0,1,1\n", {}, "cannot be free", None),
        ("time,site,grazers\n0,3,1\n", {"changes": SITES}, "numbered from 0 to 2", {"ignore": "site"}),
        (
            CENSUS,
            {"changes": {"events.spate": {"at": [3], "remove": {"grazers": 0.5}}}},
            "events.spate",
            {"changes": None},
        ),
        (WIDE, {"ignore": "grazer"}, "Did you mean grazers", None),
        (WIDE, {"error": "lognormel"}, "Did you mean lognormal", None),
        (WIDE, {"free": {}}, "--free KEY=LO:HI", None),
        (WIDE, {"free": {"grazers.atack_rate": (1, 2)}}, "Did you mean attack_rate", None),
        (WIDE, {"free": {"grazers.attack_rate": (2, 1)}}, "the lower first", None),
        (
            WIDE,
            {"free": {"grazers.attack_rate": "-1:2"}},
            "at its bound of -1",
            {"free": {"grazers.attack_rate": "0:2"}},
        ),
        (WIDE, {"free": {"ibm.dt": (0.01, 0.1)}}, "not of the model", None),
        (WIDE, {"free": {f"parameters.p{k}": (1, 2) for k in range(101)}}, "101 keys .* limit is 100", None),
    ],
)
def test_a_refusal_names_its_cause_and_its_advice_works(read, data, options, message, mend):
    with pytest.raises(InputError, match=message):
        read(data, **options)
    if mend:
        assert np.isfinite(read(data, **options | mend).observations.value).all()


def test_a_unit_that_is_not_the_scenarios_is_pointed_out(read):
    with pytest.warns(GrazelabWarning, match="in 'g/m²', but the scenario in 'mg/m²'"):
        read("time,producers (g/m²)\n0,1\n", {"producers.unit": "mg/m²"})
    read("time,producers (mg/m2)\n0,1\n", {"producers.unit": "mg/m²"})


def test_a_key_that_one_tier_cannot_feel_is_left_to_the_other(read):
    problem = read(WIDE, free=FREE | {"producers.mixing": (0.01, 10)})
    with pytest.raises(InputError, match="always well mixed"):
        problem.free_keys("ode")
    with pytest.warns(GrazelabWarning, match="nor counted in its AIC"):
        assert problem.free_keys("ode", others=True).keys == tuple(FREE)
