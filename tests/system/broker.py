"""Just enough of an MQTT 3.1.1 broker to run inside a `VirtualLoop`.

Mosquitto keeps real time, so it serves the tests of real processes instead.
"""

import asyncio

_CONNECT, _PUBLISH, _SUBSCRIBE, _PING, _DISCONNECT = 1, 3, 8, 12, 14


def _packet(first_byte, body):
    head, size = [first_byte], len(body)
    while size > 127:
        size, low = divmod(size, 128)
        head.append(low | 128)
    return bytes([*head, size]) + body


def _field(data):
    """Split a length-prefixed field from what follows it."""
    end = 2 + int.from_bytes(data[:2])
    return data[2:end], data[end:]


class Broker:
    """Topics match exactly, and everything is delivered at QoS 0."""

    def __init__(self):
        self.port = 0
        self.retained = {}
        self._clients = {}  # each one's topics, by its stream
        self._server = None

    async def start(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", self.port)
        self.port = self._server.sockets[0].getsockname()[1]

    def stop(self):
        self._server.close()
        self.hang_up()

    def hang_up(self):
        for writer in self._clients:
            writer.transport.abort()

    def publish(self, topic, payload, retain=False):
        if retain:
            self.retained[topic] = payload
        for writer, topics in self._clients.items():
            if topic in topics and not writer.is_closing():
                self._deliver(writer, topic, payload, retained=False)

    def _deliver(self, writer, topic, payload, retained):
        name = topic.encode()
        writer.write(_packet(0x30 | retained, len(name).to_bytes(2) + name + payload))

    async def _serve(self, reader, writer):
        self._clients[writer] = set()
        try:
            while True:
                first_byte, byte = await reader.readexactly(2)
                size, shift = byte & 127, 7
                while byte & 128:
                    (byte,) = await reader.readexactly(1)
                    size, shift = size | (byte & 127) << shift, shift + 7
                if first_byte >> 4 == _DISCONNECT:
                    break
                self._handle(writer, first_byte, await reader.readexactly(size))
        except (asyncio.IncompleteReadError, ConnectionError, asyncio.CancelledError):
            pass
        finally:
            del self._clients[writer]
            writer.close()

    def _handle(self, writer, first_byte, body):
        kind = first_byte >> 4
        if kind == _CONNECT:
            writer.write(_packet(0x20, b"\0\0"))
        elif kind == _PING:
            writer.write(_packet(0xD0, b""))
        elif kind == _PUBLISH:
            topic, payload = _field(body)
            if first_byte & 6:
                writer.write(_packet(0x40, payload[:2]))
                payload = payload[2:]
            self.publish(topic.decode(), payload, retain=first_byte & 1)
        elif kind == _SUBSCRIBE:
            topics, rest = [], body[2:]
            while rest:
                topic, rest = _field(rest)
                topics.append(topic.decode())
                rest = rest[1:]
            self._clients[writer].update(topics)
            writer.write(_packet(0x90, body[:2] + bytes(len(topics))))
            for topic in self.retained.keys() & topics:
                self._deliver(writer, topic, self.retained[topic], retained=True)
