"""Parsing TOML as people type it, with errors that point at the line."""

import re
import tomllib
from typing import Any

from grazelab.core import limits
from grazelab.core.errors import InputError
from grazelab.core.schema.keys import KeyPath, split_key
from grazelab.core.schema.landscape import BACKSLASH_ADVICE

_STRING_OR_COMMENT = re.compile(r'''"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*''')
_BACKSLASH = f"In double quotes, a backslash begins an escape. {BACKSLASH_ADVICE}."
_BAD_ESCAPE = re.compile(
    r"""[^#'"]*"(?:[^"\\]|\\.)*?\\(?:[^btnfr"\\uU]|u(?![0-9a-fA-F]{4})|U(?![0-9a-fA-F]{8})|"\s*(#|$))"""
)
_CAUSES = (
    (r"^\s*```", "It is a code fence, which is not part of the scenario. Delete the line."),
    (r"=.*\\", "A path with backslashes needs single quotes (') around it."),
    (r"[\u2018\u2019\u201a\u201c\u201d\u201e\u00ab\u00bb]", 'It has curly quotes. Use straight ones (").'),
    (r"=\s*[-+]?\d+,\d", "It has a decimal comma. Write decimals with a point, and no separator of thousands."),
    (r"[\u2212\u2013\u2014]", "It has a typographic dash. Use a plain minus (-)."),
    (r"[^\S \t]|[\u200b\ufeff]", "It has a non-breaking or invisible space. Type the spaces again."),
    (r"=\s*[-+]?\.\d", "Write a 0 before the decimal point."),
    (r"^[^=]*[^\x00-\x7f]|^\s*\[*[\w.]+ +\w", "A name with spaces or accents needs straight quotes around it."),
)


def parse(text: str, source: str) -> dict[str, Any]:
    """The tables of a TOML document."""
    code = _STRING_OR_COMMENT.sub(lambda match: "s" * (match[0][0] != "#") + "\n" * match[0].count("\n"), text)
    _check_nesting(code, source)
    check_lists(code, source)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        lines = text.rstrip().split("\n")
        position = re.search(r"at line (\d+)", str(error))
        number = min(int(position[1]), len(lines)) if position else len(lines)
        causes = [_BACKSLASH] if _BAD_ESCAPE.match(lines[number - 1][:1000]) else []
        causes += [cause for pattern, cause in _CAUSES if re.search(pattern, code.split("\n")[number - 1][:1000])]
        fallback = f"{str(error).split(' (at ')[0]}. Mend the line" + (
            "." if position else "; the file may be cut short."
        )
        raise InputError(
            f"{source}, line {number}: cannot read {lines[number - 1].strip()!r:.80} as TOML. {[*causes, fallback][0]}"
        ) from None


def parse_value(text: str, source: str) -> Any:
    """A TOML value, or else the bare word as text."""
    _check_nesting(text, source)
    check_lists(text, source)
    try:
        tables = tomllib.loads(f"value = {text}")
    except ValueError:
        if text.startswith('"') and _BAD_ESCAPE.match(text[:1000]):
            raise InputError(f"{source}: cannot read {text:.80}. {_BACKSLASH}") from None
        return float(text) if re.fullmatch(r"\s*[-+]?(\.\d+|\d+\.)([eE][-+]?\d+)?\s*", text) else text
    return tables["value"] if len(tables) == 1 else text


def line_of(text: str, path: KeyPath) -> int | None:
    """The number of the line that comes closest to setting a key."""
    best, found = 0, None
    table: KeyPath = ()
    for number, line in enumerate(text.split("\n"), 1):
        header, assignment = re.match(r"\s*\[(.+?)\]\s*(#|$)", line), re.match(r"([^#=]+)=", line)
        try:
            if header:
                here = table = split_key(header[1])
            elif assignment:
                here = table + split_key(assignment[1])
            else:
                continue
        except InputError:
            continue
        depth = min(len(here), len(path))
        if depth > best and here[:depth] == path[:depth]:
            best, found = depth, number
    return found


def _check_nesting(code: str, source: str) -> None:
    # tomllib recurses on brackets and takes quadratic memory on dotted keys.
    depth = dots = deepest = 0
    first = None
    for mark in re.finditer(r"[][{}.=,\n]", code):
        depth += (mark[0] in "[{") - (mark[0] in "]}")
        dots = dots + 1 if mark[0] == "." else 0
        deepest = max(deepest, depth, dots)
        if deepest > limits.NESTING:
            first = first or mark
    if first:
        raise InputError(
            f"{_where(code, first, source)}: is nested deeper than the limit of {limits.NESTING} levels, "
            f"to {deepest:,}."
        )


def check_lists(code: str, source: str) -> None:
    """Refuse [1,5, 2,25]. It is valid TOML for four numbers, but whoever spaced it so meant two."""
    for found in re.finditer(r"\[[^][]*\]", code):
        if re.search(r"(?<![\d.])\d+,\d+(?![\d.])", found[0]) and re.search(r"\d, +[-+]?\d", found[0]):
            raise InputError(
                f"{_where(code, found, source)}: the list {found[0]:.60} seems to have decimal commas. "
                "Write decimals with a point, and a space after every comma between values."
            )


def _where(code: str, match: re.Match[str], source: str) -> str:
    line = code.count("\n", 0, match.start()) + 1
    return f"{source}, line {line}" if "\n" in code else source
