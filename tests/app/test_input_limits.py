"""Each limit on the size of an input is in the manual, and passing it is refused with the size and the limit."""

import re
import tracemalloc
import zipfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import grazelab
from grazelab.core import limits

RATE, CAPACITY = "producers.growth_rate", "producers.carrying_capacity"
SEASON = {"parameter": RATE, "period": 10, "amplitude": 0.1}
SCOUR = {"scour": {"producers": 0.1}}
FREE = {RATE: (0.1, 10)}
DATA = {"time": [1, 2, 3], "producers": [1, 1, 1]}
POND = {"growth": "chemostat", "turnover": 1, "supply": 1, "initial": 1}

pytestmark = pytest.mark.filterwarnings("ignore::grazelab.GrazelabWarning")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def chain(changes):
    return grazelab.load_scenario("nisbet-fig2", changes)


def named(count, value):
    return dict.fromkeys((f"n{index}" for index in range(count)), value)


def saved(name, text):
    Path(name).write_text(text)
    return name


def series(name):
    return chain({"forcing.gauge": {"parameter": RATE, "file": name}})


def fit(data, scenario="nisbet-fig2", free=FREE, **options):
    return grazelab.fit(scenario, data, free, **options)


def stray_cell():
    book = openpyxl.Workbook()
    for row in range(1025):
        book.active.append([row, 1])
    book.active["XFD1"] = "x"
    book.save("stray.xlsx")
    return "stray.xlsx"


def screening():
    keys = {f"parameters.{name}": (1, 2) for name in named(999, 1)}
    grazelab.sensitivity(chain({"parameters": named(999, 1)}), keys, method="morris", samples=51)


REQUESTS = {
    "parameters": (lambda: chain({"parameters": named(1001, "1 + 1")}), "1,001 names, .* 1,000"),
    "brackets": (lambda: chain({RATE: "(" * 40 + "1" + ")" * 40}), "40 deep, .* 32"),
    "forcings": (lambda: chain({"forcing": named(101, SEASON)}), "101 names, .* 100"),
    "seasons": (lambda: chain({"forcing": named(3, SEASON | {"period": 2e-4})}), "1,500,000 seasons .* 1,000,000"),
    "times of a series": (
        lambda: chain({"forcing.a": {"parameter": RATE, "times": np.zeros(2**20 + 1), "factors": [1]}}),
        "1,048,577 values, .* 1048576",
    ),
    "tables of events": (lambda: chain({"events": named(10_001, {"at": 1} | SCOUR)}), "10,001 names, .* 10,000"),
    "events": (
        lambda: chain({"events": named(100, {"every": 1e-4} | SCOUR)}),
        "2,000,000 times in the first 2 .* 1,000,000",
    ),
    "events x populations": (
        lambda: grazelab.load_scenario(
            {"resources": named(51, POND), "events": {"a": {"every": 1e-4, "add": {"n0": 1}}}}
        ),
        "51,000,000 values, .* 50,000,000",
    ),
    "rules": (lambda: grazelab.run("nisbet-fig2", rules=saved("a.py", "#" * 2**21)), "2,097,152 bytes, .* 1,048,576"),
    "rows of observations": (lambda: fit(saved("a.csv", "1,1\n" * 2**21)), "2,097,152 rows, .* 1,048,576"),
    "rows of points": (
        lambda: grazelab.sweep("nisbet-fig2", saved("a.csv", "1\n" * 2**21)),
        "2,097,152 rows, .* 1,048,576",
    ),
    "rows in memory": (lambda: fit({"time": [1] * 2**21, "producers": []}), "2,097,152 rows, .* 1,048,576"),
    "cells": (lambda: series(saved("a.csv", ("1.5," * 99 + "1\n") * 170_000)), "17,000,000 cells, .* 16,777,216"),
    "a wide header": (lambda: fit(saved("a.csv", "time" + ",a" * 9999 + "\n1,1" * 2000)), "20,000,000 cells"),
    "a stray cell": (lambda: series(stray_cell()), "16,793,600 cells, .* 16,777,216"),
    "treatments": (
        lambda: fit({"time": [1] * 1001, "producers": [1] * 1001, CAPACITY: range(1, 1002)}),
        "1,001 treatments, .* 1,000",
    ),
    "densities of a fit": (
        lambda: fit({"time": np.arange(25_001) / 1000, "producers": [1] * 25_001}, chain({"landscape.sites": 1000})),
        "50,002,000 densities .* 50,000,000",
    ),
    "starts": (lambda: fit(DATA, starts=10_001), "10,001, .* 10,000"),
    "replicates of a fit": (lambda: fit(DATA, replicates=10**7, output="fit"), "10000000, .* 1,000,000"),
    "runs x keys": (screening, "50,949,000 values, .* 50,000,000"),
    "points of a diagram": (
        lambda: grazelab.gradient("nisbet-fig2", RATE, 1, 2, against=(CAPACITY, 1, 2), points=(5, 10_001)),
        "10001.* 10,000",
    ),
}


@pytest.mark.parametrize("name", REQUESTS)
def test_a_request_beyond_a_limit_is_refused(name):
    request, words = REQUESTS[name]
    with pytest.raises(grazelab.InputError, match=words):
        request()


def test_observations_are_counted_over_all_columns(monkeypatch):
    monkeypatch.setattr(limits, "OBSERVATIONS", 4)
    with pytest.raises(grazelab.InputError, match="has 5 observations, but the limit is 4"):
        fit(DATA | {"grazers": [1, "NA", 1]})


def test_a_workbook_is_measured_before_it_is_unpacked(monkeypatch):
    monkeypatch.setattr(limits, "TABLE_BYTES", 1000)
    with zipfile.ZipFile("book.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 5000)
    with pytest.raises(grazelab.InputError, match="unpacks to 5,000 bytes, but the limit is 1,000"):
        series("book.xlsx")


@pytest.mark.slow
def test_a_long_series_is_not_held_once_for_each_parameter():
    times, names = np.linspace(0, 100, 50_000), list(named(1000, 1))
    parameters = {"n0": 1} | {name: f"{before} + 1" for before, name in pairwise(names)}
    forcing = {"parameter": "parameters.n0", "times": times, "factors": 1 - 2000.0 * (times == times[-2])}
    tracemalloc.start()
    with pytest.raises(grazelab.InputError, match=r"out of range at time 99\.998"):
        chain({"parameters": parameters, RATE: "n999", "forcing.a": forcing})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(times) * len(names) / 4


def test_the_manual_states_every_limit():
    pages = "".join(path.read_text(encoding="utf-8") for path in (Path(__file__).parents[2] / "docs").glob("*.md"))
    stated = {int(number.replace(",", "")) for number in re.findall(r"\d[\d,]*", pages)}
    in_powers = {"INDIVIDUAL_SIZE", "PDE_STEPS"}
    values = {name: value for name, value in vars(limits).items() if name.isupper() and name not in in_powers}
    assert [name for name, value in values.items() if value not in stated] == []


def test_a_short_file_takes_no_room_for_the_longest():
    series(name := saved("a.csv", "time,flow\n0,1\n100,2\n"))
    tracemalloc.start()
    series(name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < limits.SCENARIO_BYTES / 4
