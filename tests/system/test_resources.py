"""Inputs that change too fast, and a solver that fails."""

import asyncio
from dataclasses import replace

import pytest

from tests.system.situations import charging, fault_kinds, states
from tests.system.virtual_time import in_virtual_time
from thetawatt.controller.model.status import FaultKind, State


class RestlessFeeds:
    """Prices that change twenty times a second."""

    def __init__(self, feeds):
        self.status = feeds.status
        self._first = self._data = feeds.data()

    def data(self):
        return self._data

    async def run(self):
        prices = self._first.import_price
        for change in range(10**9):
            changed = replace(prices, values=prices.values * (1 + change % 7 / 1000))
            self._data = replace(self._first, import_price=changed)
            await asyncio.sleep(0.05)


@in_virtual_time
async def test_inputs_that_change_twenty_times_a_second_are_merged(tmp_path):
    async with charging("mqtt", tmp_path, control={"tick_s": 1}) as rig:
        rig.feeds = RestlessFeeds(rig.feeds)
        changing = asyncio.create_task(rig.feeds.run())
        await rig.run(5.5)
        writes, ticks = rig.plant.writes, []
        for _ in range(20 * 60):
            rig.broker.publish("thetawatt/home/battery/state", rig.device.state().encode())
            ticks += await rig.run(0.05)
        changing.cancel()
        assert (len(ticks), states(ticks)) == (60, {State.CONTROLLING})
        assert rig.plant.writes - writes <= 3


@in_virtual_time
async def test_a_failing_solver_keeps_the_last_plan_while_it_is_valid(tmp_path, caplog):
    def fail(*_):
        raise MemoryError

    async with charging("sunspec-124", tmp_path) as rig:
        await rig.run(45)
        rig.loop.cycle.planner.plan = fail
        ticks = await rig.run(600)
        assert (rig.plant.battery_kw, fault_kinds(ticks)) == (pytest.approx(-5), {FaultKind.SOLVER})
        ticks += await rig.run(3000)
        assert len(ticks) == 360
        assert (ticks[-1].state, rig.plant.order) == (State.FALLBACK, None)
        assert caplog.text.count("planning failed") == 1
        del rig.loop.cycle.planner.plan
        assert await rig.time_to_control_s() <= 30
