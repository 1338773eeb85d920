"""Printing data to stdout and messages to stderr."""

import json
import math
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from grazelab.core.console import printing_data


def say(message: str) -> None:
    """Tell the user what was done."""
    print(_single_stops(message), file=sys.stderr)


def _single_stops(message: str) -> str:
    """A message in which a sentence that ends in an abbreviation, such as Daphnia sp., has only one full stop."""
    return re.sub(r"(?<=\w)\.\.(?= |$)", ".", message)


def say_written(path: Path, remark: str = "") -> None:
    """Tell the user of a new file. No full stop follows its name, which may be copied."""
    print(f"Wrote {path} {remark}".rstrip(), file=sys.stderr)


def print_text(text: str) -> None:
    """Print data as it is."""
    with printing_data():
        print(text, end="")


def print_json(data: Any) -> None:
    """Print strict JSON, in which a number that is not finite is null."""
    print_text(json.dumps(_jsonable(data), indent=2, allow_nan=False) + "\n")


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns. Nothing is wrapped, cut or read as markup, so that names and numbers arrive whole."""
    from rich.cells import cell_len, set_cell_size

    lines = [list(header), *([f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    print_text("".join("  ".join(map(set_cell_size, line, widths)).rstrip() + "\n" for line in lines))


def _jsonable(data: Any) -> Any:
    if hasattr(data, "tolist"):
        data = data.tolist()
    if isinstance(data, Mapping):
        return {key: _jsonable(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_jsonable(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data
