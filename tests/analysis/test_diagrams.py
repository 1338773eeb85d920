"""Two-parameter diagrams, against closed forms, AUTO-07p and gradients of one key."""

import json
from pathlib import Path

import numpy as np
import pytest
import shapely
from matplotlib.figure import Figure
from webs import chemostat, link, species

import grazelab
from grazelab.analysis.bifurcation import diagram as surveys

pytestmark = pytest.mark.slow

MODELS = Path(__file__).parents[1] / "cases" / "models"
K, ARRIVALS, SUPPLY = "producers.carrying_capacity", "grazers.immigration", "resources.R.supply"
DRAWN = 5e-5  # of the axes: how near the line through a curve's points is to the true curve


def diagram(source, changes, first, second, **options):
    scenario = grazelab.load_scenario(MODELS / source if str(source).endswith(".toml") else source, changes)
    return grazelab.gradient(scenario, *first, against=second, **{"points": 11} | options)


def points(found, kind, population=None):
    return np.vstack([each.points for each in found.curves if (each.kind, each.population) == (kind, population)])


def distances(found, kind, expected):
    low, high = np.transpose(found.ranges)
    lines = shapely.MultiLineString([each.points / (high - low) for each in found.curves if each.kind == kind])
    return shapely.distance(lines, shapely.points(np.array(expected) / (high - low)))


def name_at(found, *point):
    (name,) = (
        x.name for x in found.regions if shapely.Polygon(x.outline[0], x.outline[1:]).contains(shapely.Point(point))
    )
    return name


def test_the_hopf_curve_of_the_open_chain():
    found = diagram("nisbet-fig2", {}, (K, 1, 4), (ARRIVALS, 0.02, 0.3))
    assert [curve.kind for curve in found.curves] == ["hopf"]
    expected = [(3.002863, 0.05), (2.776206, 0.1), (2.729342, 0.15), (2.780478, 0.2)]
    assert distances(found, "hopf", expected).max() < DRAWN
    assert name_at(found, 2.7, 0.1) == "producers + grazers stable"
    assert name_at(found, 2.8, 0.1) == "producers + grazers unstable"


def test_mays_folds_meet_in_a_cusp():
    found = diagram("may_grazing.toml", {}, (K, 1, 15), (ARRIVALS, 0, 4))
    folds = points(found, "fold")
    assert folds[folds[:, 0].argmin()] == pytest.approx([3 * 3**0.5, 8 / (3 * 3**0.5)], rel=1e-7)
    # The curve is K = 2 x³/(x² - 1) and c = (1 + x²)²/(2 x³), so K c gives two values of x², and one must fit.
    for capacity, herd in folds:
        squares = np.roots([1, 2 - capacity * herd, 1 + capacity * herd]).real
        assert np.abs(2 * squares**1.5 / (squares - 1) / capacity - 1).min() < 1e-6
    x = np.linspace(1.1, 7, 200)
    assert distances(found, "fold", np.transpose([2 * x**3 / (x**2 - 1), (1 + x**2) ** 2 / (2 * x**3)])).max() < DRAWN
    assert name_at(found, 10, 2.2) == "producers + grazers in 2 stable states"


@pytest.mark.parametrize("tier", ["ode", pytest.param("pde", marks=pytest.mark.slow)])
def test_rosenzweig_and_macarthur_in_closed_form(tier):
    ranges = ("resources.H.carrying_capacity", 100, 3000), ("species.P.mortality", 0.05, 0.4)
    found = diagram("rosenzweig_macarthur.toml", {"resources.H.mixing": np.inf}, *ranges, tier=tier)
    assert [(each.kind, each.population) for each in found.curves] == [("hopf", None), ("enters", "P")]
    for curve, (offset, factor) in zip(found.curves, [(400, 2), (0, 1)], strict=True):
        capacity, death = curve.points.T
        assert capacity == pytest.approx(offset + factor * 400 * death / (0.35 - death), rel=1e-8)
        assert capacity[-1] == 3000
    assert {each.name for each in found.regions} == {"H stable", "H + P stable", "H + P unstable"}
    assert sum(each.share for each in found.regions) == pytest.approx(1)


def test_hastings_and_powells_chain_agrees_with_auto():
    ranges = ("resources.x.carrying_capacity", 0.05, 2), ("species.z.mortality", 0.001, 0.04)
    with pytest.warns(grazelab.GrazelabWarning, match="judged at equilibria"):
        found = diagram("hastings_powell.toml", {}, *ranges)
    hopf = [
        (0.45, 0.00270008194),
        (0.8, 0.01051697996),
        (1.2, 0.01558994455),
        (1.2, 0.01731368412),
        (0.8, 0.01580303736),
    ]
    folds = [(0.6, 0.01517027864), (0.8, 0.01625421822), (1.2, 0.01850944717), (1.8, 0.02156697557)]
    assert max(*distances(found, "hopf", hopf), *distances(found, "fold", folds)) < DRAWN
    assert points(found, "hopf")[0] == pytest.approx([0.402742463, 0.001], rel=1e-8)
    assert points(found, "fold")[-1] == pytest.approx([2, 0.02247706422], rel=1e-8)
    assert distances(found, "enters", folds).max() < DRAWN  # above the fold no equilibrium holds z


def test_a_hopf_curve_ends_on_a_fold_as_in_auto():
    found = diagram("nisbet-two-states", {"grazers.food_sensitivity": 0.3}, (K, 1, 20), (ARRIVALS, 0.2, 4))
    hopf = [(12, 2.1033750394), (12, 1.5215072683), (14, 1.1706548445), (18, 0.71090677782)]
    folds = [(5, 1.8194845786), (5, 1.7403103267), (12, 2.1134779887), (12, 1.7745433113), (18, 2.2215589963)]
    assert max(*distances(found, "hopf", hopf), *distances(found, "fold", folds)) < DRAWN
    assert points(found, "hopf")[0] == pytest.approx([20, 0.5558364443], rel=1e-7)
    assert points(found, "fold")[[0, -1], 1] == pytest.approx([1.7832236252, 2.2454239647], rel=1e-7)
    assert distances(found, "fold", points(found, "hopf")[-1:]) < DRAWN  # the Bogdanov-Takens point
    assert len(found.regions) == 4


@pytest.mark.exhaustive
def test_the_pdes_hopf_curve_runs_from_patchy_to_mixed():
    found = diagram("nisbet-fig2", {}, (K, 1, 12), ("producers.mixing", 0.01, 1e4), tier="pde")
    (curve,) = found.curves
    assert curve.points[-1] == pytest.approx([2.776206, 1e4], rel=1e-4)  # the ODE's
    capacity, mixing = curve.points[len(curve.points) // 3]
    scenario = grazelab.load_scenario("nisbet-fig2", {"producers.mixing": float(mixing)})
    (event,) = grazelab.gradient(scenario, K, 1, 12, tier="pde", points=5, cycles=False).events
    assert event.at == pytest.approx(capacity, rel=1e-7)


def crossings(found, level):
    for curve in found.curves:
        for (a0, b0), (a1, b1) in zip(curve.points, curve.points[1:], strict=False):
            if (b0 < level) != (b1 < level):
                yield curve.kind, curve.population or "", a0 + (a1 - a0) * (level - b0) / (b1 - b0)


@pytest.mark.parametrize(
    ("source", "changes", "first", "second"),
    [
        pytest.param(
            "leibold-keystone",
            {},
            (SUPPLY, 1, 4),
            ("species.P.eats.N2.efficiency", 0.1, 1),
            id="founders",
            marks=pytest.mark.slow,
        ),
        pytest.param(
            "leibold-keystone", {"species.P": None}, ("species.N1.mortality", 0.01, 1), (SUPPLY, 0.1, 2), id="equal R*"
        ),
        pytest.param(
            "nisbet-fig2",
            {"producers.immigration": 0, "grazers.food_sensitivity": 0},
            (ARRIVALS, 0.5, 4),
            (K, 0.2, 8),
            id="leaving at a fold",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_cut_through_a_diagram_is_the_gradient_of_its_first_key(source, changes, first, second):
    found = diagram(source, changes, first, second)
    for level in second[1] + (second[2] - second[1]) * np.array([0.07, 0.43, 0.91]):
        scenario = found.scenario.with_values({second[0]: float(level)})
        events = grazelab.gradient(scenario, *first, points=5, cycles=False).events
        expected = sorted((each.kind, each.population or "", each.at) for each in events)
        assert expected
        assert sorted(crossings(found, level)) == [(*names, pytest.approx(at, rel=2e-3)) for *names, at in expected]


@pytest.mark.exhaustive
def test_a_wide_range_loses_no_curve():
    found = diagram("leibold-keystone", {}, (SUPPLY, 0, 1e10), ("species.P.mortality", 0.05, 0.5))
    lines = {
        ("enters", "N1"): (0.2, 0),
        ("enters", "P"): (0.2, 2),
        ("enters", "N2"): (1, 10),
        ("leaves", "N1"): (1, 15),
    }
    assert len(found.curves) == len(lines)
    for event, (intercept, slope) in lines.items():
        supply, death = points(found, *event).T
        assert supply == pytest.approx(intercept + slope * death, rel=1e-8)


def test_where_the_producers_outgrow_their_grazers_there_is_no_equilibrium():
    # A herd of I_G eats less than I_G, and nothing else removes detritus.
    changes = {"producers.growth_rate": 0, "grazers.food_sensitivity": 0}
    found = diagram("nisbet-fig2", changes, ("producers.immigration", 0.1, 2), (ARRIVALS, 0.1, 1))
    shares = {each.name: each.share for each in found.regions}
    triangle = 0.9 / 1.9 / 2
    assert shares == pytest.approx({"producers + grazers stable": triangle, "no equilibrium": 1 - triangle}, abs=1e-3)


def test_a_region_is_not_named_if_a_curve_across_it_is_missing(monkeypatch):
    monkeypatch.setattr(surveys, "follow_curve", lambda *arguments: None)
    with pytest.warns(grazelab.GrazelabWarning, match="called unresolved"):
        found = diagram("nisbet-fig2", {}, (K, 2, 4), (ARRIVALS, 0.05, 0.2))
    assert [(each.name, each.states) for each in found.regions] == [("unresolved", None)]


BOTH = ("gradient", "nisbet-fig2", "--vary", f"{K}=2:4:5", "--vary", f"{ARRIVALS}=0.05:0.2:5")


def test_the_command(cli, tmp_path):
    data = json.loads(cli(*BOTH, "--json", "-o", "map.svg").out)
    (curve,) = data["curves"]
    assert curve == {"kind": "hopf", "population": None, "points": curve["points"]}
    assert curve["points"][0] == pytest.approx([3.002863, 0.05], rel=1e-6)
    assert {each["states"][0]["stability"] for each in data["regions"]} == {"stable", "unstable"}
    assert "2: producers + grazers unstable" in (tmp_path / "map.svg").read_text()
    assert cli(*BOTH).out.splitlines()[1].split() == ["hopf", "(3.00286,", "0.05)", "(2.78048,", "0.2)"]


def test_the_figure_has_units_and_keeps_names_as_text():
    web = {"resources": {"R": chemostat(1, supply=1, unit="mg/l")}, "species": {"$N$": species(0.1, {"R": link(1, 1)})}}
    found = diagram(web, {}, (SUPPLY, 0.1, 1), ("resources.R.turnover", 0.001, 1))
    ax = grazelab.plot(found, ax=Figure().subplots())
    assert ax.get_xlabel().endswith("(mg/l)")
    assert (ax.get_xscale(), ax.get_yscale()) == ("linear", "log")
    assert r"1: R + \$N\$ stable" in [text.get_text() for text in ax.get_legend().texts]


@pytest.mark.parametrize(
    ("source", "first", "second", "words"),
    [
        ("nisbet-fig2", (K, 1, 2), (K, 2, 3), "varied twice"),
        ("nisbet-fig2", (K, 1, 2), (ARRIVALS, 2, 1), "low one first"),
        ("nisbet-fig2", (K, 1, 2), ARRIVALS, "second key and the ends"),
        ("nisbet-fig2", (K, 1, 2), ("grazers.imigration", 0, 1), "immigration"),
        ("nisbet-fig2", (K, 1, 2), ("grazers.initial", 1, 2), "grazers.initial makes no difference"),
        ("nisbet-fig2", ("producers.mixing", 1, 2), (K, 1, 2), "always well mixed"),
        ("leibold-heterogeneity", ("landscape.scale", 1, 2), ("species.P.mortality", 0.1, 1), "Remove the landscape"),
    ],
)
def test_bad_input_is_refused(source, first, second, words):
    with pytest.raises(grazelab.InputError, match=words):
        diagram(source, {}, first, second)


def test_without_its_landscape_a_site_has_a_diagram():
    found = diagram("leibold-heterogeneity", {"landscape": None}, (SUPPLY, 0.1, 0.25), ("species.P.mortality", 0.1, 1))
    assert points(found, "enters", "N1")[:, 0] == pytest.approx(0.2)
