"""Replays a file of `check --record`: today's code must ask and read what was recorded."""

import json
from collections import deque
from contextlib import nullcontext

import pytest

from thetawatt.adapters.devices import Context
from thetawatt.adapters.mqtt.bus import Message
from thetawatt.cli.service.parts import make_inverters, make_sensors
from thetawatt.config.site import SiteFile
from thetawatt.controller.model.clock import VirtualClock
from thetawatt.controller.model.device import Command, DeviceError
from thetawatt.controller.model.store import MemoryStore


class _Tape:
    """Stands in for every transport, and for the broker."""

    problem = None

    def __init__(self, entries):
        self.entries, self.clock, self._handlers = deque(entries), VirtualClock(0), {}

    def next(self):
        """Messages that were heard on the way are delivered."""
        while self.entries:
            entry = self.entries.popleft()
            self.clock.advance(max(entry["at_s"] - self.clock.monotonic_s(), 0))
            if "heard" not in entry:
                return entry
            message = Message(entry["heard"], entry["payload"].encode(), entry["retained"])
            self._handlers[entry["heard"]](message)
        return {}

    async def exchange(self, request, _):
        entry = self.next()
        assert json.loads(json.dumps(request)) == entry.get("request")
        if "error" in entry:
            raise DeviceError(entry["error"])
        return entry["reply"]

    async def publish(self, topic, payload, **_):
        entry = self.next()
        assert (topic, payload) == (entry.get("sent"), entry.get("payload"))

    def subscribe(self, topic, handler, **_):
        self._handlers[topic] = handler

    def is_refused(self, _):
        return False

    def on_connect(self, _):
        pass

    while_connected = on_connect


async def replay(path):
    """Returns the readings."""
    head, *entries = map(json.loads, path.read_text().splitlines())
    settings, tape = SiteFile.model_validate(head["site"] | {"timezone": "UTC"}), _Tape(entries)
    context = Context(tape.clock, tape.exchange)
    devices = make_inverters(settings, tape, MemoryStore(), context)
    devices |= make_sensors(settings, tape, context)
    readings = []
    while entry := tape.next():
        assert "call" in entry, f"this is no longer sent: {entry}"
        arguments = [Command(**x) if isinstance(x, dict) else x for x in entry["arguments"]]
        with pytest.raises(DeviceError) if "failed" in entry else nullcontext():
            result = await getattr(devices[entry["device"]], entry["call"])(*arguments)
        if "reading" in entry:
            readings.append({key: getattr(result, key) for key in entry["reading"]})
            assert readings[-1] == pytest.approx(entry["reading"])
    return readings
