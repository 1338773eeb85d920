import numpy as np
import pytest
from reference_values import cases, overrides
from scipy.integrate import solve_ivp
from webs import chemostat, diamond, link, species

import grazelab
from grazelab.analysis.long_run.extrema import transient
from grazelab.core.errors import UnsupportedError
from grazelab.core.network_builder import network
from grazelab.core.stepper import RunStoppedError
from grazelab.ode import radau, stepper
from grazelab.ode.dop853 import slopes_at
from grazelab.ode.equations import log_jacobian, model_of

DEFENCE = {"rate": 0.3, "half_saturation": 0.5, "floor": 0.2, "initial": 0.6, "barrier": 0.01}
TIMES = np.linspace(0, 20, 9)


def path(source, changes=None, times=TIMES):
    return stepper.start(grazelab.load_scenario(source, changes), 0).advance(np.array(times, float))


def by_scipy(slope, start, times=TIMES):
    return solve_ivp(lambda t, x: slope(x), (0, times[-1]), start, "LSODA", times, rtol=1e-11, atol=1e-14).y.T


@pytest.mark.parametrize("case", cases("nisbet", "ode.trajectory"))
def test_the_reference_trajectory(case):
    found = path("nisbet-fig2", overrides(case), [float(time) for time in case["value"]])[:, 0]
    assert found == pytest.approx(np.array([list(row.values()) for row in case["value"].values()]), rel=case["rel_tol"])


def test_a_type_three_chain_whose_grazers_lie_low_fills_from_nothing():
    def slope(x):
        a, g, p = x
        return [
            0.02 + 1.5 * a * (1 - a / 2.4) - a**2 / (1 + a**2) * g,
            0.1 - np.exp(-4 * a) / (1 + 2 * p) * g - 0.5 * g / (1 + 0.5 * g) * p,
            0.02 - 0.5 * np.exp(-g) * p,
        ]

    changes = {"grazers.response_exponent": 2, "grazers.predator_sensitivity": -2}
    found = path("nisbet-predators", changes | {f"{each}.initial": 0 for each in ("producers", "grazers", "predators")})
    assert not found[0].any()
    assert found[:, 0] == pytest.approx(by_scipy(slope, [0, 0, 0]), rel=1e-8)


def test_dispersal_fills_an_empty_site_but_an_absent_species_stays_absent():
    def slope(x):
        r, n = x.reshape(2, 2).T
        return np.transpose([0.5 * (2.25 - r) - r * n, n * (0.5 * r - 0.1) + 0.3 * (n.mean() - n)]).ravel()

    landscape = {"parameter": "species.N1.initial", "values": [0, 1], "dispersal": 0.3}
    found = path("leibold-keystone", {"landscape": landscape, "species.N2.initial": 0, "species.P.initial": 0})
    assert found[:, :, :2].reshape(-1, 4) == pytest.approx(by_scipy(slope, [1, 0, 1, 1]), rel=1e-8)
    assert not found[:, :, 2:].any()


def test_the_classes_of_a_map_mix_toward_their_mean(tmp_path):
    def slope(x):
        a, g = x[:2], x[2]
        mean = a @ [0.75, 0.25]
        patches = 0.02 + 1.5 * a * (1 - a / [1, 4]) - a * g / (1 + mean) + 0.7 * (mean - a)
        return [*patches, 0.1 - np.exp(-4 * mean) * g]

    (tmp_path / "map.csv").write_text("1,1\n1,4\n")
    expected = by_scipy(slope, [0.5] * 3) @ [[0.75, 0], [0.25, 0], [0, 1]]
    found = path("shaded-reach", {"landscape.map": str(tmp_path / "map.csv"), "producers.mixing": 0.7})
    assert found[:, 0] == pytest.approx(expected, rel=1e-8)
    mixed = path("shaded-reach", {"landscape.map": str(tmp_path / "map.csv"), "producers.mixing": np.inf})
    assert mixed == pytest.approx(path("nisbet-fig2", {"producers.carrying_capacity": 1 / (0.75 + 0.25 / 4)}), rel=1e-8)


def test_a_defence_climbs_the_gradient_of_individual_fitness():
    def fitness(v, r, p):
        attack = v * 1.5 / (v + 0.5)
        return 0.5 * attack * r / (1 + 0.4 * attack * r) - 0.1 - 0.5 * (0.2 + 0.8 * v) * p

    def slope(x):
        r, n, p, v = x
        attack, gradient = v * 1.5 / (v + 0.5), fitness(v + 1e-30j, r, p).imag / 1e-30
        return [
            0.5 * (2.25 - r) - attack * r * n / (1 + 0.4 * attack * r),
            n * fitness(v, r, p),
            p * (0.2 * (0.2 + 0.8 * v) * n - 0.1),
            0.3 * (gradient + 0.01 * (1 / v - 1 / (1 - v))),
        ]

    changes = {"species.N1.adaptive_defence": DEFENCE, "species.N1.eats.R.handling_time": 0.4, "species.N2.initial": 0}
    found = path("leibold-keystone", changes)[:, 0, [0, 1, 3]]
    assert found == pytest.approx(by_scipy(slope, [1, 0.25, 0.8, 0.6])[:, :3], rel=1e-8)
    with pytest.raises(UnsupportedError, match=r"species\.N1\.adaptive_defence"):
        path("leibold-heterogeneity", changes | {"landscape.dispersal": 1})


@pytest.mark.parametrize(
    ("source", "changes"),
    [
        ("nisbet-predators", {"grazers.response_exponent": 1.5}),
        ("shaded-reach", {"producers.mixing": 2, "landscape.classes": 3}),
        ("leibold-heterogeneity", {"landscape.sites": 3, "landscape.dispersal": 0.5}),
        ("leibold-keystone", {"species.N1.adaptive_defence": DEFENCE, "resources.R.induced_defence.N2": 0.4}),
    ],
)
def test_the_jacobian_is_that_of_the_right_hand_side(source, changes):
    model = model_of(network(grazelab.load_scenario(source, changes)))
    logs, steps = np.sin(np.arange(model.parts.size)), 1e-6 * np.eye(model.parts.size)
    differences = (slopes_at(model, logs + steps) - slopes_at(model, logs - steps)).T / 2e-6
    assert log_jacobian(model, logs) == pytest.approx(differences, abs=1e-8)


def test_a_stiff_chemostat_follows_its_limit():
    # With instant renewal the resource stays at its supply, so the consumer grows exponentially.
    web = {"resources": {"R": chemostat(1e11, supply=2)}, "species": {"N": species(0.9, {"R": link(1, 0.5)})}}
    assert path(web)[1:, 0] == pytest.approx(np.transpose([np.full(8, 2), np.exp(0.1 * TIMES[1:])]), rel=1e-7)


def test_many_sites_with_very_fast_dispersal_are_one_site_at_the_mean_supply():
    landscape = {"parameter": "resources.R.supply", "uniform": [1.5, 3], "sites": 128, "dispersal": 1e9}
    found = path("leibold-keystone", {"landscape": landscape, "species.N2.initial": 0}).mean(axis=1)
    assert found == pytest.approx(path("leibold-keystone", {"species.N2.initial": 0})[:, 0], rel=1e-7)


def test_scipy_still_lets_us_factor_the_matrix():
    assert radau.takes_own_factoring()


def test_stiff_sites_are_solved_even_if_scipy_changes(monkeypatch):
    class Changed(radau.Radau):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            self._own = self.lu, self.solve_lu

        def _step_impl(self):
            self.lu, self.solve_lu = self._own
            return super()._step_impl()

    monkeypatch.setattr(radau, "Radau", Changed)
    monkeypatch.setattr(radau, "takes_own_factoring", radau.takes_own_factoring.__wrapped__)
    assert not radau.takes_own_factoring()
    landscape = {"parameter": "resources.R.supply", "uniform": [1.5, 3], "sites": 36, "dispersal": 1e9}
    found = path("leibold-keystone", {"landscape": landscape, "species.N2.initial": 0}).mean(axis=1)
    assert found == pytest.approx(path("leibold-keystone", {"species.N2.initial": 0})[:, 0], rel=1e-7)


@pytest.mark.parametrize("changes", [{"run.duration": 20_000}, {"producers.growth_rate": 1e7}], ids=["long", "stiff"])
def test_the_path_depends_on_neither_the_records_nor_a_restart(changes):
    scenario = grazelab.load_scenario("nisbet-fig2", {"producers.carrying_capacity": 3} | changes)
    times = np.linspace(0, scenario["run.duration"], 41)
    whole = stepper.start(scenario, 0).advance(times)
    first, second = stepper.start(scenario, 0), stepper.start(scenario, 0)
    assert np.array_equal(first.advance(times[3:30:13]), whole[3:30:13])
    second.restore(first.state())
    assert np.array_equal(second.advance(times[30:]), whole[30:])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"species.N1.growth_rate": 10, "species.P.initial": 0, "species.N1.eats.R.attack": 0}, "without bound"),
        pytest.param({"species.N1.growth_rate": 1e10, "species.P.mortality": 1e10}, "so fast", marks=pytest.mark.slow),
    ],
)
def test_a_hopeless_run_stops_and_keeps_its_records(changes, words):
    with pytest.raises(RunStoppedError, match=words) as stop:
        path("leibold-keystone", changes, np.arange(101))
    assert 1 <= len(stop.value.records) < 101
    assert np.isfinite(stop.value.records).all()


def test_a_run_may_be_given_an_allowance_of_steps():
    scenario = grazelab.load_scenario("nisbet-fig2", {"producers.carrying_capacity": 3, "run.duration": 20_000})
    assert np.isfinite(stepper.start(scenario, 0, most_steps=10**6).advance([20_000])).all()
    with pytest.raises(RunStoppedError, match="allowance of steps"):
        stepper.start(scenario, 0, most_steps=1000).advance([20_000])


def test_a_trough_of_1e_27_is_right():
    # Noonburg & Abrams, figure 3A, against an independent integration.
    web = diamond(r=1, K=1, c1=1, c2=1, b1=1, b2=3, d1=0.1, d2=0.5, s1=1, s2=0.3, e1=0.1, e2=0.1, D=0.03)
    found = transient(model_of(network(grazelab.load_scenario(web))), np.log([0.7, 0.3, 1e-4, 0.6]), 3000)
    assert np.exp(found.minimum.log[1]) / 0.3 == pytest.approx(5.556978358454053e-27, rel=1e-6, abs=0)


@pytest.mark.parametrize("sites", [1, 2])
def test_extrema_are_located(sites):
    # A Lotka-Volterra orbit keeps x - ln x + y - ln y, so each population turns where the other is 1.
    web = {"species": {"x": species(0, {}, growth_rate=1), "y": species(1, {"x": link(1, 1)})}}
    landscape = {"parameter": "species.y.mortality", "values": [1] * sites, "dispersal": 0.1}
    model = model_of(network(grazelab.load_scenario(web | {"landscape": landscape})))
    found = transient(model, np.log([3.0, 0.5] * sites), 30)
    for extreme in (found.minimum, found.maximum, found.first_peak, found.minimum_after_peak):
        assert np.exp(extreme.log) - extreme.log + 1 == pytest.approx([3.5 - np.log(1.5)] * 2, rel=1e-8)
    assert (found.minimum.log < 0).all()
    assert (found.first_peak.log > 0).all()
    assert transient(model, np.log([3.0, 0.5] * sites), found.first_peak.time[0]).end[0, 1] == pytest.approx(1)
