"""A running link, and things to put between it and a broker."""

import asyncio
import inspect
from contextlib import asynccontextmanager, suppress

import aiomqtt
import pytest

from tests.mosquitto import MOSQUITTO
from thetawatt.adapters.mqtt.link import MqttLink
from thetawatt.config.sections.mqtt import MqttSettings

needs_mosquitto = pytest.mark.skipif(not MOSQUITTO, reason="needs mosquitto")


@asynccontextmanager
async def running(port, status_topic=None, patience_s=60, **settings):
    link = MqttLink(MqttSettings(port=port, **settings), status_topic)
    link.inbox, link.connections = asyncio.Queue(), asyncio.Queue()
    link.subscribe("in", link.inbox.put_nowait)
    link.on_connect(lambda: link.connections.put_nowait(None))
    task = asyncio.create_task(link.run())
    try:
        async with asyncio.timeout(patience_s):
            await link.wait_connected(patience_s)
            yield link
    finally:
        task.cancel()
        await asyncio.wait([task])


async def until(condition):
    async with asyncio.timeout(60):
        while not (await met if inspect.isawaitable(met := condition()) else met):  # noqa: ASYNC110
            await asyncio.sleep(0.01)


async def stored(port, pattern):
    """The broker's retained messages, by topic."""
    found = {}
    async with aiomqtt.Client("127.0.0.1", port) as client:
        await client.subscribe([(pattern, 0), ("end", 0)])
        await client.publish("end")
        async for message in client.messages:
            if message.topic.value == "end":
                break
            found[message.topic.value] = message.payload
    return found


async def retained(port, topic, payload):
    return await stored(port, topic) == {topic: payload}


class Relay:
    """Passes TCP on to a broker, like a router that can forget a connection."""

    def __init__(self, broker_port, knows_mqtt_5=True):
        self.open_to_broker = 0
        self._broker_port, self._knows_mqtt_5 = broker_port, knows_mqtt_5
        self._ours, self._theirs = [], []

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1")
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_):
        self._server.close()
        for writer in self._ours + self._theirs:
            writer.close()
        await until(lambda: not self.open_to_broker)

    def cut_our_side(self):
        """The broker does not learn of it."""
        for writer in self._ours:
            writer.transport.abort()

    async def _serve(self, reader, writer):
        login = await reader.read(1000)
        if b"MQTT\5" in login and not self._knows_mqtt_5:
            writer.write(b"\x20\2\0\1")  # unacceptable protocol version
            writer.close()
            return
        from_broker, to_broker = await asyncio.open_connection("127.0.0.1", self._broker_port)
        self._ours.append(writer)
        self._theirs.append(to_broker)
        self.open_to_broker += 1
        to_broker.write(login)
        upward = asyncio.create_task(_copy(reader, to_broker))
        await _copy(from_broker, writer)
        upward.cancel()
        self.open_to_broker -= 1


async def _copy(reader, writer):
    with suppress(ConnectionError):
        while data := await reader.read(65_536):
            writer.write(data)
