"""What is checked of every request, and said in every answer, before any route runs."""

import ipaddress
import socket
from urllib.parse import quote, urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from windvigil_console.settings import Settings, is_loopback

_MOST_BODY_BYTES = 50_000
_HEADERS = {
    # The chart library styles its own elements. No script can be inline, or from elsewhere.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; object-src 'none'; base-uri 'none'; form-action 'self'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._settings = app, settings
        self._on_every_address = settings.host in ("0.0.0.0", "::")
        self._hosts = set(settings.hosts)
        if not is_loopback(settings.host):
            self._hosts.add(socket.gethostname().lower())

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        refusal = self._refusal(scope)
        app = PlainTextResponse(refusal[1], refusal[0]) if refusal else self._app
        await app({**scope, "path": quote(scope["raw_path"], "/%")}, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> tuple[int, str] | None:
        headers = Headers(scope=scope)
        if not self._is_ours(headers.get("host", "")):
            return 400, "The console does not answer to this host name. Add it to allowed_hosts."
        if b"%00" in scope["raw_path"] + scope["query_string"]:
            return 400, "The address holds a NUL character."
        if scope["method"] in ("GET", "HEAD"):
            return None
        own = (f"http://{headers['host']}", f"https://{headers['host']}", self._settings.public_url)
        if headers.get("origin", own[0]) not in own:
            return 403, "The form was sent from another site."
        if (
            "transfer-encoding" in headers
            or int(headers.get("content-length", 0)) > _MOST_BODY_BYTES
        ):
            return 413, "The form is too large, or does not give its length."
        return None

    def _is_ours(self, header: str) -> bool:
        """Another site can point its own name at this machine, and so read it through a browser."""
        try:
            host = urlsplit(f"//{header}").hostname or ""
            if host in self._hosts or is_loopback(host):
                return True
            ipaddress.ip_address(host)
        except ValueError:
            return False
        return self._on_every_address
