"""The single-precision form of a map, against the textbook solution of a patch's law worked to 120 digits."""

import decimal

import numpy as np
import pytest
from ibm_cases import chain, mapped

from grazelab.ibm import lattice as lt
from grazelab.ibm.growth import LAW
from grazelab.ibm.map_laws import MapLaws
from grazelab.ibm.mapped import Mapped
from grazelab.ibm.mapped_single import ERROR, LAST_STAMP, MappedSingle, mapped_single
from grazelab.ibm.stepper import start

GRID = np.random.default_rng(1).uniform(0.2, 3, (30, 41))


def lattice_of(terms, dt):
    laws = np.zeros(1, LAW)
    laws["dt"] = dt
    return mapped_single(laws, MapLaws(np.arange(float(len(terms))), np.array([terms], float), True, None), None)


def solution(terms, time, emptied):
    with decimal.localcontext(prec=120):
        inflow, growth, per_capacity, loss, initial, time = map(decimal.Decimal, (*terms, time))
        first, net, crowding = 0 if emptied else initial, growth - loss, growth * per_capacity
        if not (rate := (net**2 + 4 * inflow * crowding).sqrt()):
            return float((first + inflow * time) / (1 + crowding * first * time))
        left = (-min(rate * time, decimal.Decimal(200))).exp()
        reach = (1 - left) / (1 + left) / rate  # tanh(rate time/2)/rate
        return float((first + reach * (2 * inflow + net * first)) / (1 + reach * (2 * crowding * first - net)))


@pytest.mark.parametrize(("unit", "dt"), [(1, 0.01), (1e-60, 1e30), (1e60, 1e-30)])
def test_the_error_is_bounded_for_any_units_rates_and_ages(unit, dt):
    rng, count = np.random.default_rng(0), 1500

    def spread(low, high, zeros=0.0):
        return 10 ** rng.uniform(low, high, count) * (rng.random(count) >= zeros)

    growth, loss = spread(-12, 0, 0.1), spread(-12, 0, 0.5)
    growth[::2], loss[::10] = spread(-3, 0)[::2], growth[::10]  # stiff, and balanced on the edge
    terms = np.column_stack(
        [spread(-14, 0, 0.05) * unit / dt, growth / dt, spread(-3, 6) / unit, loss / dt, spread(-3, 3) * unit]
    )
    ages = np.minimum(
        np.where(rng.random(count) < 0.5, spread(0, 9.4, 0.02), 60 * rng.random(count) / (growth + 1e-9)), 2e9
    )
    lattice, emptied, now = lattice_of(terms, dt), rng.random(count) < 0.9, LAST_STAMP - 1
    lattice.now[0], lattice.stamps[0, emptied] = now, now - ages[emptied].astype(int)
    emptied |= terms[:, 0] == 0
    lattice.stamps[0, terms[:, 0] == 0] = now - ages[terms[:, 0] == 0].astype(int)
    times = np.where(emptied, ages.astype(int), now) * dt
    expected = [solution(*each) for each in zip(terms, times, emptied, strict=True)]
    np.testing.assert_allclose(lattice.biomass(0), expected, rtol=ERROR)


@pytest.mark.parametrize(("inflow", "fits"), [(1e-17, True), (1e-19, False)])
def test_a_patch_whose_inflow_is_lost_beside_its_growth_needs_double_precision(inflow, fits):
    terms = [inflow, 1.0, 1.0, 0.0, 0.5]
    lattice = lattice_of([terms] * 200, 0.5)
    assert (lattice is not None) == fits
    if fits:
        lattice.now[0], lattice.stamps[0] = 200, 200 - np.arange(200)
        expected = [solution(terms, 0.5 * age, True) for age in range(200)]
        np.testing.assert_allclose(lattice.biomass(0), expected, rtol=ERROR)


def test_so_does_a_map_whose_inflow_spans_too_much():
    assert lattice_of([[1.0, 0, 1, 1, 0], [1e-14, 0, 1, 1, 0]], 0.1) is not None
    assert lattice_of([[1.0, 0, 1, 1, 0], [1e-16, 0, 1, 1, 0]], 0.1) is None


def test_a_change_of_units_by_powers_of_two_changes_no_digit():
    terms = np.column_stack(
        [GRID.ravel() / 100, GRID.ravel()[::-1], 1 / GRID.T.ravel(), 0 * GRID.ravel(), GRID.ravel()]
    )
    biomass, time = 2.0**-70, 2.0**40
    lattices = (
        lattice_of(terms, 0.01),
        lattice_of(terms * [biomass / time, 1 / time, 1 / biomass, 1, biomass], 0.01 * time),
    )
    for lattice in lattices:
        lattice.now[0], lattice.stamps[0] = GRID.size, np.arange(GRID.size)
    np.testing.assert_array_equal(lattices[0].biomass(0) * biomass, lattices[1].biomass(0))


def test_double_precision_takes_over_when_the_stamps_are_used_up(tmp_path):
    scenario = mapped(chain(), "producers.growth_rate", GRID, tmp_path)
    lattice, fresh = start(scenario, 1).lattice, start(scenario, 1).lattice
    lattice.now[0], lattice.stamps[0, ::2] = LAST_STAMP - 2, LAST_STAMP - 2 - np.arange(GRID.size // 2)
    assert lt.regrow(lattice)
    assert lt.renewed(lattice) is lattice
    assert not lt.regrow(lattice)
    successor = lt.renewed(lattice)
    assert isinstance(lattice, MappedSingle)
    assert isinstance(successor, Mapped)
    np.testing.assert_allclose(successor.biomass(0), lattice.biomass(0), rtol=ERROR)
    np.testing.assert_array_equal(lt.restored(fresh, lt.lattice_state(successor)).biomass(0), successor.biomass(0))
