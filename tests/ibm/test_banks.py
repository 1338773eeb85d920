"""Land and edges."""

import numpy as np
import pytest
from ibm_cases import INF, chain, long_run_mean
from scipy import ndimage, stats

import grazelab
from grazelab.core.errors import UnsupportedError
from grazelab.core.load_scenario import load_scenario
from grazelab.ibm.banks import banks_of
from grazelab.ibm.stepper import check, start

pytestmark = pytest.mark.filterwarnings("ignore::grazelab.GrazelabWarning")


def river():
    """A pool with an island, a winding channel three patches wide, and a pond that touches it only at a corner."""
    y, x = np.mgrid[:60, :150]
    water = (np.hypot(x - 20, y - 30) < 22) & (np.hypot(x - 15, y - 25) > 4)
    water |= (x > 30) & (np.abs(y - 30 - 8 * np.sin(x / 12)) < 1.6)
    water[50:56, 100:120] = water[56:, 120:130] = True
    return water


def outlined(water, folder, values, edges=True):
    np.save(folder / "outline.npy", np.where(water, 1.0, np.nan))
    return load_scenario(
        "nisbet-predators", {"landscape": {"map": str(folder / "outline.npy"), "edges": edges}} | values
    )


def positions(model):
    found = model.snapshot().individuals
    order = np.argsort(found["id"])
    return found["y"][order].astype(int), found["x"][order].astype(int)


CLOSED = {f"{level}.fixed": True for level in ("grazers", "predators")} | {"ibm.population_scale": 1}


@pytest.mark.slow
@pytest.mark.parametrize("step_length", [0.7, 2.2, 9.5])
def test_individuals_stay_evenly_spread_in_their_own_water(step_length, tmp_path):
    water = river()
    model = start(
        outlined(water, tmp_path, CLOSED | {"grazers.initial": 2000, "ibm.dt": 0.01, "ibm.step_length": step_length}), 0
    )
    pools, first = ndimage.label(water)[0], positions(model)
    assert pools.max() == 3
    model.advance([1.0])
    last = positions(model)
    np.testing.assert_array_equal(pools[last], pools[first])
    assert (np.hypot(*np.subtract(last, first)) > 3).mean() > 0.7
    counts = np.zeros(water.shape)
    np.add.at(counts, last, 1)
    assert not counts[~water].any()
    assert stats.chisquare(counts[water]).pvalue > 1e-5
    beside_banks, channel = water & ~ndimage.binary_erosion(water), water & (np.arange(150) > 45)
    for part in (beside_banks, channel):
        assert abs(counts[part].mean() / 20 - 1) < 4.5 / np.sqrt(20 * part.sum()) < 0.05
    np.testing.assert_array_equal(np.isnan(model.snapshot().fields["biomass"]), ~water)


@pytest.mark.slow
@pytest.mark.parametrize("edges", [True, False])
def test_only_a_torus_joins_its_sides(edges, tmp_path):
    water = np.ones((20, 30), bool)
    water[:, 14] = False
    model = start(outlined(water, tmp_path, CLOSED | {"grazers.initial": 50, "ibm.dt": 0.01}, edges), 0)
    began_left = positions(model)[1] < 14
    model.advance([1.0])
    assert ((positions(model)[1] < 14) == began_left).all() == edges


@pytest.mark.slow
def test_a_mixed_river_is_near_the_ode(tmp_path):
    values = {
        "producers.mixing": INF,
        "producers.carrying_capacity": 1.5,
        "ibm.memory_weight": 0.02,
        "ibm.min_residence": 0,
    }
    scenario = outlined(np.tile(river(), (4, 3)), tmp_path, values)
    expected = grazelab.run(scenario, "ode").density[-1]
    np.testing.assert_allclose(long_run_mean(scenario, 50, 250, seeds=2), expected, rtol=0.03)


def test_animals_do_not_meet_across_land(tmp_path):
    banks = banks_of(outlined(water := river(), tmp_path, {}), (7, 3))
    cell, pool = banks.cell[banks.water], ndimage.label(water)[0][water]
    assert len(set(zip(cell, pool, strict=True))) == len(banks.crowding)
    np.testing.assert_allclose(np.bincount(cell) * banks.crowding, water.sum() / len(banks.crowding))


def test_a_step_too_long_to_follow_is_refused():
    scenario = chain(landscape={"sites": 1, "edges": True}, ibm__step_length=8193)
    with pytest.raises(grazelab.InputError, match=r"ibm.step_length is 8,193, .* limit is 8,192\. Lower it"):
        check(scenario)
    check(scenario.with_values({"ibm.step_length": 8192}))


def test_the_plain_mesa_model_refuses_land(tmp_path):
    with pytest.raises(UnsupportedError, match=r"landscape\.map with land"):
        grazelab.PlainModel(outlined(river(), tmp_path, {"predators": None}, edges=False))
