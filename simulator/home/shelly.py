"""A relay with a timer and an input, which speaks Shelly's RPC over HTTP."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from math import inf

from aiohttp import web

from .appliances import SwitchedLoad


@asynccontextmanager
async def serving_shelly(load: SwitchedLoad, host: str, port: int) -> AsyncIterator[int]:
    """Gives its port. Its input shows whether the site is dimmed."""

    async def answer(request: web.BaseRequest) -> web.Response:
        if load.faults.link:
            return web.Response(status=503)
        was_on, query = bool(load.offer), request.query
        match request.path.removeprefix("/rpc/"):
            case "Switch.GetStatus":
                return web.json_response({"output": was_on, "apower": 1000 * load.power_kw})
            case "Input.GetStatus":
                return web.json_response({"state": load.plant.faults.dimmed})
            case "Switch.Set" if query.get("toggle_after", "0").isdecimal():
                load.tell(query.get("on") == "true", int(query.get("toggle_after", 0)) or inf)
                return web.json_response({"was_on": was_on})
        return web.Response(status=404)

    runner = web.ServerRunner(web.Server(answer, access_log=None), shutdown_timeout=0.1)
    await runner.setup()
    try:
        await web.TCPSite(runner, host, port).start()
        yield runner.addresses[0][1]
    finally:
        await runner.cleanup()
