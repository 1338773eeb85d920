import json

import numpy as np
import pytest
from patchy_scenarios import PATCHY, chain, reach
from reference_values import cases, overrides
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import grazelab
from grazelab.core import network_builder
from grazelab.pde import steady, stepper

CAPACITY = "producers.carrying_capacity"


def stable_state(scenario):
    (state,) = [each for each in grazelab.equilibria(scenario, tier="pde") if each.stable]
    return state


@pytest.mark.parametrize("case", cases("nisbet", "pde.equilibrium", "pde.predators", "pde.one_stable_state"))
def test_reference_equilibria(case):
    found = grazelab.equilibria(grazelab.load_scenario("nisbet-fig2", overrides(case)), tier="pde")
    expected = case["value"] if isinstance(case["value"], list) else [case["value"]]
    assert [each.densities for each in found] == [pytest.approx(each, rel=case["rel_tol"]) for each in expected]


@pytest.mark.parametrize("emptying", [0.01, 0.7, 1.5, 3.0, 17.9, 18.1, 500])
@pytest.mark.parametrize(("inflow", "mixing"), [(1e-12, 0), (0.02, 0), (5, 0), (0.02, 1.5), (0.02, 30)])
def test_the_surplus_vanishes_at_the_mean_over_ages(emptying, inflow, mixing):
    net = network_builder.network(chain(producers={"immigration": inflow, "mixing": mixing}))

    def surplus(log_mean):
        return steady.surplus(net, np.full((1, 1, 1), np.exp(log_mean)), np.full((1, 1, 1), emptying)).item()

    mean = np.exp(brentq(surplus, -60, 5, xtol=1e-14))

    def slope(age, state):
        a = state[0]
        return inflow + 1.5 * a * (1 - a / 2.4) + mixing * (mean - a), a * emptying * np.exp(-emptying * age)

    summed = solve_ivp(slope, (0, 60 / emptying), [0, 0], "LSODA", rtol=1e-11, atol=1e-13 * min(mean, inflow)).y[1, -1]
    assert mean == pytest.approx(summed, rel=1e-8, abs=0)


@pytest.mark.parametrize("name", PATCHY)
def test_a_long_run_ends_at_the_stable_equilibrium(name):
    scenario = PATCHY[name]()
    end = stepper.start(scenario, 0).advance(np.array([1e4]))[0].mean(axis=0)
    assert end == pytest.approx(list(stable_state(scenario).densities.values()), rel=1e-6, abs=1e-12)


def observed_modes(scenario, state, start, interval):
    """The exponents in a run from a slightly disturbed equilibrium, by the matrix pencil method."""
    rest = np.array([list(state.densities.values())]) if state.site_densities is None else state.site_densities
    kick = 1 + 1e-4 * np.cos(np.arange(rest.size)).reshape(rest.shape)
    times = start + interval * np.arange(40)
    runs = [
        steady.start_near(network_builder.network(scenario), rest, each, 1e-10).advance(times)
        for each in (kick, 2 - kick)
    ]
    series = (runs[0] - runs[1]).reshape(len(times), -1)  # the difference has no quadratic terms
    windows = np.hstack([series[k : k + 25] for k in range(16)])
    basis, sizes, _ = np.linalg.svd(windows, full_matrices=False)
    basis = basis[:, sizes > 1e-5 * sizes[0]]
    return np.log(np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0]).astype(complex)) / interval


@pytest.mark.parametrize("name", [name for name in PATCHY if name != "map of decay"])
def test_disturbances_decay_at_the_leading_eigenvalue(name):
    scenario = PATCHY[name]()
    state = stable_state(scenario)
    leading = next(
        value for value in state.eigenvalues if not any(np.isclose(value, list(state.invasion_rates.values())))
    )
    assert np.abs(observed_modes(scenario, state, 5, 1) - leading).min() < 2e-3 * abs(leading)


@pytest.mark.parametrize("mixing", [0, 2])
def test_runs_settle_below_the_hopf_point_and_cycle_above_it(mixing):
    scenario = chain(producers={"mixing": mixing})
    events = grazelab.gradient(scenario, CAPACITY, 1, 12, tier="pde", points=12, cycles=False).events
    (hopf,) = [event for event in events if event.kind == "hopf"]
    swings = []
    for side in (0.97, 1.03):
        near = scenario.with_values({CAPACITY: side * hopf.at})
        state = min(grazelab.equilibria(near, tier="pde"), key=lambda each: each.densities["producers"])
        assert state.stable == (side < 1)
        assert np.abs(observed_modes(near, state, 20, 1) - state.eigenvalues[0]).min() < 1e-5
        rest = np.array([list(state.densities.values())])
        run = steady.start_near(network_builder.network(near), rest, np.array([[1.02, 1]]), 1e-7)
        swings.append(np.ptp(run.advance(np.linspace(8000, 8000 + hopf.period))[:, 0, 0]))
    assert swings[0] < 1e-4 < 0.05 < swings[1]


def test_the_expansion_shows_no_mode_of_its_own():
    # Grazers that ignore food leave the patches no feedback, so disturbances die at the rate of emptying plus regrowth.
    grazers = {"immigration": 0.5, "emigration": 50, "food_sensitivity": 0, "handling_time": 0}
    leading = stable_state(chain(producers={"immigration": 1e-3}, grazers=grazers)).eigenvalues[0]
    assert leading == pytest.approx(-0.01 - np.sqrt(1.5**2 + 4e-3 * 1.5 / 2.4), rel=1e-3)


def test_a_run_started_on_an_equilibrium_stays_there():
    for scenario in (chain(), reach(mixing=3)):
        rest = np.array([list(stable_state(scenario).densities.values())])
        run = steady.start_near(network_builder.network(scenario), rest, np.ones_like(rest), 1e-8)
        assert run.advance(np.linspace(0, 10)) / rest == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize(
    "scenario",
    [
        lambda: chain("leibold-keystone"),
        lambda: chain("leibold-heterogeneity", landscape={"dispersal": 0.1, "sites": 2}),
        lambda: chain("nisbet-predators", producers={"mixing": np.inf}),
        lambda: chain("nisbet-predators", producers={"mixing": 1e7}),
        lambda: reach(mixing=1e7),
    ],
)
def test_linear_regrowth_and_thorough_mixing_give_the_equilibria_of_the_ode(scenario):
    for patchy, even in zip(*(grazelab.equilibria(scenario(), tier) for tier in ("pde", "ode")), strict=True):
        assert patchy.densities == pytest.approx(even.densities, rel=1e-6)
        assert patchy.eigenvalues[:2] == pytest.approx(even.eigenvalues[:2], abs=2e-6)


def test_patches_that_nothing_seeds_make_an_ungrazed_state_neutral():
    scenario = chain(producers={"immigration": 0}, grazers={"immigration": 0})
    with pytest.warns(grazelab.GrazelabWarning, match="never regrows"):
        found = grazelab.equilibria(scenario, tier="pde")
    assert sorted(each.densities["producers"] for each in found) == pytest.approx([0, 2.4])
    assert not any(each.stable for each in found)


@pytest.mark.filterwarnings("ignore::grazelab.GrazelabWarning")
def test_a_rare_resource_escapes_a_type_three_grazer():
    (bare,) = grazelab.equilibria(chain(producers={"immigration": 0}, grazers={"response_exponent": 1.5}), tier="pde")
    assert bare.eigenvalues == pytest.approx([1.5, -1])


@pytest.mark.parametrize("mixing", [0.3, 3])
def test_a_resource_seeded_by_mixing_leaves_when_visits_outpace_its_growth(mixing):
    # The grazers rest at their immigration, and empty the patches of a rare resource at that rate.
    scenario = chain(
        producers={"immigration": 0, "mixing": mixing}, grazers={"food_sensitivity": 0, "handling_time": 0}
    )
    (event,) = grazelab.gradient(scenario, "grazers.immigration", 1, 2, tier="pde", cycles=False).events
    assert (event.kind, event.population, event.at) == ("leaves", "producers", pytest.approx(1.5))


def test_the_commands_give_alternative_states_between_two_folds(cli):
    changes = ["producers.carrying_capacity=6", "producers.mixing=20", "grazers.food_sensitivity=0"]
    common = ["nisbet-fig2", "--tier", "pde", "--json", *(part for each in changes for part in ("--set", each))]
    events = json.loads(cli("gradient", *common, "--vary", "grazers.immigration=0.5:4:20").out)["events"]
    assert [event["kind"] for event in events] == ["fold", "fold"]
    for event, inward in zip(events, (1, -1), strict=True):
        for side, expected in ((inward, [False, True, True]), (-inward, [True])):
            setting = f"grazers.immigration={event['at'] * (1 + side * 1e-3)}"
            found = json.loads(cli("equilibria", *common, "--set", setting).out)["equilibria"]
            assert sorted(each["stable"] for each in found) == expected
