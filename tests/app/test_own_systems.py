"""A lake and a stream in field units, as a user would bring them."""

import csv
import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pytest

import grazelab
from grazelab.analysis.bifurcation.diagram_results import Curve, Diagram, Region, State
from grazelab.cli.diagram_tables import print_diagram
from grazelab.core.phrases import in_time_unit

LAKE = """
title = "Lake Plön epilimnion"
[parameters]
TP = 30
fish = 0.00002
flush = 0.02
[resources.phosphate]
unit = "µg P/L"
growth = "chemostat"
turnover = "flush"
supply = "TP"
initial = 10
[species.Cryptomonas]
unit = "cells/L"
mortality = "flush + 0.08"
initial = 1e6
eats.phosphate = { attack = "1.2/3/1e6", efficiency = 1e6, handling_time = "1e6/1.2" }
[species."Microcystis sp."]
unit = "cells/L"
mortality = "flush + 0.03"
initial = 1e6
eats.phosphate = { attack = "0.4/5/1e7", efficiency = 1e7, handling_time = "1e7/0.4" }
[species.Daphnia]
unit = "ind/L"
mortality = "flush + 0.05"
initial = 2
eats.Cryptomonas = { attack = 0.015, efficiency = 1e-5, handling_time = 2.5e-5 }
eats."Microcystis sp." = { attack = 0.001, efficiency = 2e-7, handling_time = 2.5e-6 }
[species.roach]
unit = "fish/L"
fixed = true
mortality = 0
initial = "fish"
eats.Daphnia = { attack = 800, efficiency = 0, handling_time = 0.0001, response_exponent = 2 }
[run]
time_unit = "day"
duration = 365
"""
SNAILS = """
[parameters]
temp = 12
[producers]
immigration = 15
growth_rate = "0.25 * 2 ** ((temp - 12)/10)"
carrying_capacity = 12000
initial = 2000
[grazers]
immigration = 12
attack_rate = 0.0006
handling_time = 0.8
emigration = 0.15
food_sensitivity = 0.0004
initial = 150
[forcing.logger]
parameter = "parameters.temp"
file = "logger.csv"
[run]
time_unit = "day"
duration = 10
"""


@pytest.fixture
def systems(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lake.toml").write_text(LAKE, encoding="utf-8")
    Path("snails.toml").write_text(SNAILS)
    Path("logger.csv").write_text("day;temperature\n0;9,5\n10;16,5\n")


pytestmark = pytest.mark.usefixtures("systems")


def test_a_record_that_would_multiply_its_own_typical_value_is_pointed_out():
    with pytest.warns(grazelab.GrazelabWarning, match="runs from 114 to 198") as notes:
        grazelab.load_scenario("snails.toml")
    key, value = re.search(r"set (\S+) = (\d+)", str(notes[0].message)).groups()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        mended = grazelab.load_scenario("snails.toml", {key: float(value)})
        plain = grazelab.load_scenario("snails.toml", {"parameters.temp": 1})
        grazelab.load_scenario("snails.toml", {key: 1})
    assert grazelab.run(mended, "ode").density == pytest.approx(grazelab.run(plain, "ode").density, rel=1e-7)


def test_switching_off_a_record_does_not_leave_its_parameter_at_1_unsaid(cli):
    refusal = cli("equilibria", "snails.toml", "--set", "parameters.temp=1").err
    assert "leaves parameters.temp at 1" in refusal
    assert refusal.rstrip().endswith("--set parameters.temp=13.")  # half way from 9.5 to 16.5
    assert cli("info", "snails.toml", "--set", "forcing={}", "--set", "parameters.temp=13").code == 0
    assert "leaves" not in cli("equilibria", "snails.toml", "--set", "forcing.logger.relative_to=12").err


def test_the_columns_suggested_for_a_fit_are_those_that_hold_measurements(cli):
    rows = "".join(f"{day};A;{2000 + 300 * day};{150 + day};\n" for day in range(1, 10))
    Path("samples.csv").write_text("Day;Stone;AFDM;Snails;Remarks\n" + rows)
    command = ["fit", "snails.toml", "samples.csv", "--set", "forcing={}", "--free", "grazers.immigration=1:99"]
    advice = shlex.split(re.search(r"as in (--column.*)\.", cli(*command).err)[1])
    assert advice == ["--column", "producers=AFDM", "--column", "grazers=Snails"]


def test_figures_number_the_sites_as_exports_do(cli):
    stream = ["landscape.sites=3", "grazers.drift_distance=2", "forcing={}"]
    cli("run", "snails.toml", "--tier", "ode", "-o", "run.h5", *(f"--set={each}" for each in stream))
    exported = sorted({int(row["site"]) for row in csv.DictReader(cli("export", "run.h5", "--sites").out.splitlines())})
    assert list(grazelab.plot("run.h5", sites=True).lines[0].get_xdata()) == exported
    assert grazelab.plot("run.h5", distance=True).get_ylim() == (exported[-1] + 0.5, exported[0] - 0.5)


@pytest.mark.slow
def test_a_web_that_is_built_only_by_way_of_a_cycle_is_not_said_to_lose_species(cli):
    said = cli("assemble", "lake.toml").err
    assert "the community of Cryptomonas and Daphnia is not stable" in said
    assert "with every step stable" in said
    arrival = cli("invade", "lake.toml", "--invader", "Microcystis sp.")
    assert "It joins the residents." in arrival.err
    assert "inf" not in arrival.out.split()
    assert "loses Microcystis sp.\n" in cli("remove", "lake.toml", "--species", "Daphnia").err


def test_impact_vectors_near_an_axis_stay_off_its_label():
    ax = grazelab.plot(grazelab.load_scenario("lake.toml"), kind="isoclines")
    tips = [arrow.xy[0] / ax.get_xlim()[1] for arrow in ax.texts]
    assert len(tips) == 2
    assert min(tips) > -0.031


def test_regions_with_long_names_are_told_apart_and_a_range_from_0_is_printed_so(capsys):
    lake, square = grazelab.load_scenario("lake.toml"), [np.array([[2, 0], [9, 0], [9, 1], [2, 0.0]])]
    few = State(("phosphate", "Cryptomonas", "Daphnia", "roach"), "stable")
    regions = [
        Region((few, State(tuple(lake.populations), stability)), share, (5, 0.5), square)
        for stability, share in (("unstable", 0.9999), ("stable", 0.0001))
    ]
    curve = Curve("hopf", None, np.array([[3, 1e-9], [4, 1]]))
    diagram = Diagram(lake, "ode", ("parameters.TP", "parameters.fish"), ((2, 9), (0, 1)), [curve], regions)
    legend = grazelab.plot(diagram).get_legend()
    assert [" ".join(text.get_text().split()) for text in (legend.get_title(), *legend.get_texts()[:2])] == [
        "… is phosphate + Cryptomonas + Daphnia + roach",
        "1: … stable, or … + Microcystis sp. stable",
        "2: … stable, or … + Microcystis sp. unstable",
    ]
    print_diagram(diagram, as_json=False)
    printed = capsys.readouterr().out
    assert "(3, 0)" in printed
    assert "<0.1%" in printed


def test_only_words_for_units_of_time_take_a_plural():
    cases = [("1", "day"), ("2.5", "day"), ("3", "days"), ("3", "h"), ("3", "Tag"), ("3", "")]
    assert [in_time_unit(*case) for case in cases] == ["1 day", "2.5 days", "3 days", "3 h", "3 Tag", "3"]
