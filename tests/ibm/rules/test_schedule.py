"""The order of events in a step."""

import numpy as np
import pytest
from ibm_rules import DT, PATCHES, SIZES, assert_chance, assert_count, chain_crowd, link, stock, web_crowd

CERTAIN = {"population_scale": 1}  # the keenest bites in every step


def test_an_immigrant_feeds_on_the_regrown_patch_in_the_step_of_its_arrival():
    crowd = chain_crowd((0, {"immigration": 100}), producers={"immigration": 5}, ibm=CERTAIN | {"step_length": 2.2})
    crowd.step()
    grazers = crowd.members("grazers")
    np.testing.assert_array_equal(crowd.biomass().ravel() == 0, grazers.in_patches() > 0)
    np.testing.assert_allclose(grazers.gut[grazers.alone()], 1 + 5 * DT)
    assert np.count_nonzero(grazers.gut) == np.count_nonzero(grazers.in_patches()) > 1000  # the first takes all


def test_species_take_turns_to_be_first_at_a_patch():
    species = {name: (1, {"eats": {"R": link(1 / SIZES[name], handling_time=1)}}) for name in "AB"}
    crowd, winners = web_crowd(species, {"R": stock(1.0, immigration=1)}, ibm=CERTAIN), []
    for _ in range(4):
        contested = np.all([crowd.assign(name, latent=0).in_patches() for name in "AB"], axis=0)
        crowd.step()
        after = {name: crowd.members(name) for name in "AB"}
        winners += [name for name, each in after.items() if each.latent[contested[each.patch]].any()]
    assert "".join(winners) in ("ABAB", "BABA")


@pytest.mark.parametrize("order", ["AB", "BA"])
def test_an_animal_that_is_killed_still_feeds_in_that_step(order):
    species = {"A": (0.3, {"eats": {"R": link(6)}}), "B": (1, {"eats": {"A": link(1)}})}
    crowd = web_crowd({name: species[name] for name in order}, ibm=CERTAIN)
    before = crowd.members("A")
    crowd.step()
    assert len(crowd.members("A")) < 0.7 * len(before)
    np.testing.assert_array_equal(crowd.biomass().ravel() == 0, before.in_patches() > 0)


def test_parents_feed_and_breed_before_they_die_and_the_young_wait_a_step():
    species = {"A": (4, {"eats": {"R": link(1, efficiency=40)}, "growth_rate": 10, "mortality": 1 / DT})}
    crowd = web_crowd(species, ibm=CERTAIN)
    parents = crowd.members("A")
    crowd.step()
    young = crowd.members("A")
    assert not young.among(parents).any()
    eaten = np.count_nonzero(parents.in_patches()) * crowd.area
    assert_count(len(young), 10 * DT * len(parents) + 40 * eaten / SIZES["A"])
    np.testing.assert_array_equal(crowd.biomass().ravel() == 0, parents.in_patches() > 0)


def test_leaving_follows_the_estimate_of_the_same_step():
    rates = {"emigration": 1 / DT, "food_sensitivity": 0.7}
    crowd = chain_crowd((3, rates), ibm={"memory_weight": 1, "population_scale": 1e6})
    before = crowd.assign("grazers", estimate=0, latent=9)
    crowd.step()
    assert_chance(~before.among(crowd.members("grazers")), np.exp(-0.7))


def test_death_comes_before_dispersal():
    sites = {"parameter": "species.A.mortality", "values": [0.0, 1 / DT], "dispersal": 1 / DT}
    crowd = web_crowd({"A": (2, {})}, landscape=sites)
    safe = crowd.members("A", site=0)
    crowd.step()
    survivors = [crowd.members("A", site) for site in range(2)]
    assert all(each.among(safe).all() for each in survivors)
    assert sum(map(len, survivors)) == 2 * PATCHES
    assert_chance(safe.among(survivors[1]), 0.5)
