import re
from pathlib import Path

import numpy as np
import pytest
from bitten_patches import Collocation, closed, herds, reach
from scipy.optimize import brentq, fsolve

import grazelab
from grazelab.core.network_builder import network
from grazelab.pde import steady
from grazelab.validation.claims import bites as claims

CAPACITY = "producers.carrying_capacity"


def mean_at_rest(scenario, removal):
    net = network(scenario)

    def surplus(log_mean):
        return steady.surplus(net, np.full((1, 1, 1), np.exp(log_mean)), np.full((1, 1, 1), removal)).item()

    return np.exp(brentq(surplus, -60, 5, xtol=1e-13))


def fullest(states):
    return min(states, key=lambda each: len(each.invasion_rates))


@pytest.mark.parametrize(("bite", "removal"), [(0.001, 1.2), (0.5, 0.6), (0.9, 0.1), (0.999, 0.003)])
def test_a_vanishing_immigration_or_mixing_gives_the_closed_form(bite, removal):
    expected = 2.4 * (1 + removal * np.log1p(-bite) / (bite * 1.5))
    assert mean_at_rest(reach(bite, producers__immigration=0), removal) == pytest.approx(expected, rel=1e-12)
    for seed in ({"producers__immigration": 1e-13}, {"producers__immigration": 0, "producers__mixing": 1e-13}):
        assert mean_at_rest(reach(bite, **seed), removal) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("removal", [0.05, 1.4, 300])
@pytest.mark.parametrize(("inflow", "mixing"), [(1e-5, 0), (0.02, 0), (0.02, 30), (5, 1e5)])
def test_the_extreme_bites_rest_as_whole_bites_and_as_the_ode(removal, inflow, mixing):
    laws = {"producers__immigration": inflow, "producers__mixing": mixing}
    whole = mean_at_rest(reach(1.0, **laws), removal)
    assert mean_at_rest(reach(1 - 1e-14, **laws), removal) == pytest.approx(whole, rel=1e-7)
    even = max(np.roots([-1.5 / 2.4, 1.5 - removal, inflow]))
    assert mean_at_rest(reach(1e-6, **laws), removal) == pytest.approx(even, rel=1e-5)


def test_each_size_of_bite_lowers_the_mean_by_its_own_logarithm():
    state = fullest(grazelab.equilibria(herds({0.2: 0.3, 0.9: 0.1}), "pde"))
    assert state.densities["R"] == pytest.approx(3 * (1 + 0.3 * np.log(0.8) / 0.2 + 0.1 * np.log(0.1) / 0.9))
    assert state.stable


def test_bites_can_destroy_a_resource_that_the_ode_keeps():
    scenario = herds({0.9: 0.5})
    assert fullest(grazelab.equilibria(scenario, "ode")).densities["R"] == pytest.approx(1.5)
    (state,) = grazelab.equilibria(scenario, "pde")
    assert (state.densities["R"], state.stable) == (0, True)
    assert state.invasion_rates["R"] == pytest.approx(1 + 0.5 * np.log(0.1) / 0.9)


def test_without_immigration_the_slowest_decay_is_that_of_the_tail():
    """The mean of a ** -s among nearly empty patches grows at -s r + visits ((1 - B) ** -s - 1), at its least."""
    visits, fall = 0.6 / 0.5, np.log(2)
    power = np.log(1 / (visits * fall)) / fall
    state = fullest(grazelab.equilibria(herds({0.5: 0.6}), "pde"))
    assert state.eigenvalues[0] == pytest.approx(-power + visits * np.expm1(power * fall), rel=1e-6)


def collocated_reach(bite, capacity, mixing):
    """The reach's producers and grazers at rest, and its leading eigenvalue."""
    grid = Collocation(capacity + 0.05, 0.01)

    def slope(state):
        weights, grazers = np.append(1 - state[:-1].sum(), state[:-1]), state[-1]
        mean = weights @ grid.a
        growth = 0.02 + 1.5 * grid.a * (1 - grid.a / capacity) + mixing * (mean - grid.a)
        change = grid.rate(weights, growth, {bite: grazers / (1 + mean)})
        return np.append(change[1:], 0.1 - np.exp(-4 * mean) * grazers)

    state = fsolve(slope, np.append(grid.at(0.7)[1:], 1.8), xtol=1e-11)
    values = np.linalg.eigvals([slope(state + 1e-30j * unit).imag * 1e30 for unit in np.eye(len(state))])
    return [grid.a[1:] @ state[:-1], state[-1]], values[np.lexsort((values.imag, values.real))][-1]


@pytest.mark.parametrize(("bite", "capacity", "mixing"), [(0.5, 2.4, 0), (0.05, 4, 0), (0.9, 9, 0), (0.5, 4, 2)])
def test_equilibria_and_their_eigenvalues_against_collocation(bite, capacity, mixing):
    (state,) = grazelab.equilibria(reach(bite, producers__carrying_capacity=capacity, producers__mixing=mixing), "pde")
    densities, leading = collocated_reach(bite, capacity, mixing)
    assert list(state.densities.values()) == pytest.approx(densities, rel=1e-7)
    assert state.eigenvalues[0] == pytest.approx(leading, rel=1e-5)


@pytest.mark.slow
def test_the_hopf_point_against_collocation():
    (hopf,) = grazelab.gradient(reach(0.5), CAPACITY, 2, 6, tier="pde", cycles=False).events
    assert hopf.kind == "hopf"
    assert hopf.at == pytest.approx(brentq(lambda k: collocated_reach(0.5, k, 0)[1].real, 3, 5, xtol=1e-7), rel=1e-5)


@pytest.mark.parametrize("mixing", [1e4, 1e6, 1e9, np.inf])
def test_fast_mixing_has_the_equilibrium_and_eigenvalues_of_the_ode(mixing):
    (patchy,), (even,) = (grazelab.equilibria(reach(0.5, producers__mixing=mixing), tier) for tier in ("pde", "ode"))
    assert patchy.densities == pytest.approx(even.densities, rel=1e-7 + 1 / mixing)
    assert patchy.eigenvalues[0] == pytest.approx(even.eigenvalues[0], rel=1e-5 + 2 / mixing)


@pytest.mark.slow
def test_tiny_bites_without_immigration_have_the_hopf_point_of_rosenzweig_and_macarthur():
    found = grazelab.gradient(closed([1e-4]), "resources.R.carrying_capacity", 1, 3, tier="pde", cycles=False)
    assert [each.at for each in found.events if each.kind == "hopf"] == [pytest.approx(1 + 2 * 2 / 3, rel=3e-4)]


@pytest.mark.parametrize("bite", [1e-6, 1e-5, 1e-4, 1e-3])
@pytest.mark.parametrize(("capacity", "mixing"), [(1.2, 0.0), (2.3, 0.0), (100.0, 0.0), (1.2, 1e-3), (2.3, 1e-3)])
def test_a_narrow_distribution_adds_no_eigenvalue_to_the_odes(bite, capacity, mixing):
    scenario, prey = closed([bite], {"carrying_capacity": capacity, "mixing": mixing}), 2 / 3
    removal = (1 - prey / capacity) * bite / -np.log1p(-bite)
    trace, determinant = 1 - 2 * prey / capacity - removal / (1 + prey), 0.2 * removal / (1 + prey)
    leading = steady.eigenvalues(network(scenario), np.array([[prey, removal * (1 + prey)]]))[0]
    assert leading == pytest.approx(max(np.roots([1, -trace, determinant]), key=np.imag), rel=1e-4 + 2 * bite)


@pytest.mark.parametrize("bite", [1.0, pytest.param(0.5, marks=pytest.mark.slow)])
def test_drift_and_dispersal_reach_the_eigenvalues(bite):
    """With mixing this fast the sites are the ODE's, whose Jacobian is worked out by other code."""
    sites = {"parameter": CAPACITY, "values": [1.5, 2.4, 2.0], "dispersal": 0.3}
    scenario = reach(bite, producers__mixing=1e4, grazers__drift_distance=2.0, landscape=sites)
    (patchy,), (even,) = (grazelab.equilibria(scenario, tier) for tier in ("pde", "ode"))
    assert patchy.eigenvalues == pytest.approx(even.eigenvalues, rel=2e-3)


@pytest.mark.slow
def test_the_classes_of_a_map_are_reduced_without_changing_its_eigenvalue(tmp_path):
    np.save(tmp_path / "map.npy", 2.4 + 1e-6 * np.arange(12).reshape(3, 4))
    (state,) = grazelab.equilibria(
        reach(0.5, landscape={"parameter": CAPACITY, "map": str(tmp_path / "map.npy")}), "pde"
    )
    densities, leading = collocated_reach(0.5, 2.4, 0)
    assert list(state.densities.values()) == pytest.approx(densities, rel=1e-5)
    assert state.eigenvalues[0] == pytest.approx(leading, rel=1e-4)


def test_the_manual_quotes_the_continuum_rightly():
    page = (Path(__file__).parents[2] / "docs" / "bites.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| ([\d.]+|The ODE) \| ([\d.]+) \| ([\d.]+) \|$", page, re.MULTILINE)
    assert len(rows) == 5
    for bite, grazers, capacity in rows:
        case = ("ode", 1.0) if bite == "The ODE" else ("pde", float(bite))
        assert claims.reach_at_rest(*case, 2.4)[0][1] == pytest.approx(float(grazers), abs=5e-4)
        before, after = (claims.reach_at_rest(*case, float(capacity) + step)[1] for step in (-0.005, 0.005))
        assert before < 0 < after
