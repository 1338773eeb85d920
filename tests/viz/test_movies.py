import base64
import re

import imageio_ffmpeg
import numpy as np
import pytest
from made_up_runs import lattice, run_of, web
from matplotlib.text import Text

import grazelab
from grazelab.viz import encoding
from grazelab.viz.frames import Stage

SIZE = (480, 270)


def decoded(path):
    reader = imageio_ffmpeg.read_frames(str(path), output_params=["-fps_mode", "passthrough"])
    width, height = next(reader)["size"]
    return [np.frombuffer(frame, np.uint8).reshape(height, width, 3).astype(int) for frame in reader]


def pixel(stage, frame, x, y):
    column, row = stage.scene.moving[0].axes.transData.transform((x, y))
    return frame[int(len(frame) - row), int(column), :3].astype(int)


def three_frames():
    fields = [[1, 0], [0, 0]], [[1, 4], [0, 0]], [[1, 0], [2, 0]]
    return run_of(snapshots=[lattice(field, [1.5], [1.5], sated=[index == 1]) for index, field in enumerate(fields)])


@pytest.mark.filterwarnings("ignore:.*odd width")
@pytest.mark.parametrize(("name", "size"), [("a.mp4", SIZE), ("a.mp4", (481, 271)), ("-é %d.gif", (481, 271))])
def test_a_movie_has_the_size_asked_for_and_the_frames_that_were_drawn(tmp_path, name, size):
    result = three_frames()
    frames, stage = decoded(grazelab.movie(result, tmp_path / name, size=size).path), Stage(result, size)
    assert [frame.shape for frame in frames] == [(size[1], size[0], 3)] * 3
    for found, drawn in zip(frames, stage.frames(), strict=True):
        assert np.abs(found - drawn[..., :3]).mean() < 3
        assert np.abs(pixel(stage, found, 1.5, 0.5) - pixel(stage, drawn, 1.5, 0.5)).max() < 8


def test_colours_keep_their_meaning_and_grazers_show_their_hunger():
    stage = Stage(three_frames(), (960, 540))
    frames = [frame.copy() for frame in stage.frames()]
    ramp = stage.scene.moving[0].get_cmap()
    for frame in frames:
        assert pixel(stage, frame, 0.5, 0.5).tolist() == list(ramp(1 / 4, bytes=True)[:3])
    assert pixel(stage, frames[2], 0.5, 1.5).tolist() == list(ramp(2 / 4, bytes=True)[:3])
    assert [pixel(stage, frame, 1.5, 1.5).tolist() for frame in frames] == [[255] * 3, [213, 94, 0], [255] * 3]


@pytest.mark.parametrize("shape", [(1, 1), (4, 3), (1, 4096), (300, 2)])
def test_a_composed_frame_is_what_matplotlib_would_draw(shape):
    field = np.linspace(0, 1, shape[0] * shape[1]).reshape(shape)
    result = run_of(snapshots=[lattice(field, [0.1], [0.1]), lattice(1 - field, [0.5], [0.5])])
    *_, composed = Stage(result, SIZE).frames()
    whole = Stage(result, SIZE)
    whole.show(1)
    whole.canvas.draw()
    differing = np.abs(composed.astype(int) - whole.canvas.buffer_rgba()).max(axis=2) > 16
    assert differing.mean() < 0.006  # the field's edges may round to the next pixel


def test_a_crowd_is_thinned_evenly_and_the_legend_says_so():
    places = np.linspace(0, 1, 18_000, endpoint=False)
    stage = Stage(run_of(web("ABC"), snapshots=[lattice([[1]], places, places, [1, 2, 3] * 6000)]), SIZE)
    stage.show(0)
    assert [len(markers.get_xdata()) for markers in stage.scene.moving[1:]] == pytest.approx([2000] * 3, rel=0.01)
    assert stage.figure.legends[0].get_texts()[-1].get_text() == "(1 in 3 shown)"


def test_predators_as_many_as_their_prey_are_thinned_and_a_few_are_all_shown():
    def stage_with(predators):
        places = np.linspace(0, 1, 4000 + predators, endpoint=False)
        stage = Stage(
            run_of("nisbet-predators", None, [lattice([[1]], places, places, [1] * 4000 + [2] * predators)]), SIZE
        )
        stage.show(0)
        drawn = {markers.get_label(): len(markers.get_xdata()) for markers in stage.scene.moving[1:]}
        return drawn["grazers, hungry"], drawn["predators, hungry"], stage.figure.legends[0].get_texts()[-1].get_text()

    assert stage_with(4000) == (4000, pytest.approx(500, abs=3), "(1 in 8 predators shown)")
    assert stage_with(50) == (4000, 50, "predators, sated")


def test_a_movie_names_its_units_and_gives_each_an_axis_with_a_cursor():
    units = {"producers.unit": "mg", "grazers.unit": "larvae", "run.time_unit": "day"}
    stage = Stage(run_of(grazelab.load_scenario("nisbet-fig2", units), None, [lattice([[1]])] * 2), (1280, 720))
    stage.show(1)
    texts = {text.get_text().replace("\n", " ") for text in stage.figure.findobj(Text)}
    assert {"t = 100 days", "Time (day)", "Producer biomass (mg)", "Density of grazers (larvae)"} <= texts
    assert [ax.lines[-1].get_xdata()[0] for ax in stage.figure.axes[1:]] == [100, 100]


def test_a_movie_plays_inline(tmp_path):
    film = grazelab.movie(three_frames(), tmp_path / "a.mp4", size=(64, 64))
    embedded = re.search(r'<video .*src="data:video/mp4;base64,([^"]+)"', film._repr_html_())[1]
    assert base64.b64decode(embedded) == (tmp_path / "a.mp4").read_bytes()


def test_a_failed_encoder_is_reported_and_the_old_file_kept(tmp_path, monkeypatch):
    (path := tmp_path / "a.mp4").write_text("old")
    monkeypatch.setattr(encoding, "h264_options", lambda size: ["-c:v", "absent"])
    with pytest.raises(grazelab.RunError, match="absent"):
        grazelab.movie(three_frames(), path, size=SIZE, force=True)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_the_command_films_a_pde_run(cli):
    grazelab.run(grazelab.load_scenario("nisbet-fig2", {"run.duration": 3}), "pde", output="run.h5")
    assert cli("movie", "run.h5", "-o", "a.gif", "--size", "320x200", "--fps", 5).code == 0
    frames = decoded("a.gif")
    green = [int((frame[20:90, :160, 1] - frame[20:90, :160, 0] > 20).sum()) for frame in frames]
    assert len(frames) == 4
    assert green[0] < green[1] < green[3]  # the age distribution fills up as patches are emptied


@pytest.mark.parametrize(
    ("tier", "every", "options", "message"),
    [
        ("ode", 1, [], "no patches"),
        ("pde", 0, [], "run.snapshot_every"),
        ("pde", 1, ["--size", "big"], "1280x720"),
        ("pde", 1, ["--size", "0x100"], "from 64 to 4096"),
        ("pde", 1, ["--fps", "nan"], "frames a second"),
        ("pde", 1, ["-o", "a.avi"], ".mp4 or .gif"),
    ],
)
def test_bad_input_is_refused(cli, tmp_path, tier, every, options, message):
    scenario = grazelab.load_scenario("nisbet-fig2", {"run.duration": 1, "run.snapshot_every": every})
    grazelab.run(scenario, tier, output="run.h5")
    outcome = cli("movie", "run.h5", "-o", "a.mp4", *options)
    assert (outcome.code, message in outcome.err) == (2, True)
    assert not list(tmp_path.glob("a.*"))
