"""Drift along a line of sites."""

import numpy as np
import pytest
from ibm_cases import chain
from ibm_rules import DT, assert_count, chain_crowd, web_crowd

from grazelab.ibm.stepper import start

SOURCE = {"landscape.parameter": "grazers.initial", "landscape.values": [1, 0, 0, 0], "landscape.scale": 50}


def test_an_emigrant_settles_a_geometric_distance_downstream_or_is_lost():
    crowd = chain_crowd((0, {"emigration": 1 / DT, "drift_distance": 2.5}), values=SOURCE)
    leaving = len(crowd.members("grazers"))
    crowd.step()
    due = crowd.model.demes["due"] - 0.5
    assert due[0] == 0
    for site in (1, 2, 3):
        chance = 0.4 * 0.6 ** (site - 1)
        assert_count(due[site], leaving * chance, leaving * chance * (1 - chance), within=0.05)


def test_the_dead_do_not_drift():
    keys = {"emigration": 5, "mortality": 15, "drift_distance": 1}
    crowd = web_crowd({"A": (8, keys)}, landscape={"sites": 2})
    present = len(crowd.members("A"))
    crowd.step()
    assert_count(crowd.model.demes["due"][1] - 0.5, present * 5 * DT, within=0.03)
    assert_count(present - len(crowd.members("A")), present * 20 * DT)


def test_the_stream_above_feeds_each_site_less_than_the_last():
    crowd = chain_crowd((0, {"immigration": 3, "drift_distance": 4}), values={"landscape.sites": 4})
    np.testing.assert_allclose(crowd.step(50)[:, 1], 3 * 50 * DT * 0.75 ** np.arange(4), atol=1e-3)


def test_what_leaves_a_site_enters_the_next():
    model = start(chain(grazers__drift_distance=1, landscape__sites=4, ibm__size=64), 0)
    founders = model.demes["count"].copy()
    model.advance([20.0])
    entered = model.demes["next_id"] // 4
    left, settled = entered - model.demes["count"], entered - founders + model.demes["due"].astype(int)
    assert left.min() > 50
    np.testing.assert_array_equal(settled[1:], left[:-1])


def test_a_uniform_stream_rests_at_the_state_of_one_reach():
    times, size = np.arange(60.0, 160), {"ibm.size": 192}
    stream = start(chain(**size, grazers__drift_distance=2, landscape__sites=4), 0).advance(times).mean(axis=0)
    reach = start(chain(**size), 1).advance(times).mean(axis=0)
    assert stream == pytest.approx(np.repeat(reach, 4, axis=0), rel=0.03)


def test_a_snapshot_shows_a_stream_in_one_row_upstream_first():
    scenario = chain(**SOURCE | {"landscape.scale": 5}, grazers__drift_distance=1, ibm__size=[24, 20])
    snapshot = start(scenario, 0).snapshot()
    assert snapshot.fields["biomass"].shape == (20, 4 * 24)
    assert 0 < snapshot.individuals["x"].max() < 24
