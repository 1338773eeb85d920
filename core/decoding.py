"""Reading users' files, whichever program saved them."""

import codecs
import re
from pathlib import Path

from grazelab.core.errors import InputError, note

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes."""
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)}). Check the path.") from None
    if len(content) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit >> 20} MB for this kind of file.")
    return content


def read_text(path: Path, limit: int) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with its line ends made `\\n`."""
    content = read_bytes(path, limit)
    for encoding in _likely_encodings(content):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text and not text.startswith(("PK\x03\x04", "{\\rtf")):
            if encoding == "cp1252":
                note(f"{path}: is not UTF-8, and was read as Windows-1252. If letters look wrong, save it as UTF-8.")
            return re.sub(r"\r\r\n|\r\n|\r", "\n", text).strip("\ufeff\x1a")
    raise InputError(f"{path}: is not plain text, or is cut short. Save it as plain text in UTF-8.")


def _likely_encodings(content: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return (encoding,)
    start = content[:200]
    if b"\0" in start:  # UTF-16 without a mark: the zero bytes of ASCII characters tell the order
        return ("utf-16-le",) if start[1::2].count(0) > start[::2].count(0) else ("utf-16-be",)
    return ("utf-8", "cp1252")
