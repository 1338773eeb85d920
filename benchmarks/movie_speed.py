"""A 200-frame 720p movie, against FuncAnimation redrawing the same figure into the same encoder."""

import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import imageio_ffmpeg
import matplotlib
from harness import Row, median_times, peak_megabytes
from matplotlib.animation import FFMpegWriter, FuncAnimation

import grazelab
from grazelab.core.result import Result
from grazelab.viz.encoding import h264_options
from grazelab.viz.frames import Stage

SIZE = (1280, 720)


def redrawn(result: Result, path: Path) -> None:
    """The usual way, done well: artists are updated in place, and the layout is worked out only once."""
    stage = Stage(result, SIZE)
    stage.canvas.draw()
    stage.figure.set_layout_engine(None)
    stage.canvas.draw_idle = lambda: None  # without a window, FuncAnimation would draw each frame twice

    def update(index: int) -> list[matplotlib.artist.Artist]:
        stage.show(index)
        return stage.moving

    animation = FuncAnimation(stage.figure, update, len(result.snapshot_time), cache_frame_data=False)
    with matplotlib.rc_context({"animation.ffmpeg_path": imageio_ffmpeg.get_ffmpeg_exe()}):
        animation.save(path, FFMpegWriter(fps=15, extra_args=h264_options(SIZE)))


def cpu_time() -> float:
    """Of this process and the encoders that it has waited for."""
    return sum(os.times()[:4])


def measure(quick: bool) -> Iterator[Row]:
    frames = 50 if quick else 200
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def run(count: int) -> Result:
            scenario = grazelab.load_scenario("nisbet-fig2", {"run.duration": count - 1})
            return grazelab.run(scenario, seed=1, output=folder / f"{count}.h5")

        result = run(frames)
        works = (
            lambda: grazelab.movie(result, folder / "ours.mp4", size=SIZE, force=True),
            lambda: redrawn(result, folder / "redrawn.mp4"),
        )
        for clock, what, target in ((time.perf_counter, "waiting", 4), (cpu_time, "CPU, with the encoder's", None)):
            ours, theirs = median_times(*works, repeats=1 if quick else 3, clock=clock)
            detail = f"{ours:.2f} s against {theirs:.2f} s"
            yield Row(
                f"{frames}-frame 720p movie / FuncAnimation ({what})", theirs / ours, at_least=target, detail=detail
            )
        longer = run(5 * frames)
        for kind in ("mp4", "gif"):
            code = "import grazelab; grazelab.movie({!r}, {!r}, size=(640, 360), force=True)"
            few, many = (peak_megabytes(code.format(str(each.path), f"{name}/m.{kind}")) for each in (result, longer))
            detail = f"{many:.0f} MB against {few:.0f} MB"
            yield Row(f"Peak memory of a {kind} with five times the frames", many / few, at_most=1.15, detail=detail)
