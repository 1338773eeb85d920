"""From a file to its sheets."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from grazelab.core import limits
from grazelab.core.decoding import decode, read_bytes
from grazelab.core.errors import InputError
from grazelab.core.phrases import listed
from grazelab.core.spreadsheet.delimited import parse_delimited
from grazelab.core.spreadsheet.sheet import Sheet, check_size
from grazelab.core.spreadsheet.workbook import parse_workbook

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_sheet(path: Path, is_wanted: Callable[[Sheet], bool]) -> Sheet:
    """Read the cells of a delimited text file or an Excel workbook, whatever its extension.

    Parameters
    ----------
    path
        The file. `book.xlsx#May` names the worksheet May.
    is_wanted
        Tells the worksheet sought from others, such as a page of notes. If it accepts several, the user must choose.

    Returns
    -------
    Sheet
        The cells, as text.

    Examples
    --------
    >>> _ = Path("counts.csv").write_text("day;algae\\n1;2,5\\n")
    >>> sheet = read_sheet(Path("counts.csv"), lambda sheet: True)
    >>> sheet.rows, sheet.number("2,5")
    ({1: ['day', 'algae'], 2: ['1', '2,5']}, 2.5)
    """
    file, name = split_sheet_name(path)
    content = read_bytes(file, limits.TABLE_BYTES)
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{file}: is an .xls workbook, or has a password. Save it as .xlsx with no password.")
    if is_workbook(file, content):
        return only_sheet(file, parse_workbook(content, file, name), is_wanted)
    text = decode(content, file)
    check_size(str(file), text.rstrip().count("\n") + 1)
    return only_sheet(file, [parse_delimited(text, str(file), as_table=True)], is_wanted)


def split_sheet_name(path: Path) -> tuple[Path, str | None]:
    """The file, and the worksheet if one is named after a #."""
    found = re.fullmatch(r"(.+?\.xls[xm])#(.+)", path.name, re.IGNORECASE)
    return (path.with_name(found[1]), found[2]) if found else (path, None)


def is_workbook(path: Path, start: bytes) -> bool:
    """Whether a file is an Excel workbook by its first bytes, or claims to be by its name."""
    return start.startswith((_ZIP, _OLD_EXCEL)) or path.suffix.lower() in (".xlsx", ".xlsm")


def only_sheet(path: Path, sheets: Sequence[Sheet], is_wanted: Callable[[Sheet], bool]) -> Sheet:
    """The one sheet that is wanted. If none is, the fullest, so that the caller can say what is wrong with it."""
    filled = [sheet for sheet in sheets if sheet.rows]
    if not filled:
        raise InputError(f"{path}: is empty. Save the table again.")
    wanted = filled if len(filled) == 1 else [sheet for sheet in filled if is_wanted(sheet)]
    if len(wanted) > 1:
        names = [sheet.source.removeprefix(f"{path}#") for sheet in wanted]
        raise InputError(
            f"{path}: any of the sheets {listed(names)} could be meant. "
            f"Name one after the file, as in {path.name}#{names[0]}"
        )
    return wanted[0] if wanted else max(filled, key=lambda sheet: len(sheet.rows))
