"""Serves metrics, health, the status page and its JSON, for every site on one port."""

import asyncio
import logging
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Protocol

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from ..listening import why_not_listening
from ..monitor.monitor import Monitor
from . import replies
from .assets import CONTENT_TYPES, asset
from .controls import Panel, TokenCheck, refuse_other_pages
from .pacing import Renderer, Throttle

log = logging.getLogger(__name__)
# A client's malformed request gets a 400. It is not worth a traceback in the log.
log.addFilter(lambda r: not (r.exc_info and isinstance(r.exc_info[1], HttpProcessingError)))

MAX_CONNECTIONS = 64
_BACKLOG = 32
_MAX_BODY_BYTES = 200_000  # room for a site file
_METRICS_TYPE = "text/plain; version=0.0.4"
_HEADERS = {
    "Cache-Control": "no-cache",
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'"
    ),
    "Referrer-Policy": "no-referrer",
    "Server": "thetawatt",
    "X-Content-Type-Options": "nosniff",
}


class ListenError(OSError):
    """The port cannot be opened. The message gives the cause and the cure."""


class Ingress(Protocol):
    """Home Assistant's login, which stands before the page in its app."""

    @property
    def address(self) -> str:
        """The Supervisor's. No other is served."""

    @property
    def needs_setup(self) -> bool: ...

    def routes(self) -> list[web.RouteDef]: ...


class WebServer:
    """Its owner may change `monitors`, `panels`, and `problems`: why a file is not in force."""

    def __init__(
        self,
        host: str,
        port: int,
        monitors: Mapping[str, Monitor],
        problems: Mapping[Path, str] = {},
        panels: Mapping[str, Panel] = {},
        ingress: Ingress | None = None,
    ) -> None:
        self.host = host
        self.port = port  # after `start`, the one in use
        self._monitors, self._problems = monitors, problems
        self._panels, self._ingress, self._tokens = panels, ingress, TokenCheck()
        self._assets = {name: asset(name).encode() for name in CONTENT_TYPES}
        self._renderer = Renderer()
        self._throttle = Throttle()
        self._listener: asyncio.Server | None = None
        app = web.Application(middlewares=[self._paced], client_max_size=_MAX_BODY_BYTES)
        app.router.add_get("/", self._file)
        app.router.add_get("/static/{name}", self._file)
        app.router.add_get("/status.json", self._status)
        app.router.add_get("/metrics", self._metrics)
        app.router.add_get("/healthz", self._health)
        app.router.add_get("/livez", self._alive)
        app.router.add_get("/page.json", self._page)
        app.router.add_post("/controls", self._control)
        app.add_routes(ingress.routes() if ingress else [])
        self._runner = web.AppRunner(
            app,
            handler_cancellation=True,
            access_log=None,
            auto_decompress=False,  # unpacking a body would hold the loop
            logger=log,
            keepalive_timeout=75,
            shutdown_timeout=0.5,
        )

    @property
    def url(self) -> str:
        """Where a browser on this machine finds the page."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return f"http://{f'[{host}]' if ':' in host else host}:{self.port}/"

    async def start(self) -> None:
        """Raises `ListenError`."""
        await self._runner.setup()
        try:
            self._listener = await asyncio.get_running_loop().create_server(
                self._accept, self.host, self.port, backlog=_BACKLOG
            )
        except (OSError, UnicodeError) as error:
            await self._runner.cleanup()
            why = why_not_listening(error, "http")
            raise ListenError(
                f"cannot serve HTTP on {self.host}, port {self.port}: {why}"
            ) from None
        self.port = self._listener.sockets[0].getsockname()[1]

    async def stop(self) -> None:
        if self._listener is not None:
            self._listener.close()
            self._listener = None
            self._drop_connections(keep=0)
            await self._runner.cleanup()

    def _accept(self) -> asyncio.Protocol:
        # The oldest gives way, so clients that stall cannot lock out the health check.
        self._drop_connections(keep=MAX_CONNECTIONS - 1)
        assert self._runner.server is not None
        return self._runner.server()

    def _drop_connections(self, keep: int) -> None:
        assert self._runner.server is not None
        transports = [c.transport for c in self._runner.server.connections if c.transport]
        for transport in transports[::-1][keep:]:
            transport.abort()

    @web.middleware
    async def _paced(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        await self._throttle.wait()
        headers = dict(_HEADERS)
        if self._panels or self._ingress:  # or another page could steer the owner's clicks
            headers["Content-Security-Policy"] += "; frame-ancestors 'self'"
        try:
            if self._ingress and request.remote != self._ingress.address:
                raise web.HTTPForbidden(text="open this page from Home Assistant\n")
            if request.method == "POST" and request.match_info.http_exception is None:
                refuse_other_pages(request)
            response = await handler(request)
        except web.HTTPException as refusal:
            refusal.headers.update(headers)
            raise
        response.headers.update(headers)
        self._throttle.charge(response.content_length or 0)
        return response

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info.get("name", "index.html")
        if name not in self._assets:
            raise web.HTTPNotFound
        return _response(self._assets[name], CONTENT_TYPES[name])

    async def _metrics(self, request: web.Request) -> web.Response:
        render = partial(replies.metrics, self._monitors, self._problems)
        body = await self._renderer.render("metrics", render)
        return _response(body, _METRICS_TYPE)

    async def _status(self, request: web.Request) -> web.Response:
        if "site" in request.query:
            monitor = self._named(request.query["site"])
            body = await self._renderer.render(monitor, lambda: replies.one_site(monitor))
        else:
            body = await self._renderer.render("sites", lambda: replies.all_sites(self._monitors))
        return _response(body, "application/json")

    async def _page(self, request: web.Request) -> web.Response:
        panel = self._panels.get(request.query.get("site", ""))
        about = {
            "problems": list(self._problems.values()),
            "controls": panel and self._shown(panel),
            "is_app": self._ingress is not None,
            "needs_setup": self._ingress is not None and self._ingress.needs_setup,
        }
        return web.json_response(about)

    async def _control(self, request: web.Request) -> web.Response:
        body = await request.read()  # first, as a reload may replace the panel meanwhile
        if (panel := self._panels.get(request.query.get("site", ""))) is None:
            raise web.HTTPForbidden(text="no site of that name runs with page.controls on\n")
        if self._ingress is None:
            self._tokens.demand(request, panel.token)
        try:
            panel.requests.ask("mode", body, request.query.get("car"), "on the page")
        except ValueError as error:
            raise web.HTTPBadRequest(text=f"{error}\n") from None
        return web.json_response(self._shown(panel))

    def _shown(self, panel: Panel) -> dict[str, object]:
        values = {"battery": panel.requests.values(), "cars": panel.requests.cars()}
        return {"needs_token": self._ingress is None, **values}

    async def _health(self, request: web.Request) -> web.Response:
        names = request.query.getall("site", None) or self._monitors
        found = ((name, self._named(name).problem()) for name in names)
        problems = [f"{name}: {problem}\n" for name, problem in found if problem]
        if "site" not in request.query:
            problems += [f"{problem}\n" for problem in self._problems.values()]
        if not names:
            problems.append("no site is running\n")
        return web.Response(text="".join(problems) or "ok\n", status=503 if problems else 200)

    async def _alive(self, request: web.Request) -> web.Response:
        """The ticks run on this event loop, so an answer is the proof."""
        return web.Response(text="ok\n")

    def _named(self, name: str) -> Monitor:
        if name not in self._monitors:
            raise web.HTTPNotFound(text="no site has that name; status.json lists them\n")
        return self._monitors[name]


def _response(body: bytes, content_type: str) -> web.Response:
    return web.Response(body=body, headers={"Content-Type": f"{content_type}; charset=utf-8"})
