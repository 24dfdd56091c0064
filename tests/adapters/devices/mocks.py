"""Devices on loopback, one class for each transport.

Each is a description, which `start` copies and brings to life. It then has `keys` for the site
file, a `state` that a test may change, and `take_writes()` and `take_reads()`.
"""

import copy
import json
import struct

from aiohttp import web

from tests.adapters.devices.server import Server

TOKEN = "s3cret"


def high(number, code="i"):
    """Two registers, high word first. `code` is struct's: i, I or f."""
    return list(struct.unpack(">2H", struct.pack(f">{code}", number)))


def low(number, code="i"):
    return high(number, code)[::-1]


def table(values):
    """Registers from `{address: word or words}`."""
    return {
        address + offset: word % 0x10000
        for address, words in values.items()
        for offset, word in enumerate(words if isinstance(words, list) else [words])
    }


class Registers:
    """Modbus. A write is `(function, address, words)`, and a read `(function, address, count)`.

    A register that is not given is refused. `on_write(mock, frame)` plays the device's reaction.
    """

    def __init__(self, unit, holding=None, inputs=None, on_write=None):
        self.unit, self.on_write = unit, on_write
        self.state, self.inputs = table(holding or {}), table(inputs or {})

    async def start(self, holding=None, inputs=None):
        live = Registers(self.unit, self.state, self.inputs)
        live.state |= table(holding or {})
        live.inputs |= table(inputs or {})
        live.server = await Server({self.unit: live.state}, {self.unit: live.inputs}).start()
        if self.on_write:
            live.server.watchers.append(lambda frame: frame.is_write and self.on_write(live, frame))
        live.keys, live.stop = {"host": "127.0.0.1", "port": live.server.port}, live.server.stop
        return live

    def take_writes(self):
        return [frame[1:] for frame in self.server.take_writes()]

    def take_reads(self):
        return [frame[1:] for frame in self.server.take() if not frame.is_write]

    def shows(self, expected):
        return table(expected).items() <= self.state.items()


class _OnHttp:
    tls = None  # a server's `SSLContext`

    async def start(self, changes=None):
        live = copy.copy(self)
        live.state = copy.deepcopy(self.state) | (changes or {})
        live.writes, live.reads, live.sockets = [], [], {}
        live._runner = web.ServerRunner(
            web.Server(live.handle, access_log=None), shutdown_timeout=0.1
        )
        await live._runner.setup()
        await web.TCPSite(live._runner, "127.0.0.1", 0, ssl_context=self.tls).start()
        live.keys = {"host": "127.0.0.1", "port": live._runner.addresses[0][1]}
        return live

    async def stop(self):
        await self._runner.cleanup()

    def take_writes(self):
        writes, self.writes, self.reads = self.writes, [], []
        return writes

    def take_reads(self):
        reads, self.writes, self.reads = self.reads, [], []
        return reads


class Web(_OnHttp):
    """HTTP. `state` has the JSON reply for each URL that is read, with its query decoded.

    Any other request is a write, `(method, url)` or `(method, url, body)`. The device's reaction
    is `on_write(state, *write)`, which may return a status or a JSON reply. Each request must
    carry `headers`.
    """

    def __init__(self, state, on_write=None, headers=None):
        self.state, self.on_write, self.headers = state, on_write, headers or {}

    async def handle(self, request):
        if any(request.headers.get(name) != value for name, value in self.headers.items()):
            return web.Response(status=401)
        url, text = request.rel_url.human_repr(), await request.text()
        if url in self.state and not text:
            self.reads.append(url)
            return web.json_response(self.state[url])
        is_json = request.content_type == "application/json"
        write = (request.method, url, *([json.loads(text) if is_json else text] if text else []))
        self.writes.append(write)
        reply = self.on_write(self.state, *write) if self.on_write else 404
        if isinstance(reply, dict):
            return web.json_response(reply)
        return web.json_response({}, status=reply or 200)

    def shows(self, expected):
        return all(fields.items() <= self.state[url].items() for url, fields in expected.items())


def entity(state, unit=None, **attributes):
    return {"s": str(state), "a": attributes | ({"unit_of_measurement": unit} if unit else {})}


def set_to(entity_id, value):
    return f"{entity_id.partition('.')[0]}.set_value", {"entity_id": entity_id, "value": value}


def choose(entity_id, option):
    return "select.select_option", {"entity_id": entity_id, "option": option}


def turn(entity_id, state):
    return f"{entity_id.partition('.')[0]}.turn_{state}", {"entity_id": entity_id}


class HomeAssistant(_OnHttp):
    """Its WebSocket API, from its developer docs. `state` has an `entity(...)` for each id.

    A write is `(action, data)`. It sets numbers, selects and switches itself, and like the real
    one it skips an unavailable entity in silence. `on_write(state, action, data)` does the rest,
    and may return an error code. `actions` are those that scripts and integrations add.
    """

    def __init__(self, state, on_write=None, actions=()):
        self.state, self.on_write, self.actions = state, on_write, actions

    async def restart(self):
        for socket in list(self.sockets):
            await socket.close()

    async def handle(self, request):
        assert request.path == "/api/websocket"
        socket = web.WebSocketResponse()
        await socket.prepare(request)
        await socket.send_json({"type": "auth_required"})
        if await socket.receive_json() != {"type": "auth", "access_token": TOKEN}:
            await socket.send_json({"type": "auth_invalid", "message": "Invalid access token"})
            return socket
        await socket.send_json({"type": "auth_ok"})
        last_id, subscription, sent = 0, None, {}
        self.sockets[socket] = None
        async for text in socket:
            message = text.json()
            assert message["id"] > last_id
            last_id, reply = message["id"], {"type": "result", "success": True}
            if message["type"] == "ping":
                reply = {"type": "pong"}
            elif message["type"] == "get_services":
                reply["result"] = {}
                for domain, service in (action.split(".") for action in self.actions):
                    reply["result"].setdefault(domain, {})[service] = {}
            elif message["type"] == "subscribe_entities":
                await socket.send_json({"id": last_id} | reply)
                subscription, reply = message, None
            elif code := self._call(message):
                reply |= {"success": False, "error": {"code": code, "message": "It says no"}}
            if subscription and (event := self._changes(subscription["entity_ids"], sent)):
                await socket.send_json({"id": subscription["id"], "type": "event", "event": event})
            if reply:
                await socket.send_json({"id": last_id} | reply)
        del self.sockets[socket]
        return socket

    def _changes(self, ids, sent):
        now = copy.deepcopy({name: self.state[name] for name in ids if name in self.state})
        event = {"a": {name: now[name] for name in now.keys() - sent}, "r": [*sent.keys() - now]}
        event["c"] = {
            name: {"+": now[name], "-": {"a": [*sent[name]["a"].keys() - now[name]["a"]]}}
            for name in now.keys() & sent
            if now[name] != sent[name]
        }
        sent.clear()
        sent.update(now)
        return {key: part for key, part in event.items() if part}

    def _call(self, message):
        service, data = message["service"], message["service_data"]
        action = f"{message['domain']}.{service}"
        self.writes.append((action, data))
        target = self.state.get(data.get("entity_id"))
        if "entity_id" in data and (target is None or target["s"] == "unavailable"):
            return None
        if code := self.on_write and self.on_write(self.state, action, data):
            return None if code == "skip" else code
        if service == "set_value":
            if not target["a"].get("min", -1e9) <= data["value"] <= target["a"].get("max", 1e9):
                return "service_validation_error"
            target["s"] = str(float(data["value"]))
        elif service == "select_option":
            if data["option"] not in target["a"]["options"]:
                return "service_validation_error"
            target["s"] = data["option"]
        elif service in ("turn_on", "turn_off"):
            target["s"] = service.removeprefix("turn_")
        return None

    def shows(self, expected):
        return all(self.state[name]["s"] == state for name, state in expected.items())
