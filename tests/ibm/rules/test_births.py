"""How many young are born, to whom, and where."""

import numpy as np
import pytest
from ibm_rules import (
    DT,
    SIZES,
    assert_count,
    assert_poisson,
    assert_uniform,
    headings,
    link,
    stock,
    web_crowd,
)


def broods(crowd, name):
    """Take a step, and give the parents, the young, and for each of the young the index of the parent at its place."""
    count = len(crowd.members(name))
    crowd.step()
    everyone = crowd.members(name)
    parents, young = everyone[:count], everyone[count:]
    places, of_young = (each.x * 2**26 + each.y for each in (parents, young))
    order = np.argsort(places)
    parent = order[np.searchsorted(places, of_young, sorter=order) % count]
    np.testing.assert_array_equal(places[parent], of_young)
    return parents, young, parent


@pytest.mark.parametrize("name", "AB")
def test_a_growth_rate_gives_each_member_a_poisson_brood_sated_or_not(name):
    crowd = web_crowd({name: (8, {"growth_rate": 20})})
    crowd.assign(name, latent=[0, 9])
    parents, _, parent = broods(crowd, name)
    assert_poisson(np.bincount(parent, minlength=len(parents)), np.full(len(parents), 20 * DT))


@pytest.mark.parametrize("name", "AB")
def test_a_patch_makes_young_in_proportion_to_what_it_held(name):
    eats = {"R": link(1 / SIZES[name], efficiency=2 * SIZES[name], handling_time=0.1)}
    crowd = web_crowd({name: (8, {"eats": eats})}, {"R": stock(17.0)})
    crowd.assign(name, latent=0)
    parents, _, parent = broods(crowd, name)
    meals = parents.latent * DT / 0.1  # in sizes of the eater
    assert meals.max() == pytest.approx(17 * crowd.area / SIZES[name])
    assert_poisson(np.bincount(parent, minlength=len(parents)), 2 * SIZES[name] * meals)


@pytest.mark.parametrize(("hunter", "prey", "efficiency"), [("B", "A", 7.0), ("A", "B", 0.2)])
def test_a_kill_makes_young_in_proportion_to_the_size_of_the_prey(hunter, prey, efficiency):
    eats = {prey: link(0.2, efficiency, handling_time=0.1)}
    crowd = web_crowd({prey: (6, {}), hunter: (6, {"eats": eats})}, ibm={"population_scale": 24})
    crowd.assign(hunter, latent=0)
    parents, young, parent = broods(crowd, hunter)
    eaten = (6 * 240 * 160 - len(crowd.members(prey))) * SIZES[prey]
    assert_count(len(young), efficiency * eaten / SIZES[hunter])
    assert_poisson(np.bincount(parent, minlength=len(parents)), efficiency * parents.latent * DT / 0.1)


def test_the_young_have_their_parents_memory_and_a_heading_of_their_own():
    crowd = web_crowd({"A": (1, {"growth_rate": 20})}, ibm={"step_length": 2.2, "turn_rate": 0})
    founders = crowd.assign("A", alarm=[0.5, 2, 3])
    parents, young, parent = broods(crowd, "A")
    np.testing.assert_array_equal(young.alarm, parents.alarm[parent])
    crowd.step()
    later = crowd.members("A")
    assert_uniform(headings(founders, parents)[parent], headings(young, later[later.among(young)]))
