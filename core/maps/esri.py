"""ESRI ASCII grids."""

import re

import numpy as np

from grazelab.core.errors import InputError
from grazelab.core.maps.raster import Raster, check_shape, make_raster
from grazelab.core.spreadsheet.cells import is_missing, to_number

_KEY = re.compile(
    r'[ \t"]*(ncols|nrows|[xy]ll(?:corner|center|centre)|cellsize|[xy]dim|dx|dy|no_?data(?:[_ ]?value)?)\b(.*)',
    re.IGNORECASE,
)
_SIZE = re.compile(r'^[ \t"]*(ncols|nrows)[\s",;:=]+[-+\d]', re.IGNORECASE | re.MULTILINE)


def is_esri(text: str) -> bool:
    """Whether a text has the header of an ESRI grid."""
    return bool(_SIZE.search(text[:4000]))


def parse_esri(text: str, source: str) -> Raster:
    """The values of a grid, north at the top. Its position and cell size are not used."""
    lines = [line for line in text.split("\n") if line.strip() and not line.startswith(("# ", "```"))]
    while not _KEY.match(lines[0]):  # a title
        del lines[0]
    # A grid that went through a spreadsheet has commas between cells. Otherwise a comma marks decimals.
    separators = str.maketrans(dict.fromkeys(';"' + "," * bool(re.match(r'\W*\w+"?\s*,', lines[0])), " "))
    lines = [line.translate(separators).replace(",", ".") for line in lines]
    header: dict[str, str] = {}
    count = 0
    while count < len(lines) and (found := _KEY.match(lines[count])):
        key = "nodata" if found[1].lower().startswith("no") else found[1].lower()
        header[key] = found[2].strip(" \t:=")
        count += 1
    sides = [to_number(header.get(key, ""), ".") for key in ("nrows", "ncols")]
    if not all(side is not None and side.is_integer() for side in sides):
        raise InputError(f"{source}: an ESRI grid needs ncols and nrows with their numbers, and then its values.")
    height, width = (int(side or 0) for side in sides)
    check_shape(source, (height, width))
    body = [line for line in lines[count:] if line.strip()]
    _check_lengths(source, [len(line.split()) for line in body], height, width)
    marker = header.get("nodata", "")
    values, filled = np.empty(height * width), 0
    for line in body:
        words = line.split()
        known = {word: to_number(word, ".") for word in set(words)}
        for word, number in known.items():
            if number is None and not is_missing(word) and word.lower() != marker.lower():
                y, x = divmod(filled + words.index(word), width)
                raise InputError(
                    f"{source}, row {y + 1}, column {x + 1}: holds {word!r:.40}, which is neither a number nor the "
                    "grid's NODATA_value. Correct the cell."
                )
        values[filled : filled + len(words)] = np.array([known[word] for word in words], dtype=float)
        filled += len(words)
    return make_raster(source, values.reshape(height, width), ["an ESRI grid"], no_data=to_number(marker, "."))


def _check_lengths(source: str, lengths: list[int], height: int, width: int) -> None:
    # The format lets lines break anywhere, but if most are whole rows then the others have a fault.
    odd = [y for y, length in enumerate(lengths) if length != width]
    complete = sum(lengths) == width * height
    if len(lengths) == height and odd and (not complete or 2 * len(odd) < height):
        raise InputError(
            f"{source}, row {odd[0] + 1}: has {lengths[odd[0]]} columns, but ncols is {width}. Make them agree."
        )
    if not complete:
        raise InputError(
            f"{source}: has {sum(lengths)} values, but ncols x nrows is {width} x {height}. Make them agree."
        )
    if width != height and lengths == [height] * width:
        raise InputError(
            f"{source}: has {width} lines of {height} values, but ncols is {width} and nrows is {height}. "
            f"Swap those two, or put {width} values on each line."
        )
