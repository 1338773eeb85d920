import warnings
from pathlib import Path

import numpy as np
import pytest
from boxcars import boxcars
from patchy_scenarios import PATCHY, chain, three_sites
from reference_values import cases, overrides
from scipy.integrate import solve_ivp
from webs import smooth_pool

import grazelab
from grazelab.ode import stepper as well_mixed
from grazelab.pde import stepper
from grazelab.validation.claims.leibold.webs import keystone

TIMES = np.linspace(0, 60, 121)


def path(scenario, times=TIMES, tier=stepper):
    return tier.start(scenario, 0).advance(np.asarray(times, float))


@pytest.mark.parametrize("case", cases("nisbet", "pde.trajectory"))
def test_reference_trajectories(case):
    result = grazelab.run(grazelab.load_scenario("nisbet-fig2", overrides(case)), tier="pde")
    for time, densities in case["value"].items():
        for name, value in densities.items():
            assert result[name][result.time == float(time)] == pytest.approx([value], rel=case["rel_tol"] / 10)


@pytest.mark.parametrize("name", PATCHY)
def test_agrees_with_an_independent_cohort_method(name):
    scenario = PATCHY[name]().with_values({"run.duration": 6})
    assert path(scenario, [6])[0] == pytest.approx(boxcars(scenario, 120), rel=5e-6)


@pytest.mark.parametrize(
    "scenario",
    [
        lambda: chain("leibold-pool"),
        lambda: chain("leibold-heterogeneity", landscape={"dispersal": 0.05}),
        lambda: chain("leibold-heterogeneity", landscape={"dispersal": 1e9, "sites": 3}),
        lambda: chain(producers={"growth_rate": 0, "loss_rate": 0.1, "immigration": 1}),
        lambda: chain("nisbet-predators", producers={"mixing": np.inf}),
        lambda: chain("shaded-reach", producers={"mixing": np.inf}),
        lambda: chain("shaded-reach", producers={"mixing": 1e9}, landscape={"classes": 3}),
        lambda: chain(producers={"mixing": 1e12}),
    ],
)
def test_linear_regrowth_and_thorough_mixing_give_the_ode(scenario):
    assert path(scenario()) == pytest.approx(path(scenario(), tier=well_mixed), rel=1e-6, abs=0)


def test_a_fixed_population_neither_changes_nor_disperses():
    herd = {"fixed": True, "attack_rate": 0.4, "handling_time": 0.5, "initial": 0.3}
    sites = {"landscape.parameter": "predators.initial", "landscape.values": [0, 0.3, 2]}
    scenario = three_sites().with_values({"predators": herd, "run.duration": 6} | sites)
    assert path(scenario, [6])[0, :, 2] == pytest.approx([0, 0.3, 2], rel=1e-15, abs=0)
    assert path(scenario, [6])[0] == pytest.approx(boxcars(scenario, 120), rel=5e-6)


def test_producers_alone_grow_logistically():
    times = np.linspace(0, 12, 13)
    alone = grazelab.load_scenario("nisbet-fig2", {"grazers": None, "producers.immigration": 0})
    assert path(alone, times)[:, 0, 0] == pytest.approx(2.4 / (1 + 3.8 * np.exp(-1.5 * times)), rel=1e-6)


def test_only_the_water_of_a_map_counts(tmp_path):
    (tmp_path / "water.csv").write_text("2,3,1,2\n3,4,2,1\n")
    river = Path(__file__).parents[1] / "cases" / "maps" / "river.asc"
    landscape = {"parameter": "producers.carrying_capacity"}
    with warnings.catch_warnings(action="ignore", category=grazelab.GrazelabWarning):
        outlined = chain(landscape=landscape | {"map": str(river), "edges": True})
    assert path(outlined) == pytest.approx(path(chain(landscape=landscape | {"map": str(tmp_path / "water.csv")})))


def test_stiff_mixing_follows_its_asymptote():
    # Patches emptied in the last 1/eps make a variance of mu A^2 / (2 eps), with an error of order 1/eps^2.
    mixing = 2000

    def slope(time, state):
        a, g = state
        mu = g / (1 + a)
        return 0.02 + 1.5 * a * (1 - a * (1 + mu / (2 * mixing)) / 2.4) - mu * a, 0.1 - np.exp(-4 * a) * g

    expected = solve_ivp(slope, (0, 60), [0.5, 0.5], "DOP853", TIMES, rtol=1e-11, atol=0).y.T
    assert path(chain(producers={"mixing": mixing}))[:, 0] == pytest.approx(expected, rel=3e-6)
    assert path(chain(producers={"mixing": np.inf}))[:, 0] != pytest.approx(expected, rel=1e-4)


def test_patches_that_never_regrow_are_lost_at_the_rate_of_visits():
    scenario = chain(
        producers={"immigration": 0, "initial": 2.4},
        grazers={"immigration": 0.5, "food_sensitivity": 0, "handling_time": 0},
    )
    times = np.linspace(0, 600, 13)
    with pytest.warns(grazelab.GrazelabWarning, match="never regrows"):
        assert path(scenario, times)[:, 0, 0] == pytest.approx(2.4 * np.exp(-0.5 * times), rel=1e-6, abs=0)


def test_a_consumer_comes_back_from_a_deep_trough():
    # While it is too rare to graze, R = 2 (1 - exp(-t / 100)) and log N gains the integral of 5 R - 6.
    scenario = grazelab.load_scenario(
        "leibold-keystone",
        {
            "species.P": None,
            "species.N2": None,
            "resources.R": {"growth": "chemostat", "turnover": 0.01, "supply": 2, "initial": 0},
            "species.N1": {"mortality": 6, "initial": 1e-12, "eats": {"R": {"attack": 5, "efficiency": 1}}},
        },
    )
    times = np.linspace(0, 220, 23)
    expected = 1e-12 * np.exp(4 * times - 1000 * -np.expm1(-times / 100))
    assert expected.min() < 1e-100
    assert path(scenario, times)[:, 0, 1] == pytest.approx(expected, rel=1e-6, abs=0)


def test_the_absent_stay_absent_and_those_with_arrivals_start_from_nothing():
    assert not path(chain("leibold-keystone", species={"N1.initial": 0}))[:, :, 1].any()
    assert not path(chain(producers={"initial": 0, "immigration": 0, "mixing": 1}))[:, :, 0].any()
    empty = chain(producers={"initial": 0}, grazers={"initial": 0}, run={"duration": 6})
    assert not path(empty, [0]).any()
    assert path(empty, [6])[0] == pytest.approx(boxcars(empty, 120), rel=2e-6)


def test_dispersal_carries_a_species_into_an_empty_site():
    sites = {"parameter": "species.N1.initial", "values": [0, 0.3]}
    apart = chain("leibold-keystone", landscape=sites, run={"duration": 6})
    assert not path(apart)[:, 0, 1].any()
    joined = apart.with_values({"landscape.dispersal": 0.2})
    assert path(joined, [6])[0] == pytest.approx(boxcars(joined, 60), rel=1e-6)


def test_sites_without_dispersal_run_as_they_would_alone():
    alone = [path(chain(producers={"carrying_capacity": capacity, "mixing": 0.4})) for capacity in (0.5, 2, 6)]
    assert path(three_sites(0)) == pytest.approx(np.concatenate(alone, axis=1), rel=1e-6)


def test_units_do_not_matter():
    fast, dense = 1e5, 1e-6
    rescaled = chain(
        producers={
            "immigration": 0.02 * fast * dense,
            "growth_rate": 1.5 * fast,
            "carrying_capacity": 2.4 * dense,
            "initial": 0.5 * dense,
        },
        grazers={"attack_rate": fast, "handling_time": 1 / fast / dense, "food_sensitivity": 4 / dense}
        | {"immigration": 0.1 * fast, "emigration": fast},
    )
    assert path(rescaled, TIMES / fast) / [dense, 1] == pytest.approx(path(chain()), rel=1e-6)


@pytest.mark.parametrize("mixing", [0, 5])
def test_the_error_follows_the_tolerance_and_the_order_is_six(mixing):
    tight = chain(producers={"mixing": mixing}, pde={"tolerance": 1e-10})
    exact = path(tight)
    for tolerance in (1e-3, 1e-5, 1e-7):
        assert (
            tolerance / 100
            < np.abs(path(tight.with_values({"pde.tolerance": tolerance})) / exact - 1).max()
            < tolerance
        )
    times = np.linspace(0, 16, 321)
    coarse, fine = (
        np.abs(stepper.PatchAgeStepper(tight, fixed_step=step).advance(times) / path(tight, times) - 1).max()
        for step in (0.5, 0.25)
    )
    assert np.log2(coarse / fine) == pytest.approx(6, abs=1)


def test_a_large_pool_obeys_the_ode():
    scenario = grazelab.load_scenario(keystone(**smooth_pool(50), s=4))
    assert path(scenario) == pytest.approx(path(scenario, tier=well_mixed), rel=1e-5, abs=0)
