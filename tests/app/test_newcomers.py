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
    ],
)
def test_a_slip_is_told_its_mend(cli, arguments, mend):
    outcome = cli(*arguments)
    assert outcome.code == 2
    assert mend in outcome.err
    assert not list(Path().iterdir())


def test_a_movie_is_named_after_its_run(cli):
    cli("run", "nisbet-fig2", "--tier", "pde", "--set", "run.duration=2", "-o", "run.h5")
    assert cli("movie", "run.h5", "--size", "320x200").err == "Wrote run.mp4\n"
    assert Path("run.mp4").stat().st_size


def test_an_analysis_ends_by_naming_its_figure(cli):
    assert cli("assemble", "leibold-keystone", "-o", "a.png").err.endswith("orders.\nWrote a.png\n")


def test_a_gradient_without_events_prints_no_empty_table(cli):
    outcome = cli("gradient", "nisbet-fig2", "--vary", "producers.carrying_capacity=1:2:3")
    assert (outcome.out, outcome.err) == ("", "There is no threshold in this range.\n")
