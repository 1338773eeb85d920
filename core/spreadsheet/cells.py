"""What the text of one cell means: a number, a missing value or a word."""

import re
import unicodedata

_EXPONENT = r"([eE][-+]?[0-9]+)?"
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)" + _EXPONENT)
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?")
_SPACE_BETWEEN_THOUSANDS = re.compile(r"(?<=[0-9])[\u00a0\u2009\u202f\u2019](?=[0-9]{3}(?![0-9]))")
_SWAP_MARKS = str.maketrans(",.", ".,")
_MISSING = re.compile(
    r"|[-+]?(nan(\(ind\))?|1[.,]#(qnan|ind)0*)|<?na>?|n/a|n\.a\.|null|none|no[ _]?data|missing|[-\u2013\u2014*.?]|--"
    r"|#n/a",
    re.IGNORECASE,
)
_FAULT = re.compile(r"#[A-Z/0]+[!?]|[-+]?(inf|infinity)", re.IGNORECASE)


def to_number(cell: str, decimal_mark: str) -> float | None:
    """The number in a cell, or None. Whichever of point and comma is not the decimal mark may separate thousands."""
    if not cell.isascii():
        cell = _SPACE_BETWEEN_THOUSANDS.sub("", cell).replace("\u2212", "-")
        # Only full-width forms are folded, since folding would also turn 10 with a superscript 3 into 103.
        cell = "".join(unicodedata.normalize("NFKC", char) if "\uff01" <= char <= "\uff5e" else char for char in cell)
    if decimal_mark == ",":
        cell = cell.translate(_SWAP_MARKS)
    if _NUMBER.fullmatch(cell):
        return float(cell)
    return float(cell.replace(",", "")) if _GROUPED.fullmatch(cell) else None


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return to_number(cell, ".") is not None or to_number(cell, ",") is not None


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or holds one of the usual signs for no data, such as NA."""
    return bool(_MISSING.fullmatch(cell))


def is_word(cell: str) -> bool:
    """Whether a cell could be a name: it is no number, missing value, infinity or spreadsheet error."""
    return not (is_number(cell) or is_missing(cell) or _FAULT.fullmatch(cell))


def folded(name: str) -> str:
    """A name in the form in which names are compared: lower case, with single spaces for spaces and underscores."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())
