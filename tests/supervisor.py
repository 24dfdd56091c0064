"""A stand-in for Home Assistant's Supervisor on loopback: its API, and ingress under a prefix."""

import aiohttp
from aiohttp import web
from aiohttp.test_utils import TestServer

TOKEN = "the-apps-own-token"
PREFIX = "/api/hassio_ingress/a1b2c3/"
HOME = {"time_zone": "Europe/Oslo", "currency": "NOK", "latitude": 59.9, "longitude": 10.7}


class Supervisor(TestServer):
    """`core` is a real Home Assistant to pass calls on to, and `app_url` where ingress leads."""

    def __init__(self, broker=None, core=None):
        self.broker, self.core, self.app_url = broker, core, None
        app = web.Application()
        app.router.add_route("*", PREFIX + "{path:.*}", self._ingress)
        app.router.add_get("/{path:.*}", self._api)
        super().__init__(app)

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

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

    async def _ingress(self, request):
        headers = {**request.headers, "X-Ingress-Path": PREFIX[:-1]}
        return await _passed_on(request, self.app_url + request.match_info["path"], headers)


async def _passed_on(request, url, headers):
    asked = {"headers": headers, "params": request.query, "data": await request.read() or None}
    try:
        async with aiohttp.request(request.method, url, auto_decompress=False, **asked) as reply:
            return web.Response(body=await reply.read(), status=reply.status, headers=reply.headers)
    except aiohttp.ClientError:
        raise web.HTTPBadGateway from None
