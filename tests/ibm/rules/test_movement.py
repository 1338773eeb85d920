"""Moving, turning and dispersal between sites."""

import numpy as np
import pytest
from ibm_rules import DT, assert_chance, assert_uniform, chain_crowd, headings, moves, web_crowd


@pytest.mark.parametrize("name", ["grazers", "predators", "B"])
def test_everyone_keeps_its_speed_and_turns_at_the_stated_rate(name):
    ibm = {"step_length": 1.7, "turn_rate": 15}
    if name == "B":
        crowd = web_crowd({"B": (3, {})}, ibm=ibm)
    else:
        crowd = chain_crowd((3, {}), (3, {"attack_rate": 0}) if name == "predators" else None, ibm=ibm)
    first = crowd.assign(name, latent=[0, 9])  # sated or not
    _, second, _, third = crowd.step(), crowd.members(name), crowd.step(), crowd.members(name)
    np.testing.assert_allclose(np.abs([moves(first, second), moves(second, third)]), 1.7, atol=1e-5)
    turned = moves(first, second) != moves(second, third)
    assert_chance(turned, 15 * DT)
    assert_uniform(headings(first, second)[turned], headings(second, third)[turned])
    assert_uniform(np.flatnonzero(turned) / len(turned))


def test_dispersers_go_to_any_site_and_keep_their_species_place_and_state():
    sites = {"parameter": "species.B.initial", "values": [0.0, 300.0, 0.0], "dispersal": 20}
    crowd = web_crowd({"A": (0, {}), "B": (0, {})}, landscape=sites)
    before = crowd.assign("B", site=1, latent=[3.5, 8.25, 2], alarm=[1, 2])
    assert not crowd.step()[:, 1].any()
    hosts = [crowd.members("B", site) for site in range(3)]
    assert sum(map(len, hosts)) == len(before)
    for after in hosts[::2]:
        went = before.among(after)
        assert_chance(went, 20 * DT / 3)
        assert_uniform(np.flatnonzero(went) / len(went))
        gone = before[went]
        np.testing.assert_array_equal(
            [after.x, after.y, after.latent, after.alarm], [gone.x, gone.y, gone.latent - 1, gone.alarm]
        )
