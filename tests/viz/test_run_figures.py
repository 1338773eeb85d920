import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from made_up_runs import lattice, run_of, web
from matplotlib.figure import Figure

import grazelab
from grazelab.core.stepper import Snapshot


def test_series_are_drawn_on_the_axes_given_with_the_same_colours_in_any_selection():
    result, ax = run_of(density=[[1, 4], [2, 5], [3, 6]]), Figure().subplots()
    assert grazelab.plot(result, ax=ax, populations="grazers") is ax
    assert ax.lines[0].get_xydata().tolist() == [[0, 4], [50, 5], [100, 6]]
    assert ax.lines[0].get_color() == grazelab.plot(result).lines[1].get_color()


@pytest.mark.parametrize(
    ("grazers", "scale"),
    [([1, 2, 1], "linear"), ([1, 1e-9, 1e-20], "linear"), ([1, 1e-27, 1], "log"), ([1e-3, 2e-3, 1e-3], "log")],
)
def test_the_scale_is_logarithmic_when_a_linear_one_would_hide_something(grazers, scale):
    ax = grazelab.plot(run_of(density=np.column_stack([np.ones(3), grazers])), ax=Figure().subplots())
    assert ax.get_yscale() == scale
    assert ax.get_ylim()[0] < min(grazers)


def entries(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_populations_of_unlike_size_get_their_own_axes_and_rare_competitors_do_not():
    figure = grazelab.plot(run_of("nisbet-predators", np.tile([30, 600, 20], (5, 1)))).figure
    assert [entries(ax) for ax in figure.axes] == [["producers", "predators"], ["grazers"]]
    assert [ax.get_ylabel() for ax in figure.axes] == ["Density", "Density of grazers"]
    (ax,) = grazelab.plot(run_of(web("AB"), np.tile([1, 1, 1e-4], (5, 1)))).figure.axes
    assert ax.get_yscale() == "log"


def test_each_unit_has_its_own_axis_or_else_is_named_in_the_legend():
    units = {"producers.unit": "mg/m²", "grazers.unit": "$/m²$", "run.time_unit": "day"}
    result = run_of(grazelab.load_scenario("nisbet-fig2", units))
    upper, lower = grazelab.plot(result).figure.axes
    assert upper.get_ylabel() == "Density of producers\n(mg/m²)"
    assert (lower.get_ylabel(), lower.get_xlabel()) == ("Density of grazers\n(\\$/m²\\$)", "Time (day)")
    together = grazelab.plot(result, ax=Figure().subplots())
    assert (together.get_ylabel(), entries(together)[0]) == ("Density", "producers (mg/m²)")


def test_more_units_than_panels_lose_no_population():
    scenario = web("ABCDEF").with_values({f"species.{name}.unit": name.lower() for name in "ABCDEF"})
    panels = grazelab.plot(run_of(scenario)).figure.axes
    assert [entries(ax) for ax in panels] == [["R"], ["A"], ["B"], ["C (c)", "D (d)", "E (e)", "F (f)"]]


def test_fifty_awkward_names_stay_text_inside_the_figure(tmp_path):
    names = [f"_$x^{index}$ <é>" for index in range(50)]
    ax = grazelab.plot(run_of(web(names)), output=tmp_path / "web.svg")
    ElementTree.parse(tmp_path / "web.svg")
    ax.figure.draw_without_rendering()
    texts = ax.get_legend().get_texts()
    assert [text.get_text().replace("\\", "").lstrip("\u200b") for text in texts] == ["R", *names]
    assert all(ax.figure.bbox.contains(*text.get_window_extent().max) for text in texts)
    assert ax.bbox.width > ax.figure.bbox.width / 2


def test_sites_are_drawn_in_order_of_their_value():
    scenario = web(["N"], landscape={"parameter": "resources.R.supply", "values": [3.0, 1.0]})
    density = np.tile([[30.0, 3.0], [10.0, 1.0]], (5, 1, 1))
    density[:2] = 99
    ax = grazelab.plot(run_of(scenario, site_density=density), sites=True)
    assert ax.lines[0].get_xydata().tolist() == [[1, 10], [3, 30]]


def test_the_nearest_snapshot_is_drawn_with_the_first_row_on_top():
    snapshots = [lattice([[0, 0]]), lattice([[1, 2]], [0.5, 1.5], [0.2, 0.7], sated=[True, False])]
    ax = grazelab.plot(run_of(snapshots=snapshots), snapshot=80)
    assert ax.images[0].get_array().tolist() == [[1, 2]]
    assert ax.get_ylim() == (1, 0)
    drawn = {line.get_label(): line.get_xydata().tolist() for line in ax.lines}
    assert drawn == {"grazers, hungry": [[1.5, 0.7]], "grazers, sated": [[0.5, 0.2]]}


def test_a_snapshot_on_given_axes_has_a_key_clear_of_its_label():
    ax = Figure(layout="constrained").subplots()
    grazelab.plot(run_of(snapshots=[lattice([[1]], [0.5], [0.5], sated=[True])]), ax=ax, snapshot=0)
    ax.figure.draw_without_rendering()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["grazers, hungry", "grazers, sated"]
    assert ax.get_legend().get_window_extent().y1 < ax.xaxis.label.get_window_extent().y0


def test_the_age_axis_leaves_out_ages_that_no_patch_reaches():
    fields = {"edges": np.arange(51.0)[None], "share": np.array([[[0.7, 0.3, *[0] * 48]]])}
    snapshot = Snapshot({f"{kind}_{name}": fields[name] for kind in ("age", "biomass") for name in fields}, {})
    figure = grazelab.plot(run_of(snapshots=[snapshot], tier="pde"), snapshot=0).figure
    assert [ax.get_xlim() for ax in figure.axes] == [(0, 3), (0, 50)]


def test_a_large_lattice_is_shown_as_means_over_blocks():
    field = np.tile([0.0, 1.0, 5.0], 684)[None, :2050]
    ax = grazelab.plot(run_of(snapshots=[lattice(field)]), snapshot=0)
    assert ax.images[0].get_array().tolist() == [[2] * 683 + [0]]


def test_a_distribution_is_drawn_as_a_density_over_all_sites():
    fields = {"edges": np.array([[0, 0.5, 1]]), "share": np.array([[[1.0, 0]], [[0.5, 0.5]]])}
    snapshot = Snapshot({f"{kind}_{name}": fields[name] for kind in ("age", "biomass") for name in fields}, {})
    ax = grazelab.plot(run_of(snapshots=[snapshot], tier="pde"), snapshot=0)
    assert ax.patches[0].get_xy()[:, 1].tolist() == [0, 1.5, 1.5, 0.5, 0.5, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"populations": ["grazer"]}, "Did you mean grazers"),
        ({"logg": True}, "Did you mean log"),
        ({"sites": True}, "not divided into sites"),
        ({"burn_in": 5}, "Add sites"),
        ({"snapshot": 500}, "from 0 to 100"),
        ({"snapshot": 0, "log": True}, "drawn whole"),
        ({"output": "figure.bmp"}, ".png or .pdf or .svg"),
    ],
)
def test_an_option_that_cannot_be_honoured_is_refused(options, message):
    with pytest.raises(grazelab.InputError, match=message):
        grazelab.plot(run_of(snapshots=[lattice([[1]])]), **options)


def test_the_command_writes_beside_the_file_and_keeps_what_is_there(cli, tmp_path):
    grazelab.run("nisbet-fig2", "ode", output="run.h5")
    assert cli("plot", "run.h5").code == 0
    first = (tmp_path / "run.png").read_bytes()
    assert first.startswith(b"\x89PNG")
    assert cli("plot", "run.h5", "--log").code == 2
    assert (tmp_path / "run.png").read_bytes() == first
    assert cli("plot", "run.h5", "--log", "--force").code == 0
    assert (tmp_path / "run.png").read_bytes() != first


def test_the_command_draws_a_scenario_but_will_not_change_a_result(cli, tmp_path):
    assert cli("plot", "leibold-keystone", "--kind", "web", "--set", "title=Mine").code == 0
    assert (tmp_path / "leibold-keystone.png").read_bytes().startswith(b"\x89PNG")
    assert "--set cannot change" in cli("plot", "run.h5", "--set", "title=Mine").err


@pytest.mark.slow
def test_plotting_loads_no_solver_and_uses_pyplot_only_if_the_user_does(tmp_path):
    grazelab.run("nisbet-fig2", "ode", output=tmp_path / "run.h5")
    code = (
        "import sys, grazelab; grazelab.plot('run.h5')\n"
        "assert not {'numba', 'matplotlib.pyplot'} & set(sys.modules)\n"
        "import matplotlib.pyplot as plt; plt.switch_backend('agg')\n"
        "assert grazelab.plot('run.h5').figure is plt.gcf()"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
