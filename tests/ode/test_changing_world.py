"""Forcing and events, which the solver is compiled for separately."""

from itertools import pairwise

import numpy as np
import pytest
from reference_values import cases
from scipy.integrate import solve_ivp
from webs import chemostat, link, species

import grazelab
from grazelab.analysis.long_run.behaviour import long_run_behaviour
from grazelab.core.errors import UnsupportedError
from grazelab.ode import integrator, stepper

pytestmark = pytest.mark.slow

TIMES = np.linspace(0, 20, 41)
SEASON = {"period": 7, "amplitude": 0.6, "peak": 2}


def path(source, changes=None, times=TIMES):
    scenario = grazelab.load_scenario(source, {"run.duration": float(times[-1])} | (changes or {}))
    return stepper.start(scenario, 0).advance(np.array(times, float))


def season(time):
    return 1 + 0.6 * np.cos(2 * np.pi * (time - 2) / 7)


def by_scipy(slope, start, kinks=(), events=None):
    """`slope` is given the time, the state and the middle of the piece. `events` maps times to changes of state."""
    events, states = events or {}, {}
    state = states[0] = events.get(0, np.array)(np.array(start, float))
    for begin, end in pairwise(np.union1d(TIMES, [*kinks, *events])):
        run = solve_ivp(slope, (begin, end), state, "DOP853", args=((begin + end) / 2,), rtol=1e-12, atol=1e-20)
        state = states[end] = events.get(end, np.array)(run.y[:, -1])
    return np.array([states[time] for time in TIMES])


def washout(forcing, initial=0, **tables):
    """x' = factor - x."""
    resource = {"growth": "chemostat", "turnover": 1, "supply": 1, "initial": initial}
    return {"resources": {"x": resource}, "forcing": {"f": {"parameter": "resources.x.supply"} | forcing}} | tables


@pytest.mark.parametrize("case", cases("field", "season", "table", "spate"))
def test_the_reference_values(case):
    found = path(case["scenario"], times=case["times"])
    assert found == pytest.approx(np.array(case["ode"]), rel=case["ode_tolerance"])


def test_a_web_on_sites_with_a_forced_parameter_late_dispersal_and_events():
    def slope(time, state, piece):
        r, n, p = state.reshape(2, 3).T
        flow, dispersal = 0.5 * season(time), 0.4 * (piece > 3.3)
        attack = np.interp(time, [0, 4.2, 20], [1, 2, 0.5])
        eaten = attack * r * n / (1 + 0.3 * attack * r)
        return np.transpose(
            [
                flow * (2 - r) - eaten,
                0.6 * eaten - (flow + 0.05) * n - n * p + dispersal * (n.mean() - n),
                p * (0.5 * n - 0.1) + dispersal * (p.mean() - p),
            ]
        ).ravel()

    web = {
        "parameters": {"flow": 0.5},
        "resources": {"R": chemostat("flow", supply=2)},
        "species": {
            "N": species("flow + 0.05", {"R": link(1, 0.6, handling_time=0.3)}),
            "P": species(0.1, {"N": link(1, 0.5)}, initial=0),
        },
        "landscape": {"parameter": "species.N.initial", "values": [0, 1], "dispersal": 0.4},
        "forcing": {
            "rain": {"parameter": "parameters.flow"} | SEASON,
            "light": {"parameter": "species.N.eats.R.attack", "times": [0, 4.2, 20], "factors": [1, 2, 0.5]},
            "thaw": {
                "parameter": "landscape.dispersal",
                "times": [0, 3.3, 20],
                "factors": [0, 1, 1],
                "between": "step",
            },
        },
        "events": {
            "spate": {"at": [0, 6, 20], "scour": {"R": 0.5}, "remove": {"R": 0.2, "N": 0.3}, "add": {"R": 0.1}},
            "stocking": {"at": 8.25, "add": {"P": 0.2}},
            "drought": {"at": 12, "scour": {"R": 1}},
            "cull": {"at": 15, "remove": {"P": 1}},
        },
    }

    def change(kept, added=(0, 0, 0)):
        return lambda state: state * np.tile(kept, 2) + np.tile(added, 2)

    events = dict.fromkeys([0, 6, 20], change([0.4, 0.7, 1], [0.1, 0, 0]))
    events |= {8.25: change([1, 1, 1], [0, 0, 0.2]), 12: change([0, 1, 1]), 15: change([1, 1, 0])}
    expected = by_scipy(slope, [1, 0, 0, 1, 1, 0], [3.3, 4.2], events)
    assert path(web).reshape(len(TIMES), -1) == pytest.approx(expected, rel=2e-8, abs=0)


def test_classes_of_a_map_that_are_alike_at_first_come_to_differ(tmp_path):
    def slope(time, state, piece):
        a, g = state[:2], state[2]
        mean = a @ [0.75, 0.25]
        growth = np.array([1, 4]) * min(time / 10, 1) * a * (1 - a / 2.4)
        return [*(0.02 + growth - a * g / (1 + mean) + 0.7 * season(time) * (mean - a)), 0.1 - np.exp(-4 * mean) * g]

    (tmp_path / "map.csv").write_text("1,1\n1,4\n")
    changes = {
        "landscape": {"parameter": "producers.growth_rate", "map": str(tmp_path / "map.csv")},
        "producers.mixing": 0.7,
        "forcing.spring": {"parameter": "producers.growth_rate", "times": [0, 10, 20], "factors": [0, 1, 1]},
        "forcing.flow": {"parameter": "producers.mixing"} | SEASON,
        "events.seeding": {"at": 5, "add": {"producers": 0.3}},
    }
    expected = by_scipy(slope, [0.5] * 3, events={5: lambda state: state + np.array([0.3, 0.3, 0])})
    assert path("nisbet-fig2", changes)[:, 0] == pytest.approx(expected @ [[0.75, 0], [0.25, 0], [0, 1]], rel=2e-8)


@pytest.mark.parametrize("initial", [0, 1e-27, 1e-90])
@pytest.mark.parametrize("delay", [5, 1e5])
def test_a_supply_that_starts_late_fills_an_empty_population(initial, delay):
    after = np.array([1e-3, 0.5, 3])
    series = {"times": [0, delay, delay + 3]}
    jump = path(washout(series | {"factors": [0, 1, 1], "between": "step"}, initial), times=[delay, *(delay + after)])
    assert jump.ravel() == pytest.approx(
        [initial * np.exp(-delay), *-np.expm1(-after)], rel=1e-8 + 1e-11 * delay, abs=0
    )
    ramp = path(washout(series | {"factors": [0, 0, 3]}, initial), times=delay + after)
    assert ramp.ravel() == pytest.approx(after + np.expm1(-after), rel=1e-8 + 1e-11 * delay, abs=0)


def test_a_season_fills_an_empty_population_from_its_trough():
    found = path(washout({"period": 2 * np.pi, "amplitude": 1, "peak": np.pi}))
    assert found.ravel() == pytest.approx(1 - (np.cos(TIMES) + np.sin(TIMES) + np.exp(-TIMES)) / 2, rel=1e-8)


def test_a_supply_that_starts_at_a_threshold_of_a_parameter():
    web = washout({"parameter": "parameters.warmth", "times": [0, 20], "factors": [0, 20]}, parameters={"warmth": 1})
    web["resources"]["x"]["supply"] = "max(0, warmth - 5.2)"
    after = np.maximum(TIMES - 5.2, 0)
    assert path(web).ravel() == pytest.approx(after + np.expm1(-after), rel=1e-8, abs=0)


def test_a_short_pulse_at_the_peak_of_a_season_is_not_passed_over():
    web = washout(
        {"parameter": "parameters.warmth", "period": 100, "amplitude": 1, "peak": 61}, parameters={"warmth": 1}
    )
    web["resources"]["x"] |= {"supply": "1e9 * max(0, warmth - 1.999)", "turnover": 1e-9}
    angle = np.arccos(0.999)
    assert path(web, times=[100]).item() == pytest.approx(100 / np.pi * (np.sin(angle) - 0.999 * angle), rel=1e-7)


def test_a_short_pulse_is_not_passed_over():
    pulse = {"times": [0, 700, 700 + 2**-20, 701], "factors": [1, 2**20 + 1, 1, 1], "between": "step"}
    assert path(washout(pulse, 1), times=[701]).item() == pytest.approx(1 + np.exp(-1 + 2**-21), rel=1e-9)


def test_a_stiff_model_keeps_to_its_stops_and_events():
    # With instant renewal the resource is at its supply, so the logarithm of the consumer is an integral of that.
    web = {
        "resources": {"R": chemostat(1e9, supply=2, initial=0)},
        "species": {
            "N": species(0.9, {"R": link(1, 0.5)}),
            "M": species(1, {"R": link(0, 0)}, initial=0, immigration=1),
        },
        "forcing": {
            "season": {"parameter": "resources.R.supply"} | SEASON,
            "late": {
                "parameter": "species.M.immigration",
                "times": [0, 9, 20],
                "factors": [0, 1, 1],
                "between": "step",
            },
        },
        "events": {"harvest": {"every": 5, "remove": {"N": 0.5}}, "spate": {"at": 12.2, "scour": {"R": 1}}},
    }
    swing = 0.6 * 7 / (2 * np.pi) * np.sin(2 * np.pi * (TIMES - 2) / 7)
    consumer = np.exp(0.1 * TIMES + swing - swing[0]) * 0.5 ** (TIMES // 5)
    expected = np.transpose([2 * season(TIMES), consumer, -np.expm1(-np.maximum(TIMES - 9, 0))])
    assert path(web)[1:, 0] == pytest.approx(expected[1:], rel=1e-7, abs=0)


@pytest.mark.parametrize("stiff", [False, True])
def test_the_path_depends_on_neither_the_records_nor_a_restart(stiff, monkeypatch):
    monkeypatch.setattr(integrator, "_EXPLICIT_STEPS", 8192 if stiff else 16)  # so that segments end at stops too
    changes = {
        "run.duration": 20,
        "producers.growth_rate": 1e7 if stiff else 1.5,
        "forcing.season": {"parameter": "producers.carrying_capacity"} | SEASON,
        "forcing.supply": {
            "parameter": "grazers.immigration",
            "times": TIMES.tolist(),
            "factors": [0, 2, 1] * 13 + [1, 1],
        },
        "events.spate": {"every": 4, "first": 0, "remove": {"grazers": 0.9 if stiff else 1}},
    }
    scenario, times = grazelab.load_scenario("nisbet-fig2", changes), np.linspace(0, 20, 81)
    whole, state = stepper.start(scenario, 0).advance(times), None
    for index in range(0, 81, 40 if stiff else 2):
        run = stepper.start(scenario, 0)
        if state:
            run.restore(state)
        assert np.array_equal(run.advance(times[index : index + 1])[0], whole[index])
        state = run.state()


def test_many_stops_take_a_few_steps_each_and_no_implicit_ones(monkeypatch):
    monkeypatch.setattr(integrator, "_implicit", None)
    times = np.arange(20_001) / 100
    found = path(washout({"times": times.tolist(), "factors": (1 + times).tolist()}, 1), times=[100, 200])
    assert found.ravel() == pytest.approx([100, 200], rel=1e-10)


def test_long_run_behaviour_needs_a_constant_world():
    scenario = grazelab.load_scenario(washout(SEASON))
    with pytest.raises(UnsupportedError, match=r"forcing\.f"):
        long_run_behaviour(scenario)
    assert long_run_behaviour(scenario.with_values({"forcing": None})).kind == "rest"
