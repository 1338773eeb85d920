"""The tuned lattices against the plain one, and both against the law of a patch."""

import numpy as np
import pytest
from ibm_cases import INF, SITES, chain, mapped
from scipy.integrate import solve_ivp

from grazelab.ibm import cohorts
from grazelab.ibm.every_patch import EveryPatch
from grazelab.ibm.mapped import Mapped
from grazelab.ibm.mapped_single import ERROR, MappedSingle
from grazelab.ibm.stepper import start

DETRITUS = {"producers.growth_rate": 0, "producers.immigration": 0.5}
NO_GRAZERS = {"grazers.initial": 0, "grazers.immigration": 0}
UNIFORM = {
    "paper": {},
    "finite mixing": {"producers.mixing": 5},
    "weak mixing": {"producers.mixing": 0.01},
    "well mixed": {"producers.mixing": INF},
    "detritus": DETRITUS | {"producers.loss_rate": 0.3},
    "growth without end": DETRITUS,
    "no regrowth from zero": {"producers.immigration": 0},
    "above capacity": {"producers.initial": 9},
    "discard": {"ibm.gut_overflow": "discard", "grazers.handling_time": 0.77},
    "type III": {"grazers.response_exponent": 2},
    "sites": SITES | {"landscape.dispersal": 0.5},
    "mixing by site": {"landscape.parameter": "producers.mixing", "landscape.values": [0.0, 20.0]},
}


def assert_same_run(scenario, times, error=1e-10):
    tuned, plain = start(scenario, 3), start(scenario, 3, every_patch=True)
    assert not isinstance(tuned.lattice, EveryPatch)
    ours, theirs = tuned.advance(times), plain.advance(times)
    assert ours[:, :, 1].any()
    np.testing.assert_array_equal(ours[:, :, 1:], theirs[:, :, 1:])
    np.testing.assert_allclose(ours, theirs, rtol=error)
    first, second = tuned.snapshot(), plain.snapshot()
    np.testing.assert_allclose(first.fields["biomass"], second.fields["biomass"], rtol=error)
    for name, column in first.individuals.items():
        np.testing.assert_allclose(column, second.individuals[name], rtol=10 * error, atol=10 * error)
    return tuned


@pytest.mark.parametrize("values", UNIFORM.values(), ids=UNIFORM)
def test_tuned_and_plain_lattices_give_the_same_numbers(values):
    assert_same_run(chain(ibm__size=[50, 40]).with_values(values), np.arange(31.0))


def test_they_agree_on_a_lattice_too_large_for_the_cache():
    assert_same_run(chain(ibm__size=300), np.arange(3.0))


@pytest.mark.parametrize(
    ("release", "form", "error"),
    [({}, MappedSingle, ERROR), pytest.param({"ibm.compatibility": "1.0"}, Mapped, 1e-10, marks=pytest.mark.slow)],
)
@pytest.mark.parametrize("key", ["carrying_capacity", "growth_rate", "immigration", "loss_rate", "initial"])
def test_they_agree_on_a_map(key, release, form, error, tmp_path):
    grid = np.random.default_rng(1).uniform(0.2, 3, (30, 41))
    scenario = mapped(chain().with_values(release), f"producers.{key}", grid, tmp_path)
    assert isinstance(assert_same_run(scenario, np.arange(11.0), error).lattice, form)


def test_they_agree_on_a_map_too_large_for_the_cache(tmp_path):
    grid = np.random.default_rng(1).uniform(0.2, 3, (300, 300))
    assert_same_run(mapped(chain(), "producers.growth_rate", grid, tmp_path), np.arange(3) / 2, ERROR)


@pytest.mark.parametrize("mixing", [0, 20])
def test_stamps_are_wound_back_on_a_long_run(mixing):
    steps = 5 * cohorts.SHORTEST_REACH
    # Meals are short, or newcomers would inherit their guts, and with them all the rounding of the run so far.
    scenario = chain(ibm__size=20, producers__mixing=mixing, grazers__handling_time=0.5)
    model = assert_same_run(scenario, np.linspace(0, steps * 0.01, 5))
    assert model.lattice.stamps.max() < steps / 2
    twin, state = start(scenario, 0), model.state()
    assert state["levels"].size < cohorts.SHORTEST_REACH / 4
    twin.restore(state)
    later = [(steps + 2 * cohorts.SHORTEST_REACH) * 0.01]
    np.testing.assert_array_equal(twin.advance(later), model.advance(later))


@pytest.mark.parametrize("mixing", [0, 0.001])
def test_patches_that_outlive_the_table_go_on_growing(mixing, monkeypatch):
    monkeypatch.setattr(cohorts, "LONGEST_REACH", 300)
    scenario = chain(ibm__size=40, producers__mixing=mixing).with_values(DETRITUS)
    model = assert_same_run(scenario, np.arange(21.0))
    assert isinstance(model.lattice, EveryPatch)
    twin = start(scenario, 0)
    twin.restore(model.state())
    np.testing.assert_array_equal(twin.advance([25.0]), model.advance([25.0]))


@pytest.mark.parametrize("every_patch", [False, True])
@pytest.mark.parametrize("mixing", [0, 5, INF])
def test_growth_less_grazing_is_the_change_in_biomass(mixing, every_patch):
    scenario = chain(ibm__size=[33, 20], producers__mixing=mixing, grazers__initial=3, grazers__emigration=0)
    model = start(
        scenario.with_values({"grazers.handling_time": 0, "ibm.gut_capacity": 1e6}), 1, every_patch=every_patch
    )
    grown = 0.0
    for step in range(1, 301):
        patches = model.snapshot().fields["biomass"]
        alike = np.full_like(patches, patches.mean()) if mixing == INF else patches
        grown += 0.01 * np.mean(0.02 + 1.5 * alike * (1 - alike / 2.4))
        now = model.advance([step * 0.01])[0, 0, 0]
    in_guts = model.snapshot().individuals["gut"].sum() / patches.size
    assert in_guts > 0.5
    assert now - 0.5 == pytest.approx(grown - in_guts, abs=1e-12)
    assert model.eaten()[0, 0] == pytest.approx(in_guts, rel=1e-12)


@pytest.mark.parametrize(
    ("values", "level"),
    [
        ({}, 2.4),  # the paper's cap, which trims 0.5%
        ({"producers.immigration": 3}, 1.2 + np.sqrt(1.2**2 + 3 * 2.4 / 1.5)),
        ({"producers.loss_rate": 0.75, "producers.immigration": 0}, 1.2),
        (DETRITUS | {"producers.loss_rate": 0.1}, 5.0),
        (DETRITUS, 0.5 + 0.5 * 300),
    ],
)
def test_an_ungrazed_patch_settles_where_its_law_says(values, level):
    model = start(chain(ibm__size=4).with_values(NO_GRAZERS | values), 0)
    assert model.advance([300.0])[0, 0, 0] == pytest.approx(level, rel=1e-9)


def test_a_patch_that_starts_above_capacity_falls_gradually():
    scenario = chain(ibm__size=4, ibm__dt=0.0001, producers__initial=9, producers__immigration=0)
    logistic = 2.4 / (1 + (2.4 / 9 - 1) * np.exp(-1.5 * 0.5))
    assert start(scenario.with_values(NO_GRAZERS), 0).advance([0.5])[0, 0, 0] == pytest.approx(logistic, rel=1e-3)


@pytest.mark.parametrize(
    ("inflow", "loss", "initial"), [(0.02, 0, 0.5), (1e-12, 0, 0), (0, 0, 0), (0, 1.5, 4), (0.3, 0, 0), (2, 40, 1)]
)
def test_each_patch_of_a_map_follows_its_own_law(inflow, loss, initial, tmp_path):
    rates = np.array([[0, 1e-9, 1.5], [0.1, 3, 20]])
    scenario = chain(producers__immigration=inflow, producers__loss_rate=loss, producers__initial=initial)
    model = start(mapped(scenario.with_values(NO_GRAZERS), "producers.growth_rate", rates, tmp_path), 0)

    def change(_, a):
        return inflow + rates.ravel() * a * (1 - a / 2.4) - loss * a

    times = [0.01, 1.5, 9, 60]
    exact = solve_ivp(
        change, (0, 60), np.full(6, float(initial)), "LSODA", times, rtol=1e-11, atol=1e-60, first_step=1e-9
    ).y
    for time, expected in zip(times, exact.T, strict=True):
        assert model.advance([time])[0, 0, 0] == pytest.approx(expected.mean(), rel=1e-7)
        np.testing.assert_allclose(model.snapshot().fields["biomass"], expected.reshape(2, 3), rtol=1e-7)


def test_a_well_mixed_map_grows_as_its_mean_law(tmp_path):
    capacities = np.array([[1.0, 2.0, 4.0]])
    scenario = chain(producers__mixing=INF, producers__immigration=0).with_values(NO_GRAZERS)
    model = start(mapped(scenario, "producers.carrying_capacity", capacities, tmp_path), 0)
    assert model.advance([50.0])[0, 0, 0] == pytest.approx(1 / np.mean(1 / capacities))


def test_patch_ages_are_exponential():
    model = start(chain(ibm__size=256, grazers__handling_time=0, grazers__emigration=0, grazers__immigration=0), 0)
    model.advance([40.0])
    ages = model.lattice.ages(0) * 0.01
    for age in (0.5, 2, 6):
        assert np.mean(ages >= age) == pytest.approx(np.exp(-0.5 * age), abs=0.01)
