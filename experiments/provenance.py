"""The software that computes a result, and whether other software may add to it."""

import functools
import hashlib
import os
import platform
from collections.abc import Mapping
from importlib import resources
from importlib.metadata import version
from pathlib import Path

from grazelab.core.console import quoted
from grazelab.core.errors import InputError, note
from grazelab.core.types import Tier

# The releases whose unfinished files this one finishes with the same numbers. Their IBM runs under ibm.compatibility.
_CONTINUED = ("1.0.0",)


@functools.cache
def software(tier: Tier) -> dict[str, str]:
    """Versions, by name. `engine` is a digest of the tier's source, which tells apart the commits between releases."""
    folders = (Path(str(resources.files(f"grazelab.{name}"))) for name in ("core", tier))
    source = "".join(path.read_text("utf-8") for folder in folders for path in sorted(folder.rglob("*.py")))
    return {name: version(name) for name in ("grazelab", "numpy", "numba", "scipy", "h5py")} | {
        "engine": hashlib.sha256(source.encode()).hexdigest()[:12],
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
        "processor": _processor(),
    }


def _processor() -> str:
    """LLVM's name for the kind of processor, which decides the instructions that are used, and so the last digits."""
    from llvmlite.binding import get_host_cpu_name

    host, target = get_host_cpu_name(), os.environ.get("NUMBA_CPU_NAME")
    return f"{host} (compiled for {target})" if target else str(host)


def check_software(expected: Mapping[str, str], found: Mapping[str, str], subject: str, other: str) -> None:
    """Refuse to mix two releases of grazelab in one result, and mention lesser differences."""
    if expected.get("grazelab") != found["grazelab"]:
        raise InputError(
            f"{subject} grazelab {expected.get('grazelab')}, but {other} has {found['grazelab']}, whose numbers may "
            f"differ. Install grazelab=={expected.get('grazelab')} there, or start again."
        )
    names = [name for name in found if name not in ("h5py", "python") and expected.get(name) not in (None, found[name])]
    if names:
        before, after = (", ".join(f"{name} {each.get(name)}" for name in names) for each in (expected, found))
        note(f"{subject} {before}, but {other} has {after}. The numbers may differ from what either would give alone.")


def check_resumable(begun: Mapping[str, str], here: Mapping[str, str], path: Path, *, single_run: bool) -> None:
    """The same for the software that began a file, which may also be an earlier release that this one continues."""
    if begun.get("grazelab") in _CONTINUED:
        begun = {**begun, "grazelab": here["grazelab"], "engine": here["engine"]}
    try:
        check_software(begun, here, f"{path}: was begun with", "this installation")
    except InputError as error:
        if not single_run:
            raise
        raise InputError(f"{error} `grazelab run {quoted(path)} -o NEW.h5` does that.") from None
