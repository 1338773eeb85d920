"""Named parameters in the analyses. Their expressions may be curved, have kinks, or be undefined outside the range."""

import json

import numpy as np
import pytest

import grazelab
from grazelab.analysis.continuation.networks import Networks
from grazelab.core.network_builder import TABLES, network

pytestmark = pytest.mark.slow

SUPPLY = "resources.R.supply"
# As supply rises, in leibold-keystone (Leibold 1996, eq. 3 to 8).
KEYSTONE = [("enters", "N1", 0.2), ("enters", "P", 0.4), ("enters", "N2", 2), ("leaves", "N1", 2.5)]
TURNED = {"enters": "leaves", "leaves": "enters"}


def keystone(supply, **changes):
    return grazelab.load_scenario("leibold-keystone", {"parameters.x": 0.5, SUPPLY: supply} | changes)


def events(scenario, key, low, high, **options):
    found = grazelab.gradient(scenario, key, low, high, **{"points": 21, "cycles": False} | options)
    return [(each.kind, each.population, each.at) for each in found.events]


def near(expected, rel=1e-8):
    return [(kind, name, pytest.approx(at, rel=rel)) for kind, name, at in sorted(expected, key=lambda each: each[2])]


@pytest.mark.parametrize("tier", ["ode", "pde"])
def test_the_chemostat_has_its_hopf_point_in_dilution(tier):
    assert ("hopf", None, pytest.approx(1.4995463714557178, rel=1e-8)) in events(
        "chemostat", "parameters.dilution", 0.1, 2, tier=tier
    )


@pytest.mark.parametrize("tier", ["ode", "pde"])
def test_a_fixed_herd_has_mays_folds(tier):
    folds = [("fold", None, 1.7872302001819116), ("fold", None, 2.604365170651153)]
    assert events("may-grazing", "parameters.herd", 0, 4, tier=tier) == near(folds)


def test_the_other_classics_have_their_thresholds():
    prey = 0.2 * 400 / (0.07 * 5 - 0.2)
    expected = [("enters", "predators", prey), ("hopf", None, 400 + 2 * prey)]
    assert events("rosenzweig-macarthur", "resources.prey.carrying_capacity", 100, 2000) == near(expected)
    assert events("hastings-powell", "parameters.b1", 2, 2.5) == near([("hopf", None, 2.11378652061408)])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("supply", "low", "high", "expected"),
    [
        ("3 * sqrt(1 - x)", 0, 1, [(TURNED[kind], name, 1 - (at / 3) ** 2) for kind, name, at in KEYSTONE]),
        ("exp(x)", -3, 2, [(kind, name, np.log(at)) for kind, name, at in KEYSTONE]),
        ("max(0, x - 1)", 0, 4, [("enters", "R", 1)] + [(kind, name, 1 + at) for kind, name, at in KEYSTONE]),
        (
            "min(x, 10 * (3.3 - x))",
            0.1,
            3.25,
            KEYSTONE + [(TURNED[kind], name, 3.3 - at / 10) for kind, name, at in KEYSTONE[2:]],
        ),
        (  # the same at both ends
            "1 + 1.25 * (1 - x * x)",
            -1,
            1,
            [("enters", "N2", -(0.2**0.5)), ("leaves", "N2", 0.2**0.5)],
        ),
    ],
)
def test_thresholds_are_where_an_expression_reaches_them(supply, low, high, expected):
    assert events(keystone(supply), "parameters.x", low, high) == near(expected)


def test_an_immigrant_enters_where_its_immigration_starts():
    late = grazelab.load_scenario(
        "nisbet-predators", {"parameters.x": 2, "predators.immigration": "max(0, x - 1) / 50"}
    )
    for cycles in (False, True):
        assert events(late, "parameters.x", 0.5, 2, cycles=cycles) == near([("enters", "predators", 1)])


@pytest.mark.filterwarnings("error")
def test_a_share_may_run_from_none_to_all():
    (branch,) = grazelab.gradient("two-grazers", "parameters.snail_share", 0, 1, points=11).branches
    alone = grazelab.equilibria("nisbet-fig2")[0].densities["grazers"]
    assert branch.densities["mayflies"][0] == pytest.approx(alone)
    assert branch.values[-1] == pytest.approx(1, abs=1e-5)
    last = grazelab.load_scenario("two-grazers", {"parameters.snail_share": branch.values[-1]})
    assert branch.densities["mayflies"][-1] == pytest.approx(grazelab.equilibria(last)[0].densities["mayflies"])


def test_a_value_that_is_out_of_range_inside_the_range_is_named_with_its_expression():
    scenario = keystone("x * x - 0.1")
    for analyse in (
        lambda: grazelab.gradient(scenario, "parameters.x", -1, 1),
        lambda: grazelab.invasion_boundaries(scenario, "N2", {"parameters.x": (-1, 1)}),
    ):
        with pytest.raises(grazelab.InputError, match=r"resources.R.supply.*x \* x - 0.1.*parameters.x = 0,"):
            analyse()
    assert events(scenario, "parameters.x", 0.4, 0.6) == near([("enters", "N1", 0.3**0.5)])


@pytest.mark.parametrize("changes", [{}, {"resources.R.mixing": "x"}, {"species.P.initial": "x"}])
def test_a_parameter_that_changes_no_equilibrium_is_refused(changes):
    with pytest.raises(grazelab.InputError, match="makes no difference"):
        grazelab.gradient(keystone(2, **changes), "parameters.x", 0.1, 1)


def test_invasion_boundaries_follow_a_curved_expression(cli, tmp_path):
    (tmp_path / "web.toml").write_text(keystone("y * x**2", **{"parameters.y": 1}).to_toml())
    ranges = ["--vary", "parameters.x=0.9:2", "--vary", "parameters.y=1,2"]
    found = json.loads(cli("invade", "web.toml", "--invader", "N2", "--rule", "none", *ranges, "--json").out)
    for section, y in zip(found["sections"], (1, 2), strict=True):
        assert section["mutual"] == [pytest.approx(np.sqrt(np.array([2, 2.5]) / y))]


def test_the_curves_of_two_parameters_lie_on_the_thresholds_on_both_sides_of_a_kink():
    scenario = keystone("min(x, 2 * y) ** 2 + y", **{"parameters.y": 1})
    found = grazelab.gradient(scenario, "parameters.x", 0.9, 2, against=("parameters.y", 0.4, 1.2), points=21)
    for curve in found.curves:
        x, y = curve.points.T
        assert np.minimum(x, 2 * y) ** 2 + y == pytest.approx({"N2": 2, "N1": 2.5}[curve.population], rel=1e-5)
    assert {region.name for region in found.regions} == {f"R + {prey} + P stable" for prey in ("N1", "N1 + N2", "N2")}


LANDSCAPE = {"parameters.x": 1.0, "parameters.light": 1.0, SUPPLY: "light**2 * sqrt(x)"}


@pytest.mark.parametrize("sites", [None, 2])
def test_a_landscape_of_a_parameter_is_varied_by_another(sites):
    landscape = {"parameter": "parameters.light", "uniform": [1, 2], "sites": sites}
    landscape = {key: value for key, value in landscape.items() if value}
    scenario = grazelab.load_scenario("leibold-keystone", LANDSCAPE | {"landscape": landscape})
    richest = 1.75 if sites else 2
    found = events(scenario, "parameters.x", 0.2, 0.5, points=3)
    assert found == near([("enters", "N2", (2 / richest**2) ** 2)])
    scaled = scenario.with_values({"parameters.z": 1, "landscape.scale": "z**3"})
    assert events(scaled, "parameters.z", 0.85, 0.95, points=3) == near(
        [("enters", "N2", (2**0.5 / richest) ** (1 / 3))]
    )


def test_the_mean_over_a_continuous_range_of_a_parameter():
    # With N1 alone R is 0.2, and N1 is turnover (supply - R)/(attack R).
    changes = {"species.P": None, "species.N2": None, "landscape": {"parameter": "parameters.x", "uniform": [1, 3]}}
    (mean,) = grazelab.equilibria(keystone("min(x, 2) ** 2", **changes))
    assert mean.densities["N1"] == pytest.approx(2.5 * ((7 / 3 + 4) / 2 - 0.2), rel=1e-9)


@pytest.mark.parametrize(
    ("name", "changes", "keys"),
    [
        ("shaded-reach", {}, ("landscape.scale", "landscape.shift")),
        (
            "shaded-reach",
            {
                "parameters": {"level": 1.0, "x": 1.0},
                "landscape.parameter": "parameters.level",
                "producers.carrying_capacity": "x * level**2",
                "producers.growth_rate": "sqrt(level) + x",
            },
            ("parameters.x", "landscape.scale"),
        ),
        (
            "leibold-heterogeneity",
            {"landscape.sites": 3, "parameters.x": 1.0, "landscape.dispersal": "x**2", "landscape.shift": "1 / x"},
            ("parameters.x", "resources.R.turnover"),
        ),
        ("leibold-heterogeneity", {"landscape.sites": 3}, ("landscape.dispersal", "landscape.scale")),
    ],
)
def test_the_quick_networks_are_those_of_the_changed_scenario(name, changes, keys):
    scenario = grazelab.load_scenario(name, changes)
    quick = Networks(scenario, dict.fromkeys(keys, (0.5, 2)))(0.7, 1.3)
    exact = network(scenario.with_values(dict(zip(keys, (0.7, 1.3), strict=True))))
    assert (quick.dispersal, *quick.share) == pytest.approx((exact.dispersal, *exact.share), rel=1e-12)
    for table, dtype in TABLES.items():
        for field in dtype.names:
            assert getattr(quick, table)[field] == pytest.approx(getattr(exact, table)[field], rel=1e-12)


@pytest.mark.parametrize(("kind", "name", "supply"), KEYSTONE)
def test_a_threshold_at_zero_is_exact(kind, name, supply):
    assert (kind, name, 0) in events(keystone(f"{supply} + x"), "parameters.x", -0.1, 0.15, points=5)


def test_competitors_that_tie_at_zero_change_places_there():
    consumer = {"mortality": 0.3, "initial": 0.1, "eats": {"R": {"attack": 1, "efficiency": 1}}}
    tables = {
        "parameters": {"x": 0},
        "resources": {"R": {"growth": "logistic", "growth_rate": 1, "carrying_capacity": 2, "initial": 1}},
        "species": {"A": consumer, "B": consumer | {"mortality": "0.3 + x"}},
    }
    found = grazelab.gradient(tables, "parameters.x", -0.2, 0.3, points=11, cycles=False)
    assert [(each.kind, each.population, each.at) for each in found.events] == [("enters", "A", 0), ("leaves", "B", 0)]
    assert [each.values[[0, -1]].tolist() for each in found.branches] == [[-0.2, 0], [0, 0.3]]
