"""Remake the pictures in docs/images by running the commands and code of the pages that show them.

Give the pages to run, as in `python docs/pictures.py figures README`, or none for all.
"""

import argparse
import os
import re
import shlex
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import numpy as np
from PIL import Image, ImageSequence

from grazelab.cli.main import main as command_line

ROOT = Path(__file__).resolve().parents[1]
IMAGES = ROOT / "docs/images"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
SCREENSHOT = "viewer.png"  # the one picture that takes a browser
WIDTH = 900
COLOURS, FLAT_COLOURS = 128, 12
BYTES = {".png": 55_000, ".gif": 550_000}


def blocks(page: Path) -> list[tuple[str, str, str]]:
    """Each fenced block to run or to save, as (language, file name, text)."""
    pattern = r"^(?:<!-- (not run|file: [^>]+?) -->\n)?```(\w*)\n(.*?)^```"
    found = re.findall(pattern, page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
    return [
        (language, mark.removeprefix("file: "), text)
        for mark, language, text in found
        if mark != "not run" and (mark or language in ("sh", "python"))
    ]


def shown_on(page: Path) -> set[str]:
    """The names of the pictures on a page."""
    return set(re.findall(r"\]\((?:docs/)?images/([^)]+)\)", page.read_text(encoding="utf-8")))


def run_page(page: Path, folder: Path) -> dict[str, Path]:
    """Follow a page in an empty folder, and give the files made for the pictures that it shows."""
    names: dict[str, object] = {"__name__": "__main__"}
    with chdir(folder):
        for language, file, text in blocks(page):
            if file:
                Path(file).write_text(text, encoding="utf-8")
            elif language == "python":
                exec(compile(text, page.name, "exec"), names)
            else:
                for line in text.replace("\\\n", " ").splitlines():
                    if words := shlex.split(line, comments=True):
                        _run_command(words)
    shown = shown_on(page)
    return {path.name: path for path in sorted(folder.rglob("*")) if path.name in shown}


def _run_command(words: list[str]) -> None:
    if words[0] != "grazelab":
        raise ValueError(f"{shlex.join(words)}: only grazelab can be run. Put <!-- not run --> above the block.")
    command, output = (words[:-2], words[-1]) if words[-2:-1] == [">"] else (words, os.devnull)
    with Path(output).open("w", encoding="utf-8") as out, redirect_stdout(out), patch.object(sys, "argv", command):
        try:
            command_line()
        except SystemExit as stop:
            if stop.code:
                raise RuntimeError(f"{shlex.join(words)}: exited with {stop.code}") from None


def photograph_viewer(folder: Path) -> Path:
    """Play the viewer for a while in headless Chromium, as its tests do, and take a screenshot."""
    sys.path.append(str(ROOT / "tests/support"))
    from viewer_session import require_browser, viewing, visiting

    chromium = require_browser()
    changes = ["run.duration=40", "run.record_every=0.5", "run.time_unit=day"]
    changes += ["producers.unit=g/m²", "grazers.unit=larvae/m²"]
    arguments = ["nisbet-fig2", "--seed=1", *(f"--set={change}" for change in changes)]
    with viewing(folder, *arguments) as viewer, visiting(chromium, viewer.address) as visit:
        visit.page.set_viewport_size({"width": 1500, "height": 660})
        for step in range(1, 25):
            visit.page.get_by_role("button", name="Step").click()
            visit.page.get_by_text(f"t = {step / 2:g} of 40").wait_for()
        visit.page.wait_for_timeout(3000)  # the pictures follow the clock
        visit.page.screenshot(path=folder / SCREENSHOT)
    return folder / SCREENSHOT


def shrink(source: Path, target: Path) -> None:
    """Save a picture or an animation with one palette, and narrow enough to be small."""
    with Image.open(source) as image:
        timing = {"duration": image.info["duration"], "loop": 0, "save_all": True} if source.suffix == ".gif" else {}
        frames = [frame.convert("RGB") for frame in ImageSequence.Iterator(image)]
    for widest in (WIDTH, 800, 700, 600, 540):
        width = min(widest, frames[0].width)
        height = round(frames[0].height * width / frames[0].width)
        strip = Image.new("RGB", (width, height * len(frames)))
        for k, frame in enumerate(frames):
            strip.paste(frame.resize((width, height), Image.Resampling.BOX), (0, k * height))
        strip = _with_palette(strip)
        first, *rest = (strip.crop((0, k * height, width, (k + 1) * height)) for k in range(len(frames)))
        first.save(target, optimize=True, append_images=rest, **timing)
        if target.stat().st_size <= BYTES[target.suffix]:
            break


def _with_palette(image: Image.Image) -> Image.Image:
    """An octree keeps the hues of thin lines, but merges pale shading with the ground. So flat areas are kept exact."""
    octree = image.quantize(COLOURS, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    flat = [colour for _, colour in sorted(image.getcolors(2**24), reverse=True)[:FLAT_COLOURS]]
    pixels, entries = np.asarray(image), np.array(octree)
    for entry, colour in enumerate(flat, COLOURS):
        entries[(pixels == colour).all(axis=2)] = entry
    indexed = Image.fromarray(entries)
    indexed.putpalette([*(octree.getpalette() + [0] * 3 * COLOURS)[: 3 * COLOURS], *np.ravel(flat).tolist()])
    return indexed


def main() -> None:
    pages = {page.stem: page for page in PAGES if shown_on(page) and (blocks(page) or page.stem == "viewer")}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", help=f"any of {', '.join(pages)}")
    chosen = [Path(name).stem for name in parser.parse_args().pages] or list(pages)
    if unknown := set(chosen) - set(pages):
        parser.error(f"{', '.join(sorted(unknown))} makes no picture. Choose from {', '.join(pages)}")
    for name in chosen:
        with tempfile.TemporaryDirectory() as folder:
            made = run_page(pages[name], Path(folder))
            if name == "viewer":
                made[SCREENSHOT] = photograph_viewer(Path(folder))
            if missing := shown_on(pages[name]) - set(made):
                sys.exit(f"{pages[name].name} shows {', '.join(sorted(missing))}, which none of its commands makes.")
            for picture, source in made.items():
                shrink(source, IMAGES / picture)
                print(f"{pages[name].name}: {picture}, {(IMAGES / picture).stat().st_size / 1000:.0f} kB", flush=True)


if __name__ == "__main__":
    main()
