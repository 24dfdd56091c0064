"""Listens for chargers, and lets in those that a site file names."""

import asyncio
import hmac
import logging
from base64 import b64decode
from collections.abc import Sequence
from contextlib import suppress

from aiohttp import web
from aiohttp.http import HttpProcessingError

from ...listening import why_not_listening
from .connection import Connection
from .station import Station

_log = logging.getLogger(__name__)
_log.addFilter(lambda r: not (r.exc_info and isinstance(r.exc_info[1], HttpProcessingError)))

_PROTOCOL = "ocpp1.6"
_MAX_FRAME_BYTES = 65_536
_MAX_STRANGERS = 32  # connections that have not yet named a station
_PING_S = 60.0
_RETRY_S = 5.0


class CentralSystem:
    """One address, which the sites of a process can share. It listens while any is served."""

    def __init__(self, host: str, port: int) -> None:
        self._host, self._port = host, port
        self._stations: dict[str, Station] = {}
        self._admitted: set[object] = set()  # their transports
        self._listening: tuple[asyncio.Server, web.Server] | None = None
        self._changing = asyncio.Lock()
        self._last_refusal = ""

    async def serve(self, stations: Sequence[Station]) -> None:
        """Until cancelled."""
        self._stations |= {station.id: station for station in stations}
        try:
            while True:
                problem = await self._listen()
                for station in stations:
                    station.problem = problem
                await (asyncio.sleep(_RETRY_S) if problem else asyncio.Future())
        finally:
            for station in stations:
                self._stations.pop(station.id, None)
            if self._listening and not self._stations:
                (listener, server), self._listening = self._listening, None
                listener.close()
                await asyncio.gather(*(station.hang_up() for station in stations))
                self._drop_strangers(server, keep=0)
                await server.shutdown(0.5)
            else:
                await asyncio.gather(*(station.hang_up() for station in stations))

    async def _listen(self) -> str | None:
        server = web.Server(self._admit, access_log=None, logger=_log, auto_decompress=False)

        def accept() -> asyncio.Protocol:
            self._drop_strangers(server, keep=_MAX_STRANGERS)
            return server()

        async with self._changing:
            try:
                if self._listening is None:
                    loop = asyncio.get_running_loop()
                    listener = await loop.create_server(accept, self._host, self._port)
                    self._listening = listener, server
            except (OSError, UnicodeError) as error:
                why = why_not_listening(error, "ocpp")
                return f"cannot listen for OCPP on {self._host}, port {self._port}: {why}"
        return None

    def _drop_strangers(self, server: web.Server, keep: int) -> None:
        """The oldest give way, so that clients that stall cannot lock out a charger."""
        transports = [each.transport for each in server.connections if each.transport]
        for transport in [each for each in transports if each not in self._admitted][::-1][keep:]:
            transport.abort()

    async def _admit(self, request: web.BaseRequest) -> web.StreamResponse:
        name = request.rel_url.parts[-1]
        if (station := self._stations.get(name)) is None:
            return self._refuse(404, name, "no charger has that station_id")
        if not _may_enter(request, station):
            return self._refuse(401, name, "its password is missing or wrong")
        socket = web.WebSocketResponse(
            protocols=[_PROTOCOL], max_msg_size=_MAX_FRAME_BYTES, heartbeat=_PING_S, compress=False
        )
        offered = ",".join(request.headers.getall("Sec-WebSocket-Protocol", []))
        if _PROTOCOL not in map(str.strip, offered.split(",")) or not socket.can_prepare(request):
            return self._refuse(400, name, "it does not offer OCPP 1.6J; choose that in its menu")
        await socket.prepare(request)
        self._admitted.add(transport := request.transport)
        try:
            await station.attend(Connection(socket, station.name))
        finally:
            self._admitted.discard(transport)
        return socket

    def _refuse(self, status: int, name: str, why: str) -> web.Response:
        if why != self._last_refusal:  # a charger dials again every few seconds
            _log.warning("refused the OCPP station %r: %s", name[:48], why)
        self._last_refusal = why
        challenge = {"WWW-Authenticate": 'Basic realm="OCPP"'} if status == 401 else {}
        return web.Response(status=status, text=why, headers=challenge)


def _may_enter(request: web.BaseRequest, station: Station) -> bool:
    if station.password is None:
        # Any web page can have a browser dial loopback, but the browser then names that page.
        origin = request.headers.get("Origin", "")
        return not origin.startswith(("http", "null")) or origin.endswith(f"//{request.host}")
    scheme, _, login = request.headers.get("Authorization", "").partition(" ")
    with suppress(ValueError):
        wanted = f"{station.id}:{station.password}".encode()
        return scheme.lower() == "basic" and hmac.compare_digest(b64decode(login), wanted)
    return False
