"""Constant populations, wide ranges, and when a search may call itself exhaustive."""

from pathlib import Path

import numpy as np
import pytest
from numpy.lib.recfunctions import append_fields

import grazelab
from grazelab.analysis.steady_state import isoclines, linearity
from grazelab.analysis.steady_state.equations import SteadyStateProblem
from grazelab.core.network_builder import network
from grazelab.ode import steady

MODELS = Path(__file__).parents[1] / "cases" / "models"
HERD = {"grazers.immigration": 0, "grazers.emigration": 0, "producers.mixing": np.inf}


def herd(changes=()):
    return grazelab.load_scenario(MODELS / "may_grazing.toml", HERD | dict(changes))


def thresholds(source, key, high):
    return grazelab.gradient(source, key, 0, high, points=11, cycles=False).events


@pytest.mark.parametrize("tier", ["ode", "pde"])
def test_a_herd_that_neither_arrives_nor_leaves_stays_at_its_start(tier):
    found = grazelab.equilibria(herd(), tier)
    assert (found.outcome, found.feasible) == ("alternative states", True)
    roots = np.sort(np.roots([-0.1, 1, -2.3, 1]))  # (1 - x/10)(1 + x²) = 2.2 x
    for state, x in zip(found[:3], roots, strict=True):
        assert state.densities == pytest.approx({"producers": x, "grazers": 2.2})
        assert state.eigenvalues == pytest.approx([1 - x / 5 - 4.4 * x / (1 + x**2) ** 2])


def test_the_isocline_of_such_a_herd_is_its_size():
    problem = SteadyStateProblem(steady, network(herd()))
    assert np.sign(isoclines.grazer_growth(problem, np.ones(2), np.array([2.19, 2.21]))).tolist() == [1, -1]


def test_the_size_of_such_a_herd_can_be_varied():
    assert [each.at for each in thresholds(herd(), "grazers.initial", 4)] == pytest.approx([1.7872302, 2.60436517])


def test_such_a_herd_spreads_evenly_and_rests_where_a_run_does():
    sites = {"parameter": "producers.carrying_capacity", "values": [2, 3], "dispersal": 0.01}
    scenario = herd({"landscape": sites})
    (state,) = grazelab.equilibria(scenario)
    assert [*state.densities.values()] == pytest.approx(grazelab.run(scenario, "ode").density[-1], rel=1e-6)
    assert (len(state.eigenvalues), state.eigenvalues[0]) == (3, pytest.approx(-0.01))


@pytest.mark.parametrize("high", [1e10, pytest.param(1e12, marks=pytest.mark.slow)])
def test_a_wide_range_from_zero_loses_no_threshold(high):
    found = thresholds("leibold-keystone", "resources.R.supply", high)
    assert [each.at for each in found] == pytest.approx([0.2, 0.4, 2, 2.5], rel=1e-9)


@pytest.mark.parametrize(
    ("source", "key"),
    [
        (MODELS / "hastings_powell.toml", "species.z.eats.y.attack"),
        ("leibold-keystone", "species.P.mortality"),
        (MODELS / "may_grazing.toml", "grazers.handling_time"),
    ],
)
def test_nor_does_one_of_a_rate_that_sets_the_scales(source, key):
    narrow, wide = (thresholds(source, key, high) for high in (2, 1e10))
    assert narrow
    assert [(each.kind, each.at) for each in wide] == [(each.kind, pytest.approx(each.at)) for each in narrow]


def test_a_field_that_the_search_has_never_heard_of_is_not_linear():
    net = network(grazelab.load_scenario("leibold-keystone"))
    assert linearity.is_linear(SteadyStateProblem(steady, net))
    consumers = append_fields(net.consumers[0], "cannibalism", np.ones(net.consumers.shape[1]), usemask=False)
    assert not linearity.is_linear(SteadyStateProblem(steady, net._replace(consumers=consumers[None])))


def test_nor_is_a_law_that_has_been_bent(monkeypatch):
    assert grazelab.equilibria("leibold-keystone").exhaustive
    real = linearity.interaction
    monkeypatch.setattr(linearity, "interaction", lambda net, density: real(net, density) - 1e-9 * density**2)
    assert not grazelab.equilibria("leibold-keystone").exhaustive
