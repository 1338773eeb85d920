"""Text that passes through a shell: commands to paste into one, and data redirected by one."""

import contextlib
import io
import os
import re
import shlex
import sys
from collections.abc import Iterator

from grazelab.core.errors import RunError


def quoted(path: str | os.PathLike[str]) -> str:
    """A file's name as one word of a suggested command, for cmd.exe as well as for a POSIX shell.

    cmd.exe knows only double quotes, so those are used wherever the shell takes what is between them literally.
    """
    name = os.fspath(path)
    if name.startswith("-"):  # or it would be read as an option
        name = f"./{name}"
    if re.fullmatch(r"[\w./:+-]+", name):
        return name
    if sys.platform == "win32":  # %NAME% is expanded even between quotes, so each % is escaped outside them
        return '"' + (name.replace("%", '"^%"') if name.count("%") > 1 else name) + '"'
    return shlex.quote(name) if re.search(r'["$`!\\]', name) else f'"{name}"'


@contextlib.contextmanager
def utf8_stdout() -> Iterator[None]:
    """Print UTF-8 to a file or a pipe whatever the code page. A terminal gets escapes for what it cannot show."""
    stream = sys.stdout
    if not isinstance(stream, io.TextIOWrapper):  # a notebook's, which takes text as it is
        yield
        return
    encoding, errors = stream.encoding, stream.errors
    stream.reconfigure(encoding=encoding if stream.isatty() else "utf-8", errors="backslashreplace")
    try:
        yield
    finally:
        with contextlib.suppress(OSError, ValueError):  # a closed pipe or a full disk is for the writer to report
            stream.reconfigure(encoding=encoding, errors=errors)


@contextlib.contextmanager
def printing_data() -> Iterator[None]:
    """Print data in UTF-8 and in full, or else raise a RunError."""
    try:
        with utf8_stdout():
            yield
            sys.stdout.flush()
    except BrokenPipeError:  # the reader has seen enough
        raise
    except OSError as error:
        raise RunError(f"The output could not be printed in full ({error.strerror}). Send it elsewhere.") from error
