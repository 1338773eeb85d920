"""One seed is one run, however it is watched, split or stored."""

import copy
import subprocess
import sys

import numpy as np
import pytest
from ibm_cases import SITES, chain, mapped

from grazelab.core.load_scenario import load_scenario
from grazelab.ibm import stepper
from grazelab.ibm.stepper import start

TIMES = np.arange(13.0)


@pytest.fixture(params=["chain", "mixing", "map", "predators", "web"])
def scenario(request, tmp_path):
    small = {"ibm.size": 50}
    if request.param == "map":
        return mapped(chain(), "producers.growth_rate", np.linspace(1, 2, 2500).reshape(50, 50), tmp_path)
    if request.param == "predators":
        return load_scenario("nisbet-predators", small | SITES | {"landscape.dispersal": 1, "predators.initial": 0.6})
    if request.param == "web":
        refuge = {"predator": "P", "food": "R", "exposure": 0.7, "sensitivity": 1.0, "affects_diet": False}
        values = {"landscape.sites": 3, "landscape.dispersal": 0.2, "species.N1.refuge": refuge}
        return load_scenario("leibold-heterogeneity", small | values | {"species.P.eats.N2.handling_time": 0.5})
    return chain(ibm__size=50, grazers__immigration=2, producers__mixing=3 if request.param == "mixing" else 0)


def assert_same_individuals(one, other):
    for name, column in one.snapshot().individuals.items():
        np.testing.assert_array_equal(column, other.snapshot().individuals[name])


def test_watching_and_interleaving_change_nothing(scenario, monkeypatch):
    alone = start(scenario, 5)
    expected = alone.advance(TIMES)
    monkeypatch.setattr(stepper, "WORK_PER_CALL", 10**4)
    watched, other, records = start(scenario, 5), start(scenario, 6), []
    for time in TIMES:
        records.append(watched.advance([time])[0])
        other.advance([time])
        if time < TIMES[-1]:
            watched.advance([time + 0.13, time + 0.5])
            watched.snapshot()
            watched.state()
    np.testing.assert_array_equal(records, expected)
    assert_same_individuals(watched, alone)
    assert not np.array_equal(other.advance(TIMES[-1:]), expected[-1:])


def test_a_restored_model_goes_on_alike(scenario):
    whole, part = start(scenario, 5), start(scenario, 5)
    expected = whole.advance(TIMES)
    for time in TIMES:
        np.testing.assert_array_equal(part.advance([time])[0], expected[int(time)])
        state, part = part.state(), start(scenario, 99)
        assert all(array.dtype.kind in "iuf" for array in state.values())
        part.restore(state)
    assert_same_individuals(part, whole)
    np.testing.assert_array_equal(part.eaten(), whole.eaten())


def test_a_copy_has_individuals_of_its_own():
    model = start(chain(), 1)
    model.advance([1.0])
    twin = copy.deepcopy(model)
    np.testing.assert_array_equal(twin.advance([3.0]), model.advance([3.0]))


@pytest.mark.slow
def test_a_new_process_gives_the_same_run():
    expected = start(chain(), 7).advance([20.0])
    code = (
        "from grazelab.core.load_scenario import load_scenario; from grazelab.ibm.stepper import start;"
        "print(start(load_scenario('nisbet-fig2'), 7).advance([20.0]).tobytes().hex())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == expected.tobytes().hex()


def test_time_cannot_run_backwards():
    model = start(chain(), 0)
    model.advance([1.0])
    with pytest.raises(ValueError, match="must rise"):
        model.advance([0.5])
