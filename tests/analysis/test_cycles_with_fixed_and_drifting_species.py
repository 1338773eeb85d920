import numpy as np
import pytest
from scipy.integrate import solve_ivp
from webs import link, species

import grazelab
from grazelab.analysis.long_run.behaviour import long_run_behaviour


def rosenzweig_macarthur(capacity, mortality, **more):
    return {
        "resources": {"R": {"growth": "logistic", "growth_rate": 1, "carrying_capacity": capacity, "initial": 1}},
        "species": {"N": species(mortality, {"R": link(1, 0.5, handling_time=1)}, **more)},
    }


@pytest.mark.parametrize("capacity", [1.5, 4])
def test_a_fixed_predator_is_only_more_mortality(capacity):
    web = rosenzweig_macarthur(capacity, 0.1)
    web["species"]["fish"] = {"fixed": True, "initial": 2, "eats": {"N": {"attack": 0.05}}}
    found, plain = long_run_behaviour(web), long_run_behaviour(rosenzweig_macarthur(capacity, 0.2))
    assert found.kind == plain.kind == ("rest" if capacity < 7 / 3 else "periodic")
    assert found.mean == pytest.approx(plain.mean | {"fish": 2}, rel=1e-7)
    assert found.lyapunov == pytest.approx(plain.lyapunov, rel=1e-6)
    assert [found.period or 0, *(found.multipliers or ())] == pytest.approx(
        [plain.period or 0, *(plain.multipliers or ())], rel=1e-6
    )


def test_a_cycle_goes_on_below_a_site_that_drifters_have_left():
    # The first site is too poor to keep them, and once it is empty the second gets none from it.
    web = rosenzweig_macarthur(4, 0.1, emigration=0.1, drift_distance=2)
    web["landscape"] = {"parameter": "resources.R.carrying_capacity", "values": [0.2, 4]}
    found, plain = long_run_behaviour(web), long_run_behaviour(rosenzweig_macarthur(4, 0.2))
    assert found.kind == "periodic"
    assert found.period == pytest.approx(plain.period, rel=1e-8)
    assert found.maximum["N"] == pytest.approx(plain.maximum["N"] / 2, rel=1e-7)


def test_a_cycle_upstream_drives_the_site_below_it():
    def slope(time, state):
        r, n = state.reshape(2, 2).T
        eaten = r * n / (1 + r)
        return np.transpose([r * (1 - r / [4, 1]) - eaten, 0.5 * eaten - 0.2 * n + [0, 0.05 * n[0]]]).ravel()

    web = rosenzweig_macarthur(4, 0.1, emigration=0.1, drift_distance=2)
    web["landscape"] = {"parameter": "resources.R.carrying_capacity", "values": [4, 1]}
    found = long_run_behaviour(grazelab.load_scenario(web))
    times = 1500 + np.linspace(0, found.period, 2001)
    states = solve_ivp(slope, (0, times[-1]), np.ones(4), "DOP853", times, rtol=1e-9, atol=1e-12).y
    assert states[:, 0] == pytest.approx(states[:, -1], rel=1e-5)
    assert found.mean["N"] == pytest.approx(states[1::2, 1:].mean(), rel=1e-5)


@pytest.mark.slow
def test_cycles_are_followed_along_the_density_of_a_fixed_predator():
    web = rosenzweig_macarthur(4, 0.1)
    web["species"]["fish"] = {"fixed": True, "initial": 2, "eats": {"N": {"attack": 0.05}}}
    found = grazelab.gradient(web, "species.fish.initial", 2, 5, points=7)
    # The Hopf point is at R = (K - 1)/2, where the grazers gain 0.3.
    assert [(event.kind, event.at) for event in found.events] == [("hopf", pytest.approx(4))]
    (branch,) = found.cycle_branches
    assert branch.stable
    period = long_run_behaviour(rosenzweig_macarthur(4, 0.2)).period
    assert found.branches[0].cycles[2].period == pytest.approx(period, rel=1e-7)
