"""Nothing that a release offered has been taken away or changed. The files in `released` must never be rewritten."""

from pathlib import Path

import pytest
import surface

RELEASES = sorted((Path(__file__).parent / "released").glob("*.txt"))


def promised(*, printed):
    lines = {line for path in RELEASES for line in path.read_text(encoding="utf-8").splitlines()}
    chosen = {line for line in lines if line.startswith(surface.PRINTED) == printed}
    assert chosen
    return chosen


def test_names_arguments_attributes_flags_and_keys_remain():
    assert promised(printed=False) - surface.declared() == set()


@pytest.mark.slow
@pytest.mark.exhaustive
def test_printed_fields_and_columns_remain():
    assert promised(printed=True) - surface.printed() == set()
