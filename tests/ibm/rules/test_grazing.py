"""Bites, satiation, type III search and shares of a mixed resource."""

import numpy as np
import pytest
from ibm_cases import INF
from ibm_rules import (
    ATTACK,
    DT,
    PATCHES,
    SCALE,
    SIZES,
    assert_chance,
    assert_count,
    assert_poisson,
    chain_crowd,
    link,
    stock,
    web_crowd,
)


def assert_emptied(trials, members, chances):
    """Over repeated steps, a patch was emptied if any of those on it bit, and so never with nobody there."""
    emptied, spared = np.array(trials), np.exp(np.bincount(members.patch, np.log1p(-chances), PATCHES))
    assert not emptied[:, spared == 1].any()
    assert_chance(emptied, 1 - spared)


def emptied_in_each_step(crowd, steps=8):
    """The patches must regrow, so that a bite shows in every step."""
    return [(crowd.step(), crowd.biomass().ravel() == 0)[1] for _ in range(steps)]


def test_hungry_grazers_bite_with_a_chance_of_one_over_the_population_scale():
    crowd = chain_crowd((1.5, {}), producers={"immigration": 1})
    grazers = crowd.assign("grazers", latent=[0, 0.9, 99])
    assert_emptied(emptied_in_each_step(crowd), grazers, (grazers.latent < 1) / SCALE)


@pytest.mark.parametrize(("name", "attack"), [("A", 2.0), ("B", 0.7)])
def test_a_species_bites_in_proportion_to_its_attack_and_its_size(name, attack):
    species = {"A": (0, {"eats": {"R": link(2.0)}}), "B": (0, {"eats": {"R": link(0.7)}})}
    crowd = web_crowd(species | {name: (2, species[name][1])}, {"R": stock(1.0, immigration=1)})
    members = crowd.assign(name, latent=[0, 0.9, 99])
    chance = attack * SIZES[name] * DT / crowd.area
    assert_emptied(emptied_in_each_step(crowd), members, (members.latent < 1) * chance)


@pytest.mark.parametrize("estimate", [0.6, 1.7])
def test_a_type_three_grazer_searches_by_its_own_estimate(estimate):
    producers = {"initial": 2.0, "immigration": 2.0, "loss_rate": 1.0}
    crowd = chain_crowd((3, {"response_exponent": 2.5}), producers=producers, ibm={"population_scale": 2})
    grazers = crowd.assign("grazers", estimate=[estimate, 2, 0, 0], latent=[0, 99])
    # A patch's area is set by the attack rate on the richest patch.
    assert_emptied(emptied_in_each_step(crowd), grazers, (grazers.latent < 1) * (grazers.estimate / 2) ** 1.5 / 2)


@pytest.mark.parametrize("overflow", ["carry", "discard"])
def test_each_full_gut_costs_its_handling_time(overflow):
    ibm = {"population_scale": 1, "gut_capacity": 0.8, "gut_overflow": overflow}
    crowd = chain_crowd((0.2, {"handling_time": 2.3}), producers={"initial": 1.1}, ibm=ibm)
    before = crowd.assign("grazers", gut=[0.1, 0.7], latent=[0.25, 0.25, 1.5])
    crowd.step()
    after, before = crowd.members("grazers")[before.alone()], before[before.alone()]
    hungry = before.latent < 1
    fills, rest = np.divmod(before.gut + 1.1 * hungry, 0.8)
    assert set(fills) == {0, 1, 2}
    if overflow == "discard":
        fills, rest = np.minimum(fills, 1), rest * (fills == 0)
    np.testing.assert_allclose(after.gut, rest, atol=1e-12)
    np.testing.assert_allclose(after.latent, before.latent - ~hungry + fills * ATTACK * 2.3 * 0.8)


def test_each_patch_that_a_species_eats_costs_the_handling_time_of_that_food():
    eats = {"R": link(0.7, handling_time=2.3), "S": link(0.4, handling_time=0.9)}
    crowd = web_crowd({"A": (0, {"eats": {"R": link(9)}}), "B": (0.5, {"eats": eats})}, {"R": stock(1), "S": stock(2)})
    alone = crowd.assign("B", latent=0).alone()
    crowd.step()
    after = crowd.members("B")[alone]
    of_s, of_r = np.divmod(3 - crowd.biomass().ravel()[after.patch], 2)
    assert min(of_r.sum(), of_s.sum()) > 100
    np.testing.assert_allclose(after.latent, (2.3 * of_r + 0.9 * 2 * of_s) * crowd.area / SIZES["B"] / DT)


def test_on_a_mixed_resource_small_individuals_each_take_their_share():
    eats = {"R": link(0.7, efficiency=1.1, handling_time=0.3)}
    crowd = web_crowd({"B": (8, {"eats": eats})}, {"R": stock(100.0, mixing=INF)})
    assert 1.1 * 100 * crowd.area / SIZES["B"] > 1  # young from a whole patch
    before = crowd.assign("B", latent=[0, 5])
    hungry = before.latent < 1
    left = 100 * np.exp(-0.7 * hungry.sum() * SIZES["B"] / (crowd.area * PATCHES) * DT)  # solves R' = -a N R
    assert crowd.step()[0, 0] == pytest.approx(left)
    np.testing.assert_allclose(crowd.biomass(), left)
    assert crowd.model.eaten()[0, 0] == pytest.approx(100 - left)
    meal = (100 - left) * crowd.area * PATCHES / hungry.sum() / SIZES["B"]
    np.testing.assert_allclose(crowd.members("B").latent[: len(before)], np.where(hungry, 0.3 * meal / DT, 4))


def test_a_share_makes_young_as_a_bite_does():
    crowd = web_crowd({"B": (8, {"eats": {"R": link(0.7, efficiency=0.4)}})}, {"R": stock(100.0, mixing=INF)})
    parents = crowd.assign("B", latent=[0, 5])
    eaten = (100 - crowd.step()[0, 0]) * crowd.area * PATCHES
    young, hungry = crowd.members("B")[len(parents) :], parents[parents.latent < 1]
    assert_count(len(young), 0.4 * eaten / SIZES["B"])
    assert_poisson(young.in_cells(), hungry.in_cells() * len(young) / len(hungry))


@pytest.mark.parametrize(("mixing", "efficiency"), [(INF, 0.1), (3, 0.4)])
def test_whole_patches_are_eaten_if_one_makes_few_young_or_mixing_is_finite(mixing, efficiency):
    crowd = web_crowd({"B": (0.1, {"eats": {"R": link(0.7, efficiency)}})}, {"R": stock(100.0, mixing=mixing)})
    crowd.step()
    assert set(crowd.biomass().ravel()) == {0, 100}
