"""Maps given as a table with one patch a row: x, y and the value."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from grazelab.core.errors import InputError, note
from grazelab.core.maps.labels import stem
from grazelab.core.maps.raster import Raster, check_shape, make_raster, only_options
from grazelab.core.phrases import listed
from grazelab.core.schema.landscape import MapReading
from grazelab.core.spreadsheet.cells import folded, is_number, is_word
from grazelab.core.spreadsheet.sheet import Sheet
from grazelab.core.spreadsheet.table import Column, Table, table_below
from grazelab.core.types import Array, Floats

_AFFIXED = r"((point|pos|coords?|utm|grid|cell|centroid)[ .]?)?({})([ .]?(coord|coordinate|pos|utm|m|cm|km|dd|index))?"
_X = re.compile(_AFFIXED.format("x|east|easting|lon|long|lng|longitude|col|column"))
_Y = re.compile(_AFFIXED.format("y|north|northing|lat|latitude|row"))
_NORTHWARD = re.compile(r"north|lat|utm")
_IDENTIFIER = re.compile(r"|x|unnamed: 0|(object|point|cell|f|o)? ?id|cell|index|no\.?|#")
_OFF_GRID = 0.1  # the share of a cell by which rounding may move a coordinate
_HEAD = 50  # rows in which the names are sought
_WIDEST = 12  # columns of a table that is known by its values alone


@dataclass(frozen=True)
class _Axis:
    """Each record's place along an evenly spaced axis. If it has names, such as T1 and T2, they stand for 1, 2, ..."""

    indices: Array
    low: float = 1.0
    step: float = 1.0
    names: Sequence[str] = ()

    def __len__(self) -> int:
        return int(self.indices.max()) + 1

    def at(self, index: int) -> str:
        return self.names[index] if self.names else f"{self.low + index * self.step:.10g}"


def parse_xyz(sheet: Sheet, options: MapReading) -> Raster | None:
    """The map in a table of coordinates and values, or None if the sheet is not such a table."""
    if options.labels and not options.columns:
        return None
    if options.columns:
        table = _table(sheet)
        x, y, value = map(table.column, options.columns)
        if len({x.index, y.index, value.index}) < 3:
            raise InputError(f"{sheet.source}: landscape.read.columns names a column twice. Give x, y and the value.")
    elif found := _by_names(sheet) or _by_values(sheet):
        table, x, y, value = found
    else:
        return None
    only_options(sheet.source, "a table of x, y and value", options, "columns", "top")
    return _gridded(table, x, y, value, options)


def _table(sheet: Sheet) -> Table:
    """The table whose header is the fullest row of names above the numbers, or that has none."""
    records = (row for row, cells in sheet.rows.items() if sum(map(bool, cells)) > 2 and any(map(is_number, cells)))
    first = next(records, 0)
    above = {row: len(set(filter(is_word, cells))) for row, cells in sheet.rows.items() if row < first}
    top = max(above, key=lambda row: (above[row], row), default=0)
    if top and above[top] > 2:
        return table_below(sheet, top)
    return table_below(replace(sheet, rows={row: cells for row, cells in sheet.rows.items() if row >= first}), 0)


def _plain(name: str) -> str:
    return re.sub(r" ?[(\[].*", "", folded(name))


def _by_names(sheet: Sheet) -> tuple[Table, Column, Column, Column] | None:
    for row, cells in list(sheet.rows.items())[:_HEAD]:
        names = [_plain(cell) for cell in cells if len(cell) < 40]
        if any(map(_X.fullmatch, names)) and any(map(_Y.fullmatch, names)):
            lettered = names[names.index("x") - 1] == "w" if "x" in names else False  # columns A to Z of a grid
            if lettered or len(cells) < len(next(reversed(sheet.rows.values()))) - 1:
                continue
            table = table_below(sheet, row)
            break
    else:
        return None
    xs, ys = ([each for each in table.columns if axis.fullmatch(_plain(each.name))] for axis in (_X, _Y))
    if len(xs) > 1 and xs[0].name == "X" and len(set(xs[0].cells)) == len(table.rows):
        del xs[0]  # R's name for row names that were read back in
    others = [each for each in table.columns if each.index not in [axis.index for axis in xs + ys]]
    others = [each for each in others if not _IDENTIFIER.fullmatch(folded(each.name)) and any(each.cells)]
    values = [each for each in others if each.has_numbers] or others[:1]
    if len(xs) == len(ys) == len(values) == 1:
        return table, xs[0], ys[0], values[0]
    if not values:
        raise InputError(
            f"{sheet.source}: has columns for x and y, but no column of values. Add one, or set "
            'landscape.read.labels = "first row" if the file is a grid.'
        )
    role, choices = next(pair for pair in (("x", xs), ("y", ys), ("the value", values)) if len(pair[1]) > 1)
    raise InputError(
        f"{sheet.source}: {role} could be in any of {listed([each.label for each in choices])}. Name x, y and the "
        f"value, as with {_choice(xs[0], ys[0], values[0])}, or set landscape.read.labels if the file is a grid."
    )


def _by_values(sheet: Sheet) -> tuple[Table, Column, Column, Column] | None:
    """Without telling names, a table is known by two columns whose pairs of values fill a lattice, each once."""
    by_gdal = sheet.source.lower().endswith(".xyz")
    if not 3 <= len(next(reversed(sheet.rows.values()))) <= _WIDEST or not (by_gdal or _has_repeats(sheet)):
        return None
    try:
        table = _table(sheet)
    except InputError:
        return None
    columns = [each for each in table.columns if each.has_numbers or all(map(is_word, each.cells))]
    if len(columns) > 3 and len(set(columns[0].cells)) == len(table.rows):  # row names
        del columns[0]
    if len(columns) > 3:
        columns = [each for each in columns if each.has_numbers]
    if len(columns) < 3:
        return None
    if by_gdal and len(columns) == 3:
        return table, columns[0], columns[1], columns[2]
    orders = ((0, 1, 2), (1, 2, 0), (0, 2, 1)) if len(columns) == 3 else ((0, 1, 2),)
    trials = ([columns[index] for index in order] for order in orders)
    if not (found := next((each for each in trials if _fill_a_lattice(*each)), None)):
        return None
    x, y, value = found
    doubt = f"{sheet.source}: {x.label} and {y.label} look like coordinates"
    choose = f'{_choice(x, y, value)} for x, y and the value, or landscape.read.labels = "{_labels(table)}" for a grid'
    if len(columns) > 3:
        raise InputError(f"{doubt}. Set {choose}.")
    note(f"{doubt}, and were read as x and y. To choose, set {choose}.")
    return table, x, y, value


def _has_repeats(sheet: Sheet) -> bool:
    """A cheap first test: a coordinate repeats, so some column has at most half as many values as rows."""
    rows = [cells for cells in sheet.rows.values() if len(cells) > 2 and any(map(is_number, cells))]
    return any(2 * len({cells[index] for cells in rows}) <= len(rows) + 1 for index in range(3))


def _fill_a_lattice(x: Column, y: Column, value: Column) -> bool:
    try:
        across, down = _axis(x).indices, _axis(y).indices
    except InputError:
        return False
    count, sides = len(across), (len(np.unique(across)), len(np.unique(down)))
    if min(sides) < 2 or not value.has_numbers or len(np.unique(np.c_[across, down], axis=0)) < count:
        return False
    # A grid of a few classes could do the same by chance: this is the birthday problem.
    log_chance = np.log1p(-np.arange(count) / (sides[0] * sides[1])).sum()
    small_but_clear = 6 <= count == sides[0] * sides[1] and len(set(value.cells)) > sum(sides)
    return bool(log_chance < np.log(1e-4) or small_but_clear)


def _labels(table: Table) -> str:
    return "first row" if table.header_row else "none"


def _choice(*columns: Column) -> str:
    names = (f'"{each.name}"' if re.fullmatch(r'[^"\\\n]+', each.name) else str(each.position) for each in columns)
    return f"landscape.read.columns = [{', '.join(names)}]"


def _axis(column: Column) -> _Axis:
    if all(map(is_word, set(column.cells))):
        names = list(dict.fromkeys(column.cells))  # names that form no series keep the order of the file
        if len(set(map(stem, names))) == 1:
            names.sort(key=lambda name: ([float(n) for n in re.findall(r"-?\d+\.?\d*", name)], name))
        place = {name: index for index, name in enumerate(names)}
        return _Axis(np.array([place[cell] for cell in column.cells]), names=names)
    values = column.numbers()
    if not np.isfinite(values).all():
        raise InputError(f"{column.place(int(np.isfinite(values).argmin()))}: has no coordinate. Give it one.")
    levels = np.unique(values)
    low, extent = float(levels[0]), float(levels[-1] - levels[0])
    if not extent:
        return _Axis(np.zeros(len(values), int), low)
    gaps = np.diff(levels)
    gaps = gaps[gaps > 1e-3 * gaps.max()] if gaps.min() < 1e-6 * extent else gaps  # 0.3 beside 0.1 + 0.2
    step = extent / np.rint(gaps / gaps[gaps < 1.5 * gaps.min()].mean()).sum()
    places = (values - low) / step
    if (off := np.abs(places - np.rint(places))).max() > _OFF_GRID:
        record = int(off.argmax())
        raise InputError(
            f"{column.place(record)}: {column.cells[record]} is not on an even grid with the other values of "
            f"{column.label}. Patches are all of one size, so interpolate the map to an even grid."
        )
    return _Axis(np.rint(places).astype(int), low, float(step))


def _gridded(table: Table, x: Column, y: Column, value: Column, options: MapReading) -> Raster:
    across, down = _axis(x), _axis(y)
    height, width = len(down), len(across)
    check_shape(table.source, (height, width))
    _refuse_repeats(table, down.indices * width + across.indices, (x, y))
    grid: Floats = np.full((height, width), np.nan)
    grid[down.indices, across.indices] = value.numbers()
    north_up = options.top == "highest y" if options.top else _is_north_up(table.source, y, down)
    details = [
        f"x from {x.label}, y from {y.label} and values from {value.label}",
        f"{'highest' if north_up else 'lowest'} y at the top",
        *table.skipped,
    ]

    def locate(row: int, column: int) -> str:
        return f"x = {across.at(column)}, y = {down.at(height - 1 - row if north_up else row)}"

    return make_raster(table.source, grid[::-1] if north_up else grid, details, locate=locate)


def _refuse_repeats(table: Table, patches: Array, axes: Sequence[Column]) -> None:
    _, first, inverse = np.unique(patches, return_index=True, return_inverse=True)
    if len(first) < len(patches):
        record = int((first[inverse] != np.arange(len(patches))).argmax())
        raise InputError(
            f"{table.source}, row {table.rows[record]}: x = {axes[0].cells[record]}, y = {axes[1].cells[record]} is "
            f"also in row {table.rows[first[inverse[record]]]}. Give each patch one row."
        )


def _is_north_up(source: str, y: Column, axis: _Axis) -> bool:
    """Map coordinates grow northwards, which is up, but row numbers grow downwards."""
    name = _plain(y.name)
    if "row" in name or len(axis) == 1 or axis.names:
        return False
    if _NORTHWARD.search(name) or source.lower().endswith(".xyz"):
        return True
    if axis.step == 1 and axis.low in (0, 1):
        return False
    if abs(axis.low) > 10 * axis.step * len(axis):  # so far from the origin, they come from a GIS
        return True
    note(
        f"{source}: {y.label} could grow down the map or up it, and its lowest value was put at the top. "
        'To choose, set landscape.read.top = "lowest y" or "highest y".'
    )
    return False
