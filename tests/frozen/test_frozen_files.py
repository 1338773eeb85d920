"""Files in every released format still give all that was put into them."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from result_contents import contents

import grazelab
from grazelab.core.store import access, run_file

KINDS = ["ibm", "pde", "ode", "map", "web-with-sites", "interrupted-run"]
KINDS += ["sweep", "sweep-with-sites", "interrupted-sweep"]


def is_within(then, now):
    """Later releases may have more settings, but those of the file must keep their values."""
    return all(is_within(value, now[key]) for key, value in then.items()) if isinstance(then, dict) else then == now


@pytest.mark.parametrize("kind", KINDS)
def test_format_1(kind):
    path = Path(__file__).parent / "format-1" / f"{kind}.h5"
    result = grazelab.load(path)
    found = contents(result)
    if checkpoint := access.read(path, run_file.read_checkpoint):
        found |= {f"checkpoint {key}": values for key, values in checkpoint.state.items()}
    with np.load(path.with_suffix(".npz")) as saved:
        expected = dict(saved)
    assert is_within(tomllib.loads(expected.pop("scenario").item()), result.scenario.to_tables())
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        np.testing.assert_array_equal(found[name], values, err_msg=name, strict=True)
