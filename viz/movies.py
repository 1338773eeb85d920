"""`movie`: the patch dynamics of a run, as MP4 or GIF."""

import html
import io
import numbers
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from PIL import Image

from grazelab.core.errors import InputError, note
from grazelab.core.outputs import check_output
from grazelab.core.progress import progress
from grazelab.core.result import Result
from grazelab.core.scenario import Scenario
from grazelab.core.types import Array, PathLike
from grazelab.viz.encoding import encode
from grazelab.viz.frames import Stage
from grazelab.viz.plotting import data_uri, loaded
from grazelab.viz.run_figures import check_snapshots

_SIDES = (64, 4096)
# Browsers slow down a GIF whose frames last less than a fiftieth of a second.
_FASTEST = {".mp4": 120, ".gif": 50}
_BYTES_A_PIXEL = 0.02
_LARGEST_INLINE = 25 * 2**20
_CONTROLS_HEIGHT = 100  # pixels


@dataclass(frozen=True)
class Movie:
    """A movie file. It plays inline in a notebook, and serves wherever a path does.

    Attributes
    ----------
    path
        The file.
    """

    path: Path
    _poster: bytes = field(repr=False)  # the last frame as JPEG, shown until the movie plays

    def __fspath__(self) -> str:
        return str(self.path)

    def _repr_html_(self) -> str:
        poster, style = data_uri(self._poster, "image/jpeg"), 'style="max-width: 100%"'
        if (size := self.path.stat().st_size) > _LARGEST_INLINE:
            where = f"The movie is too large to embed ({size / 1e6:.0f} MB): open {html.escape(self.path.name)}."
            return f'<img alt="The last frame" {style} src="{poster}"><p>{where}</p>'
        if self.path.suffix.lower() == ".gif":
            return f'<img alt="Patch dynamics" {style} src="{data_uri(self.path.read_bytes(), "image/gif")}">'
        source = data_uri(self.path.read_bytes(), "video/mp4")
        # A browser lays its controls over the foot of the element, so the element is made taller than the picture.
        width, height = Image.open(io.BytesIO(self._poster)).size
        tall = f"width: 100%; height: calc({100 * height / width:.2f}cqw + {_CONTROLS_HEIGHT}px); object-position: top"
        video = f'<video controls autoplay loop muted playsinline style="{tall}" poster="{poster}" src="{source}">'
        return f'<div style="container-type: inline-size; width: 100%; max-width: {width}px">{video}</video></div>'


def movie(
    result: Result | PathLike,
    output: PathLike,
    *,
    size: tuple[int, int] = (1280, 720),
    fps: float = 15,
    force: bool = False,
) -> Movie:
    """Write a run's snapshots as an .mp4 or .gif, one frame each, beside its series.

    An IBM run shows its lattice, and a PDE run its distributions of patch age and biomass.

    Parameters
    ----------
    result
        A run with snapshots, or its file.
    output
        The movie's file.
    size
        Width and height in pixels.
    fps
        Frames a second.
    force
        Replace the file if it exists.

    Returns
    -------
    Movie
        It plays in a notebook, and its `path` is the file.

    Examples
    --------
    >>> import grazelab
    >>> brief = grazelab.run(grazelab.load_scenario("nisbet-fig2", {"run.duration": 2}), seed=1, output="brief.h5")
    >>> movie(brief, "patches.mp4", size=(320, 180)).path.name
    'patches.mp4'
    """
    run = _single_run(result)
    check_snapshots(run)
    size, count = _checked_size(size), len(run.snapshot_time)
    path = check_output(output, force=force, suffixes=tuple(_FASTEST), size=_BYTES_A_PIXEL * count * size[0] * size[1])
    kind = path.suffix.lower()
    if isinstance(fps, bool) or not isinstance(fps, numbers.Real) or not 0.1 <= fps <= _FASTEST[kind]:
        raise InputError(f"fps is {fps!r}. Give from 0.1 to {_FASTEST[kind]} frames a second for a {kind} file.")
    if kind == ".mp4" and (size[0] % 2 or size[1] % 2):
        note(f"{path}: an odd width or height needs H.264 4:4:4, which some players lack. Even sizes play everywhere.")
    stage = Stage(run, size)
    with progress("Movie", count) as advance:

        def frames() -> Iterator[Array]:
            for frame in stage.frames():
                yield frame
                advance(1)

        encode(frames(), path, size, float(fps), stage.palette())
    poster = io.BytesIO()
    Image.fromarray(np.asarray(stage.canvas.buffer_rgba())[..., :3]).save(poster, "jpeg", quality=85)
    return Movie(path.absolute(), poster.getvalue())


def _single_run(given: object) -> Result:
    name, thing = (given, loaded(given)) if isinstance(given, str | os.PathLike) else (type(given).__name__, given)
    if isinstance(thing, Scenario):
        raise InputError(
            f"{thing.source}: is a scenario, not a run. Run it first (`grazelab run -o FILE.h5`), and give the result."
        )
    if not isinstance(thing, Result):
        raise InputError(
            f"{name}: is not a single run, so it has no movie. Run one scenario, or one replicate of a sweep."
        )
    return thing


def _checked_size(size: object) -> tuple[int, int]:
    low, high = _SIDES
    match size:
        case (numbers.Integral() as width, numbers.Integral() as height):
            if low <= int(width) <= high and low <= int(height) <= high:
                return int(width), int(height)
    raise InputError(f"size is {size!r:.60}. Give a width and a height, each from {low} to {high} pixels.")
