"""Who may reach the page: whoever has the token in its printed address, and only from the page itself."""

from __future__ import annotations

import contextlib
import os
import re
import secrets
from pathlib import Path

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# Any port, since a forwarded one can differ from ours. A site that points its own name here has another name.
_LOCAL_HOST = re.compile(r"(?:127\.0\.0\.1|localhost|\[::1\])(?::([0-9]{1,5}))?")
_CONNECTIONS = Path("/proc/net/tcp")
_NO_TOKEN = (
    "This page is private. Open the whole address that `peerweight serve` printed, with its ?token=. "
    "The token changes at each start."
)


def _same(given: str | None, secret: str | None) -> bool:
    return bool(given and secret and secrets.compare_digest(given.encode(errors="replace"), secret.encode()))


def _from_another_user(scope: Scope) -> bool:
    """Whether the system says that someone else opened this connection. Only Linux tells."""
    with contextlib.suppress(OSError):
        ports = [f"{scope[end][1]:04X}" for end in ("client", "server")]
        for fields in map(str.split, _CONNECTIONS.read_text().splitlines()[1:]):
            if [address[-4:] for address in fields[1:3]] == ports and int(fields[7]) not in (0, os.getuid()):
                return True
    return False


class Access:
    """Lets through to an app only the requests that have the token, and come from no other site.

    Attributes:
        token: What the printed address carries. A browser that has shown it keeps it in a cookie.
        ticket: Stands for the token once. Others can read the address that a browser is started with.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app, self.token = app, secrets.token_hex(24)
        self.ticket: str | None = secrets.token_hex(24)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        request = HTTPConnection(scope)
        host = request.headers.get("host", "").lower()
        if not (local := _LOCAL_HOST.fullmatch(host)):
            return await _refuse(scope, receive, send, 400, "Open this page as 127.0.0.1 or localhost.")
        if request.headers.get("origin") not in (None, f"http://{host}"):
            return await _refuse(scope, receive, send, 403, "Other sites cannot use this page.")
        cookie = f"peerweight-{local[1] or 80}"  # a browser shares a host's cookies between its ports
        in_address = self._takes(request.query_params.get("token"), scope)
        if not (in_address or _same(request.cookies.get(cookie), self.token)):
            return await _refuse(scope, receive, send, 403, _NO_TOKEN)

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_rules_for_the_browser(host))
                if in_address:
                    headers["cache-control"] = "no-store"
                    headers.append("set-cookie", f"{cookie}={self.token}; Path=/; HttpOnly; SameSite=Lax")
            await send(message)

        return await self._app(scope, receive, send_guarded)

    def _takes(self, given: str | None, scope: Scope) -> bool:
        if _same(given, self.ticket) and not _from_another_user(scope):
            self.ticket = None
            return True
        return _same(given, self.token)


def _rules_for_the_browser(host: str) -> dict[str, str]:
    """The page loads nothing from elsewhere, sends nothing there, and appears inside no other site."""
    sources = f"'self' ws://{host} data: blob: 'unsafe-inline' 'unsafe-eval'"  # Vue compiles its templates
    return {
        "content-security-policy": f"default-src {sources}; form-action 'none'; frame-ancestors 'self'",
        "referrer-policy": "same-origin",
        "x-content-type-options": "nosniff",
    }


async def _refuse(scope: Scope, receive: Receive, send: Send, status: int, reason: str) -> None:
    if scope["type"] == "websocket":
        await send({"type": "websocket.close", "code": 1008})  # before accepting, this is a 403
    else:
        await PlainTextResponse(reason, status)(scope, receive, send)
