"""Emigration and death."""

import numpy as np
import pytest
from ibm_rules import DT, HEIGHT, WIDTH, assert_chance, assert_uniform, chain_crowd, web_crowd


def have_left(crowd, name, before):
    crowd.step()
    return ~before.among(crowd.members(name))


@pytest.mark.parametrize("name", ["grazers", "predators"])
def test_each_leaves_by_its_own_estimate_of_food_sated_or_not(name):
    level = (8, {"emigration": 40, "food_sensitivity": 0.7})
    crowd = chain_crowd(level) if name == "grazers" else chain_crowd((0, {}), level)
    before = crowd.assign(name, estimate=[0.2, 1.6], latent=[0, 0, 9])
    left = have_left(crowd, name, before)
    for estimate in (0.2, 1.6):
        assert_chance(left[before.estimate == estimate], 40 * np.exp(-0.7 * estimate) * DT)


@pytest.mark.parametrize(
    ("sensitivity", "emigration", "factor"), [(0.8, 15, lambda p: 1 + 0.8 * p), (-0.8, 45, lambda p: 1 / (1 + 0.8 * p))]
)
def test_each_grazer_flees_or_lies_low_by_its_own_estimate_of_predators(sensitivity, emigration, factor):
    rates = {"emigration": emigration, "food_sensitivity": 0.7, "predator_sensitivity": sensitivity}
    crowd = chain_crowd((8, rates), (0, {}))
    before = crowd.assign("grazers", estimate=0.1, alarm=[0.3, 2.5])
    left = have_left(crowd, "grazers", before)
    for alarm in (0.3, 2.5):
        assert_chance(left[before.alarm == alarm], emigration * np.exp(-0.07) * factor(alarm) * DT)


def test_a_later_immigrant_stays_from_its_own_arrival():
    crowd = chain_crowd((0, {"immigration": 1000, "emigration": 1 / DT}), ibm={"min_residence": 2.4 * DT})
    crowd.step(5)
    earlier, _, present = crowd.members("grazers"), crowd.step(), crowd.members("grazers")
    cohort = present[~present.among(earlier)]
    assert len(cohort) == pytest.approx(1000 * DT * crowd.area * WIDTH * HEIGHT / 0.5, abs=1)
    assert not have_left(crowd, "grazers", cohort).any()
    assert_chance(have_left(crowd, "grazers", cohort), 0.6)
    assert have_left(crowd, "grazers", cohort).all()


def test_each_species_dies_at_its_own_rate_wherever_it_is():
    crowd = web_crowd({"A": (5, {"mortality": 12}), "B": (3, {"mortality": 30})})
    before = {name: crowd.assign(name, latent=[0, 9]) for name in "AB"}
    crowd.step()
    for name, mortality in (("A", 12), ("B", 30)):
        died = ~before[name].among(crowd.members(name))
        assert_chance(died, mortality * DT)
        assert_uniform(before[name].x[died] / WIDTH, before[name].y[died] / HEIGHT)
        assert_uniform(np.flatnonzero(died) / len(died))
