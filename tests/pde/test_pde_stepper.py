import numpy as np
import pytest
from patchy_scenarios import PATCHY, chain, reach
from scipy.integrate import solve_ivp

import grazelab
from grazelab.core import limits
from grazelab.core.errors import UnsupportedError
from grazelab.core.stepper import RunStoppedError
from grazelab.pde import stepper

# With these the grazers stay at 0.5 and empty patches at the rate 0.5.
STEADY_GRAZING = {"immigration": 0.5, "food_sensitivity": 0, "handling_time": 0}


def at(scenario, time):
    model = stepper.start(scenario, 0)
    return model.advance(np.array([time], float))[0], model.snapshot().fields


@pytest.mark.parametrize("name", ["predators", "sites", "map", "two plants"])
def test_the_path_ignores_records_snapshots_and_restarts(name):
    scenario, times = PATCHY[name](), np.linspace(0, 40, 21)
    whole = stepper.start(scenario, 0)
    expected = whole.advance(times)
    model = stepper.start(scenario, 1)
    for time, densities in zip(times, expected, strict=True):
        np.testing.assert_array_equal(model.advance(np.array([max(time - 0.37, 0), time]))[1], densities)
        model.snapshot()
        state, model = model.state(), stepper.start(scenario, 2)
        model.restore(state)
    np.testing.assert_equal(model.state(), whole.state())
    np.testing.assert_equal(model.snapshot().fields, whole.snapshot().fields)


@pytest.mark.parametrize("name", ["sites", "map"])
def test_snapshots_taken_on_the_way_are_those_taken_at_a_pause(name, monkeypatch):
    monkeypatch.setattr(stepper, "_BATCH_DISTRIBUTIONS", 60)
    scenario = PATCHY[name]().with_values({"run.duration": 20, "run.record_every": 3, "run.snapshot_every": 0.8})
    result, model = grazelab.run(scenario, tier="pde"), stepper.start(scenario, 0)
    assert len(result.snapshot_time) == 26
    for index, time in enumerate(result.snapshot_time):
        model.advance(np.array([time]))
        np.testing.assert_equal(dict(result.snapshot(index).fields), model.snapshot().fields)


def test_a_checkpoint_of_the_first_release_goes_on():
    scenario, later = chain("leibold-keystone", species={"N1.initial": 0}), np.array([12.0, 30.0])
    model, resumed = stepper.start(scenario, 0), stepper.start(scenario, 0)
    model.advance(np.array([10.0]))
    state = model.state()
    del state["restarted"]
    state["clock"], state["course"][:, :, 1] = state["clock"][:, :3], 0
    resumed.restore(state)
    np.testing.assert_array_equal(resumed.advance(later), model.advance(later))


def test_a_longer_run_begins_as_a_shorter_one_does():
    short, long = (grazelab.run(chain(run={"duration": end}), tier="pde").density for end in (7, 300))
    np.testing.assert_array_equal(short, long[: len(short)])


def test_the_state_does_not_grow_with_time():
    model = stepper.start(chain(producers={"carrying_capacity": 4, "mixing": 1}), 0)
    sizes = []
    for end in (300, 3000):
        assert np.ptp(model.advance(np.linspace(end - 100, end))[:, 0, 0]) > 0.5
        sizes.append(sum(array.size for array in model.state().values()))
    assert sizes[1] < 3 * sizes[0]


@pytest.mark.parametrize(("time", "max_age"), [(0, 8), (3, 8), (60, 12), (60, 2)])
def test_distributions_under_steady_grazing(time, max_age):
    _, fields = at(chain(grazers=STEADY_GRAZING, pde={"max_age": max_age}), time)
    ages, levels = fields["age_edges"][0], fields["biomass_edges"][0]
    assert ages[-1] == max_age
    assert fields["age_share"][0, 0] == pytest.approx(-np.diff(np.exp(-0.5 * np.minimum(ages, time))), abs=1e-9)

    def regrown(first, times):
        return solve_ivp(lambda t, a: 0.02 + 1.5 * a * (1 - a / 2.4), (0, 60), [first], t_eval=times, rtol=1e-10).y[0]

    grid = np.linspace(0, 14, 4001)
    age = np.minimum(np.interp(levels, regrown(0, grid), grid, right=np.inf), time)
    below = -np.expm1(-0.5 * age) + np.exp(-0.5 * time) * (regrown(0.5, [time]) < levels - 1e-9)
    assert np.cumsum(fields["biomass_share"][0, 0]) == pytest.approx(below[1:], abs=2e-4)


@pytest.mark.parametrize(
    "scenario",
    [*PATCHY.values(), lambda: chain("leibold-heterogeneity"), lambda: reach(mixing=np.inf), lambda: reach(mixing=1e4)],
)
def test_the_biomass_distribution_has_the_recorded_mean(scenario):
    density, fields = at(scenario(), 13.3)
    edges, share = fields["biomass_edges"], fields["biomass_share"]
    mean = density[:, : len(edges)]
    assert share.min() >= 0 <= fields["age_share"].min()
    assert share.sum(axis=2) == pytest.approx(1)
    assert ((share * edges[:, :-1]).sum(axis=2) <= mean).all()
    assert ((share * edges[:, 1:]).sum(axis=2) >= mean).all()


@pytest.mark.parametrize(
    "change",
    [
        {"producers.growth_rate": 1e9},
        {"producers.immigration": 1e12},
        {"producers.initial": 1e12},
        {"producers.mixing": 1e12},
        {"producers.carrying_capacity": 1e-12},
        {"grazers.attack_rate": 1e9},
        {"grazers.immigration": 1e9},
        {"grazers.emigration": 1e12},
        {"run.duration": 1e12, "run.record_every": 1e11, "run.snapshot_every": 0},
    ],
)
def test_extreme_rates_take_few_steps(change):
    scenario = grazelab.load_scenario("nisbet-fig2", change)
    model = stepper.start(scenario, 0)
    times = np.linspace(0, scenario["run.duration"], 11)
    records = model.advance(times)
    assert model.state()["taken"] < 2000
    tighter = stepper.start(scenario.with_values({"pde.tolerance": 1e-9}), 0).advance(times)
    assert records == pytest.approx(tighter, rel=1e-6, abs=0)
    assert model.snapshot().fields["biomass_share"].sum() == pytest.approx(1)


@pytest.mark.parametrize("producers", [{"growth_rate": 0, "mixing": 0}, {"growth_rate": 0}, {"growth_rate": 0.1}])
def test_a_vanishing_resource_does_not_hold_up_the_run(producers):
    scenario = chain(producers={"immigration": 0, "mixing": 1e6} | producers, grazers=STEADY_GRAZING)
    model = stepper.start(scenario, 0)
    assert model.advance(np.array([1e5]))[0, 0] == pytest.approx([0, 0.5], abs=1e-100, rel=1e-7)
    assert model.state()["taken"] < 500


@pytest.mark.parametrize("change", [{"P.growth_rate": 10}, {"P.eats.P": {"attack": 1, "efficiency": 2}}])
def test_an_explosion_stops_the_run_and_keeps_the_records(change):
    with pytest.raises(RunStoppedError, match="P grew without bound") as stop:
        stepper.start(chain("leibold-keystone", species=change), 0).advance(np.linspace(0, 100, 201))
    assert 2 < len(stop.value.records) < 201
    assert np.isfinite(stop.value.records).all()


def test_a_run_that_would_never_end_is_stopped():
    scenario = chain(
        producers={"carrying_capacity": 4, "mixing": np.inf},
        run={"duration": 1e12, "record_every": 1e11, "snapshot_every": 0},
    )
    with pytest.raises(RunStoppedError, match=r"too fast.*run.duration"):
        stepper.start(scenario, 0).advance(np.array([0, 1e12]))


def test_a_web_without_resources_runs():
    alone = {"mortality": 0, "initial": 0.1, "growth_rate": 1, "competition": {"N": 1}}
    scenario = grazelab.load_scenario("leibold-keystone", {"resources": None, "species": None, "species.N": alone})
    result = grazelab.run(scenario, tier="pde")
    assert result["N"] == pytest.approx(1 / (1 + 9 * np.exp(-result.time)), rel=1e-6)


def test_adaptive_defence_is_refused_by_name():
    defence = {"rate": 0.1, "half_saturation": 1, "floor": 0.1, "initial": 0.5}
    with pytest.raises(UnsupportedError, match=r"species\.N1\.adaptive_defence"):
        stepper.check(chain("leibold-keystone", species={"N1.adaptive_defence": defence}))


def test_too_many_distributions_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "PDE_DISTRIBUTIONS", 15)
    with pytest.raises(grazelab.InputError, match=r"landscape\.sites"):
        stepper.check(chain("leibold-heterogeneity"))
