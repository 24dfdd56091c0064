"""A site's devices together: any mix of transports, one store, and one place to listen in."""

import asyncio
import json
import subprocess
import sys

import pytest

from tests.adapters.devices.brands.test_home_assistant import MOCK
from tests.adapters.devices.harness import CHARGE, HOLD, brand, connect
from tests.adapters.devices.mocks import TOKEN
from tests.adapters.devices.sunspec_map import SunSpecMap, common, inverter, meter
from tests.adapters.mqtt.test_inverter import Wire
from thetawatt.adapters.devices import Context, capabilities_of
from thetawatt.cli.service.parts import make_inverter, make_sensors
from thetawatt.config.site import SiteFile
from thetawatt.controller.model.device import Control, Reading
from thetawatt.controller.model.store import MemoryStore

BATTERY = {"capacity_kwh": 9, "max_charge_kw": 5, "max_discharge_kw": 5}
PV, METER = SunSpecMap(common(), inverter(W=4200)), SunSpecMap(common(), meter(W=-35))


def site(**sections):
    return SiteFile(timezone="UTC", battery=BATTERY, **sections)


async def test_sensors_on_any_transport_beside_a_battery_on_mqtt(bench):
    ha = (await bench.start(MOCK)).keys | {"token": TOKEN, "entities": {"grid": "sensor.l1"}}
    sonnen = (await bench.start(brand("sonnen").mock)).keys | {"token": TOKEN}
    settings = site(
        inverter={"profile": "mqtt"},
        mqtt={"host": "127.0.0.1"},
        meter={"profile": "home-assistant", **ha},
        pv_inverter={"profile": "sonnen", **sonnen},
    )
    found = {}
    for role, sensor in make_sensors(settings, None, Context(bench.clock)).items():
        reading = await sensor.read()
        found[role] = reading.soc_percent, reading.battery_kw, reading.grid_kw, reading.pv_kw
        await sensor.close()
    assert found == {"meter": (None, None, -0.4, None), "pv": (None, None, None, 3)}


async def test_pv_on_mqtt_beside_a_battery_on_modbus():
    wire, readings = Wire(), {"pv": {"topic": "roof", "unit": "W"}}
    settings = site(
        inverter={"profile": "sunspec", "host": "127.0.0.1"},
        pv_inverter={"profile": "mqtt"},
        mqtt={"host": "127.0.0.1", "readings": readings},
    )
    sensor = make_sensors(settings, wire, Context(wire.clock))["pv"]
    wire.say("roof", 1500)
    assert (await sensor.read()).pv_kw == 1.5
    wire.clock.advance(3600)
    assert await sensor.read() == Reading()


@pytest.mark.parametrize("with_inverter", [False, True])
async def test_devices_behind_one_gateway_share_one_connection(bench, with_inverter):
    units = {1: dict(brand("marstek").mock.state), 2: METER.registers, 3: PV.registers}
    server = await bench.serve(units)
    server.one_client = True
    settings = site(
        inverter=bench.mock.keys | {"profile": "marstek"} | ({} if with_inverter else {"port": 1}),
        meter=bench.mock.keys | {"profile": "sunspec", "unit_id": 2},
        pv_inverter=bench.mock.keys | {"profile": "sunspec", "unit_id": 3},
    )
    devices = [*make_sensors(settings, None, Context(bench.clock)).values()]
    devices = devices or [make_inverter(settings, None, bench.store, Context(bench.clock))]
    readings = await asyncio.gather(*(device.read() for device in devices))
    assert (readings[0].grid_kw, readings[-1].pv_kw, server.connections) == (-0.35, 4.2, 1)
    await devices[0].close()


async def test_a_meter_on_a_pv_inverters_output_is_its_production(bench):
    await bench.serve({1: METER.registers})
    assert await bench.pv_inverter(invert_pv_power=True).read() == Reading(pv_kw=0.35)


async def test_two_batteries_on_one_store_keep_each_others_saved_settings(bench):
    devices = [(await connect(bench, name), bench.mock, name) for name in ("huawei", "sonnen")]
    for device, _, _ in devices:
        await device.apply(HOLD, 90)
    for _, bench.mock, name in devices:
        await (await bench.open(name, **brand(name).keys)).restore()
        assert bench.mock.shows(brand(name).released)
    assert bench.store.get("modbus_saved_settings") is None


@pytest.mark.parametrize("name", ["huawei", "sonnen", "ha-solax"])
async def test_every_exchange_can_be_recorded_and_replayed(bench, name):
    mock, recording = await bench.start(brand(name).mock), []
    settings = site(inverter={"profile": name} | mock.keys | brand(name).keys)

    async def record(request, send):
        reply = await send()
        recording.append(json.dumps([request, reply]))
        return reply

    async def replay(request, _):
        expected, reply = json.loads(recording.pop(0))
        assert request == expected
        return reply

    async def run(tap):
        device = make_inverter(settings, None, MemoryStore(), Context(bench.clock, tap))
        await device.apply(CHARGE, 90)
        reading = await device.read()
        await device.restore()
        await device.close()
        return reading, device.writes

    first = await run(record)
    assert TOKEN not in "".join(recording)
    assert len(mock.take_writes()) == first[1].total
    assert await run(replay) == first
    assert (recording, mock.take_reads(), mock.take_writes()) == ([], [], [])


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"profile": "sunspec"}, (Control.WINDOW, True)),
        ({"profile": "mqtt"}, (Control.EITHER, True)),
        ({"profile": "sungrow"}, (Control.SETPOINT, False)),
        ({"profile": "sungrow", "variant": "heartbeat"}, (Control.SETPOINT, True)),
        ({"profile": "ha-solax", "token": {"env": "NOT_SET"}}, (Control.SETPOINT, True)),
        ({"profile": "home-assistant"}, (Control.NONE, False)),
    ],
)
def test_capabilities_need_no_connection_and_no_secret(keys, expected):
    able = capabilities_of(site(inverter=keys | {"host": "127.0.0.1"}, mqtt={"host": "127.0.0.1"}))
    assert (able.control, able.has_watchdog) == expected
    assert capabilities_of(site()) is None


MAKE = """
import sys
from thetawatt.adapters.devices import make_inverter
from thetawatt.config.sections.inverter import InverterSettings
make_inverter(InverterSettings(profile=sys.argv[1], host="127.0.0.1"), None, None)
print(*sorted({"aiohttp", "aiomqtt", "pymodbus"} & {*sys.modules}))
"""


@pytest.mark.parametrize(("name", "libraries"), [("sunspec", []), ("sonnen", ["aiohttp"])])
def test_a_device_imports_only_its_own_transport(name, libraries):
    done = subprocess.run([sys.executable, "-c", MAKE, name], capture_output=True, text=True)
    assert done.stdout.split() == libraries, done.stderr
