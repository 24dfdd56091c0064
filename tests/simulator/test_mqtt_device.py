import asyncio
import json
from functools import partial

import aiomqtt
import pytest

from tests.simulator.plants import steady_plant
from thetawatt.simulator.mqtt import MqttDevice
from thetawatt.simulator.plant import Order

WINDOW = json.dumps({"power_kw": 0.4, "min_kw": 0, "max_kw": 5, "valid_s": 60}).encode()


@pytest.mark.parametrize(("follows_meter", "battery_kw"), [(True, 1), (False, 0.4)])
def test_a_command_holds_until_it_is_no_longer_valid(follows_meter, battery_kw):
    plant = steady_plant(load_kw=1)
    MqttDevice(plant, "home", follows_meter=follows_meter).receive(WINDOW)
    plant.advance(59.9)
    assert plant.order is not None
    assert plant.battery_kw == battery_kw
    plant.advance(0.2)
    assert plant.order is None


def test_a_release_lifts_the_command_and_the_cap_on_pv():
    plant = steady_plant(load_kw=1, pv_kw=4)
    device = MqttDevice(plant, "home")
    device.receive(b'{"power_kw": 0, "pv_limit_kw": 1, "valid_s": 60}')
    plant.advance(1)
    assert (plant.battery_kw, plant.pv_kw) == (0, 1)
    device.receive(b'{"release": true}')
    plant.advance(1)
    assert (plant.battery_kw, plant.pv_kw, plant.writes) == (-3, 4, 2)


@pytest.mark.parametrize(
    "payload",
    [
        b"",
        b"\xff",
        b"{}",
        b"[" * 100_000,
        b'{"power_kw": NaN}',
        b'{"power_kw": "1"}',
        b'{"power_kw": 1, "valid_s": -1}',
        b'{"power_kw": 1, "min_kw": 2, "max_kw": 0}',
    ],
    ids=lambda payload: payload[:40],
)
def test_a_bad_command_is_logged_and_changes_nothing(payload, caplog):
    plant = steady_plant()
    device = MqttDevice(plant, "home")
    device.receive(WINDOW)
    device.receive(payload)
    assert plant.order == Order(0, 5)
    assert "Ignored a command" in caplog.text


async def test_it_reports_and_obeys_through_a_broker_that_restarts(broker):
    plant = steady_plant(load_kw=1, pv_kw=0.25, soc_percent=55)
    connect = partial(aiomqtt.Client, "127.0.0.1", broker.port)
    async with connect() as client:
        await client.publish("home/battery/command", '{"power_kw": -5}', qos=1, retain=True)
    running = asyncio.create_task(MqttDevice(plant, "home", period_s=0.02).run(connect))
    try:
        for payload, order in [(WINDOW, Order(0, 5)), ('{"release": true}', None)]:
            before, writes = plant.order, plant.writes
            async with asyncio.timeout(30), connect() as client:
                await client.subscribe("home/battery/state")
                state = json.loads((await anext(client.messages)).payload)
                assert state == {"soc_percent": 55, "battery_kw": 0.75, "grid_kw": 0, "pv_kw": 0.25}
                assert plant.order == before, "a retained command must not be obeyed"
                await client.publish("home/battery/command", payload)
                while plant.writes == writes:
                    await anext(client.messages)
                assert plant.order == order
            broker.stop()
            broker.start()
    finally:
        running.cancel()
        await asyncio.wait([running])
