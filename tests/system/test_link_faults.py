"""Modbus connections and MQTT brokers that fail."""

import asyncio
import json

import pytest

from tests.system.situations import (
    charging,
    every_modbus_style,
    every_style,
    fault_kinds,
    messages,
    powers_kw,
    states,
)
from tests.system.virtual_time import in_virtual_time
from thetawatt.controller.model.status import FaultKind, State
from thetawatt.simulator.faults import Link

TOPIC = "thetawatt/home/battery"
EACH_SECOND = {"tick_s": 1}


@pytest.mark.parametrize("style", ["kostal", "huawei"])
@in_virtual_time
async def test_it_backs_off_while_another_client_holds_the_only_connection(style, tmp_path):
    async with charging(style, tmp_path, control=EACH_SECOND) as rig:
        _, other = await asyncio.open_connection("127.0.0.1", rig.server.port)
        ticks = await rig.run(60)
        assert "another program may hold the connection" in messages(ticks[-1])
        assert 3 < rig.server.connections_made < 15
        other.close()
        assert await rig.time_to_control_s() <= 30
        made = rig.server.connections_made
        await rig.run(120)
        assert rig.server.connections_made == made, "reads and writes share one socket"


@every_style
@in_virtual_time
async def test_it_starts_while_the_device_is_silent_and_picks_it_up(style, tmp_path):
    async with charging(style, tmp_path) as rig:
        rig.plant.faults.link = Link.SILENT
        assert await rig.run(40), "only the first try may hold a tick up"
        ticks = await rig.run(605)
        assert len(ticks) >= 60
        assert not any(tick.late or tick.inverter_up for tick in ticks[1:])
        rig.plant.faults.link = None
        assert await rig.time_to_control_s() <= 30


@every_modbus_style
@pytest.mark.parametrize("transport", ["tcp", "rtu-over-tcp"])
@pytest.mark.parametrize("link", [Link.LATE, Link.GARBLED, Link.TRUNCATED, Link.BUSY])
@in_virtual_time
async def test_a_late_or_broken_reply_is_never_taken_for_a_value(style, transport, link, tmp_path):
    async with charging(style, tmp_path, 0.085, inverter={"transport": transport}) as rig:
        ticks = await rig.run(29)
        for duration_s in (2.5, 25):
            rig.plant.faults.link = link
            ticks += await rig.run(duration_s)
            rig.plant.faults.link = None
            ticks += await rig.run(60 - duration_s)
        assert fault_kinds(ticks) - {FaultKind.WRITE_FAILED} == {FaultKind.INVERTER_LOST}
        for now in filter(None, (tick.measurement for tick in ticks)):
            assert 19.9 < now.soc_percent < 23
            assert now.load_kw == pytest.approx(0.085, abs=0.002)
        assert (ticks[-1].faults, rig.plant.battery_kw) == ((), pytest.approx(-5))


@pytest.mark.parametrize("style", ["sunspec-124", "sunspec-704"])
@in_virtual_time
async def test_a_value_and_its_shifting_exponent_come_from_one_request(style, tmp_path):
    async with charging(style, tmp_path, 0.25, 0.1, battery={"max_charge_kw": 0.1}) as rig:
        rig.plant.faults.shifting_scale = True
        ticks = await rig.run(300)
        for tick in ticks:
            assert (tick.measurement.load_kw, tick.measurement.pv_kw) == pytest.approx((0.25, 0.1))
        assert len(ticks) >= 30


@every_modbus_style
@pytest.mark.parametrize("link", [Link.REFUSES_WRITES, Link.FORGETS_WRITES])
@in_virtual_time
async def test_a_write_that_does_not_take_is_reported(style, link, tmp_path):
    async with charging(style, tmp_path) as rig:
        rig.plant.faults.link = link
        ticks = await rig.run(65)
        assert (ticks[-1].state, fault_kinds(ticks)) == (State.FALLBACK, {FaultKind.WRITE_FAILED})
        rig.plant.faults.link = None
        assert await rig.time_to_control_s() <= 30


@every_style
@in_virtual_time
async def test_a_device_that_accepts_commands_and_ignores_them_is_reported(style, tmp_path):
    async with charging(style, tmp_path) as rig:
        rig.plant.faults.disobeys = True
        assert fault_kinds((await rig.run(150))[-1:]) == {FaultKind.NOT_OBEYING}
        rig.plant.faults.disobeys = False
        assert not (await rig.run(30))[-1].faults


@every_style
@in_virtual_time
async def test_a_command_that_a_reboot_erased_is_given_again(style, tmp_path):
    async with charging(style, tmp_path) as rig:
        await rig.run(41)
        rig.device.reboot()
        assert await rig.time_to_control_s() <= 30


@in_virtual_time
async def test_it_falls_back_while_the_broker_is_gone_and_resumes_with_it(tmp_path):
    async with charging("mqtt", tmp_path, pv_kw=4, control=EACH_SECOND) as rig:
        await rig.run(30)
        rig.broker.stop()
        ticks = await rig.run(600)
        assert states(ticks[30:]) == {State.FALLBACK}
        assert "broker" in messages(ticks[-1])
        assert rig.plant.order is None
        await rig.broker.start()
        assert await rig.time_to_control_s() <= 30


@in_virtual_time
async def test_retained_messages_move_nothing_and_never_look_fresh(tmp_path):
    async with charging("mqtt", tmp_path, control=EACH_SECOND) as rig:
        state = {"soc_percent": 20, "battery_kw": 0, "grid_kw": 5, "pv_kw": 0}
        rig.broker.publish(f"{TOPIC}/state", json.dumps(state).encode(), retain=True)
        rig.broker.publish(f"{TOPIC}/command", b'{"power_kw": -5, "valid_s": 600}', retain=True)
        rig.plant.faults.link = Link.GARBLED
        seen_kw, ticks = powers_kw(rig), []
        for _ in range(3):
            ticks += await rig.run(20)
            rig.broker.hang_up()
        assert (states(ticks), set(seen_kw)) == ({State.FALLBACK}, {1})

        rig.broker.retained.clear()
        rig.plant.faults.link = None
        assert await rig.time_to_control_s() <= 30
        await rig.stop()
        assert f"{TOPIC}/command" not in rig.broker.retained


@in_virtual_time
async def test_reconnecting_does_not_make_an_old_reading_fresh(tmp_path):
    async with charging("mqtt", tmp_path, control=EACH_SECOND) as rig:
        await rig.run(30)
        rig.broker.retained[f"{TOPIC}/state"] = rig.device.state().encode()
        rig.plant.faults.link = Link.SILENT
        for _ in range(4):
            rig.broker.hang_up()
            ticks = await rig.run(11)
        assert states(ticks) == {State.FALLBACK}
