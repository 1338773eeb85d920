"""No scenario that is accepted takes the kernel outside its arrays."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_ends_of_the_allowed_ranges_with_every_index_checked(tmp_path):
    script = Path(__file__).parents[1] / "support" / "extreme_runs.py"
    checked = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}  # the cache ignores that flag
    done = subprocess.run([sys.executable, script, "800"], env=checked, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    counts = json.loads(done.stdout)
    assert counts.keys() <= {"ran", "refused", "stopped", "guarded"}
    assert counts["guarded"]
    assert counts["ran"] > 400
