"""A stand-in for Home Assistant's Supervisor on loopback: its API, and ingress under a prefix."""

import asyncio

import aiohttp
from aiohttp import web
from aiohttp.test_utils import TestServer

TOKEN = "the-apps-own-token"
PREFIX = "/api/hassio_ingress/a1b2c3/"
HOME = {"time_zone": "Europe/Oslo", "currency": "NOK", "latitude": 59.9, "longitude": 10.7}
USERS = [
    {"id": id_, "is_owner": id_ == "owner", "is_active": id_ != "retired", "group_ids": [group]}
    for group, ids in {
        "system-admin": ("admin", "retired"),
        "system-users": ("owner", "child"),
    }.items()
    for id_ in ids
]


class Supervisor(TestServer):
    """`core` is a real Home Assistant to pass calls on to, and `app_url` where ingress leads."""

    def __init__(self, broker=None, core=None, **address):
        self.broker, self.core, self.app_url = broker, core, None
        self.user_id = "owner"  # whoever is logged in
        app = web.Application()
        app.router.add_get("/core/websocket", self._websocket)
        app.router.add_route("*", PREFIX + "{path:.*}", self._ingress)
        app.router.add_get("/{path:.*}", self._api)
        super().__init__(app, **address)

    @property
    def url(self):
        return f"http://{self.host}:{self.port}"

    async def _api(self, request):
        if request.headers.get("Authorization") != f"Bearer {TOKEN}":
            raise web.HTTPUnauthorized
        if self.core and request.path.startswith("/core/api/"):
            headers = {"Authorization": f"Bearer {self.core.token}"}
            return await _passed_on(request, self.core.url + request.path[5:], headers)
        if request.path == "/core/api/config":
            return web.json_response(HOME)
        known = {"/services/mqtt": self.broker, "/addons/self/info": {"slug": "local_thetawatt"}}
        if data := known.get(request.path):
            return web.json_response({"result": "ok", "data": data})
        return web.json_response({"result": "error", "message": "Service not enabled"}, status=400)

    async def _websocket(self, request):
        await (socket := web.WebSocketResponse()).prepare(request)
        await socket.send_json({"type": "auth_required"})
        is_known = (await socket.receive_json())["access_token"] == TOKEN
        await socket.send_json({"type": "auth_ok" if is_known else "auth_invalid"})
        if is_known:
            asked = await socket.receive_json()
            users = await asyncio.to_thread(self.core.ask, asked["type"]) if self.core else USERS
            await socket.send_json({"id": asked["id"], "success": True, "result": users})
        await socket.close()
        return socket

    async def _ingress(self, request):
        ours = {"X-Ingress-Path": PREFIX[:-1], "X-Remote-User-Id": self.user_id}
        headers = {**request.headers, **ours}
        return await _passed_on(request, self.app_url + request.match_info["path"], headers)


async def _passed_on(request, url, headers):
    asked = {"headers": headers, "params": request.query, "data": await request.read() or None}
    try:
        async with aiohttp.request(request.method, url, auto_decompress=False, **asked) as reply:
            return web.Response(body=await reply.read(), status=reply.status, headers=reply.headers)
    except aiohttp.ClientError:
        raise web.HTTPBadGateway from None
