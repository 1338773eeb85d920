import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
import toy_tier

import grazelab

SMALL = ("nisbet-fig2", "--set", "run.duration=2", "--set", "ibm.size=8")
VARY = ("--vary", "producers.carrying_capacity=1:2:3")


@pytest.fixture(autouse=True)
def toy(monkeypatch):
    toy_tier.install(monkeypatch)


@pytest.mark.parametrize("command", ["run", "sweep", "resume", "info", "export", "compare"])
def test_a_command_alone_asks_for_its_argument(cli, command):
    outcome = cli(command)
    assert (outcome.code, "Missing argument" in outcome.err) == (2, True)


def test_info_takes_a_bundled_name_even_beside_a_folder_of_that_name(cli):
    Path("nisbet-fig2").mkdir()
    assert json.loads(cli("info", "nisbet-fig2", "--json").out)["kind"] == "scenario"


def test_run_prints_what_export_would(cli):
    printed = cli("run", *SMALL, "--seed", 1)
    assert printed.code == cli("run", *SMALL, "--seed", 1, "-o", "a.h5").code == 0
    assert cli("export", "a.h5", "-o", "a.csv").code == 0
    assert printed.out == cli("export", "a.h5").out == Path("a.csv").read_text()
    assert printed.out.startswith("time,population,density\n0.0,producers,1.0\n")
    assert cli("run", "a.h5").out == printed.out
    assert cli("export", "a.h5", "-o", "a.csv").code == 2


def test_info(cli):
    cli("run", *SMALL, "--seed", 9, "-o", "a.h5")
    assert "ibm, seed 9" in cli("info", "a.h5").out
    assert json.loads(cli("info", "a.h5", "--json").out)["snapshots"] == 3
    assert tomllib.loads(cli("info", "a.h5", "--scenario").out)["run"]["seed"] == 9
    assert "complete already" in cli("resume", "a.h5").err


def test_settings_that_the_tier_cannot_feel_get_a_note(cli):
    notes = cli("run", *SMALL, "--tier", "ode", "--seed", 1).err
    assert "--set ibm.size makes no difference in the ode tier" in notes
    assert "--seed makes no difference" in notes
    assert "run.duration" not in notes
    assert "Note" not in cli("run", *SMALL, "--seed", 1).err


def test_one_run_of_a_sweep_is_repeated_with_snapshots(cli):
    assert cli("sweep", *SMALL, *VARY, "--replicates", 2, "-o", "all.h5").code == 0
    assert cli("run", "all.h5", "--point", 2, "--replicate", 1, "-o", "one.h5").code == 0
    one = grazelab.load("one.h5")
    np.testing.assert_array_equal(one.density, grazelab.load("all.h5").density[2, 1])
    assert len(one.snapshot_time) == 3
    assert "--point" in cli("run", "all.h5").err
    assert "from 0 to 2" in cli("run", "all.h5", "--point", 3).err


def test_sweep_without_an_output_prints_summaries(cli):
    Path("points.csv").write_text("grazers.emigration\n1\n2\n")
    assert len(cli("sweep", *SMALL, "--points", "points.csv").out.splitlines()) == 1 + 2 * 2


@pytest.mark.filterwarnings("default")
def test_a_failed_run_shows_in_the_exit_status(cli, monkeypatch):
    toy_tier.install(monkeypatch, lambda model: 1 / (model.scenario["producers.carrying_capacity"] - 2))
    assert cli("sweep", *SMALL, *VARY, "-o", "a.h5").code == cli("resume", "a.h5").code == 1
    facts = json.loads(cli("info", "a.h5", "--json").out)
    assert (facts["finished"], facts["failures"][0]["point"]) == (2, 2)
    assert "ZeroDivisionError" in cli("info", "a.h5").out


@pytest.mark.parametrize(
    "arguments",
    [
        ("run", *SMALL, "--tier", "sde"),
        ("run", *SMALL, "--point", 1),
        ("sweep", *SMALL, *VARY, "--points", "a.csv"),
        ("sweep", *SMALL, "--vary", "ibm.size=4,8"),
        ("resume", "missing.h5"),
        ("info", "."),
    ],
)
def test_bad_input_gets_one_line(cli, arguments):
    outcome = cli(*arguments)
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
