"""The software that computes a result, and whether other software may add to it."""

import functools
import hashlib
import platform
from collections.abc import Mapping
from importlib import resources
from importlib.metadata import version
from pathlib import Path

from grazelab.core.errors import InputError, note
from grazelab.core.types import Tier


@functools.cache
def software(tier: Tier) -> dict[str, str]:
    """Versions, by name. `engine` is a digest of the tier's source, which tells apart the commits between releases."""
    folders = (Path(str(resources.files(f"grazelab.{name}"))) for name in ("core", tier))
    source = "".join(path.read_text("utf-8") for folder in folders for path in sorted(folder.glob("*.py")))
    return {name: version(name) for name in ("grazelab", "numpy", "numba", "scipy", "h5py")} | {
        "engine": hashlib.sha256(source.encode()).hexdigest()[:12],
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
    }


def check_software(expected: Mapping[str, str], found: Mapping[str, str], subject: str, other: str) -> None:
    """Refuse to mix two releases of grazelab in one result, and mention lesser differences."""
    if expected.get("grazelab") != found["grazelab"]:
        raise InputError(
            f"{subject} grazelab {expected.get('grazelab')}, but {other} has {found['grazelab']}, whose numbers may "
            f"differ. Install grazelab=={expected.get('grazelab')} there, or start again."
        )
    names = [name for name in found if name not in ("h5py", "python") and expected.get(name) != found[name]]
    if names:
        before, after = (", ".join(f"{name} {each.get(name)}" for name in names) for each in (expected, found))
        note(f"{subject} {before}, but {other} has {after}. The numbers may differ from what either would give alone.")
