"""The rules over many steps, and at their limits. The folder `rules` tests each in a single step."""

import numpy as np
import pytest
from ibm_cases import INF, SITES, chain, chemostat, eater, web

from grazelab.core import limits
from grazelab.core.errors import GrazelabWarning
from grazelab.core.load_scenario import load_scenario
from grazelab.core.stepper import RunStoppedError
from grazelab.ibm.stepper import start

CLOSED = {"grazers.immigration": 0, "grazers.emigration": 0}


def individuals(model, time):
    model.advance([time])
    columns = model.snapshot().individuals
    return {name: column[np.argsort(columns["id"])] for name, column in columns.items()}


@pytest.mark.parametrize("size", [(1, 1), (3, 4), (100, 100), (128, 128), (limits.LATTICE_SIDE, 1)])
def test_positions_stay_inside_the_lattice(size):
    crowd = 500 / (size[0] * size[1] * 0.01)
    model = start(chain(ibm__size=list(size), grazers__initial=crowd, ibm__turn_rate=20).with_values(CLOSED), 0)
    for step in range(100):
        found = individuals(model, step * 0.01)
        for axis, side in zip("xy", size, strict=True):
            assert 0 <= found[axis].min() < 0.05 * side
            assert 0.95 * side < found[axis].max() < side
    assert model.snapshot().fields["biomass"].shape == size[::-1]


def test_a_grazer_sees_its_patch_before_it_eats_and_the_first_takes_all():
    scenario = chain(
        grazers__handling_time=0, ibm__size=1, grazers__initial=300, producers__growth_rate=0, producers__immigration=10
    )
    model = start(scenario.with_values(CLOSED), 0)
    found = individuals(model, 0.01)
    np.testing.assert_allclose(found["gut"], [0.6, 0, 0])
    np.testing.assert_allclose(found["estimate"], [0.9 * 0.5 + 0.1 * 0.6, 0.45, 0.45])


def test_the_emptied_patches_are_those_under_the_grazers():
    model = start(chain(ibm__size=[60, 35], grazers__handling_time=0).with_values(SITES | CLOSED), 0)
    found = individuals(model, 3)
    biomass = model.snapshot().fields["biomass"]
    assert set(zip(*np.nonzero(biomass == 0), strict=True)) == set(zip(found["y"] // 1, found["x"] // 1, strict=True))
    np.testing.assert_array_equal(found["site"], found["y"] // 35 * 2 + found["x"] // 60)
    assert np.isnan(biomass[35:, 60:]).all()
    assert np.isnan(biomass).sum() == 35 * 60


def test_every_immigrant_is_kept_and_has_its_own_id():
    model = start(chain(grazers__immigration=123.4, grazers__emigration=0, grazers__initial=0), 0)
    assert len(set(individuals(model, 3)["id"])) == round(123.4 * 163.84 * 3)


@pytest.mark.parametrize(
    ("food", "handling", "exponent", "overflow", "intake"),
    [
        (0.7, 0, 1, "carry", 0.7),
        (0.7, 1, 1, "carry", 0.7 / 1.7),
        (0.7, 0.45, 1, "carry", 0.7 / (1 + 0.45 * 0.7)),  # 1.35 latent steps
        (0.7, 0.1, 1, "carry", 0.7 / 1.07),  # 0.3 of a step
        (8, 1, 1, "carry", 8 / 9),  # a meal of more than two gutfuls
        (2, 1, 1, "discard", 4 / (2 + 3)),  # two bites, then three latent steps
        (0.7, 1, 2, "carry", 0.49 / 1.49),
    ],
)
def test_functional_response(food, handling, exponent, overflow, intake):
    # A few grazers on a large lattice that is held at its capacity.
    producers = {"initial": food, "carrying_capacity": food, "growth_rate": 50, "immigration": 0, "mixing": INF}
    scenario = chain(producers=producers, ibm__size=500, grazers__initial=0.04, ibm__gut_overflow=overflow)
    scenario = scenario.with_values(CLOSED | {"grazers.handling_time": handling, "grazers.response_exponent": exponent})
    model = start(scenario, 0)
    grazers = model.advance([50.0])[0, 0, 1]
    assert model.eaten()[0, 0] / 50 / grazers == pytest.approx(intake, rel=0.005)


def test_even_a_first_latent_period_has_its_fraction_on_average():
    values = {"ibm.size": 1000, "producers.initial": 2, "ibm.gut_capacity": 1.5, "grazers.handling_time": 0.2}
    found = individuals(start(chain().with_values(CLOSED | values), 0), 0.01)
    assert found["sated"].mean() == pytest.approx(0.3, abs=0.025)


@pytest.mark.parametrize("stay", [0, 0.3, 0.125])
def test_grazers_leave_at_the_stated_rate_after_their_stay(stay):
    values = {"ibm.min_residence": stay, "grazers.emigration": 40, "grazers.food_sensitivity": 0}
    model = start(chain(grazers__initial=600, grazers__immigration=0).with_values(values), 0)
    steps = np.arange(int(stay * 100) + 4)
    expected = 600 * np.cumprod(1 - 0.4 * np.clip(steps - stay * 100, 0, 1))
    np.testing.assert_allclose(model.advance(steps * 0.01)[:, 0, 1], expected, rtol=0.025)


def test_dispersal_evens_out_sites_at_its_rate_and_loses_nobody():
    sites = {"landscape.parameter": "grazers.initial", "landscape.values": [0.0, 300.0, 0.0], "landscape.dispersal": 30}
    grazers = start(chain().with_values(CLOSED | sites), 0).advance(np.arange(6) * 0.01)[:, :, 1]
    np.testing.assert_allclose(grazers.sum(axis=1), 300)
    np.testing.assert_allclose(grazers, 100 + np.outer(0.7 ** np.arange(6), [-100, 200, -100]), atol=2.5)


def test_sites_without_dispersal_stay_apart():
    sites = {"landscape.parameter": "species.N1.initial", "landscape.values": [0.0, 1.0], "ibm.size": 64}
    densities = start(load_scenario("leibold-keystone", sites), 0).advance(np.arange(10.0))
    assert not densities[:, 0, 1].any()
    assert densities[:, 1, 1].all()


def test_every_grazer_that_is_lost_was_eaten():
    model = start(load_scenario("nisbet-predators", CLOSED | {"predators.initial": 1, "grazers.initial": 3}), 0)
    first, last = model.advance([0.0, 5.0])[:, 0, 1]
    assert first - last > 0.5
    assert model.eaten()[0, 1] == pytest.approx(first - last)


def test_a_population_that_outgrows_the_limit_stops_with_its_records(monkeypatch):
    monkeypatch.setattr(limits, "INDIVIDUALS", 20_000)
    model = start(web({"R": chemostat(1)}, {"weed": eater(0, 1, {"R": (1, 0)}, growth_rate=1)}), 0)
    with pytest.raises(
        RunStoppedError, match=r"at time 2\.\d+ .* limit of 20,000 individuals, most of them weed"
    ) as stop:
        model.advance(np.arange(10.0))
    np.testing.assert_allclose(stop.value.records[:, 0, 1], np.exp([0, 1, 2]), rtol=0.1)


def test_births_that_do_not_fit_in_a_step_are_noted_and_not_lost():
    resource = {"growth": "chemostat", "turnover": 0, "supply": 0, "initial": 1.0}
    model = start(web({"R": resource}, {"N": eater(0, 1, {"R": (1, 500)})}, ibm={"size": 30}), 0)
    with pytest.warns(GrazelabWarning, match="births had to be put off"):
        left, born = model.advance([1.0])[0, 0]
    assert left == 0
    assert born == pytest.approx(501, rel=0.02)
