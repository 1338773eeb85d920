"""The viewer's parts that need no browser."""

import io
import socket
import zipfile
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import grazelab
from grazelab.core.stepper import RunStoppedError
from grazelab.ibm.units import describe_scales
from grazelab.viewer import bundle, live, server
from grazelab.viewer.pictures import CurvesPicture, LatticePicture
from grazelab.viewer.sliders import sliders, with_positions

SMALL = grazelab.load_scenario("nisbet-fig2", {"ibm.size": 32, "run.duration": 12, "run.seed": 4})

FIRST_OF_POOL = grazelab.load_scenario("leibold-heterogeneity").populations[1:4]


@pytest.mark.parametrize(
    ("name", "changes", "labels"),
    [
        ("nisbet-fig2", {}, ["Enrichment", "Memory weight", "Mixing", "Immigration", "Bite"]),
        ("shaded-reach", {}, ["Productivity", "Memory weight", "Mixing", "Immigration", "Bite"]),
        ("leibold-keystone", {}, ["Enrichment", "Mixing", "Bite of N1", "Bite of N2"]),
        (
            "leibold-heterogeneity",
            {},
            ["Productivity", "Dispersal", "Mixing", *(f"Bite of {name}" for name in FIRST_OF_POOL)],
        ),
        (
            "nisbet-fig2",
            {"producers.growth_rate": 0, "landscape": {"parameter": "grazers.immigration", "values": [1, 2]}},
            ["Landscape", "Dispersal", "Enrichment", "Memory weight", "Mixing", "Bite"],
        ),
        (
            "nisbet-fig2",
            {"parameters": {"K": 2, "twice": "2*K"}, "producers.carrying_capacity": "twice", "grazers": None},
            ["K", "Mixing"],
        ),
    ],
)
def test_each_value_of_each_slider_makes_another_scenario(name, changes, labels):
    scenario = grazelab.load_scenario(name, changes)
    assert [slider.label for slider in sliders(scenario)] == labels
    for slider in sliders(scenario):
        assert with_positions(scenario, {slider: slider.start}) == scenario
        assert (
            len({with_positions(scenario, {slider: value}).to_toml() for value in slider.values})
            == len(slider.values)
            > 5
        )


def test_a_slider_of_a_rate_follows_the_unit_of_time():
    usual, slow = (sliders(SMALL.with_values({"producers.growth_rate": rate}))[2] for rate in (1, 1e-5))
    assert slow.values == pytest.approx([1e-5 * value for value in usual.values])


def test_a_slider_changes_neither_the_step_nor_what_an_individual_stands_for():
    scenario = grazelab.load_scenario("leibold-keystone", {"ibm": None})
    enrichment = sliders(scenario)[0]
    assert describe_scales(with_positions(scenario, {enrichment: enrichment.values[-1]})) == describe_scales(scenario)


def test_productivity_multiplies_the_values_after_their_shift():
    landscape = {"parameter": "producers.carrying_capacity", "values": [1, 2], "scale": 2, "shift": 1}
    scenario = SMALL.with_values({"landscape": landscape})
    tripled = with_positions(scenario, {sliders(scenario)[0]: 3})
    assert (tripled["landscape.scale"], tripled["landscape.shift"]) == (6, 3)


def test_a_download_holds_its_map(tmp_path):
    scenario = grazelab.load_scenario("shaded-reach", {"landscape.scale": 2})
    name, content = bundle.download(scenario)
    zipfile.ZipFile(io.BytesIO(content)).extractall(tmp_path)
    copy = grazelab.load_scenario(tmp_path / "shaded-reach.toml")
    assert (name, copy["landscape.scale"]) == ("shaded-reach.zip", 2)
    assert np.array_equal(copy.grid, scenario.grid)


def test_the_curves_are_those_of_run(monkeypatch):
    monkeypatch.setattr(live, "_LOOK_AHEAD", 0)  # so the solvers only keep up
    run = live.LiveRun(SMALL)
    for _ in range(30):  # past the end
        run.step()
    assert list(run.curves()) == ["ibm", "pde", "ode"]
    assert run.remarks == []
    for tier, density in run.curves().items():
        assert np.array_equal(density, grazelab.run(SMALL, tier).density)


def test_notes_and_a_stopped_ibm_become_remarks(monkeypatch):
    def stop():
        raise RunStoppedError("too many")

    run = live.LiveRun(SMALL.with_values({"ibm.step_length": 0.5}))
    monkeypatch.setattr(run.ibm, "step", stop)
    run.step()
    run.step()
    assert "ibm.step_length" in run.remarks[0]
    assert run.remarks[1:] == ["The IBM stopped. too many"]


def test_the_ode_shows_where_it_lies_on_the_pde():
    lines = CurvesPicture(live.LiveRun(SMALL))._lines
    assert lines["ode"][0].get_linewidth() > 1.5 * lines["pde"][0].get_linewidth()


def test_sliders_and_curves_carry_the_units():
    scenario = SMALL.with_values({"producers.unit": "mg", "grazers.unit": "larvae", "run.time_unit": "day"})
    assert [slider.unit for slider in sliders(scenario)] == ["mg", "", "per day", "larvae per day", ""]
    upper, lower = (line.axes for line in CurvesPicture(live.LiveRun(scenario))._lines["ibm"].values())
    assert (upper.get_ylabel(), lower.get_xlabel()) == ("Density of producers (mg)", "Time (day)")


def test_the_viewer_does_not_import_the_command_line():
    sources = list(Path(server.__file__).parent.glob("*.py"))
    assert len(sources) > 5
    assert [path.name for path in sources if "grazelab.cli" in path.read_text(encoding="utf-8")] == []


@pytest.mark.parametrize("kind", [LatticePicture, CurvesPicture])
def test_pictures_follow_a_run_that_starts_empty(kind):
    run = live.LiveRun(SMALL.with_values({"producers.initial": 0, "grazers.initial": 0}))
    picture = kind(run)
    first = picture.png()
    assert picture.png() == first
    for _ in range(10):
        run.step()
    assert picture.png() != first
    assert Image.open(io.BytesIO(first)).size == Image.open(io.BytesIO(picture.png())).size


@pytest.fixture
def unserved(monkeypatch):
    monkeypatch.setattr(server, "_serve", lambda *arguments, **options: pytest.fail("the server was started"))
    monkeypatch.setattr(server, "_EXTRA", ())


@pytest.mark.usefixtures("unserved")
def test_a_taken_port_is_refused(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        outcome = cli("view", "nisbet-fig2", "--port", port)
    assert outcome.code == 2
    assert f"Port {port}" in outcome.err
    assert "--port" in outcome.err


@pytest.mark.usefixtures("unserved")
@pytest.mark.parametrize(
    ("options", "words"),
    [(["--port", 70000], "65535"), (["--seed", -1], "seed"), (["--set", "ibm.dt=5"], "ibm.dt")],
)
def test_bad_input_is_refused_before_serving(cli, options, words):
    outcome = cli("view", "nisbet-fig2", *options)
    assert outcome.code == 2
    assert words in outcome.err


def test_a_missing_extra_is_named(cli, monkeypatch):
    def absent(package):
        raise metadata.PackageNotFoundError(package)

    monkeypatch.setattr(metadata, "version", absent)
    outcome = cli("view", "nisbet-fig2")
    assert outcome.code == 2
    assert 'pip install ".[view]"' in outcome.err
