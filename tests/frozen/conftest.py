import contextlib
import runpy
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def fresh_files(tmp_path_factory):
    """A folder with a file of each of the first kinds, as this release writes them."""
    with contextlib.chdir(folder := tmp_path_factory.mktemp("fresh")):
        runpy.run_path(Path(__file__).with_name("make.py"))["write_first_kinds"]()
    return folder
