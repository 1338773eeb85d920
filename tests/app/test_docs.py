"""The manual is true: its commands run, its links lead somewhere, and its generated pages are current."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    """Each fenced block to run or to save, as (language, file name, text)."""
    pattern = r"^(?:<!-- (not run|file: [^>]+?) -->\n)?```(\w*)\n(.*?)^```"
    found = re.findall(pattern, page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
    return [
        (language, mark.removeprefix("file: "), text)
        for mark, language, text in found
        if mark != "not run" and (mark or language in ("sh", "python"))
    ]


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_commands_and_code_run(page, cli):
    names = {"__name__": "__main__"}
    for language, file, text in blocks(page):
        if file:
            Path(file).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        else:
            for line in text.replace("\\\n", " ").splitlines():
                run_line(shlex.split(line, comments=True), cli)


def run_line(words, cli):
    if not words:
        return
    assert words[0] == "grazelab", f"cannot run {words}"
    redirected = words[-2:-1] == [">"]
    outcome = cli(*words[1 : -2 if redirected else None])
    assert outcome.code == 0, f"{shlex.join(words)}: {outcome.err}"
    if redirected:
        Path(words[-1]).write_text(outcome.out, encoding="utf-8")


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    def targets(page):
        text = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
        return {(page.parent / link).resolve() for link in re.findall(r"\]\((?!https?:)([^)#]+)", text)}

    assert [target for page in PAGES for target in targets(page) if not target.exists()] == []
    assert set(PAGES[1:]) <= targets(PAGES[0])


def test_generated_pages_are_current():
    for path, text in runpy.run_path(ROOT / "docs/generate.py")["pages"]().items():
        assert path.read_text(encoding="utf-8") == text, "run python docs/generate.py"
