"""Streaming frames into an MP4 or GIF file, through the ffmpeg that imageio-ffmpeg ships."""

import subprocess
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import imageio_ffmpeg
from PIL import Image

from grazelab.core.errors import RunError
from grazelab.core.outputs import writing
from grazelab.core.types import Array


def h264_options(size: tuple[int, int]) -> list[str]:
    """The encoder's options for an MP4. The usual halving of colour resolution needs even sides."""
    pixels = "yuv444p" if size[0] % 2 or size[1] % 2 else "yuv420p"
    colours = f"scale=out_color_matrix=bt709,format={pixels},setparams=color_primaries=bt709:color_trc=iec61966-2-1"
    return ["-vf", colours, "-c:v", "libx264", "-preset", "ultrafast", "-crf", "26", "-movflags", "+faststart"]


def encode(frames: Iterable[Array], path: Path, size: tuple[int, int], fps: float, palette: Array) -> None:
    """Write RGBA frames, each as it comes. `palette` holds the 256 RGB colours of a GIF.

    ffmpeg is run directly because imageio-ffmpeg's own writer does not tell when it fails to finish a file.
    """
    with writing(path) as draft, tempfile.TemporaryDirectory() as scratch:
        command = [_ffmpeg(), "-v", "error", "-f", "rawvideo", "-pix_fmt", "rgb0", "-s", "{}x{}".format(*size)]
        command += ["-r", f"{fps:.6g}", "-i", "-"]
        if path.suffix.lower() == ".gif":
            # A palette made from the frames would hold them all in memory, or change from one to the next.
            Image.fromarray(palette.reshape(16, 16, 3)).save(Path(scratch, "palette.png"))
            command += ["-i", "palette.png", "-lavfi", "paletteuse=dither=none:diff_mode=rectangle"]
        else:
            command += h264_options(size)
        log = Path(scratch, "log")
        with log.open("wb") as errors:
            status = _feed([*command, f"file:{draft.absolute()}"], frames, scratch, errors.fileno())
        if status:
            reason = log.read_text(errors="replace").strip().splitlines() or [f"it ended with status {status}"]
            raise RunError(f"{path}: could not be written by ffmpeg ({reason[0]}).")


def _feed(command: list[str], frames: Iterable[Array], folder: str, errors: int) -> int:
    encoder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=errors, cwd=folder)
    assert encoder.stdin
    try:
        with suppress(BrokenPipeError), encoder.stdin:
            for frame in frames:
                encoder.stdin.write(frame.data)
        return encoder.wait()
    finally:
        encoder.kill()
        encoder.wait()


def _ffmpeg() -> str:
    try:
        return str(imageio_ffmpeg.get_ffmpeg_exe())
    except RuntimeError:
        raise RunError(
            "imageio-ffmpeg has no encoder for this platform. Install ffmpeg, or name one in IMAGEIO_FFMPEG_EXE."
        ) from None
