import os

import pytest

import grazelab
from grazelab.experiments.forked_worker import can_fork
from grazelab.validation.comparison import filming

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not can_fork(), reason="needs a second process")]


@pytest.fixture(scope="module")
def run():
    return grazelab.run(grazelab.load_scenario("nisbet-fig2", {"run.duration": 2, "ibm.size": 24}), seed=1)


@pytest.mark.parametrize("second_process_fails", [False, True])
def test_the_movie_is_the_same_whichever_process_makes_it(run, tmp_path, monkeypatch, second_process_fails):
    parent, made_here = os.getpid(), []

    def movie(*arguments, **options):
        made_here.append(True)
        if second_process_fails and os.getpid() != parent:
            raise MemoryError
        return grazelab.movie(*arguments, **options)

    monkeypatch.setattr(filming, "movie", movie)
    with filming.filming(run, tmp_path / "a.mp4", in_parallel=True) as finish:
        made = finish()
    assert bool(made_here) == second_process_fails
    expected = grazelab.movie(run, tmp_path / "b.mp4", size=(960, 540))
    assert made.path.read_bytes() == expected.path.read_bytes()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.mp4", "b.mp4"]


def test_a_comparison_that_is_stopped_leaves_no_part_of_its_movie(run, tmp_path):
    with pytest.raises(KeyboardInterrupt), filming.filming(run, tmp_path / "a.mp4", in_parallel=True):
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())
