import numba
import numpy as np
import pytest

from grazelab.core import jit
from grazelab.core.rates import specific_growth


@pytest.mark.parametrize("options", [jit.SUBROUTINE, {}], ids=["as installed", "with an unknown numba"])
def test_nested_subroutines_work_in_each_of_their_callers(monkeypatch, options):
    monkeypatch.setattr(jit, "SUBROUTINE", options)

    @jit.no_refcount
    def growth(biomass):
        return biomass * specific_growth(biomass, 2.0, 4.0, 0.0)

    @jit.no_refcount
    def total(biomass):
        return growth(biomass[0]) + growth(biomass[1])

    biomass = np.array([1.0, 2.0])
    assert numba.njit(lambda each: total(each))(biomass) == total(biomass) == 3.5
    assert numba.njit(lambda each: total(each) - growth(each[0]))(biomass) == 2
