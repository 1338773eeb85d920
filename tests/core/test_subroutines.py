import numba
import numpy as np
import pytest

from grazelab.core import subroutines
from grazelab.core.rates import specific_growth


@pytest.mark.parametrize("is_known", [subroutines.IS_KNOWN_NUMBA, False])
def test_nested_subroutines_work_in_each_of_their_callers(monkeypatch, is_known):
    monkeypatch.setattr(subroutines, "IS_KNOWN_NUMBA", is_known)

    @subroutines.subroutine
    def growth(biomass):
        return biomass * specific_growth(biomass, 2.0, 4.0, 0.0)

    @subroutines.subroutine
    def total(biomass):
        return growth(biomass[0]) + growth(biomass[1])

    biomass = np.array([1.0, 2.0])
    assert numba.njit(lambda each: total(each))(biomass) == total(biomass) == 3.5
    assert numba.njit(lambda each: total(each) - growth(each[0]))(biomass) == 2
