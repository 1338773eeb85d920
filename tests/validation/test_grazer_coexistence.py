"""The design of the claim on Leibold's prey as Nisbet's grazers, and what the manual quotes of it."""

from pathlib import Path

import numpy as np
import pytest

import grazelab
from grazelab.validation.claims.leibold import grazers


@pytest.mark.parametrize("treatment", grazers.TREATMENTS)
def test_every_control_has_the_same_equilibrium_in_the_ode(treatment):
    full, control = (
        grazelab.equilibria(grazers.web(grazers.TREATMENTS[name], grazers.POOR))[0]
        for name in (grazers.FULL, treatment)
    )
    assert not control.invasion_rates
    assert control.densities == pytest.approx(full.densities | {"R": grazers.FOOD})


def test_the_estimate_of_an_invasion_rate_ignores_each_fresh_arrival():
    times = np.arange(361) / 10
    assert grazers._growth(0.02 * np.exp(-0.3 * (np.arange(361) % 40) / 10) * (times >= 8)) == pytest.approx(
        -0.3, rel=1e-3
    )


def test_the_ranges_that_the_manual_quotes():
    page = " ".join((Path(__file__).parents[2] / "docs/webs.md").read_text(encoding="utf-8").split())
    assert "between {:.2f} and {:.2f}.".format(*grazers._window(local=False)) in page
    assert "it is {:.2f} to {:.2f},".format(*grazers._window(local=True)) in page
