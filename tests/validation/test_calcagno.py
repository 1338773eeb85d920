"""The hiding herbivore against reference values. A case names an example and the symbols that it changes."""

from functools import cache

import numpy as np
import pytest
from reference_values import cases

import grazelab
from grazelab.analysis.community.resource_competition import advantages, rival_of
from grazelab.core.network_builder import network
from grazelab.validation.claims.calcagno import theory
from grazelab.validation.claims.calcagno.oscillations import amplitude_exponent, peaks
from grazelab.validation.claims.calcagno.webs import EXAMPLES, RANKS, SENSITIVITY, web
from grazelab.validation.claims.whole_web import hopf_points, lacking, whole, whole_branches, window

PLANTS = ("P1", "P2")
OUTCOMES = {"P1 only": ["P2"], "P2 only": ["P1"], "coexistence": []}


def each(kind):
    return pytest.mark.parametrize("case", cases("calcagno", f"{kind}."))


def symbols(case):
    return EXAMPLES[case["web"]] | case.get("set", {})


@cache
def states(*items):
    return grazelab.equilibria(web(dict(items)))


@cache
def along_nu(name):
    highest = 10_000 if name == "open window" else 10
    return grazelab.gradient(web(EXAMPLES[name]), SENSITIVITY, 0, highest, points=21, cycles=False)


def near(expected, rel):
    return pytest.approx(expected, rel=rel, abs=0 if np.all(expected) else 1e-8)


def run_for(scenario, duration, records):
    return grazelab.run(scenario.with_values({"run.duration": duration, "run.record_every": duration / records}), "ode")


@each("boundary")
def test_each_plant_alone(case):
    """Lists go by the plant that is absent."""
    found, expected = states(*symbols(case).items()), case["value"]
    for k, plant in enumerate(PLANTS):
        state = lacking(found, plant)
        rate = state.invasion_rates[plant]
        assert list(state.densities.values()) == near(expected["states"][k], 1e-6)
        assert rate == near(expected["rates"][k], 1e-6)
        within = np.delete(state.eigenvalues, np.abs(state.eigenvalues - rate).argmin())
        assert within[0].real == near(expected["within"][k], 1e-6)


@pytest.mark.slow
@each("boundary")
def test_the_place_in_the_plane_of_mutual_invasion(case):
    scenario = web(symbols(case))
    gains, imbalance = advantages(network(scenario), *rival_of(scenario, "P1"), 1e-10)
    assert [*gains, imbalance] == near([*case["value"]["gains"], case["value"]["dR"]], 1e-6)


@each("outcome")
def test_outcome(case):
    found, expected = states(*symbols(case).items()), case["value"]
    (state,) = (state for state in found if state.uninvadable)
    assert list(state.invasion_rates) == OUTCOMES[expected["outcome"]]
    assert list(state.densities.values()) == near(expected["state"], 1e-6)
    if "eigenvalue" in expected:
        assert [state.eigenvalues[0].real, abs(state.eigenvalues[0].imag)] == near(expected["eigenvalue"], 1e-6)
    assert state.stable == (expected.get("eigenvalue", [-1])[0] < 0)
    if state.stable:
        assert run_for(found.scenario, 5000, 1).density[-1].tolist() == near(expected["state"], 1e-6)


@pytest.mark.slow
@each("window")
def test_window(case):
    found, expected, p = along_nu(case["web"]), case["value"], symbols(case)
    assert window(found) == near([expected["nu_low"], expected["nu_high"] or np.inf], 1e-8)
    branch = whole_branches(found)[0]
    assert p["p0"] / (1 + branch.values * branch.densities["C"]) == near(expected["p_star"], 1e-8)
    assert theory.terms(p).imbalance == near(expected["dR_star"], 1e-8)


@pytest.mark.parametrize("case", cases("calcagno", "window.sw_dRpos", "window.attack_only"))
def test_mutual_invasion_gives_the_same_window(case):
    (section,) = grazelab.invasion_boundaries(web(symbols(case)), "P1", {SENSITIVITY: (0, 8)}, rules=[]).sections
    assert section.mutual == [near((case["value"]["nu_low"], case["value"]["nu_high"]), 1e-8)]


@pytest.mark.slow
@each("sequence")
def test_sequence(case):
    turnover = [(event.population, event.kind) for event in along_nu(case["web"]).events if event.population]
    first, _, last = case["value"]
    assert turnover == [(last, "enters"), (first, "leaves")]


@pytest.mark.slow
@each("threshold")
def test_threshold(case):
    for branch in whole_branches(along_nu(case["web"])):
        assert branch.values * branch.densities["C"] == near(case["value"], 1e-8)


@pytest.mark.slow
@each("hopf")
def test_hopf_points(case):
    found = [(event.at, 2 * np.pi / event.period) for event in along_nu(case["web"]).events if event.kind == "hopf"]
    assert found == [near((point["nu"], point["angular_frequency"]), 1e-6) for point in case["value"]]


@pytest.mark.slow
@pytest.mark.parametrize("case", [case for case in cases("calcagno", "hopf.") if case.values[0]["value"]])
def test_hopf_points_are_supercritical(case):
    for point, side in zip(case["value"], (1, -1), strict=True):
        assert (abs(amplitude_exponent(symbols(case), point["nu"], side) - 0.5) < 0.05) == point["supercritical"]


@pytest.mark.slow
@each("stabilising")
def test_the_range_of_cycles(case):
    for rank, expected in zip(reversed(RANKS), case["value"], strict=True):
        found = along_nu(case["web"].replace("equal", rank))
        width = np.ptp(hopf_points(found) or 0)
        assert [width, width / np.ptp(window(found))] == near([expected["width"], expected["share_of_window"]], 1e-5)


@each("cycle")
def test_cycle(case):
    expected, scenario = case["value"], grazelab.load_scenario("calcagno-cycle")
    cycle = whole(grazelab.equilibria(scenario)).cycle()
    assert cycle.settled
    assert cycle.period == near(expected["period"], 1e-4)
    for found, key in ((cycle.minimum, "min"), (cycle.maximum, "max"), (cycle.mean, "mean")):
        assert found == near(expected[key], 1e-4)
    point = expected["point_on_cycle"]
    start = {f"{'resources' if name == 'N' else 'species'}.{name}.initial": x for name, x in point.items()}
    turn = run_for(scenario.with_values(start), expected["period"], 500)
    assert turn.density[-1].tolist() == near(list(point.values()), 1e-4)
    assert {name: peaks(turn, name, expected["period"]) for name in point} == expected["maxima_per_period"]
