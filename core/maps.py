"""Reading maps. In every format the first row is y = 0, drawn at the top, and the first column is x = 0."""

import io
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from grazelab.core import limits
from grazelab.core.decoding import read_bytes, read_text
from grazelab.core.errors import InputError, note
from grazelab.core.spreadsheet import Sheet, read_sheet
from grazelab.core.types import Floats

_ESRI_KEYS = {
    "ncols",
    "nrows",
    "xllcorner",
    "yllcorner",
    "xllcenter",
    "yllcenter",
    "cellsize",
    "dx",
    "dy",
    "nodata_value",
}
_NOT_A_LABEL = re.compile(r"na|nan|n/a|null|none|[-+]?inf|#.*[!?A]|[-+.,\d].*|", re.IGNORECASE)


def read_map(path: Path) -> Floats:
    """The values of a map, as (y, x)."""
    reader = _READERS.get(path.suffix.lower())
    if reader is None:
        raise InputError(f"{path}: a map's name must end in one of {', '.join(_READERS)}. Save it in such a format.")
    grid = reader(path)
    _check_shape(path, grid.shape)
    _refuse_cells(path, ~np.isfinite(grid), "has no data")
    return np.ascontiguousarray(grid, dtype=np.float64)


def _check_shape(path: Path, shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or min(shape) < 1:
        raise InputError(f"{path}: has the shape {shape}, but a map needs rows and columns of values.")
    if max(shape) > limits.LATTICE_SIDE or shape[0] * shape[1] > limits.PATCHES:
        raise InputError(
            f"{path}: has {shape[1]} columns and {shape[0]} rows, but the limits are {limits.LATTICE_SIDE} a side and "
            f"{limits.PATCHES:,} patches. Use a coarser map."
        )


def _refuse_cells(path: Path, bad: np.ndarray, fault: str) -> None:
    if bad.any():
        row, column = np.unravel_index(bad.argmax(), bad.shape)
        raise InputError(f"{path}, row {row + 1}, column {column + 1}: {fault}. Give every patch a value.")


def _read_csv(path: Path) -> Floats:
    sheet = _without_numbering(read_sheet(path))
    lines = list(sheet.rows)
    while lines and _is_heading(sheet, sheet.rows[lines[0]]):
        del lines[0]
    if not lines:
        raise InputError(f"{path}: has no rows of numbers. Save the map as CSV, one value a cell.")
    width = len(sheet.rows[lines[0]])
    header = [cells for line, cells in sheet.rows.items() if line < lines[0]][-1:]
    if not any(sheet.rows[line][-1] for line in lines) and not (header and header[0][-1]):  # padded to fit a title
        width = max(max(index for index, cell in enumerate(sheet.rows[line]) if cell) for line in lines) + 1
    _check_shape(path, (len(lines), width))
    grid = np.empty((len(lines), width))
    for y, line in enumerate(lines):
        cells = sheet.rows[line]
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"{path}, row {line}: has {len(cells)} columns, but row {lines[0]} has {width}. Make the rows equal."
            )
        numbers = [sheet.number(cell) for cell in cells[:width]]
        if None in numbers:
            x = numbers.index(None)
            fault = f"holds {cells[x]!r:.40}, which is not a number" if cells[x] else "is empty"
            raise InputError(f"{path}, row {line}, column {x + 1}: {fault}. Give every patch a value.")
        grid[y] = numbers
    _mention_numbering(path, grid)
    return grid


def _without_numbering(sheet: Sheet) -> Sheet:
    """R and pandas by default write a header with an empty corner, and then number the rows."""
    top, *lines = sheet.rows
    (corner, *names), numbers = sheet.rows[top], [sheet.rows[line][0] for line in lines]
    numbered = numbers in ([str(first + row) for row in range(len(lines))] for first in (0, 1))
    named = names == [str(column) for column in range(len(names))] or _is_heading(sheet, names)
    if corner or not (lines and numbered and named):
        return sheet
    return replace(sheet, rows={line: sheet.rows[line][1:] or [""] for line in lines})


def _is_heading(sheet: Sheet, cells: list[str]) -> bool:
    """Whether a row holds column names or a title, rather than values with a fault in them."""
    wordy = [" " in cell or not _NOT_A_LABEL.fullmatch(cell) for cell in cells]
    numbers = sum(sheet.number(cell) is not None for cell in cells)
    short = sum(map(bool, cells)) < sum(map(bool, next(reversed(sheet.rows.values()))))
    return any(wordy) if numbers == 0 else numbers == 1 and wordy[0] and short  # as in "Upper reach, 2024"


def _mention_numbering(path: Path, grid: Floats) -> None:
    # Without an empty corner above them, the numbers of rows and columns cannot be told from values.
    for name, line, following in (("row", grid[0], grid[1:]), ("column", grid[:, 0], grid.T[1:])):
        counts = len(line) > 2 and line[0] in (0, 1) and (np.diff(line) == 1).all()
        if counts and len(following) and not (np.diff(following[0]) == 1).all():
            note(
                f"{path}: the first {name} counts {line[0]:g}, {line[1]:g}, ... and is read as values. "
                "Delete it if it is only numbering."
            )


def _read_npy(path: Path) -> Floats:
    try:
        grid = np.load(path, mmap_mode="r", allow_pickle=False)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error}). Check the path.") from None
    except Exception:  # NumPy's header parser raises many kinds
        raise InputError(f"{path}: is not a whole .npy file of numbers. Save it again with numpy.save.") from None
    if not isinstance(grid, np.ndarray) or grid.dtype.kind not in "biuf":
        raise InputError(f"{path}: does not hold one array of real numbers. Save it again with numpy.save.")
    _check_shape(path, grid.shape)
    return np.array(grid, dtype=np.float64)


def _read_esri(path: Path) -> Floats:
    lines = [line for line in read_text(path, limits.TABLE_BYTES).replace(",", ".").split("\n") if line.strip()]
    header: dict[str, float] = {}
    try:
        while (words := lines[len(header)].lower().split())[0] in _ESRI_KEYS - header.keys():
            header[words[0]] = float(words[1])
        height, width = int(header["nrows"]), int(header["ncols"])
    except (IndexError, KeyError, ValueError, OverflowError):
        raise InputError(
            f"{path}: an ESRI grid needs ncols and nrows with their numbers, and then its values."
        ) from None
    _check_shape(path, (height, width))
    body = lines[len(header) :]
    lengths = [len(line.split()) for line in body]
    if len(body) == height and (odd := [y for y, length in enumerate(lengths) if length != width]):
        raise InputError(
            f"{path}, row {odd[0] + 1}: has {lengths[odd[0]]} columns, but ncols is {width}. Make them agree."
        )
    if sum(lengths) != width * height:  # the format lets a row run over several lines
        raise InputError(
            f"{path}: has {sum(lengths)} values, but ncols x nrows is {width} x {height}. Make them agree."
        )
    sheet = Sheet(path, {}, decimal_comma=False)
    numbers = (sheet.number(word) for line in body for word in line.split())
    grid = np.fromiter((np.nan if number is None else number for number in numbers), float).reshape(height, width)
    _refuse_cells(path, grid == header.get("nodata_value", -9999), "has no data")
    return grid


def _read_png(path: Path) -> Floats:
    from PIL import Image

    content = read_bytes(path, limits.TABLE_BYTES)
    try:
        with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
            image = Image.open(io.BytesIO(content), formats=["PNG"])
        _check_shape(path, (image.height, image.width))
        if image.mode.startswith("I"):
            grid = np.asarray(image, dtype=np.float64)
            _refuse_cells(path, grid == image.info.get("transparency", -1), "is transparent")
            return grid
        pixels = np.asarray(image.convert("RGBA"))
    except (OSError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError(f"{path}: is not a whole PNG image within the limits on size. Save it again.") from error
    _refuse_cells(path, pixels[..., 3] < 255, "is transparent")
    _refuse_cells(path, (pixels[..., 1:3] != pixels[..., :1]).any(axis=2), "is coloured, but a map must be greyscale")
    return pixels[..., 0].astype(np.float64)


_READERS: dict[str, Callable[[Path], Floats]] = {
    ".csv": _read_csv,
    ".tsv": _read_csv,
    ".npy": _read_npy,
    ".asc": _read_esri,
    ".png": _read_png,
}
