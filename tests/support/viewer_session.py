"""A real `grazelab view` and a headless browser, neither of which is let past the loopback interface."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.util import find_spec

import pytest

# Python runs this when the command and its server start. It stops, and notes, any use of another address.
GUARD = """
import os, sys

def guard(event, arguments):
    if event in ("socket.connect", "socket.bind", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"):
        host = arguments[0]
    else:
        return
    with open(os.environ["ADDRESS_LOG"], "a") as log:
        print(event, host, file=log)
    if host not in ("127.0.0.1", "::1"):
        raise OSError(f"{host} is not loopback")

sys.addaudithook(guard)
"""
QUIET_BROWSER = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-first-run",
]


def require(present, what):
    if not present:
        if os.environ.get("GRAZELAB_REQUIRE_BROWSER"):
            pytest.fail(f"GRAZELAB_REQUIRE_BROWSER is set, but {what} is missing")
        pytest.skip(f"the viewer was not tested: {what} is missing")


def require_extra():
    require(find_spec("solara") and find_spec("altair"), "the `view` extra")


def require_browser():
    require_extra()
    require(find_spec("playwright"), "playwright")
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    require(path, "a chromium on PATH")
    return path


@dataclass
class Viewer:
    process: subprocess.Popen
    address: str
    folder: object

    @property
    def port(self):
        return int(self.address.rstrip("/").rpartition(":")[2])

    def addresses_used(self):
        return {tuple(line.split()) for line in (self.folder / "addresses.log").read_text().splitlines()}

    def messages(self):
        return (self.folder / "stderr.log").read_text()


@contextmanager
def viewing(folder, *arguments, **environment):
    (folder / "sitecustomize.py").write_text(GUARD)
    environment = os.environ | environment
    environment |= {"ADDRESS_LOG": str(folder / "addresses.log"), "TMPDIR": str(folder)}
    environment["PYTHONPATH"] = os.pathsep.join(filter(None, [str(folder), environment.get("PYTHONPATH")]))
    environment.pop("PYTEST_CURRENT_TEST", None)  # Solara is on its best behaviour when it sees this
    command = [sys.executable, "-m", "grazelab", "view", *arguments, "--port", "0", "--no-browser"]
    with (
        (folder / "stderr.log").open("w") as log,
        subprocess.Popen(
            command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=log, text=True
        ) as process,
    ):
        try:
            viewer = Viewer(process, process.stdout.readline().strip(), folder)
            assert viewer.address.startswith("http://127.0.0.1:"), viewer.messages()
            yield viewer
        finally:
            process.terminate()


@dataclass
class Visit:
    page: object
    requests: list = field(default_factory=list)
    faults: list = field(default_factory=list)


@contextmanager
def visiting(chromium, address):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET_BROWSER)
        # The page's own policy is set aside, so that it cannot hide a request from the log.
        page = browser.new_context(viewport={"width": 1500, "height": 950}, bypass_csp=True).new_page()
        page.set_default_timeout(120_000)
        visit = Visit(page)

        def route(route):
            visit.requests.append(route.request.url)
            route.continue_() if route.request.url.startswith(address) else route.abort()

        page.context.route("**/*", route)
        page.on("websocket", lambda socket: visit.requests.append(socket.url.replace("ws", "http", 1)))
        page.on("response", lambda response: response.status >= 400 and visit.faults.append(response.url))
        page.on("pageerror", lambda error: visit.faults.append(str(error)))
        page.goto(address)
        yield visit
        browser.close()
