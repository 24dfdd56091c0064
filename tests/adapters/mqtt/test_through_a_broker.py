"""Devices and permissions, against Mosquitto."""

import asyncio
import json
from pathlib import Path

import aiomqtt
import pytest
from click.testing import CliRunner

from tests.adapters.mqtt.links import Relay, needs_mosquitto, running, until
from tests.mosquitto import Mosquitto
from tests.system.processes import write_site
from thetawatt.adapters.mqtt.inverter import MqttInverter
from thetawatt.cli.main import main
from thetawatt.config.site import SiteFile
from thetawatt.controller.model.clock import SystemClock, VirtualClock

pytestmark = needs_mosquitto
STATE = "thetawatt/home/battery/state"
COMMAND = "thetawatt/home/battery/command"
PLUGIN = next(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"), None)


async def inverter_on(link, clock, profile="mqtt", **mqtt):
    battery = {"capacity_kwh": 9, "max_charge_kw": 5, "max_discharge_kw": 5}
    settings = SiteFile(timezone="UTC", battery=battery, inverter={"profile": profile}, mqtt=mqtt)
    inverter, subscribed = MqttInverter(settings, link, clock), asyncio.Event()

    async def note():
        subscribed.set()

    link.while_connected(note)
    await subscribed.wait()
    return inverter


@pytest.mark.parametrize(("before", "after"), [(False, True), (True, False)])
async def test_a_change_of_the_grid_while_disconnected_is_caught_up_with(broker, before, after):
    async with (
        Relay(broker.port) as relay,
        running(relay.port) as link,
        aiomqtt.Client("127.0.0.1", broker.port) as sensor,
    ):
        inverter = await inverter_on(link, SystemClock(), readings={"grid_up": {"topic": "in"}})
        await sensor.publish("in", json.dumps(before), qos=1, retain=True)
        await link.inbox.get()
        assert (await inverter.read()).grid_up is before
        relay.cut_our_side()
        await sensor.publish("in", json.dumps(after), qos=1, retain=True)
        assert (await link.inbox.get()).retained
        await link.connections.get()
        await link.connections.get()
        assert (await inverter.read()).grid_up is after


class SteppedClock(VirtualClock):
    """A sleep lasts until the test ends it."""

    def __init__(self):
        super().__init__(0)
        self.sleeps = asyncio.Queue()

    async def sleep(self, duration_s):
        self.sleeps.put_nowait(woken := asyncio.Event())
        await woken.wait()
        self.advance(duration_s)


async def test_a_gx_is_asked_for_everything_and_then_kept_alive_with_no_tick(broker):
    async with running(broker.port) as link, aiomqtt.Client("127.0.0.1", broker.port) as gx:
        await gx.subscribe("R/c0ffee/keepalive")
        await inverter_on(link, clock := SteppedClock(), "victron-mqtt", portal_id="c0ffee")
        while clock.monotonic_s() < 100:
            for path in ("Dc/Battery/Soc", "Dc/Battery/Power", "Ac/Grid/L1/Power"):
                await gx.publish(f"N/c0ffee/system/0/{path}", '{"value": 1}')
            await gx.publish("in")
            await link.inbox.get()
            (await clock.sleeps.get()).set()
            await asyncio.sleep(0)
        quiet = b'{"keepalive-options": ["suppress-republish"]}'
        assert [(await anext(gx.messages)).payload for _ in range(4)] == [b"", quiet, quiet, quiet]


@pytest.mark.skipif(not PLUGIN, reason="needs Mosquitto's dynamic security plugin")
async def test_a_refused_subscription_is_blamed_on_the_broker(tmp_path):
    rules = {"acltype": "subscribeLiteral", "topic": "in", "allow": True}
    security = {
        "defaultACLAccess": {"subscribe": False},
        "roles": [{"rolename": "r", "acls": [rules]}],
        "groups": [{"groupname": "g", "roles": [{"rolename": "r"}]}],
        "anonymousGroup": "g",
    }
    (file := tmp_path / "security.json").write_text(json.dumps(security))
    options = f"allow_anonymous true\nplugin {PLUGIN}\nplugin_opt_config_file {file}"
    with Mosquitto(tmp_path, options) as broker:
        async with running(broker.port) as link:
            link.subscribe("homeassistant/status", print, optional=True)
            await until(lambda: link.is_refused("homeassistant/status"))
            assert link.fault() is None
            inverter = await inverter_on(link, SystemClock())
            assert f"does not let us subscribe to {STATE};" in link.fault()
            assert "does not let us subscribe" in (await inverter.read()).source


@pytest.mark.parametrize(
    ("access", "listens", "code", "said"),
    [
        ("readwrite", True, 0, "Released"),
        ("readwrite", False, 1, f"nothing listens on {COMMAND}"),
        ("read", True, 1, f"does not let us publish on {COMMAND}"),
    ],
)
async def test_release_says_whether_it_arrived(tmp_path, access, listens, code, said):
    (tmp_path / "acl").write_text(f"topic {access} #\n")
    with Mosquitto(tmp_path, f"allow_anonymous true\nacl_file {tmp_path}/acl") as broker:
        site = write_site(tmp_path, inverter={"profile": "mqtt"}, mqtt={"port": broker.port})
        async with aiomqtt.Client("127.0.0.1", broker.port) as device:
            await device.subscribe(COMMAND if listens else "other")
            result = await asyncio.to_thread(CliRunner().invoke, main, ["release", str(site)])
    assert (result.exit_code, said in result.output) == (code, True), result.output


@pytest.mark.parametrize("access", ["read", "readwrite"])
async def test_check_warns_of_a_user_who_may_not_publish_and_sends_no_command(tmp_path, access):
    (tmp_path / "acl").write_text(f"topic {access} #\ntopic write end\n")
    with Mosquitto(tmp_path, f"allow_anonymous true\nacl_file {tmp_path}/acl") as broker:
        site = write_site(
            tmp_path,
            inverter={"profile": "mqtt"},
            mqtt={"port": broker.port},
            prices={"import": 0.3, "export": 0},
            control={"stale_after_s": 1},
        )
        async with aiomqtt.Client("127.0.0.1", broker.port) as device:
            await device.subscribe([("thetawatt/home/battery/#", 0), ("end", 0)])
            result = await asyncio.to_thread(CliRunner().invoke, main, ["check", str(site)])
            await device.publish("end")
            assert (await anext(device.messages)).topic.value == "end"
    assert ("refused a test message" in result.output) is (access == "read")
    assert f"{COMMAND} is untried" in result.output
