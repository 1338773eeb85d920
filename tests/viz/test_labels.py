"""Axes are named in words, with units that follow from the dimensions of the equations."""

import pytest

import grazelab
from grazelab.viz.labels import density_label, key_label, time_label

STREAM = {"producers.unit": "mg/m²", "grazers.unit": "mayflies", "predators.unit": "trout", "run.time_unit": "day"}
POND = """
[resources."algae 1.0"]
growth = "chemostat"
turnover = 1
supply = 5
initial = 1
unit = "cells"
induced_defence.N = 0.1
[species.N]
mortality = 0.1
initial = 1
unit = "rotifers"
eats."algae 1.0" = { attack = 1, efficiency = 0.5 }
competition.P = 0.1
refuge = { predator = "P", food = "algae 1.0", exposure = 0.5, sensitivity = 1 }
[species.P]
mortality = 0.1
initial = 1
unit = "fish"
eats.N = { attack = 1, efficiency = 0.5 }
[run]
time_unit = "h"
"""
TIMES = "\N{MULTIPLICATION SIGN}"


@pytest.mark.parametrize(
    ("key", "label"),
    [
        ("producers.carrying_capacity", "Carrying capacity of producers (mg/m²)"),
        ("producers.growth_rate", "Growth rate of producers (per day)"),
        ("grazers.immigration", "Immigration of grazers (mayflies per day)"),
        ("grazers.attack_rate", "Attack rate of grazers (per mayflies per day)"),
        ("grazers.handling_time", f"Handling time of grazers (mayflies {TIMES} day per (mg/m²))"),
        ("grazers.food_sensitivity", "Food sensitivity of grazers (per (mg/m²))"),
        ("grazers.predator_sensitivity", "Predator sensitivity of grazers (per trout)"),
        ("grazers.response_exponent", "Response exponent of grazers"),
        ("predators.attack_rate", "Attack rate of predators (per trout per mayflies per day)"),
        ("ibm.dt", "Time step of the IBM (day)"),
        ("ibm.step_length", "Step length of the IBM (patches)"),
        ("replicate", "replicate"),
        ("not a key.", "not a key."),
    ],
)
def test_keys_of_a_chain(key, label):
    stream = grazelab.load_scenario("nisbet-predators", STREAM | {"predators.response_exponent": 2})
    assert key_label(stream, key) == label


@pytest.mark.parametrize(
    ("key", "label"),
    [
        ('resources."algae 1.0".inflow', "Inflow of algae 1.0 (cells per h)"),
        ('resources."algae 1.0".induced_defence.N', "Defence of algae 1.0 induced by N (per rotifers)"),
        ('species.N.eats."algae 1.0".efficiency', "Efficiency of N on algae 1.0 (rotifers per cells)"),
        ("species.P.eats.N.attack", "Attack rate of P on N (per fish per h)"),
        ("species.N.competition.P", "Competitive effect of P on N (per fish per h)"),
        ("species.N.refuge.sensitivity", "Sensitivity of N's refuge (per fish)"),
    ],
)
def test_keys_of_a_web(tmp_path, key, label):
    (path := tmp_path / "pond.toml").write_text(POND, encoding="utf-8")
    assert key_label(grazelab.load_scenario(path), key) == label


def test_like_units_cancel_and_a_unit_with_a_missing_part_is_left_out():
    carbon = grazelab.load_scenario("nisbet-fig2", {"producers.unit": "g", "grazers.unit": "g", "run.time_unit": "day"})
    assert key_label(carbon, "grazers.handling_time") == "Handling time of grazers (day)"
    assert key_label(carbon.with_values({"run.time_unit": None}), "grazers.immigration") == "Immigration of grazers"
    assert density_label(carbon) == "Density (g)"
    assert density_label(carbon.with_values({"grazers.unit": "mg"})) == "Density"
    assert time_label(grazelab.load_scenario("nisbet-fig2")) == "Time"
