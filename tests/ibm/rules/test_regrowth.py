"""Regrowth and mixing, patch by patch."""

import numpy as np
import pytest
from ibm_cases import INF
from ibm_rules import DT, WIDTH, chain_crowd, link, web_crowd

LOGISTIC = {"growth_rate": 1.7, "carrying_capacity": 2.4, "immigration": 0.9}
MOVING = {"step_length": 2.2}


def assert_euler_step(before, after, change, mixing):
    """Every patch that was not eaten in the step has followed the law."""
    assert len(np.unique(before)) > 1
    start = np.full_like(before, before.mean()) if mixing == INF else before
    exchange = 0 if mixing == INF else mixing * (before.mean() - before)
    left = after > 0
    assert left.mean() > 0.9
    np.testing.assert_allclose(after[left], (start + DT * (change(start) + exchange))[left], rtol=1e-11)


@pytest.mark.parametrize("mixing", [0, 7, INF])
def test_producers_take_one_euler_step_and_mix_within_their_site(mixing):
    sites = {"landscape.parameter": "producers.initial", "landscape.values": [0.3, 2.0]}
    producers = LOGISTIC | {"loss_rate": 0.4, "mixing": mixing}
    crowd = chain_crowd((0.2, {}), producers=producers, ibm=MOVING, values=sites)
    crowd.step(10)
    before, densities, after = crowd.biomass(), crowd.step(), crowd.biomass()
    for site, columns in enumerate((np.s_[:, :WIDTH], np.s_[:, WIDTH:])):
        assert_euler_step(before[columns], after[columns], lambda a: 0.9 + 1.7 * a * (1 - a / 2.4) - 0.4 * a, mixing)
        assert densities[site, 0] == pytest.approx(after[columns].mean())


@pytest.mark.parametrize("mixing", [0, 7, INF])
@pytest.mark.parametrize(
    ("resource", "change"),
    [
        ({"growth": "chemostat", "turnover": 0.6, "supply": 3, "immigration": 0.2}, lambda a: 0.6 * (3 - a) + 0.2),
        ({"growth": "logistic"} | LOGISTIC, lambda a: 0.9 + 1.7 * a * (1 - a / 2.4)),
    ],
    ids=["chemostat", "logistic"],
)
def test_a_resource_takes_one_euler_step(resource, change, mixing):
    resources = {"R": resource | {"initial": 1.0, "mixing": mixing}}
    crowd = web_crowd({"A": (0.2, {"eats": {"R": link(1.5)}})}, resources, ibm=MOVING)
    crowd.step(10)
    before, _, after = crowd.biomass(), crowd.step(), crowd.biomass()
    assert_euler_step(before, after, change, mixing)


@pytest.mark.parametrize(("inflow", "level"), [(0.02, 2.4), (0.9, 1.2 + np.sqrt(1.2**2 + 0.9 * 2.4 / 1.7))])
def test_a_patch_is_cut_back_to_capacity_only_if_inflow_is_slight(inflow, level):
    crowd = chain_crowd((0, {}), producers=LOGISTIC | {"immigration": inflow})
    assert crowd.step(2000)[0, 0] == pytest.approx(level, rel=1e-9)
