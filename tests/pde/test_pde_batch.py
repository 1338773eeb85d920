import numpy as np
import pytest
from patchy_scenarios import chain

from grazelab.ode.batch import Status
from grazelab.pde import stepper
from grazelab.pde.batch import BatchSolver

pytestmark = pytest.mark.slow

TIMES = np.array([0, 1, 1, 7.5, 20])


@pytest.mark.parametrize(
    "changes",
    [
        {"events.spate": {"at": [1], "scour": {"producers": 0.5}}},
        pytest.param(
            {"forcing.f": {"parameter": "grazers.immigration", "times": [0, 3], "factors": [0, 1], "between": "step"}},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_rows_have_the_numbers_of_runs(changes):
    keys = ["producers.growth_rate", "grazers.immigration", "grazers.initial", "producers.initial"]
    rows = [[1.5, 0.1, 0.5, 0.5], [0, 0, 0, 1], [3, 0.3, 0, 0], [1.5, 0.1, 0.5, 0.5]]
    scenario = chain(producers={"growth_rate": 0}, grazers={"immigration": 0}).with_values(changes)
    densities, status = BatchSolver(scenario, keys, TIMES).copy().solve(rows)
    assert not status.any()
    for row, found in zip(rows, densities, strict=True):
        run = stepper.start(scenario.with_values(dict(zip(keys, row, strict=True))), 0)
        np.testing.assert_array_equal(found, run.advance(TIMES))


def test_bad_rows_fail_and_leave_the_others_alone():
    solver = BatchSolver(chain("leibold-keystone"), ["species.P.growth_rate"], TIMES, most_steps=2000)
    densities, status = solver.solve([[0], [50], [np.nan], [0]])
    assert status.tolist() == [Status.SOLVED, Status.UNBOUNDED, Status.STALLED, Status.SOLVED]
    assert np.isfinite(densities[1, :3]).all()
    assert np.isnan(densities[1:3, -1]).all()
    np.testing.assert_array_equal(densities[0], densities[3])


def test_the_limit_on_steps_holds():
    densities, status = BatchSolver(chain(), [], TIMES, most_steps=8).solve([[]])
    assert status == Status.TOO_MANY_STEPS
    assert np.isfinite(densities[0, 0]).all()
    assert np.isnan(densities[0, -1]).all()
