"""A MkDocs hook that makes a page of each file outside docs/ to which the manual links, such as an example.

The same links then work in the plain files and on the site.
"""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

DOCS = Path(__file__).resolve().parent
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    def relinked(text: str, folder: Path) -> str:
        return LINK.sub(lambda link: address((folder / link[0]).resolve()) or link[0], text)

    def address(path: Path) -> str | None:
        if not path.is_file():
            return None  # MkDocs reports it
        if path.is_relative_to(DOCS):
            return path.relative_to(DOCS).as_posix()
        source = path.relative_to(DOCS.parent)
        name = f"repository-{'-'.join(source.parts).removesuffix('.md')}.md"
        if not files.get_file_from_path(name):
            files.append(page := File.generated(config, name, content=""))  # first, since it may link back
            text = path.read_text(encoding="utf-8")
            listing = f"# {source.as_posix()}\n\n````\n{text}````\n"
            page.content_string = relinked(text, path.parent) if path.suffix == ".md" else listing
        return name

    for page in files.documentation_pages():
        page.content_string = relinked(page.content_string, DOCS)
    return files
