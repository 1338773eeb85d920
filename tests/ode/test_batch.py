import numpy as np
import pytest
from webs import chemostat, link, species

import grazelab
from grazelab.ode import integrator, stepper
from grazelab.ode.batch import BatchSolver, Status

pytestmark = pytest.mark.slow

TIMES = np.array([0, 0, 0.3, 4, 4, 7.77, 12, 20])
CHANGING = {
    "forcing.season": {"parameter": "grazers.immigration", "period": 7, "amplitude": 0.6},
    "forcing.shade": {"parameter": "producers.growth_rate", "times": [0, 5.5, 25], "factors": [1, 0, 2]},
    "events.spate": {"every": 4, "first": 0, "remove": {"grazers": 1}, "scour": {"producers": 0.3}},
}
STREAM = {"grazers.drift_distance": 2, "landscape": {"parameter": "producers.growth_rate", "values": [1, 2, 3]}}


def runs(scenario, keys, rows):
    points = [scenario.with_values(dict(zip(keys, row, strict=True))) for row in rows]
    return np.array([stepper.start(point, 0).advance(TIMES) for point in points])


@pytest.mark.parametrize("segment_steps", [8192, 64])
@pytest.mark.parametrize("changes", [{}, CHANGING, STREAM, CHANGING | STREAM], ids=["plain", "forced", "drift", "both"])
def test_each_row_has_the_very_numbers_of_a_run(changes, segment_steps, monkeypatch):
    monkeypatch.setattr(integrator, "_EXPLICIT_STEPS", segment_steps)
    scenario = grazelab.load_scenario("nisbet-fig2", {"run.duration": 25, "grazers.handling_time": 0} | changes)
    keys = ["producers.carrying_capacity", "grazers.initial", "grazers.immigration", "grazers.handling_time"]
    rows = [[2.4, 0.3, 0.1, 1], [3.7, 0, 0.2, 0], [1.1, 0, 0, 0.5], [2.4, 0.7, 0, 1]]
    solver = BatchSolver(scenario, keys, TIMES)
    for each in (solver, solver.copy()):
        densities, status = each.solve(rows)
        assert not status.any()
        assert np.array_equal(densities, runs(scenario, keys, rows))


def test_a_row_that_fails_does_so_alone():
    web = {"resources": {"R": chemostat(1, supply=2, initial=2)}, "species": {"N": species(0, {"R": link(0, 0)})}}
    scenario, keys = (
        grazelab.load_scenario(web),
        ["resources.R.turnover", "species.N.growth_rate", "resources.R.initial"],
    )
    rows = [[1e9, 0.1, 1], [1, 300, 2], [np.nan, 0.1, 2], [1, 0.1, -1], [1, 0.1, 2]]
    densities, status = BatchSolver(scenario, keys, TIMES).solve(rows)
    assert list(status) == [Status.TOO_MANY_STEPS, Status.UNBOUNDED, Status.STALLED, Status.STALLED, Status.SOLVED]
    assert np.isnan(densities[:4, -1]).all()
    assert densities[4, :, 0, 1] == pytest.approx(np.exp(0.1 * TIMES), rel=1e-9)
    assert BatchSolver(scenario, keys, TIMES, most_steps=2).solve(rows[4:])[1] == Status.TOO_MANY_STEPS


def test_a_row_whose_map_needs_other_variables_is_not_solved(tmp_path):
    (tmp_path / "map.csv").write_text("1,1\n1,4\n")
    changes = {
        "parameters": {"light": 1, "response": 0},
        "producers.growth_rate": "1 + response * light",
        "landscape": {"parameter": "parameters.light", "map": str(tmp_path / "map.csv")},
    }
    keys = ["parameters.response"]
    for response in (0, 1):
        scenario = grazelab.load_scenario("nisbet-fig2", changes | {"parameters.response": response})
        densities, status = BatchSolver(scenario, keys, TIMES).solve([[0], [2]])
        assert list(status) == [Status.OTHER_VARIABLES, Status.SOLVED][:: 1 if response else -1]
        assert np.array_equal(densities[response], runs(scenario, keys, [[2 * response]])[0])


def test_times_and_values_of_the_wrong_form_are_refused():
    scenario = grazelab.load_scenario("nisbet-fig2", {"run.duration": 10})
    for times in ([2, 1], [-1], [11], [np.nan]):
        with pytest.raises(ValueError, match="times must rise"):
            BatchSolver(scenario, [], times)
    with pytest.raises(ValueError, match="a column for each"):
        BatchSolver(scenario, ["grazers.initial"], [1]).solve([[1, 2]])
