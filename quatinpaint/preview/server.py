"""The page's server. It listens on this machine alone, and answers only those who know its token."""

import os
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.resources import files
from socketserver import TCPServer, ThreadingMixIn
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer, make_server

import bottle

from quatinpaint.core.errors import QuatinpaintError
from quatinpaint.preview.studio import Studio

bottle.BaseRequest.MEMFILE_MAX = 2**24  # An hour's boxes and ranges pass its usual 100 kB.
_HOST = "127.0.0.1"
_SCRIPTS = ("page", "state", "dom", "panel", "boxes", "viewer", "layers", "timeline", "files")
_PAGES = {"": ("page.html", "text/html"), "page.css": ("page.css", "text/css")}
_PAGES |= {f"{name}.js": (f"{name}.js", "text/javascript") for name in _SCRIPTS}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class _Server(ThreadingMixIn, WSGIServer):
    """Answers each request on a thread of its own."""

    daemon_threads = True
    allow_reuse_address = os.name != "nt"  # There it lets a second server take a port that is in use.

    def server_bind(self) -> None:
        """Without asking for this machine's full name, which can take half a minute on macOS."""
        TCPServer.server_bind(self)
        self.server_name, self.server_port = _HOST, self.socket.getsockname()[1]
        self.setup_environ()

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A browser hangs up on what it no longer wants."""


class _Handler(WSGIRequestHandler):
    """Handles a request without printing it."""

    def log_message(self, format: str, *arguments: Any) -> None:
        """The terminal holds only the address."""


def _application(studio: Studio, token: str, port: int) -> Any:
    """The routes, each of which starts with the token."""
    app, request, response = bottle.Bottle(), bottle.request, bottle.response
    hosts = {f"{name}:{port}".removesuffix(":80") for name in (_HOST, "localhost")}

    def guard() -> None:
        host, given = request.get_header("Host"), request.path.split("/")[1]
        is_ours = host in hosts and request.get_header("Origin", f"http://{host}") == f"http://{host}"
        if not (is_ours and secrets.compare_digest(given.encode(errors="replace"), token.encode())):
            raise bottle.HTTPResponse(
                "Open the address that quatinpaint printed.", 403, {"Content-Type": "text/plain"}
            )
        response.headers.update(_HEADERS)

    def with_message(route: Callable[..., Any]) -> Callable[..., Any]:
        def answer(**arguments: Any) -> Any:
            try:
                return route(**arguments)
            except QuatinpaintError as error:
                response.status = 400
                return {"error": str(error)}

        return answer

    def sent(name: str) -> Any:
        return request.json.get(name) if isinstance(request.json, dict) else None

    def page(name: str, kind: str) -> bytes:
        response.content_type = f"{kind}; charset=utf-8"
        return files("quatinpaint.preview").joinpath(name).read_bytes()

    def original(t: int) -> bytes:
        picture = studio.original(t, "small" in request.query)
        response.content_type = "image/png"
        return picture

    app.add_hook("before_request", guard)
    app.install(with_message)
    for name, (file, kind) in _PAGES.items():
        app.get(f"/{token}/{name}")(lambda file=file, kind=kind: page(file, kind))
    app.get(f"/{token}/facts")(studio.facts)
    app.get(f"/{token}/state")(lambda: dict(studio.state))
    app.get(f"/{token}/original/<t:int>")(original)
    app.post(f"/{token}/command")(lambda: studio.command(sent("options"), sent("frame")))
    app.post(f"/{token}/save")(lambda: studio.desk.save(sent("options"), sent("name"), sent("replaces")))
    app.post(f"/{token}/open")(lambda: studio.desk.open(sent("name"), sent("bytes")))
    app.post(f"/{token}/repair")(lambda: studio.repair(sent("options"), sent("frame"), sent("tab")))
    return app


@contextmanager
def serving(studio: Studio, port: int) -> Iterator[tuple[str, Callable[[], None]]]:
    """The page's address, and a function that answers requests until it is interrupted."""
    token = secrets.token_urlsafe(18)
    try:
        server = make_server(_HOST, port, bottle.Bottle(), _Server, _Handler)
    except OSError as error:
        raise QuatinpaintError(
            f"cannot listen on port {port} ({error.strerror}): choose another --port"
        ) from None
    with server:
        server.set_app(_application(studio, token, server.server_port))
        yield f"http://{_HOST}:{server.server_port}/{token}/", server.serve_forever
