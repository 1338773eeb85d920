"""The viewer's server process: Solara's application, kept to this machine. `server.view` starts it."""

import os
import socket
import sys
import threading
import warnings
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.routing import Mount
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from grazelab.viewer.server import HOST, READY

_SETTINGS = {
    "SOLARA_APP": "grazelab.viewer.page",
    "SOLARA_MODE": "production",  # any other mode reports to Solara's makers from the page
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    "SOLARA_ASSETS_PROXY": "true",  # the page asks us for its scripts, and not a CDN
    "SOLARA_KERNEL_CULL_TIMEOUT": "5m",
    "SOLARA_THEME_SHOW_BANNER": "false",
    "SOLARA_THEME_TITLE": "grazelab",
}
# The browser itself then refuses any request to another host. Vue compiles its templates, so it needs eval.
_POLICY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:"


def main(scenario_file: str, port: int) -> None:
    """Serve until standard input closes."""
    threading.Thread(target=_end_with_input, daemon=True).start()
    os.environ.update(_SETTINGS, SOLARA_HOME=str(Path.cwd()), GRAZELAB_VIEW=scenario_file)
    warnings.filterwarnings("ignore", module="solara")  # advice on Mesa's code, and on hosting a public site
    # Solara reads its settings when it is imported.
    from solara.server import starlette as solara_site

    @asynccontextmanager
    async def lifespan(app: Starlette) -> AsyncIterator[None]:
        async with solara_site.lifespan(app):
            print(READY, flush=True)
            yield

    # Solara's own route for these files fetches from a CDN whatever it lacks. Ours comes first and only reads the disk.
    routes = [Mount("/_solara/cdn", StaticFiles(directory=_assets())), *solara_site.routes]
    site = _local_only(Starlette(routes=routes, lifespan=lifespan), port)
    config = uvicorn.Config(site, log_level="warning", loop="asyncio", proxy_headers=False)
    with socket.create_server((HOST, port)) as listener:
        uvicorn.Server(config).run([listener])


def _end_with_input() -> None:
    while os.read(sys.stdin.fileno(), 1):
        pass
    os._exit(0)


def _assets() -> Path:
    file: Any = next(file for file in metadata.files("solara-assets") or [] if "cdn" in file.parts)
    return next(folder for folder in Path(file.locate()).resolve().parents if folder.name == "cdn")


def _local_only(site: ASGIApp, port: int) -> ASGIApp:
    """Answer only our own page: another site open in the same browser can also reach a port on this machine."""

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["content-security-policy"] = _POLICY
            await send(message)

        if scope["type"] == "lifespan" or _is_ours(Headers(scope=scope)):
            await site(scope, receive, send_with_policy)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await PlainTextResponse(f"The viewer is at http://{HOST}:{port}/", 403)(scope, receive, send)

    return guarded


def _is_ours(headers: Headers) -> bool:
    # The port is not compared, so that an SSH tunnel may use another.
    host = headers.get("host", "")
    return host.partition(":")[0] in (HOST, "localhost") and headers.get("origin") in (None, f"http://{host}")


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
