"""Named parameters, and arithmetic in place of numbers."""

import math
import random

import numpy as np
import pytest

from grazelab import GrazelabWarning, InputError, load_scenario, run
from grazelab.core.expressions import ExpressionError, parse
from grazelab.core.load_scenario import stored_scenario
from grazelab.core.network_builder import network

CHEMOSTAT = {
    "parameters": {"dilution": 0.6, "loss": "dilution + 0.055"},
    "resources": {"N": {"growth": "chemostat", "turnover": "dilution", "supply": 80, "initial": 10}},
    "species": {"B": {"mortality": "loss", "initial": 1, "eats": {"N": {"attack": 0.5, "efficiency": "1/4"}}}},
}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2**2", -4),
        ("2**3**2", 512),
        ("2**-1", 0.5),
        ("8/4/2", 1),
        ("1 - 2 - 3", -4),
        ("+.5e1 * (1. + 01)", 10),
        ("max(1, 3, 2) - min(lambda, µ)", 1),
        ("exp(log(sqrt(µ * 8)))", 4),
        ("+".join("1" * 250), 250),
    ],
)
def test_arithmetic(text, value):
    assert parse(text).evaluate({"lambda": 7, "µ": 2}) == pytest.approx(value)


def random_tree(rng, depth):
    """Text, and its value by the math module."""
    if not depth or rng.random() < 0.2:
        return rng.choice([("a", 1.5), ("b_2", 0.25), ("3", 3.0), ("2e-1", 0.2)])
    (left, x), (right, y) = random_tree(rng, depth - 1), random_tree(rng, depth - 1)
    return rng.choice(
        [
            (f"({left} + {right})", x + y),
            (f"{left}*{right}" if "/" not in left + right else f"({left})*({right})", x * y),
            (f"({left})/({right})", x / y),
            (f"min({left},{right})", min(x, y)),
            (f"sqrt( {left} )", math.sqrt(x)),
            (f"log(2 + {left})", math.log(2 + x)),
            (f"({left})**0.3", x**0.3),
        ]
    )


def test_random_expressions_have_their_values():
    rng = random.Random(0)
    for _ in range(500):
        text, value = random_tree(rng, 4)
        assert parse(text).evaluate({"a": 1.5, "b_2": 0.25}) == pytest.approx(value, rel=1e-12), text


def test_fuzzed_text_is_arithmetic_or_is_refused():
    pieces = [*"()+-*/,.^[]{}'\"\\#:=<%@ \n\0_e", "**", "//", "1", "2.5", "1e999", "a", "é", "٣", "²", "exp(", "max("]
    pieces += ["lambda", "if", "else", "not", "__import__", "min", "()", "(a)", "*a", "**a"]
    rng, accepted = random.Random(1), 0
    for _ in range(20_000):
        try:
            expression = parse("".join(rng.choices(pieces, k=rng.randint(0, 7))))
        except ExpressionError:
            continue
        accepted += 1
        assert isinstance(expression.evaluate(dict.fromkeys(expression.names, 0.0)), float)
    assert accepted > 500


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dilutoin", "dilutoin is not a parameter. Did you mean dilution?"),
        ("0,5", "Write decimals with a point"),
        ("dilution^2", r"Write a power as \*\*"),
        ("2 dilution", "lacks an operator"),
        ("2(dilution)", r"Write a product with \*"),
        ("dilution // 2", "lacks an operator or a value"),
        ("(dilution", "brackets that do not pair"),
        ("1 \u2212 dilution", "Use a plain minus"),
        ("2 \u00d7 dilution", r"Write a product with \*"),
        ("ln(2)", "uses ln as a function"),
        ("min(1)", "two values or more"),
        ("dilution.real", "holds '.'"),
        ("__import__('os')", 'holds "\'"'),
        ("(" * 33 + "1" + ")" * 33, "limit of 32"),
        ("1+" * 250 + "1", "has 501 characters, but the limit is 500"),
        ("0.5 - dilution", "with dilution = 0.6, is -0.0999.*must be at least 0"),
        ("log(-dilution)", "must be a finite number"),
        ("9**9**9**9", "must be a finite number"),
    ],
)
def test_a_fault_is_named_with_the_key_and_the_expression(text, message):
    with pytest.raises(InputError, match=message) as refusal:
        load_scenario(CHEMOSTAT, {"species.B.mortality": text})
    assert "species.B.mortality" in str(refusal.value)
    assert text[:20] in str(refusal.value)


def test_a_circle_is_named():
    with pytest.raises(
        InputError, match=r"circle: (dilution needs loss needs dilution|loss needs dilution needs loss)"
    ):
        load_scenario(CHEMOSTAT, {"parameters.dilution": "loss/2"})


def test_a_parameter_sets_every_key_that_uses_it_and_a_stored_scenario_keeps_them():
    stored = stored_scenario(load_scenario(CHEMOSTAT).to_toml(), "stored")
    faster = stored.with_values({"parameters.dilution": 2})
    assert (faster["resources.N.turnover"], faster["species.B.mortality"]) == (2, 2.055)
    assert faster.with_values({"species.B.mortality": 1, "parameters.dilution": 3})["species.B.mortality"] == 1


def test_a_parameter_varies_between_sites_and_between_patches(tmp_path):
    sites = {"landscape": {"parameter": "parameters.dilution", "values": [1, 2]}}
    net = network(load_scenario(CHEMOSTAT, sites))
    assert net.consumers["mortality"][:, 1].tolist() == [1.055, 2.055]
    assert net.patches["inflow"].ravel().tolist() == [80, 160]
    np.save(tmp_path / "light.npy", [[1, 4], [np.nan, 4]])
    light = {"parameters.light": 1, "resources.N.supply": "sqrt(light)", "landscape.parameter": "parameters.light"}
    with pytest.warns(GrazelabWarning, match="That is land"):
        mapped = load_scenario(CHEMOSTAT, light | {"landscape.map": tmp_path / "light.npy"})
    assert network(mapped).patches["inflow"].ravel() == pytest.approx([0.6, 1.2])
    assert network(mapped).share == pytest.approx([1 / 3, 2 / 3])
    with pytest.raises(InputError, match=r"on which species\.B\.mortality depends, but a map varies"):
        mapped.with_values({"landscape.parameter": "parameters.dilution"})


def test_a_value_out_of_range_between_the_ends_of_a_landscape_is_found():
    dip = {"species.B.mortality": "(dilution - 1)**2 - 0.01", "landscape.parameter": "parameters.dilution"}
    with pytest.raises(InputError, match=r"out of range: species\.B\.mortality = .*with dilution = 1,"):
        load_scenario(CHEMOSTAT, dip | {"landscape.uniform": [0.5, 1.5]})


def test_a_parameter_that_nothing_uses_is_noted():
    with pytest.warns(GrazelabWarning, match=r"parameters\.dilutoin has no effect"):
        run(load_scenario(CHEMOSTAT, {"parameters.dilutoin": 1}), "ode")


def thermal_niches(count, lethal=30):
    """Species whose optima are spread over the temperatures of a seasonal landscape, which run from 7 to 26."""
    species = {
        f"N{index}": {
            "mortality": f"0.1 + off_{index}",
            "initial": 0.1,
            "eats": {"R": {"attack": f"exp(-off_{index})", "efficiency": 0.5}},
        }
        for index in range(count)
    }
    return {
        "parameters": {"T": 15} | {f"off_{index}": f"sqrt((T - {10 + index}) ** 2)" for index in range(count)},
        "resources": {"R": {"growth": "chemostat", "turnover": 0.5, "supply": f"{lethal} - T", "initial": 1}},
        "species": species,
        "forcing": {"season": {"parameter": "parameters.T", "period": 10, "amplitude": 0.3}},
        "landscape": {"parameter": "parameters.T", "values": list(range(10, 21))},
    }


def test_many_optima_are_each_checked_once_and_not_in_every_site():
    extremes = load_scenario(thermal_niches(11)).extremes
    assert len(extremes) <= 11 + 2  # each optimum, the coldest and the warmest
    for index in range(11):
        rates = [each.species[f"N{index}"].mortality for each in extremes]
        assert (min(rates), max(rates)) == pytest.approx((0.1, 0.1 + max(16 - index, 3 + index)))
    with pytest.raises(InputError, match=r"out of range at time .* resources\.R\.supply .* T = 26"):
        load_scenario(thermal_niches(11, lethal=25.99))
