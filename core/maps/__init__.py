"""Reading maps. In every format the first row is y = 0, drawn at the top, and the first column is x = 0."""

from pathlib import Path

from grazelab.core import limits
from grazelab.core.decoding import read_start, read_text
from grazelab.core.maps import esri, grids, images, xyz
from grazelab.core.maps.raster import Raster, only_options
from grazelab.core.schema.landscape import MapReading
from grazelab.core.spreadsheet.cells import is_number
from grazelab.core.spreadsheet.delimited import parse_delimited
from grazelab.core.spreadsheet.reading import is_workbook, only_sheet, read_sheet, split_sheet_name
from grazelab.core.spreadsheet.sheet import Sheet
from grazelab.core.types import Floats


def read_map(path: Path, options: MapReading | None = None) -> Floats:
    """Read the values of a map.

    Parameters
    ----------
    path
        A grid or an x, y, value table as text or .xlsx, an ESRI ASCII grid, a TIFF, a PNG or a .npy file.
    options
        The scenario's `landscape.read`, for a file that could mean two things.

    Returns
    -------
    numpy.ndarray
        The values as (y, x), with NaN where there is no data.

    Examples
    --------
    >>> _ = Path("light.csv").write_text(",left,right\\nT1,1.5,2\\nT2,NA,3\\n")
    >>> read_map(Path("light.csv")).tolist()
    [[1.5, 2.0], [nan, 3.0]]
    """
    return read_raster(path, options).values


def read_raster(path: Path, options: MapReading | None = None) -> Raster:
    """Read a map as `read_map` does, and keep an account of how it was read. The file's content decides its format."""
    options = options or MapReading()
    file, _ = split_sheet_name(path)
    start = read_start(file)
    if reader := images.reader_for(file, start):
        return reader(file, options)
    if is_workbook(file, start):
        sheet = read_sheet(path, _has_values)
    elif esri.is_esri(text := read_text(file, limits.TABLE_BYTES)):
        only_options(str(file), "an ESRI grid", options)
        return esri.parse_esri(text, str(file))
    else:
        sheet = only_sheet(file, [parse_delimited(text, str(file))], _has_values)
    return xyz.parse_xyz(sheet, options) or grids.parse_grid(sheet, options)


def _has_values(sheet: Sheet) -> bool:
    """Whether a worksheet could be a map. A page of notes has few numbers beside its text."""
    kinds = [is_number(cell) for cells in list(sheet.rows.values())[-20:] for cell in cells if cell]
    return sum(kinds) > 1 and (
        2 * sum(kinds) > len(kinds) or any(sum(map(is_number, row)) > 1 for row in sheet.rows.values())
    )
