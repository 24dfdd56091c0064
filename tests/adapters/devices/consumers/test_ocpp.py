import asyncio
import json
import logging
import socket
from contextlib import AsyncExitStack, suppress

import pytest
from ocpp.v16 import call
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed, InvalidStatus

from tests.adapters.devices.consumers.box import Box, FullBox, SilentBox
from tests.adapters.devices.consumers.rig import PAUSE, amps, build, car, shown
from tests.adapters.mqtt.links import until
from tests.mosquitto import free_port
from thetawatt.controller.model.clock import VirtualClock
from thetawatt.controller.model.device import DeviceError, Plug
from thetawatt.controller.model.store import MemoryStore

VALID_S, DAY_S = 180, 86_400


class Central:
    """Successive runs of the daemon, on one port and one store."""

    def __init__(self):
        self.port, self.store, self.clock = free_port(), MemoryStore(), VirtualClock(1.8e9)
        self.run, self.boxes = AsyncExitStack(), []

    async def start(self, may_write=True, car_keys=None, **keys):
        await self.run.aclose()
        sections = car({"profile": "ocpp", "station_id": "box"} | keys, **car_keys or {})
        parts = build(
            sections | {"ocpp": {"port": self.port}}, self.store, self.clock, None, may_write
        )
        self.charger = parts.devices["car"]
        await self.run.enter_async_context(parts.listening())
        self.run.push_async_callback(self.charger.close)
        await until(self._has_tried_to_listen)
        return self.charger

    def _has_tried_to_listen(self):
        with socket.socket() as probe:
            return not probe.connect_ex(("127.0.0.1", self.port))

    async def box(self, kind=Box, **keys):
        self.boxes.append(box := kind(self.clock, **keys))
        await box.dial(self.port)
        return box

    def raw(self, path="box", login="", subprotocols=("ocpp1.6",), **keys):
        url = f"ws://{login}127.0.0.1:{self.port}/{path}"
        return connect(url, subprotocols=subprotocols, proxy=None, **keys)


@pytest.fixture
async def central(monkeypatch, caplog):
    caplog.set_level(logging.CRITICAL, "ocpp")
    monkeypatch.setattr("ocpp.messages.ASYNC_VALIDATION", False)
    monkeypatch.setattr("thetawatt.adapters.devices.ocpp.station._BOOT_WAIT_S", 0.01)
    monkeypatch.setattr("thetawatt.adapters.devices.ocpp.charger._PATIENCE_S", 30)
    central = Central()
    yield central
    await central.run.aclose()
    for box in central.boxes:
        await box.hang_up()


def only(key, value):
    return lambda profile: (profile | profile["charging_schedule"])[key] == value


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"takes": only("stack_level", 0)},
        {"takes": only("charging_rate_unit", "W")},
        {"takes": only("charging_profile_kind", "Relative")},
        {"takes": only("charging_profile_purpose", "TxDefaultProfile")},
        {"takes": only("charging_profile_purpose", "TxProfile")},
        {"vendor": "ABB"},
        {"vendor": "go-e"},
        {"kind": FullBox},
    ],
)
async def test_limits_and_pauses_hold_and_then_fall_back_whatever_form_it_takes(central, keys):
    charger = await central.start()
    box = await central.box(**keys)
    await box.plug_in()
    await charger.open()
    for command in (amps(16), PAUSE, amps(10)):
        central.clock.advance(3600)
        await charger.apply(command, VALID_S)
        assert box.current_a() == box.current_a(VALID_S - 2) == command.current_a
        assert box.current_a(VALID_S + 2) == box.current_a(DAY_S) == 6
    central.clock.advance(VALID_S / 2)
    await charger.keep_alive(VALID_S)
    assert box.current_a(VALID_S - 2) == 10
    await charger.release()
    assert box.current_a() == 6


@pytest.mark.parametrize("kind", [Box, SilentBox])
async def test_a_car_gets_a_limit_with_no_tick_and_no_optional_call(central, kind):
    await central.start(car_keys={"fallback_a": 8})
    box = await central.box(kind)
    async with asyncio.timeout(5):  # the optional calls would take 10 s each
        await box.plug_in()
        await until(lambda: box.current_a() == box.current_a(DAY_S) == 8)


async def test_an_empty_box_is_spared_and_its_car_meets_the_pause(central):
    charger = await central.start()
    box = await central.box()
    for _ in range(3):
        await charger.apply(PAUSE, VALID_S)
    assert box.received.count("SetChargingProfile") == 1  # the failsafe
    await box.become("Preparing")
    await until(lambda: box.current_a() == 0)


async def test_a_session_survives_our_restart(central):
    charger = await central.start()
    box = await central.box()
    await box.plug_in()
    await charger.apply(PAUSE, VALID_S)
    charger = await central.start()
    await box.hang_up()
    await box.dial(central.port, boots=False)  # and it will not say where it stands
    await until(lambda: charger.writes.total)
    assert (await charger.read()).plug is Plug.CONNECTED
    assert box.current_a() == 0
    await charger.apply(amps(16), VALID_S)
    assert box.profiles[-1]["transaction_id"] == box.transaction
    assert box.current_a() == 16


@pytest.mark.parametrize(
    ("status", "samples", "plug"),
    [
        ("Preparing", [], Plug.CONNECTED),
        ("Charging", [], Plug.CHARGING),
        ("Charging", [{"value": "4201000"}], Plug.CHARGING),
        ("SuspendedEV", [{"value": "0", "measurand": "Power.Active.Import"}], Plug.DECLINING),
        ("SuspendedEVSE", [{"value": "900", "measurand": "Power.Active.Import"}], Plug.CHARGING),
    ],
)
async def test_a_box_that_will_not_say_is_where_we_left_it(central, status, samples, plug):
    await central.start()
    box = await central.box()
    if status != "Preparing":
        await box.plug_in()
    await box.become(status)
    charger = await central.start()
    await box.hang_up()
    await box.dial(central.port, boots=False)
    if samples:
        await box.report(*samples)
    await until(lambda: charger.writes.total)
    assert (await charger.read()).plug is plug
    await until(lambda: charger._station.is_known)
    await box.report({"value": "4202000"}, {"value": "4140", "measurand": "Power.Active.Import"})
    assert (await shown(charger))[:2] == (Plug.CHARGING, pytest.approx(4.14))


@pytest.mark.parametrize("refusals", [1, 2, 3])
@pytest.mark.parametrize("is_first", [True, False])
async def test_a_passing_refusal_changes_neither_unit_nor_kind(central, refusals, is_first):
    charger = await central.start()
    box = await central.box()
    await until(lambda: box.profiles)
    verdicts = iter([False] * refusals)
    if not is_first:
        await box.plug_in()
        await charger.apply(PAUSE, VALID_S)
    box.takes = lambda _: next(verdicts, True)
    if is_first:
        await box.plug_in()
    for _ in range(refusals + 1):
        with suppress(DeviceError):
            await charger.apply(amps(16), VALID_S)
    assert (box.current_a(), box.current_a(DAY_S)) == (16, 6)
    assert all(map(only("charging_rate_unit", "A"), box.profiles))
    assert all(map(only("charging_profile_kind", "Absolute"), box.profiles))


@pytest.mark.parametrize(
    ("keys", "starts"), [({}, 1), ({"tags": "a1"}, 0), ({"quirks": {"remote_start": False}}, 0)]
)
async def test_an_unknown_box_that_waits_is_told_to_start(central, keys, starts):
    charger = await central.start(**keys)
    box = await central.box(FullBox)
    await box.become("Preparing")
    await until(lambda: "ChangeAvailability" in box.received)
    for wait_s, expected in (0, 0), (30, starts), (5, starts):
        central.clock.advance(wait_s)
        await charger.read()
        await charger.apply(amps(10), VALID_S)
        assert box.received.count("RemoteStartTransaction") == expected


async def test_a_session_at_another_socket_does_not_end_ours(central):
    charger = await central.start()
    box = await central.box()
    await box.become("Preparing")
    other = await box.call(call.StartTransaction(2, "tag", 7000, box.now))
    await box.call(call.StopTransaction(9000, box.now, other.transaction_id, "EVDisconnected"))
    assert (await shown(charger))[:3] == (Plug.CONNECTED, 0, None)


@pytest.mark.parametrize("ahead_s", [-3600, 7200])
async def test_limits_hold_and_expire_on_a_box_whose_clock_is_wrong(central, ahead_s):
    charger = await central.start()
    box = await central.box()
    box.clock = VirtualClock(central.clock.now_s() + ahead_s)
    central.clock.follow(box.clock.advance)
    central.clock.advance(200)
    await box.plug_in()
    central.clock.advance(10)
    await box.report({"value": "1"})
    await charger.apply(amps(16), VALID_S)
    assert (box.current_a(), box.current_a(VALID_S + 2)) == (16, 6)


async def test_a_box_that_reboots_gets_its_limit_again(central):
    charger = await central.start()
    box = await central.box()
    await box.plug_in()
    await charger.apply(amps(10), VALID_S)
    await box.hang_up()
    with pytest.raises(DeviceError, match="has hung up"):
        await until(lambda: _never(charger))
    box.profiles = []
    await box.dial(central.port)
    await until(lambda: (box.current_a(), box.current_a(DAY_S)) == (10, 6))


async def _never(charger):
    await charger.read()


async def test_readings_honour_units_and_phases_and_end_with_the_session(central):
    charger = await central.start()
    box = await central.box()
    assert await shown(charger) == (Plug.EMPTY, 0, None, None)
    await box.plug_in()
    power = {"measurand": "Power.Active.Import", "unit": "kW", "value": "2.5"}
    phases = [power | {"phase": phase} for phase in ("L1", "L2", "L3")]
    await box.report({"value": "4201500"}, *phases, {"measurand": "SoC", "value": "41"})
    assert (await shown(charger))[:3] == (Plug.CHARGING, 7.5, 4201.5)
    assert (await charger.read()).soc_percent == 41
    central.clock.advance(200)
    assert (await charger.read()).power_kw is None
    await until(lambda: "TriggerMessage" in box.received)
    await box.become("SuspendedEV")
    assert (await shown(charger))[:2] == (Plug.DECLINING, 0)
    await box.call(call.StopTransaction(4_202_000, box.now, box.transaction, "EVDisconnected"))
    await box.report(power)  # late
    assert (await shown(charger))[:3] == (Plug.EMPTY, 0, 4202)


async def test_a_box_that_takes_no_limit_is_reported(central):
    charger = await central.start()
    await (await central.box(takes=lambda _: False)).plug_in()
    with pytest.raises(DeviceError, match="accepts no limit; turn on smart charging"):
        await charger.apply(amps(10), VALID_S)
    assert not (await charger.read()).command_in_force


async def test_quirks_are_found_by_its_vendor(central):
    await central.start()
    box = await central.box(FullBox, vendor="Easee")
    await box.become("Preparing")
    await until(lambda: {"RemoteStartTransaction", "ChangeAvailability"} <= {*box.received})
    assert box.keys["MeterValueSampleInterval"] == "30"
    assert box.keys["MeterValuesSampledData"].endswith("Current.Offered")
    box = await central.box(FullBox, vendor="ABB")
    await until(lambda: "ChangeAvailability" in box.received)
    assert "MeterValuesSampledData" not in box.keys


@pytest.mark.parametrize("keys", [{"may_write": False}, {"car_keys": {"watch_only": True}}])
async def test_a_dry_run_or_a_watched_car_changes_nothing(central, keys):
    charger = await central.start(**keys)
    box = await central.box(FullBox, vendor="Easee")
    await until(lambda: "GetConfiguration" in box.received)
    await box.plug_in()
    await box.report({"value": "1"})
    assert (await charger.read()).plug is Plug.CHARGING
    assert {*box.received} <= {"GetConfiguration", "TriggerMessage"}


async def test_only_named_tags_may_charge(central):
    await central.start(tags=["04a1"])
    box = await central.box()
    replies = [await box.call(call.Authorize(tag)) for tag in ("04A1", "other")]
    assert [reply.id_tag_info["status"] for reply in replies] == ["Accepted", "Invalid"]


@pytest.mark.parametrize(
    ("password", "keys", "status"),
    [
        (None, {"path": "other"}, 404),
        (None, {"subprotocols": ["ocpp2.0.1"]}, 400),
        (None, {"origin": "https://example.org"}, 401),
        ("s3cret", {}, 401),
        ("s3cret", {"login": "box:wrong@"}, 401),
    ],
)
async def test_strangers_are_refused(central, password, keys, status):
    await central.start(password=password)
    with pytest.raises(InvalidStatus, match=f"HTTP {status}"):
        await central.raw(**keys)
    async with central.raw(login=f"box:{password}@" if password else ""):
        pass


async def test_malformed_frames_get_an_error_and_an_oversized_one_ends_the_link(central):
    await central.start()
    frames = ["{", "[" * 30_000, "[2]", '[2,"a","StatusNotification",{"connectorId":-1}]', b"\xff"]
    async with central.raw() as link:

        async def answer(frame):
            await link.send(frame)
            while (reply := json.loads(await link.recv()))[0] == 2:
                pass
            return reply

        for frame in frames:
            assert (await answer(frame))[::2][:2] == [4, "FormationViolation"]
        assert (await answer('[2,"b","Other",{}]'))[:3] == [4, "b", "NotImplemented"]
        assert (await answer('[2,"c","Heartbeat",{}]'))[:2] == [3, "c"]
        with pytest.raises(ConnectionClosed):
            await answer(json.dumps([2, "d", "DataTransfer", {"data": "x" * 70_000}]))


async def test_a_box_that_has_not_dialled_in_is_given_the_whole_address(central):
    charger = await central.start()
    with pytest.raises(DeviceError, match=f"ws://<this machine>:{central.port}/box"):
        await charger.read()


async def test_a_port_in_use_is_the_chargers_fault_alone(central):
    with socket.create_server(("127.0.0.1", central.port)):
        charger = await central.start()
        await until(lambda: charger._station.problem)
        with pytest.raises(DeviceError, match="the port is in use"):
            await charger.open()
