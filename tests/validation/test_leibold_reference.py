"""Leibold (1996) against exact fractions. States are R, the prey and P. Table 1 is checked by the claims."""

from functools import cache

import numpy as np
import pytest
from reference_values import cases

import grazelab
from grazelab.validation.claims.leibold import theory, webs
from grazelab.validation.claims.leibold.patchiness import Series, correlations
from grazelab.validation.claims.leibold.table import shape
from grazelab.validation.claims.leibold.webs import SUPPLY, densities, prey_richness, successive


def site(case, **symbols):
    return webs.site(getattr(webs, case["web"]), **case.get("set", {}), **symbols)


@pytest.mark.parametrize("case", cases("leibold", "thresholds"))
def test_thresholds(case):
    events = grazelab.gradient(site(case), SUPPLY, 0, 50, points=11, cycles=False).events
    assert len(events) == len(case["value"])
    assert {f"{each.population} {each.kind}": each.at for each in events} == pytest.approx(case["value"], rel=1e-10)


@pytest.mark.parametrize("case", cases("leibold", "state"))
def test_states_and_their_leading_eigenvalues(case):
    members = np.array(case["value"]) > 0
    (state,) = (each for each in grazelab.equilibria(site(case)) if ((densities(each) > 0) == members).all())
    np.testing.assert_allclose(densities(state), case["value"], rtol=1e-9)
    leading = [state.eigenvalues[0].real, abs(state.eigenvalues[0].imag)]
    np.testing.assert_allclose(leading[: len(case["eigenvalue"])], case["eigenvalue"], rtol=1e-9)
    assert state.uninvadable
    assert state.stable == (case["eigenvalue"][0] < 0)


@pytest.mark.parametrize("case", cases("leibold", "window"))
def test_the_window_of_founder_control(case):
    branches = grazelab.gradient(site(case), SUPPLY, 1, 3, points=11, cycles=False).branches
    first, second = sorted(branch.values[[0, -1]].tolist() for branch in branches if branch.stable.any())
    assert [second[0], first[1]] == pytest.approx(case["value"], rel=1e-10)


@pytest.mark.parametrize("case", cases("leibold", "winner"))
def test_the_founder_wins(case):
    keys = [f"{name}.initial" for name in ("resources.R", "species.N1", "species.N2", "species.P")]
    start = dict(zip(keys, case["initial"], strict=True))
    end = grazelab.run(site(case).with_values(start | {"run.duration": 2000}), "ode").density[-1]
    assert [prey for prey in (1, 2) if end[prey] > 1e-6] == [case["value"]]


@pytest.mark.parametrize("case", cases("leibold", "lower_d"))
def test_a_hardier_predator_helps_the_invulnerable_prey(case):
    found = [densities(grazelab.equilibria(site(case, d=d))[0]) for d in (0.1, 0.05)]
    np.testing.assert_allclose(found, case["value"], rtol=1e-9)


def ends(case):
    width = case["s"] * 2 / 3 if case["width"] == "2/3" else case["width"]
    return case["s"] - width, case["s"] + width


@pytest.mark.slow
@pytest.mark.parametrize("case", cases("leibold", "mean"))
def test_model_3_means(case):
    (state,) = grazelab.equilibria(webs.region(getattr(webs, case["web"]), *ends(case)))
    np.testing.assert_allclose(densities(state), case["value"], rtol=1e-9)
    assert state.richness - (state.densities["P"] > 0) == case["richness"]


def test_a_range_from_zero_loses_no_part_of_itself():
    # Below a supply of 0.2 there is only the resource, whose mean is half the range.
    region = webs.region(webs.CHAIN, 0, 1)
    values, states = webs.path(grazelab.gradient(region, "landscape.scale", 0.1, 1000, points=3))
    assert states[0, 0] == pytest.approx(values[0] / 2, rel=1e-9)
    assert grazelab.equilibria(webs.region(webs.CHAIN, 0, 0.1))[0].densities["R"] == pytest.approx(0.05, rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("case", [each for each in cases("leibold", "richness") if each.values[0]["width"] != "2/3"])
def test_model_3_richness_at_a_fixed_width(case):
    width = case["width"]
    region = webs.region(getattr(webs, case["web"]), -width, width, shift=width)
    found = grazelab.gradient(region, "landscape.shift", width + 0.05, width + 50, points=3, cycles=False)
    assert successive(prey_richness(webs.path(found)[1])) == case["value"]


@cache
def one_site(web):
    return Series(*webs.path(grazelab.gradient(webs.site(getattr(webs, web)), SUPPLY, 0, 90, points=11, cycles=False)))


@pytest.mark.parametrize("case", cases("leibold", "richness", "correlations"))
def test_model_3_on_the_grid_of_the_references(case):
    series = one_site(case["web"])
    means = series.proportional() if case["width"] == "2/3" else series.means(case["width"])
    found = correlations(means) if case["id"].startswith("correlations") else successive(prey_richness(means - 1e-12))
    assert found == pytest.approx(case["value"], rel=1e-8)


@pytest.mark.parametrize("case", cases("leibold", "mean"))
def test_the_closed_form_that_the_claims_expect(case):
    (mean,) = theory.averaged(*theory.corners(getattr(webs, case["web"])), *np.array(ends(case))[:, None])
    np.testing.assert_allclose(mean, case["value"], rtol=1e-9, atol=1e-15)


@pytest.mark.parametrize(
    ("series", "expected"),
    [([2, 2, 2], "0"), ([0, 1, 1, 2], "i"), ([2, 1, 1 + 1e-14, 0], "d"), ([0, 1, 1, 0], "h"), ([1, 2, 1, 2], "idi")],
)
def test_shapes_of_table_1(series, expected):
    assert shape(np.array(series, dtype=float)) == expected


@pytest.mark.parametrize(("name", "p"), [("keystone", webs.PAIR), ("pool", webs.POOL), ("heterogeneity", webs.POOL)])
def test_the_bundled_scenarios_are_the_webs_of_the_claims(name, p):
    bundled = grazelab.load_scenario(f"leibold-{name}", {"landscape": None}).with_values({SUPPLY: 2.25})
    found, built = (grazelab.equilibria(each) for each in (bundled, webs.site(p, s=2.25)))
    np.testing.assert_allclose([densities(each) for each in found], [densities(each) for each in built], rtol=1e-12)
    assert found[0].invasion_rates == pytest.approx(built[0].invasion_rates)
