"""Forcing, events and partial bites. Each needs a kernel of its own, so the scenarios are of few kinds."""

import numpy as np
import pytest
from ibm_cases import INF, SITES, chain
from ibm_rules import DT, assert_count, chain_crowd

import grazelab
from grazelab.core import limits
from grazelab.core.load_scenario import load_scenario
from grazelab.core.stepper import RunStoppedError
from grazelab.ibm import stepper
from grazelab.ibm.stepper import check, start
from grazelab.ode import stepper as ode

pytestmark = pytest.mark.filterwarnings("ignore::grazelab.GrazelabWarning")
slow = pytest.mark.slow
LIGHT = {"forcing.light": {"parameter": "producers.growth_rate", "period": 7, "amplitude": 0.3}}


def steps(key, times, factors):
    return {"parameter": key, "times": times, "factors": factors, "between": "step"}


def with_predators(values):
    return load_scenario("nisbet-predators", values)


def test_an_event_scours_then_removes_then_adds_and_shows_in_the_record_at_its_time():
    spate = {"at": [3 * DT], "scour": {"producers": 0.7}, "remove": {"grazers": 0.4}, "add": {"grazers": 2.0}}
    crowd = chain_crowd((3, {"attack_rate": 1.5, "interference": 1e12}), values={"events.spate": spate})
    before, old = crowd.step(2)[0], crowd.members("grazers")
    after, now = crowd.step()[0], crowd.members("grazers")
    assert after[0] == pytest.approx(0.3 * before[0], rel=1e-3)
    assert_count(old.among(now).sum(), 0.6 * len(old), 0.24 * len(old))
    assert (~now.among(old)).sum() == pytest.approx(2.0 / before[1] * len(old), abs=1)
    stayed = old[old.among(now)]
    np.testing.assert_array_equal(now[now.among(old)].patch, stayed.patch)


def test_a_record_just_before_an_event_does_not_show_it_though_they_share_a_step():
    scenario = chain(events={"cull": {"at": [1.004], "remove": {"grazers": 1}}})
    grazers = start(scenario, 0).advance([1.0, 1.004, 2.0])[:, 0, 1]
    assert grazers[0] > 0 == grazers[1]
    assert grazers[2] == start(scenario, 0).advance([2.0])[0, 0, 1]


def test_a_cull_also_takes_those_that_are_drifting():
    values = {"grazers.drift_distance": 1, "grazers.immigration": 0, "grazers.food_sensitivity": 0, "ibm.size": 512}
    scenario = chain(**values, landscape__sites=2, events={"cull": {"at": [0.5], "remove": {"grazers": 1}}})
    assert not start(scenario, 0).advance([0.5, 0.6])[:, :, 1].any()


def test_a_population_that_only_an_event_brings_gets_enough_individuals():
    absent = {"predators.initial": 0, "predators.immigration": 0}
    model = start(with_predators(absent | {"events.stock": {"at": [0, 2], "add": {"predators": 1e-3}}}), 0)
    assert model.advance([0.0])[0, 0, 2] == pytest.approx(1e-3, rel=0.01)


def test_stocking_past_the_limit_stops_the_run_and_keeps_its_records(monkeypatch):
    monkeypatch.setattr(limits, "INDIVIDUALS", 1000)
    stock = {"at": [1.001, 1.002], "add": {"grazers": 4}}
    with pytest.raises(RunStoppedError, match="outgrew the limit of 1,000") as stop:
        start(chain(events={"stock": stock}), 0).advance([0.0, 1.0, 2.0])
    assert len(stop.value.records) == 2


@pytest.mark.parametrize(
    ("key", "factor", "message"),
    [
        ("grazers.emigration", 500, "grazers.emigration x ibm.dt reaches 5,"),
        ("producers.carrying_capacity", 0.005, "growth_rate is too fast for ibm.dt on patches at 20"),
    ],
)
def test_checks_see_the_extremes_of_forcing_and_a_derived_step_passes_them(key, factor, message):
    scenario = chain(forcing={"pulse": steps(key, [0, 50, 50.001], [1, factor, 1])})
    with pytest.raises(grazelab.InputError, match=message):
        check(scenario)
    check(scenario.with_values({"ibm": None}))


def test_checks_see_what_events_add():
    scenario = chain(events={"leaves": {"every": 10, "add": {"producers": 500}}})
    with pytest.raises(grazelab.InputError, match="growth_rate is too fast"):
        check(scenario)
    check(scenario.with_values({"ibm": None}))
    with pytest.raises(grazelab.InputError, match="events and immigration make"):
        check(chain(events={"stock": {"at": [5], "add": {"grazers": 1e6}}}))


def test_a_derived_step_follows_a_short_season():
    scenario = load_scenario("nisbet-fig2", LIGHT | {"forcing.light.period": 0.01})
    assert scenario["ibm.dt"] < 0.01 / 50


@slow
def test_a_pulse_within_one_step_counts_in_full():
    still = {"grazers.emigration": 0, "grazers.initial": 0, "predators.attack_rate": 0, "ibm.dt": 0.01}
    pulse = steps("grazers.immigration", [0, 1.002, 1.003], [0, 20_000, 0])
    model = start(with_predators(still | LIGHT | {"forcing.pulse": pulse, "ibm.population_scale": 1}), 0)
    np.testing.assert_allclose(model.advance([1.0, 1.01, 2.0])[:, 0, 1], [0, 2, 2], atol=0.5 / 163)


@slow
def test_the_drift_from_above_follows_a_forced_distance():
    still = {"grazers.emigration": 0, "grazers.initial": 0, "predators.attack_rate": 0, "landscape.sites": 3}
    flood = {"grazers.drift_distance": 1, "forcing.flood": steps("grazers.drift_distance", [0, 10], [1, 4])}
    grazers = start(with_predators(still | LIGHT | flood), 0).advance([10.0, 20.0])[:, :, 1]
    np.testing.assert_allclose(grazers, [[1, 0, 0], [2, 0.75, 0.75**2]], atol=0.01)


@slow
@pytest.mark.parametrize(
    ("key", "factor"),
    [
        ("grazers.immigration", 3),
        ("grazers.emigration", 0.2),
        ("grazers.attack_rate", 0.1),
        ("grazers.handling_time", 3),
        ("grazers.food_sensitivity", 0.3),
        ("grazers.predator_sensitivity", 8),
        ("grazers.interference", 30),
        ("predators.attack_rate", 3),
        ("landscape.dispersal", 20),
        ("producers.carrying_capacity", 0.5),
    ],
)
def test_a_mixed_run_follows_the_ode_through_a_change_of_any_rate(key, factor):
    values = {"producers.mixing": INF, "grazers.food_sensitivity": 1, "grazers.interference": 0.5, "run.duration": 24}
    values |= SITES | {"landscape.values": [1, 3], "landscape.dispersal": 0.05, "grazers.drift_distance": 1}
    values |= {"ibm.memory_weight": 0.3, "ibm.min_residence": 0, "ibm.size": 512}
    plain = with_predators(values | LIGHT)
    forced = plain.with_values({"forcing.change": steps(key, [0, 4], [1, factor])})
    unchanged, expected, found = (
        tier(scenario, 0).advance(np.arange(12.0, 25)).mean(axis=0)[:, :2]
        for scenario, tier in ((plain, ode.start), (forced, ode.start), (forced, start))
    )
    assert np.abs(unchanged / expected - 1).max() > 0.06
    np.testing.assert_allclose(found, expected, rtol=0.03)


@slow
def test_watching_and_resuming_change_nothing(monkeypatch):
    spate = {"every": 1.5, "first": 0, "scour": {"producers": 0.5}, "remove": {"producers": 0.2, "grazers": 0.3}}
    values = {"events.spate": spate, "events.stock": {"at": [3, 4.004], "add": {"predators": 2}}, "ibm.size": 40}
    values |= {"forcing.flow": {"parameter": "grazers.emigration", "times": [0, 2.345, 100], "factors": [1, 3, 0]}}
    values |= {"forcing.supply": steps("grazers.immigration", [0, 2, 2.5], [1, 100, 1])}
    scenario = with_predators(values | LIGHT | SITES | {"grazers.drift_distance": 2, "landscape.dispersal": 0.3})
    whole, part, times = start(scenario, 5), start(scenario, 5), np.arange(13) / 2
    expected = whole.advance(times)
    monkeypatch.setattr(stepper, "WORK_PER_CALL", 10**4)
    for time, densities in zip(times, expected, strict=True):
        part.advance([max(time - 0.13, 0), max(time - 0.001, 0)][: 2 * (time > 0)])
        part.snapshot()
        np.testing.assert_array_equal(part.advance([time])[0], densities)
        state, part = part.state(), start(scenario, 99)
        part.restore(state)
    for name, array in whole.state().items():
        np.testing.assert_array_equal(array, part.state()[name])


@slow
@pytest.mark.parametrize("bite", [0.5, 0.15])
def test_patches_under_partial_bites_rest_at_the_closed_form(bite):
    herd = {"grazers.fixed": True, "grazers.handling_time": 0, "grazers.initial": 0.6, "grazers.bite_share": bite}
    scenario = load_scenario("nisbet-fig2", herd | {"producers.immigration": 0, "ibm.size": 256})
    found = start(scenario, 0).advance(np.arange(20.0, 40))[:, 0, 0].mean()
    assert found == pytest.approx(2.4 * (1 + 0.6 * np.log(1 - bite) / (bite * 1.5)), rel=0.02)


def test_a_partial_bite_keeps_the_step_and_the_cost_of_a_full_gut():
    whole, half = (load_scenario("nisbet-fig2", {"grazers.bite_share": bite}) for bite in (1, 0.5))
    assert (half["ibm.dt"], half["ibm.gut_capacity"]) == (whole["ibm.dt"], whole["ibm.gut_capacity"] / 2)
