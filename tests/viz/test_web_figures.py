import html
import re

import matplotlib
import numpy as np
import pytest

import grazelab
from grazelab import InputError
from tests.support.webs import chemostat, link, species

FIRST, SECOND, HUNTER, FOOD = "$x^$ <b>", "=Daphnié 2", "_hunter", "a.b $"


@pytest.fixture(scope="module")
def awkward():
    web = {
        FIRST: species(0.1, {FOOD: link(1, 0.5)}),
        SECOND: species(0.21, {FOOD: link(0.9, 0.5)}),
        HUNTER: species(0.1, {FIRST: link(0.5, 0.4), SECOND: link(0.3, 0.4)}),
    }
    return grazelab.load_scenario({"resources": {FOOD: chemostat(0.5, supply=2.25)}, "species": web})


def scan(web, **more):
    return grazelab.invasion_boundaries(web, FIRST, {f'resources."{FOOD}".supply': (1, 3), **more}, rules=[])


FIGURES = {
    "web": lambda web: (web, {}),
    "isoclines": lambda web: (web, {"kind": "isoclines"}),
    "transient": lambda web: (grazelab.invade(web, FIRST), {}),
    "plane": lambda web: (grazelab.invade(web, SECOND), {"kind": "plane"}),
    "strip": lambda web: (scan(web), {}),
    "regions": lambda web: (scan(web, **{"species._hunter.mortality": [0.08, 0.1]}), {}),
    "assembly": lambda web: (grazelab.assemble(web), {}),
    "cascade": lambda web: (grazelab.remove(web, HUNTER), {}),
}


@pytest.mark.parametrize("name", FIGURES)
def test_names_stay_text(awkward, name, tmp_path):
    thing, options = FIGURES[name](awkward)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        grazelab.plot(thing, output=tmp_path / "figure.svg", **options)
    assert FIRST in html.unescape(" ".join(re.findall(r">([^<]*)</text>", (tmp_path / "figure.svg").read_text())))


def test_impact_vectors_project_onto_the_range_of_supply_that_keeps_both_prey(tmp_path):
    ax = grazelab.plot("leibold-keystone", kind="isoclines", output=tmp_path / "figure.png")
    ends = [line.get_xydata()[-1] for line in ax.lines if line.get_linestyle() == ":"]
    assert np.allclose(ends, [(2, 0), (2.5, 0)])


def test_two_enemies_make_planes_and_three_need_a_choice(tmp_path):
    def with_enemies(*names):
        more = {f"species.{name}": species(0.1, {"N1": link(0.1, 0.4), "N2": link(0.4, 0.4)}) for name in names}
        return grazelab.load_scenario("leibold-keystone", more)

    options = {"kind": "isoclines", "output": tmp_path / "figure.png", "force": True}
    assert grazelab.plot(with_enemies("Q"), **options).get_zlabel() == "Density of Q"
    with pytest.raises(InputError, match="R, P, Q and S"):
        grazelab.plot(with_enemies("Q", "S"), **options)
    assert grazelab.plot(with_enemies("Q", "S"), axes=["R", "S"], **options).get_ylabel() == "Density of S"


def test_the_plane_shows_the_gains_of_equation_6(tmp_path):
    invasion = grazelab.invade("calcagno-refuge", "P1")
    ax = grazelab.plot(invasion, kind="plane", output=tmp_path / "figure.png")
    assert ax.collections[-1].get_offsets().tolist() == [pytest.approx([1.440985723, 0.13468013468])]
    assert ax.lines[0].get_xydata().tolist() == [pytest.approx([10 / 27, -10 / 27])]


def test_the_isocline_of_prey_passes_through_the_equilibrium_despite_interference():
    found = grazelab.equilibria(
        grazelab.load_scenario("rosenzweig-macarthur", {"species.predators.interference": 0.002})
    )
    ax = grazelab.plot(found, kind="isoclines", tiers=["ode"])
    prey, predators = ax.lines[0].get_data()
    state = found[0].densities
    assert np.interp(state["prey"], prey, predators) == pytest.approx(state["predators"], rel=1e-4)
    assert "predators" in ax.get_ylabel()


def test_a_stream_at_rest_is_drawn_site_by_site():
    stream = grazelab.load_scenario("nisbet-predators", {"landscape.sites": 3, "grazers.drift_distance": 2})
    found = grazelab.equilibria(stream)
    panels = grazelab.plot(found).figure.axes
    drawn = [line.get_ydata() for panel in panels for line in panel.lines]
    assert np.transpose(drawn) == pytest.approx(found[0].site_densities)
    assert "0 is upstream" in panels[-1].get_xlabel()
