"""Founders and immigrants: how many, where, and in what state."""

import numpy as np
import pytest
from ibm_rules import (
    ATTACK,
    DT,
    HEIGHT,
    PATCHES,
    SIZES,
    WIDTH,
    assert_chance,
    assert_uniform,
    chain_crowd,
    headings,
    link,
    stock,
    web_crowd,
)

KINDS = ["grazers", "predators", "A", "B"]


def arriving(name, crowding, immigration, **ibm):
    """Two kinds of individual that never meet, of which only the named one is present."""
    levels = {each: (0, {}) for each in KINDS} | {name: (crowding, {"immigration": immigration})}
    if name in ("A", "B"):
        return web_crowd({each: levels[each] for each in "AB"}, ibm=ibm)
    return chain_crowd(levels["grazers"], levels["predators"], ibm=ibm)


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize("immigration", [0.013, 4.7])
def test_a_constant_number_arrive_with_fractions_carried_over(name, immigration):
    crowd = arriving(name, 0.01, immigration)
    each = SIZES[name] / (crowd.area * PATCHES)
    for step in range(1, 30):
        density = crowd.step()[0, crowd.names.index(name)]
        count = round(0.01 * PATCHES) + round(immigration * step * DT / each)
        assert len(set(crowd.members(name).id)) == count
        assert density == pytest.approx(count * each)


@pytest.mark.parametrize("name", KINDS)
def test_founders_and_later_immigrants_land_anywhere(name):
    crowd = arriving(name, 0.5, 500)
    founders = crowd.members(name)
    crowd.step(3)
    early = crowd.members(name)
    crowd.step(3)
    everyone = crowd.members(name)
    for group in (founders, early[~early.among(founders)], everyone[~everyone.among(early)]):
        assert_uniform(group.x / WIDTH, group.y / HEIGHT)
        assert_uniform(group.x % 1, group.y % 1)


@pytest.mark.parametrize("name", KINDS)
def test_immigrants_face_anywhere(name):
    crowd = arriving(name, 0, 500, step_length=2.2, turn_rate=0)
    crowd.step(2)
    before, _, after = crowd.members(name), crowd.step(), crowd.members(name)
    assert_uniform(headings(before, after[after.among(before)]))


def test_a_grazers_first_estimate_is_its_patch():
    crowd = chain_crowd((1, {"immigration": 100}), producers={"immigration": 3})
    crowd.step(5)
    before, biomass, _, after = crowd.members("grazers"), crowd.biomass(), crowd.step(), crowd.members("grazers")
    new = after[~after.among(before)]
    assert len(np.unique(new.estimate.round(6))) > 5
    np.testing.assert_allclose(new.estimate, biomass.ravel()[new.patch] + 3 * DT, rtol=1e-9)


@pytest.mark.parametrize(("name", "estimate", "other"), [("grazers", "alarm", 2), ("predators", "estimate", 1)])
def test_a_first_estimate_of_animals_is_their_density_in_the_site(name, estimate, other):
    levels = {"grazers": (0.3, {"predator_sensitivity": 1}), "predators": (0.1, {"attack_rate": 0})}
    levels[name][1]["immigration"] = 20
    crowd = chain_crowd(*levels.values())
    density = crowd.step(2)[0, other]
    np.testing.assert_allclose(getattr(crowd.members(name), estimate), density, rtol=1e-6)


def newcomers(crowd, name, **state):
    """Those that arrive among residents in this state, after their first step."""
    residents = crowd.assign(name, **state)
    crowd.step()
    everyone = crowd.members(name)
    return everyone[~everyone.among(residents)]


def fasting_grazers(handling_time, **ibm):
    """A gutful takes 0.03 x the handling time. The time scale is 0.1, that of regrowth, but no patch grows."""
    bare = {"initial": 0, "growth_rate": 15, "carrying_capacity": 1}
    grazers = {"immigration": 4, "handling_time": handling_time}
    return chain_crowd((0.1, grazers), producers=bare, ibm={"gut_capacity": 1, "population_scale": 1} | ibm)


@pytest.mark.parametrize(("handling_time", "ibm"), [(0.24, {}), (5, {"compatibility": "1.0"})])
def test_grazers_with_short_meals_arrive_empty_and_hungry(handling_time, ibm):
    crowd = fasting_grazers(handling_time, **ibm)
    residents = crowd.assign("grazers", latent=50.5, gut=0.4)
    crowd.step(20)
    new = crowd.members("grazers")[len(residents) :]
    assert not new.gut.any()
    assert_uniform(new.latent)  # the fraction of a step to which later fractions are added


def test_a_meal_is_long_from_three_fortieths_of_the_time_scale():
    assert set(newcomers(fasting_grazers(0.26), "grazers", gut=0.4).gut) == {0.4}


def test_multiplied_grazers_arrive_as_residents_however_short_their_meals():
    assert set(newcomers(fasting_grazers(0.001, population_scale=2), "grazers", gut=0.4).gut) == {0.4}


def test_grazers_with_long_meals_arrive_as_busy_as_a_resident():
    bare = {"initial": 0, "growth_rate": 15, "carrying_capacity": 1}
    crowd = chain_crowd((5, {"immigration": 600, "handling_time": 5}), producers=bare, ibm={"gut_capacity": 1})
    new = newcomers(crowd, "grazers", latent=[0.5, 7.5], gut=[0.2, 0.6])
    assert set(zip(new.latent, new.gut, strict=True)) == {(0.5, 0.2), (6.5, 0.6)}
    assert_share_of_residents(new.latent > 1, 5 * PATCHES)


@pytest.mark.parametrize(("name", "rate"), [("predators", "immigration"), ("B", "immigration"), ("B", "growth_rate")])
def test_other_newcomers_are_always_as_busy_as_a_resident(name, rate):
    level = (5, {rate: 3000 if rate == "immigration" else 15})
    crowd = web_crowd({name: level}) if name == "B" else chain_crowd((0, {}), level)
    new = newcomers(crowd, name, latent=[0.5, 7.5])
    assert set(new.latent) == {0.5, 6.5}
    assert_share_of_residents(new.latent > 1, 5 * PATCHES)


def assert_share_of_residents(busy, residents):
    """A newcomer may copy an earlier one, as in Polya's urn, which adds to the variance."""
    assert len(busy) > 40_000
    assert busy.mean() == pytest.approx(0.5, abs=4.5 * np.sqrt(0.25 * (1 / len(busy) + 1 / residents)))


def test_founding_grazers_with_long_meals_are_as_busy_as_holling_says():
    crowd = chain_crowd((5, {"handling_time": 4}), producers={"initial": 0.1}, ibm={"gut_capacity": 30})
    founders, steps = crowd.members("grazers"), 4 * 30 * crowd.area / SIZES["grazers"] / DT
    busy = ATTACK * 4 * 0.1 / (1 + ATTACK * 4 * 0.1)
    assert_chance(founders.latent >= 1, busy * (1 - 0.5 / steps))
    assert_uniform((founders.latent[founders.latent >= 1] - 1) / steps)
    assert_uniform(founders.gut / 30)


def test_founders_of_a_web_are_busy_with_each_food_in_proportion():
    eats = {"R": link(0.02, handling_time=6), "A": link(0.01, handling_time=20)}
    crowd = web_crowd({"A": (0.02, {}), "B": (10, {"eats": eats})}, {"R": stock(5.0)})
    handling = np.array([0.02 * 6 * 5, 0.01 * 20 * 0.02 * SIZES["A"] / crowd.area])
    steps = np.array([6 * 5 * crowd.area, 20 * SIZES["A"]]) / SIZES["B"] / DT
    latent = crowd.members("B").latent
    for left in (1, 60):  # a patch takes 2.4 steps, and a prey 167
        longer = np.clip(1 - (left - 0.5) / steps, 0, 1)
        assert_chance(latent >= left, handling @ longer / (1 + handling.sum()))
