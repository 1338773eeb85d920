"""A scenario as files that need nothing else: what the viewer's server starts from, and what its page downloads."""

import io
import re
import zipfile
from pathlib import Path

import numpy as np
import tomli_w

from grazelab.core.scenario import Scenario


def files(scenario: Scenario) -> dict[str, bytes]:
    """The scenario's TOML file, and then its map if it has one, by name."""
    stem = re.sub(r"[^\w-]+", "-", Path(scenario.source).stem)[:50].strip("-") or "scenario"
    tables, beside = scenario.to_tables(), {}
    tables["title"] = scenario.title
    if scenario.grid is not None:
        np.save(grid := io.BytesIO(), scenario.grid)
        tables["landscape"]["map"] = f"{stem}.npy"
        tables["landscape"].pop("read", None)  # it described the user's file
        beside[f"{stem}.npy"] = grid.getvalue()
    return {f"{stem}.toml": tomli_w.dumps(tables).encode(), **beside}


def download(scenario: Scenario) -> tuple[str, bytes]:
    """The name and content of one file: the TOML, or a zip archive of it with its map."""
    contents = files(scenario)
    name = next(iter(contents))
    if len(contents) == 1:
        return name, contents[name]
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for each, content in contents.items():
            archive.writestr(each, content)
    return str(Path(name).with_suffix(".zip")), packed.getvalue()
