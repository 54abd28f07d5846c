"""Serving the page to the user who started it."""

from __future__ import annotations

import contextlib
import errno
import importlib.util
import os
import socket
import sys
import threading
import warnings
import webbrowser
from collections.abc import Callable
from dataclasses import dataclass
from importlib import metadata
from typing import TYPE_CHECKING

from meanfield.errors import InputError, notify, warn

if TYPE_CHECKING:
    from abm.page.tab import Validator
    from abm.scenarios import Scenario

HOST, DEFAULT_PORT = "127.0.0.1", 8765
_INSTALL = 'In the checkout, run: pip install ".[browser]"'
_MODULES = ("solara", "starlette", "uvicorn", "altair")
_SOLARA = {
    "SOLARA_MODE": "production",  # which also turns off its check of the installation, made over the internet
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    "SOLARA_TELEMETRY_SERVER_USER_ID": "none",
    "SOLARA_ASSETS_PROXY": "true",  # scripts and fonts come from the solara-assets package
    "SOLARA_THEME_LOADER": "plain",
    "SOLARA_THEME_SHOW_BANNER": "false",
    "SOLARA_THEME_TITLE": "peerweight",
    "SOLARA_KERNEL_CULL_TIMEOUT": "2h",
}


@dataclass
class Offer:
    """What each new tab starts from. Solara finds an app by its module's name, so it cannot be passed."""

    scenario: Scenario | None = None
    validator: Validator | None = None


offer = Offer()


def require_extra() -> None:
    """Refuse, with the install command, unless the page's packages are there in versions that work."""
    missing = [name for name in _MODULES if importlib.util.find_spec(name) is None]
    for name in ("solara-assets", "ipyvue", "ipyvuetify"):
        try:
            version = metadata.version(name)
        except metadata.PackageNotFoundError:
            missing.append(name)
        else:
            if name.startswith("ipyvue") and not version.startswith("1."):
                raise InputError(f"The page is blank with {name} {version}: it needs version 1. {_INSTALL}")
    if missing:
        raise InputError(f"The page needs packages that are not installed ({', '.join(missing)}). {_INSTALL}")


def listen(port: int) -> socket.socket:
    """A socket on 127.0.0.1; port 0 takes any free one."""
    if not 0 <= port <= 65535:
        raise InputError(f"--port is {port}; give a number up to 65535, or 0 for any free port.")
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        cause = "is in use" if error.errno == errno.EADDRINUSE else f"cannot be opened ({error.strerror})"
        raise InputError(f"Port {port} {cause}. Choose another with --port, or --port 0 for any.") from None


def serve(
    scenario: Scenario | None = None,
    port: int = DEFAULT_PORT,
    validator: Validator | None = None,
    ready: Callable[[str], None] = print,
    browse: bool = False,
) -> None:
    """Serve the page until Ctrl-C.

    Args:
        scenario: What the page opens with, and offers beside the papers' models.
        port: The port on 127.0.0.1.
        validator: What the Validate button calls. Without one there is no such button.
        ready: Called with the page's address once it answers. The address carries the token.
        browse: Whether to open the page in a browser.
    """
    require_extra()
    with listen(port) as listener, contextlib.suppress(KeyboardInterrupt):
        _try_out(scenario)
        offer.scenario, offer.validator = scenario, validator
        run_app("abm.page.app", listener, ready, browse)


def _try_out(scenario: Scenario | None) -> None:
    """Meet a scenario's faults, and any compiling, before the first tab does."""
    from abm.page.session import Session
    from abm.page.view import View

    session = Session(scenario)
    for notice in session.notices:
        notify(notice)
    for doubt in session.warnings:
        warn(doubt)
    session.model.advance()
    View(session).outlook()
    View(Session()).scene()


def run_app(module: str, listener: socket.socket, ready: Callable[[str], None], browse: bool = False) -> None:
    """Run a module's Solara ``Page`` on a socket until the process is told to stop."""
    if "solara.server.app" in sys.modules:
        raise InputError("Solara serves one page from a process, and has already been started in this one.")
    os.environ.update(_SOLARA, SOLARA_APP=module)
    for irrelevant in ("Cookies with samesite=none", r".*mesa.*found despite early return"):
        warnings.filterwarnings("ignore", irrelevant)
    import uvicorn

    from abm.page.guards.access import Access
    from abm.page.guards.routes import application
    from abm.page.session import MOST_UPLOAD_BYTES

    guarded = Access(application())
    configuration = uvicorn.Config(
        guarded,
        log_level="warning",
        proxy_headers=False,  # or a request could say where it comes from
        ws_max_size=2 * MOST_UPLOAD_BYTES,
        ws_per_message_deflate=False,
        timeout_graceful_shutdown=3,
    )
    address = f"http://{HOST}:{listener.getsockname()[1]}/?token="

    def announce() -> None:
        ready(f"{address}{guarded.token}")
        if browse:
            webbrowser.open(f"{address}{guarded.ticket}")

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            if self.started:
                # Opening a browser can block until the browser quits.
                threading.Thread(target=announce, daemon=True).start()

    Server(configuration).run([listener])
