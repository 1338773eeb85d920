"""Reading users' files, whichever program saved them."""

import codecs
import os
import re
from itertools import takewhile
from pathlib import Path

from grazelab.core.errors import InputError, note

_BLOCK = 2**16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_start(path: Path, count: int = 16) -> bytes:
    """The first `count` bytes of a file, which tell most formats apart."""
    try:
        with path.open("rb") as file:
            # In blocks, since asking for `count` at once sets that much memory aside, however short the file is.
            blocks = (file.read(min(_BLOCK, count - done)) for done in range(0, count, _BLOCK))
            return b"".join(takewhile(bool, blocks))
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)}). Check the path.") from None


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes."""
    content = read_start(path, limit + 1)
    if len(content) > limit:
        size = path.stat().st_size  # 0 for a pipe
        raise InputError(
            f"{path}: has {f'{size:,}' if size > limit else 'more'} bytes, "
            f"but the limit for this kind of file is {limit:,} ({limit >> 20} MB)."
        )
    return content


def read_text(path: Path, limit: int) -> str:
    """The text of a file of at most `limit` bytes, as `decode` gives it."""
    return decode(read_bytes(path, limit), path)


def decode(content: bytes, path: Path) -> str:
    """Text in UTF-8, UTF-16, UTF-32 or Windows-1252, with its line ends made `\\n`."""
    for encoding in _likely_encodings(content):
        try:
            # Other code pages use bytes that Windows-1252 lacks. Their letters come out wrong, but not their numbers.
            text = content.decode(encoding, "replace" if encoding == "cp1252" else "strict")
        except UnicodeDecodeError:
            continue
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            raise InputError(f"{path}: is not plain text, since line {line} has a NUL. Save it as plain text in UTF-8.")
        if not text.startswith(("PK\x03\x04", "{\\rtf")):
            if encoding == "cp1252":
                note(f"{path}: is not UTF-8, and was read as Windows-1252. If letters look wrong, save it as UTF-8.")
            return re.sub(r"\r\r\n|\r\n|\r", "\n", text).strip("\ufeff\x1a")
    raise InputError(f"{path}: is not plain text, or is cut short. Save it as plain text in UTF-8.")


def named_file(name: str, folder: Path | None) -> Path:
    """The file that a scenario in `folder` names. Backslashes separate folders on any system, as they do on Windows."""
    path = (folder or Path()) / name
    return path if "\\" not in name or os.path.lexists(path) else (folder or Path()) / name.replace("\\", "/")


def _likely_encodings(content: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return (encoding,)
    start = content[:200]
    if 4 * start.count(0) > len(start):  # UTF-16 without a mark: the zero bytes of ASCII characters tell the order
        return ("utf-16-le",) if start[1::2].count(0) > start[::2].count(0) else ("utf-16-be",)
    return ("utf-8", "cp1252")
