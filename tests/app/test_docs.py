"""The manual is true: its commands run and make its pictures, its links hold, and its generated pages are current."""

import re
import runpy
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import pytest
from PIL import Image

from grazelab.core.store import header, private_copy

ROOT = Path(__file__).parents[2]
pictures = SimpleNamespace(**runpy.run_path(ROOT / "docs/pictures.py"))
PAGES = pictures.PAGES
LONGEST_TO_RUN = ("validation.md", "bites.md", "two-parameters.md")


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.exhaustive] * (page.name in LONGEST_TO_RUN))
        for page in PAGES
        if pictures.blocks(page)
    ],
)
def test_commands_and_code_run_and_make_the_pictures_shown(page, tmp_path):
    assert set(pictures.run_page(page, tmp_path)) == pictures.shown_on(page)


def test_each_picture_comes_from_one_page_and_is_small():
    made = Counter(name for page in PAGES if pictures.blocks(page) for name in pictures.shown_on(page))
    assert made + Counter([pictures.SCREENSHOT]) == Counter(path.name for path in pictures.IMAGES.iterdir())
    for path in pictures.IMAGES.iterdir():
        with Image.open(path) as image:
            assert image.width <= pictures.WIDTH, path.name
        assert path.stat().st_size <= 1.2 * pictures.BYTES[path.suffix], path.name


def test_shrinking_keeps_pale_shading_apart_from_the_ground(tmp_path):
    picture = Image.new("RGB", (1800, 200), "white")
    picture.paste((243, 243, 243), (900, 0, 1800, 200))
    picture.save(tmp_path / "large.png")
    pictures.shrink(tmp_path / "large.png", tmp_path / "small.png")
    with Image.open(tmp_path / "small.png") as small:
        assert sorted(small.convert("RGB").getcolors()) == [(45_000, (243, 243, 243)), (45_000, (255, 255, 255))]


def targets(page):
    text = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    return {(page.parent / link).resolve() for link in re.findall(r"\]\((?!https?:)([^)#]+)", text)}


def test_links_lead_somewhere():
    assert [target for page in PAGES for target in targets(page) if not target.exists()] == []


@pytest.mark.parametrize("contents", [ROOT / "README.md", ROOT / "docs/index.md"], ids=lambda page: page.name)
def test_the_contents_list_every_page(contents):
    assert set((ROOT / "docs").glob("*.md")) - {contents} - targets(contents) == set()


@pytest.mark.parametrize("page", ["CONTRIBUTING.md", "docs/architecture.md"])
def test_the_files_and_functions_named_for_developers_exist(page):
    text = (ROOT / page).read_text(encoding="utf-8")
    named = re.findall(r"(?:`(\w+)` in )?`([a-z_]+(?:/[a-z0-9_.-]+)+)`", text)
    assert named
    for function, path in named:
        assert (ROOT / path).exists()
        assert not function or f"def {function}(" in (ROOT / path).read_text(encoding="utf-8")


def test_the_readme_quotes_the_measured_speeds():
    measured = re.findall(r"^\|.*?\|.*?\| ([\d.]+) \|", (ROOT / "docs/performance.md").read_text("utf-8"), re.MULTILINE)
    quoted = re.findall(r"(?:([\d.]+) to )?([\d.]+) times as fast", " ".join(PAGES[0].read_text("utf-8").split()))
    assert quoted
    assert {number for pair in quoted for number in pair if number} <= set(measured)


@pytest.mark.parametrize(
    ("pattern", "values"),
    [
        (r"\b(2\.7[6-9]\d*|9\.8\d+)\b", [2.776206, 9.812721]),  # the Hopf points, which the claims of Nisbet check
        (r"[Ss]weeps? over (\d+) MB", [private_copy._MEMORY_BYTES / 2**20]),
        (r"(?:This is|files are in|file of \[) ?format (\d+)", [header.FORMAT_VERSION]),
    ],
    ids=["onset of cycles", "size held in memory", "format"],
)
def test_a_number_that_stands_on_several_pages_is_right_on_each(pattern, values):
    quoted = [number for page in PAGES for number in re.findall(pattern, " ".join(page.read_text("utf-8").split()))]
    assert len(quoted) > 1
    for number in quoted:
        assert float(number) in [round(value, len(number.partition(".")[2])) for value in values]


def test_generated_pages_are_current():
    for path, text in runpy.run_path(ROOT / "docs/generate.py")["pages"]().items():
        assert path.read_text(encoding="utf-8") == text, "run python docs/generate.py"
