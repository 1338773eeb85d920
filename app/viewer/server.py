"""Starting and stopping the viewer. It has a process of its own, since Solara patches the one it serves from."""

import contextlib
import os
import socket
import subprocess
import sys
import tempfile
import webbrowser
from importlib import metadata
from pathlib import Path

from grazelab.core.errors import InputError, RunError
from grazelab.core.load_scenario import ScenarioLike, load_scenario
from grazelab.core.seeds import chosen_seed
from grazelab.viewer import bundle

HOST = "127.0.0.1"
READY = "ready"
_EXTRA = ("solara", "solara-assets", "altair")


def view(scenario: ScenarioLike, *, seed: int | None = None, port: int = 8765, browser: bool = True) -> None:
    """Serve a scenario's live page on 127.0.0.1 until interrupted.

    This needs the `view` extra.

    Parameters
    ----------
    scenario
        A scenario, its file, or the name of a bundled one.
    seed
        Of the IBM. If absent it is the scenario's, or else drawn.
    port
        0 takes any free one. The address is printed.
    browser
        Open the page in your browser.

    Examples
    --------
    >>> view("nisbet-fig2", port=0)  # doctest: +SKIP
    """
    from grazelab.ibm.stepper import check

    scenario = load_scenario(scenario)
    _check_extra()
    check(scenario)
    contents = bundle.files(scenario.with_values({"run.seed": chosen_seed(scenario, seed)}))
    port = _free_port(port)
    with tempfile.TemporaryDirectory(prefix="grazelab-view-") as folder:
        for name, content in contents.items():
            Path(folder, name).write_bytes(content)
        _say("Starting the viewer. The first time, compiling the models takes a while.")
        with contextlib.suppress(KeyboardInterrupt):
            _serve(folder, next(iter(contents)), port, browser=browser)


def _serve(folder: str, name: str, port: int, *, browser: bool) -> None:
    # Solara takes settings from the environment and from a .env in the working folder; none of the user's may apply.
    environment = {key: value for key, value in os.environ.items() if not key.upper().startswith("SOLARA_")}
    with subprocess.Popen(
        [sys.executable, "-m", "grazelab.viewer.site", name, str(port)],
        cwd=folder,
        env=environment,
        stdin=subprocess.PIPE,  # the server stops when this closes, so it cannot outlive us however we end
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,  # Ctrl-C is for us alone
    ) as server:
        assert server.stdout
        try:
            for line in server.stdout:
                if line.strip() != READY:
                    _say(line.rstrip())
                    continue
                print(address := f"http://{HOST}:{port}/", flush=True)
                _say("The viewer is at the address above. Press Ctrl-C to stop it.")
                if browser:
                    webbrowser.open(address)
        finally:
            server.kill()
    raise RunError("The viewer's server stopped. Its reason, if it gave one, is above.")


def _say(message: str) -> None:
    print(message, file=sys.stderr)


def _check_extra() -> None:
    for package in _EXTRA:
        try:
            metadata.version(package)
        except metadata.PackageNotFoundError:
            raise InputError(
                f"The viewer needs the `view` extra, and {package} is not installed. "
                'In your copy of grazelab, run: pip install ".[view]"'
            ) from None


def _free_port(port: int) -> int:
    if not isinstance(port, int) or isinstance(port, bool) or not 0 <= port <= 65535:
        raise InputError(f"The port is {port!r}. Give a whole number up to 65535, or 0 for any free one.")
    try:
        with socket.create_server((HOST, port)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise InputError(
            f"Port {port} cannot be used ({reason}). Stop what is using it, or choose another with --port "
            "(port= in Python); 0 takes any free one."
        ) from None
