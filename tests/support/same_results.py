"""Comparing results exactly."""

import numpy as np


def assert_same_snapshot(found, expected):
    assert dict(found.axes) == dict(expected.axes)
    for part in ("fields", "individuals"):
        assert list(getattr(found, part)) == list(getattr(expected, part))
        for name, values in getattr(expected, part).items():
            np.testing.assert_array_equal(getattr(found, part)[name], values, strict=True)


def assert_same(found, expected):
    """What is finished of a run or a sweep is as in `expected`."""
    if not hasattr(found, "finished"):
        return assert_same_run(found, expected)
    assert found.complete == found.finished.all()
    np.testing.assert_array_equal(found.density[found.finished], expected.density[found.finished])


def assert_same_run(found, expected):
    """`found` holds all that `expected` does if it is complete, and the start of it if not."""
    count, frames = len(found.time), len(found.snapshot_time)
    if found.complete:
        assert (count, frames) == (len(expected.time), len(expected.snapshot_time))
    np.testing.assert_array_equal(found.time, expected.time[:count])
    np.testing.assert_array_equal(found.density, expected.density[:count])
    if expected.site_density is not None:
        np.testing.assert_array_equal(found.site_density, expected.site_density[:count])
    np.testing.assert_array_equal(found.snapshot_time, expected.snapshot_time[:frames])
    for index in range(frames):
        assert_same_snapshot(found.snapshot(index), expected.snapshot(index))
