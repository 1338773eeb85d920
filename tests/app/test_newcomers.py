"""What someone who has not read the manual types, and what they are told."""

from pathlib import Path

import pytest


def test_help_has_a_short_flag_and_whole_summaries(cli):
    listing = cli("-h").out
    assert "where species enter and leave." in " ".join(listing.split())
    assert "..." not in listing.split("Commands:")[1]
    assert "--fps" in cli("movie", "-h").out


@pytest.mark.parametrize(
    ("arguments", "mend"),
    [
        (("movie", "nisbet-fig2"), "Run it first"),
        (("compare", "reach.h5"), "info --scenario"),
        (("new", "nisbet-fig2", "-o", "reach.h5"), "end in .toml"),
        (("gradient", "nisbet-fig2", "--vary", "producers.carrying_capacity=1-12"), "colon"),
        (("sweep", "nisbet-fig2", "--vary", "producers.carrying_capacity=1-12", "-o", "s.h5"), "LO:HI:COUNT"),
        (("run", "nisbet-fig2", "--set", "carrying_capacity=3", "-o", "r.h5"), "mean producers.carrying_capacity"),
        (("compare", "nisbet-fig2", "-o", "report.html"), "name of a folder"),
        (("validate", "--paper", "nisbett"), "Did you mean nisbet?"),
    ],
)
def test_a_slip_is_told_its_mend(cli, arguments, mend):
    outcome = cli(*arguments)
    assert outcome.code == 2
    assert mend in outcome.err
    assert not list(Path().iterdir())


def test_a_file_named_without_its_ending_is_offered(cli):
    cli("new", "nisbet-fig2", "-o", "reach.toml")
    assert "Did you mean reach.toml?" in cli("run", "reach", "-o", "reach.h5").err


def test_a_folder_is_refused_in_one_sentence(cli):
    assert cli("info", ".").err == ".: is a folder or a device. Give the name of a result file (.h5).\n"


def test_a_movie_is_named_after_its_run(cli):
    cli("run", "nisbet-fig2", "--tier", "pde", "--set", "run.duration=2", "-o", "run.h5")
    assert cli("movie", "run.h5", "--size", "320x200").err == "Wrote run.mp4\n"
    assert Path("run.mp4").stat().st_size


def test_an_analysis_ends_by_naming_its_figure(cli):
    assert cli("assemble", "leibold-keystone", "-o", "a.png").err.endswith("orders.\nWrote a.png\n")


def test_a_gradient_without_events_prints_no_empty_table(cli):
    outcome = cli("gradient", "nisbet-fig2", "--vary", "producers.carrying_capacity=1:2:3")
    assert (outcome.out, outcome.err) == ("", "There is no threshold in this range.\n")
