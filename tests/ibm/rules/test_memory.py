"""Estimates of food, prey and predators."""

import numpy as np
import pytest
from ibm_rules import CELL, DT, SIZES, chain_crowd, link, web_crowd

LEARNING = {"memory_weight": 0.3, "step_length": 2.2}


def test_a_grazer_remembers_its_new_patch_before_eating_sated_or_not():
    crowd = chain_crowd((0.3, {}), producers={"immigration": 3}, ibm=LEARNING)
    crowd.step(5)
    before, biomass = crowd.assign("grazers", estimate=[0.2, 1.9, 4], latent=[0, 9]), crowd.biomass().ravel()
    crowd.step()
    after = crowd.members("grazers")
    expected = 0.3 * (biomass[after.patch] + 3 * DT) + 0.7 * before.estimate
    np.testing.assert_allclose(after.estimate[after.alone()], expected[after.alone()])


@pytest.mark.parametrize(
    ("name", "estimate", "other"),
    [("predators", "estimate", "grazers"), ("grazers", "alarm", "predators"), ("A", "alarm", "B")],
)
@pytest.mark.parametrize("crowding", [0.003, 0.6], ids=["far fewer than cells", "more than cells"])
def test_an_animal_remembers_the_density_of_others_in_its_cell(name, estimate, other, crowding):
    if name == "A":
        refuge = {"predator": "B", "food": "R", "exposure": 0.7, "sensitivity": 1.5}
        crowd = web_crowd({"A": (0.4, {"refuge": refuge}), "B": (crowding, {"eats": {"A": link(0)}})}, ibm=LEARNING)
    else:
        grazers, predators = (crowding, 0.6) if other == "grazers" else (0.6, crowding)
        crowd = chain_crowd((grazers, {"predator_sensitivity": 2}), (predators, {"attack_rate": 0}), ibm=LEARNING)
    crowd.step(2)  # nothing must be left of earlier counts
    before = crowd.assign(name, **{estimate: [0.2, 1.9, 4]}, latent=[0, 9])
    crowd.step()
    after = crowd.members(name)
    density = crowd.members(other).in_cells() * SIZES[other] / (CELL**2 * crowd.area)
    assert crowd.model.demes["densest"][crowd.names.index(other) - 1] == crowd.members(other).in_cells().max() > 0
    np.testing.assert_allclose(getattr(after, estimate), 0.3 * density[after.cell] + 0.7 * getattr(before, estimate))
