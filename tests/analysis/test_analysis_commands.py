import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from webs import chemostat, link, species

import grazelab

ENRICH = ("gradient", "nisbet-fig2", "--vary", "producers.carrying_capacity=1:3:5")


def test_equilibria_as_a_table_and_as_json(cli):
    table = cli("equilibria", "leibold-keystone")
    assert table.out.splitlines()[1].split() == ["1", "0.25", "0.416667", "0.8", "stable"]
    assert "invadable by N1, N2" in table.out
    first = json.loads(cli("equilibria", "leibold-keystone", "--json").out)["equilibria"][0]
    assert (first["densities"]["P"], first["stable"]) == (pytest.approx(0.8), True)
    assert "not proven complete" in cli("equilibria", "nisbet-fig2").err


def test_gradient_as_json_with_its_diagram(cli, tmp_path):
    data = json.loads(cli(*ENRICH, "--json", "-o", "diagram.svg").out)
    (event,) = data["events"]
    assert (event["kind"], event["at"], event["population"]) == ("hopf", pytest.approx(2.77620551), None)
    assert data["branches"][1]["cycles"][-1]["at"] == 3
    assert "Hopf point" in (tmp_path / "diagram.svg").read_text()
    again = cli(*ENRICH, "-o", "diagram.svg")
    assert (again.code, again.out) == (2, "")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((*ENRICH[:3], "producers.growth_rate=1,2"), "KEY=LO:HI"),
        ((*ENRICH, "--vary", "producers.growth_rate=1:2", "--vary", "grazers.emigration=1:2"), "one range or two"),
        ((*ENRICH, "--set", "producers.carrying_capacity=2"), "both --set and --vary"),
        (("equilibria", "nisbet-fig2", "--tier", "odee"), "ode"),
        (("equilibria", "nisbet-fig2", "-o", "figure.doc"), ".png"),
    ],
)
def test_bad_input_exits_with_2(cli, arguments, words):
    outcome = cli(*arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert words in outcome.err


def test_the_isocline_figure_draws_the_producers_hump():
    ax = grazelab.plot(grazelab.equilibria("nisbet-fig2"), ax=Figure().subplots(), kind="isoclines", tiers=["ode"])
    a, g = ax.lines[0].get_data()
    drawn = np.isfinite(g)
    assert drawn.sum() > 100
    assert g[drawn] == pytest.approx(((0.02 + 1.5 * a * (1 - a / 2.4)) * (1 + a) / a)[drawn], rel=1e-6)


def test_names_stay_text_in_the_figures(tmp_path):
    grazers = {name: species(death, {"R": link(1, 1)}) for name, death in (("$\\bad$", 0.1), ("_é <b>", 0.2))}
    web = {"resources": {"R": chemostat(1, supply=1)}, "species": grazers}
    for found in (grazelab.equilibria(web), grazelab.gradient(web, "resources.R.supply", 0, 1, points=5)):
        figure = grazelab.plot(found, output=tmp_path / "figure.png", force=True).figure
        legends = [ax.get_legend() for ax in figure.axes if ax.get_legend()]
        assert r"\$\bad\$" in [text.get_text() for legend in legends for text in legend.texts]
