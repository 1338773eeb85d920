import numpy as np
import pytest
from reference_values import cases
from scipy.integrate import solve_ivp
from webs import chemostat, link, species

import grazelab
from grazelab.analysis.long_run.behaviour import long_run_behaviour
from grazelab.analysis.long_run.rare_growth import growth_on_orbit
from grazelab.analysis.long_run.trajectory import trajectory_from
from grazelab.core.errors import UnsupportedError
from grazelab.core.network_builder import network
from grazelab.ode import radau, stepper
from grazelab.ode.dop853 import slopes_at
from grazelab.ode.equations import jacobian, log_jacobian, model_of

TIMES = np.linspace(0, 20, 9)
SUPPLIES = np.array([1.0, 3.0, 0.5, 2.0])


def path(source, changes=None, times=TIMES):
    return stepper.start(grazelab.load_scenario(source, changes), 0).advance(np.array(times, float))


def stream(dispersal=0.0, initial=1):
    """Two drifters that both breed, of which one eats the other, and a herd of fixed density."""
    moving = {"emigration": 0.8, "food_sensitivity": 0.5, "initial": initial}
    return {
        "resources": {"R": chemostat(0.5, supply=1)},
        "species": {
            "N": species(
                0.1, {"R": link(1, 0.5)}, immigration=0.3, predator_sensitivity=2, drift_distance=2.5, **moving
            ),
            "P": species(0.2, {"N": link(0.6, 0.4)}, immigration=0.05, drift_distance=1, **moving),
            "herd": {"fixed": True, "initial": 0.7, "eats": {"R": {"attack": 0.2}}},
        },
        "landscape": {"parameter": "resources.R.supply", "values": SUPPLIES.tolist(), "dispersal": dispersal},
    }


def stream_slope(time, state, dispersal):
    def settling(supply, emigrants, p):
        sent = [sum(emigrants[i] * p * (1 - p) ** (j - i - 1) for i in range(j)) for j in range(4)]
        return supply * (1 - p) ** np.arange(4) + sent

    r, n, p, herd = state.reshape(4, 4).T
    leaving, hunters_leaving = 0.8 * np.exp(-0.5 * r) * (1 + 2 * p) * n, 0.8 * np.exp(-0.5 * n) * p
    return np.transpose(
        [
            0.5 * (SUPPLIES - r) - r * (n + 0.2 * herd),
            n * (0.5 * r - 0.1 - 0.6 * p) - leaving + settling(0.3, leaving, 0.4) + dispersal * (n.mean() - n),
            p * (0.24 * n - 0.2) - hunters_leaving + settling(0.05, hunters_leaving, 1) + dispersal * (p.mean() - p),
            0 * herd,
        ]
    ).ravel()


@pytest.mark.parametrize("case", cases("field", "drift", "bite"))
def test_the_reference_values(case):
    found = path(case["scenario"], times=case["times"])
    assert found == pytest.approx(np.array(case["ode"]), rel=case["ode_tolerance"])


@pytest.mark.parametrize(("dispersal", "initial"), [(0, 1), (0, 0), (0.3, 0)])
def test_a_web_in_a_stream_agrees_with_scipy(dispersal, initial):
    start = np.tile([1, initial, initial, 0.7], 4)
    expected = solve_ivp(stream_slope, (0, 20), start, "LSODA", TIMES, args=(dispersal,), rtol=1e-12, atol=1e-16).y.T
    assert path(stream(dispersal, initial)).reshape(9, -1) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("dispersal", [0, 0.3])
def test_both_jacobians_are_those_of_the_equations(dispersal):
    model = model_of(network(grazelab.load_scenario(stream(dispersal))))
    logs, steps = np.sin(np.arange(16)), 1e-6 * np.eye(16)
    differences = (slopes_at(model, logs + steps) - slopes_at(model, logs - steps)).T / 2e-6
    assert log_jacobian(model, logs) == pytest.approx(differences, abs=1e-8)
    exact = [stream_slope(0, np.exp(logs) + 1e-30j * each, dispersal).imag / 1e-30 for each in np.eye(16)]
    assert jacobian(model, np.exp(logs).reshape(4, 4)) == pytest.approx(np.transpose(exact), abs=1e-12)


def test_drifters_never_reach_the_sites_above_them():
    changes = {"grazers.immigration": 0, "grazers.drift_distance": 1, "grazers.food_sensitivity": 0}
    changes["landscape"] = {"parameter": "grazers.initial", "values": [0, 2, 0, 0]}
    # Each moves one site at rate 1, so their number of moves is Poisson.
    poisson = np.exp(-TIMES) * np.array([0 * TIMES, TIMES**0, TIMES, TIMES**2 / 2])
    assert path("nisbet-fig2", changes)[..., 1] == pytest.approx(2 * poisson.T, rel=1e-8, abs=0)


@pytest.mark.parametrize("own_factoring", [True, False])
def test_very_fast_drift_through_many_sites_is_followed_by_the_implicit_method(own_factoring, monkeypatch):
    # Grazers that leave at once are spread as immigration/emigration everywhere, and so act as a fixed herd.
    monkeypatch.setattr(radau, "takes_own_factoring", lambda: own_factoring)
    landscape = {"parameter": "producers.carrying_capacity", "uniform": [1, 3], "sites": 52, "dispersal": 0.1}
    common = {"landscape": landscape, "grazers.food_sensitivity": 0}
    fast = {
        "grazers.immigration": 0.5e10,
        "grazers.emigration": 1e10,
        "grazers.drift_distance": 3,
        "grazers.initial": 1,
    }
    herd = {"grazers.immigration": 0, "grazers.emigration": 0}
    assert path("nisbet-fig2", common | fast)[1:] == pytest.approx(path("nisbet-fig2", common | herd)[1:], rel=1e-7)


def test_a_uniform_stream_comes_to_rest_as_one_reach_does():
    changes = {"producers.carrying_capacity": 1.5}
    drifting = {"grazers.drift_distance": 3, "landscape": {"parameter": "grazers.initial", "values": [0, 1, 5]}}
    found = long_run_behaviour(grazelab.load_scenario("nisbet-fig2", changes | drifting))
    reach = path("nisbet-fig2", changes | {"run.duration": 2000}, [2000])[0, 0]
    assert found.kind == "rest"
    assert list(found.mean.values()) == pytest.approx(reach, rel=1e-7)


def test_a_rare_drifter_grows_as_fast_as_in_its_best_site():
    web = stream()
    web["species"]["P"] |= {"immigration": 0, "food_sensitivity": 0, "growth_rate": 1.5, "eats": {}}
    model = model_of(network(grazelab.load_scenario(web)))
    absent = np.tile([False, False, True, False], 4)
    orbit = trajectory_from(model, np.where(absent, -np.inf, 0.0), 3.0, 1e-10)
    assert growth_on_orbit(orbit, 1e-10)[absent] == pytest.approx(1.5 - 0.2 - 0.8)


def test_an_adaptive_defence_cannot_drift():
    web = stream()
    web["species"]["N"]["adaptive_defence"] = {"rate": 0.3, "half_saturation": 0.5}
    with pytest.raises(UnsupportedError, match=r"remove species\.N\.drift_distance"):
        path(web)
    del web["species"]["N"]["drift_distance"]
    assert np.isfinite(path(web)).all()


def test_producers_alone_grow_logistically():
    found = path({"producers": {"immigration": 0, "growth_rate": 0.5, "carrying_capacity": 3, "initial": 0.1}})
    assert found[:, 0, 0] == pytest.approx(3 / (1 + 29 * np.exp(-0.5 * TIMES)), rel=1e-9)
