"""Sweeps of the ODE that solve many points in one compiled call give the numbers of single runs."""

import numpy as np
import pytest

import grazelab
from grazelab.experiments import workers
from grazelab.ode import stepper

K = "producers.carrying_capacity"
SHORT = grazelab.load_scenario("nisbet-fig2", {"run.duration": 20, "run.record_every": 2.5})
SEASON = {"parameter": K, "period": 7, "amplitude": 0.5}
slow = pytest.mark.slow  # each needs code of its own compiled


@pytest.fixture
def started(monkeypatch):
    """The scenarios that were run one at a time."""
    monkeypatch.setattr(workers, "_MANY_RUNS", 1)
    scenarios, start = [], stepper.start
    monkeypatch.setattr(stepper, "start", lambda scenario, seed: scenarios.append(scenario) or start(scenario, seed))
    return scenarios


def assert_as_single_runs(study):
    for point in range(len(study.seeds)):
        alone = grazelab.run(study.scenario_at(point), "ode")
        np.testing.assert_array_equal(study.density[point, 0], alone.density)
        if alone.site_density is not None:
            np.testing.assert_array_equal(study.site_density[point, 0], alone.site_density)


@pytest.mark.parametrize(
    ("changes", "vary"),
    [
        (
            {},
            {K: [1, 3], "grazers.handling_time": [0, 1], "grazers.initial": [0, 0.5], "grazers.immigration": [0, 0.1]},
        ),
        (
            {"grazers.emigration": 0, "producers.initial": 0},
            {"grazers.emigration": [0, 1], "producers.initial": [0, 1]},
        ),
        ({"parameters.x": 1, K: "1 + exp(x) ** 0.7 / 3"}, {"parameters.x": "0:2:7"}),
        ({"landscape": {"parameter": K, "uniform": [1, 3], "sites": 9}}, {"grazers.attack_rate": [0.5, 1]}),
        pytest.param(
            {"forcing.season": SEASON, "events.spate": {"at": [5], "remove": {"grazers": 0.5}}}, {K: [1, 2]}, marks=slow
        ),
    ],
)
def test_points_solved_together_have_the_numbers_of_single_runs(started, changes, vary):
    study = grazelab.sweep(SHORT.with_values(changes), vary, tier="ode", workers=2)
    assert len(started) < len(study.seeds)
    assert_as_single_runs(study)


def test_keys_that_are_not_numbers_of_the_equations_are_run_one_at_a_time(started):
    study = grazelab.sweep(SHORT, {"ode.tolerance": [1e-3, 1e-9]}, tier="ode")
    assert len(started) == 2
    assert_as_single_runs(study)


@slow
def test_a_stiff_point_is_left_to_the_full_solver(started):
    study = grazelab.sweep(SHORT, {"producers.growth_rate": [1, 1e7, 2]}, tier="ode")
    assert [each["producers.growth_rate"] for each in started] == [1e7]
    assert_as_single_runs(study)


def test_a_point_that_explodes_fails_with_its_cause(started):
    alone = grazelab.load_scenario(
        {"species": {"weed": {"initial": 1, "growth_rate": 1, "mortality": 0}}, "run": {"duration": 50}}
    )
    with pytest.warns(grazelab.GrazelabWarning, match="1 of 3 runs failed"):
        study = grazelab.sweep(alone, {"species.weed.growth_rate": [0.1, 20, 0.2]}, tier="ode")
    assert "without bound" in study.failures[1, 0]
    np.testing.assert_allclose(study["weed"][[0, 2], 0, -1], np.exp([5, 10]), rtol=1e-8)
