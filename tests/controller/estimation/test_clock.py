import pytest

from tests.controller.scripted import START_S, Bench, site
from thetawatt.controller.dispatch.owner import Controls
from thetawatt.controller.estimation.clock_check import trust_clock
from thetawatt.controller.model.clock import VirtualClock
from thetawatt.controller.model.status import FaultKind, State
from thetawatt.controller.model.store import MemoryStore, Sample


async def test_a_boot_in_1970_waits_for_the_clock_and_stores_nothing():
    bench = Bench(earliest_s=1.5e9)
    bench.clock.jump(-START_S)
    tick = await bench.run(2000)
    assert "clock shows 1970-01-01" in bench.faults[FaultKind.CLOCK]
    assert (tick.state, bench.inverter.applied(), bench.store.history()) == (State.FALLBACK, [], [])
    bench.clock.jump(START_S - 2000)
    assert (await bench.run()).state is State.CONTROLLING


@pytest.mark.parametrize("stored_by", ["this release", "an earlier one"])
async def test_a_boot_before_the_stored_state_waits_too_unless_the_owner_vouches(stored_by):
    store = MemoryStore()
    if stored_by == "this release":
        earlier = Bench(store=store)
        earlier.clock.jump(7200)
        await earlier.run()
    else:
        store.add_history([Sample(START_S + 7200, 1, 0)])
    bench = Bench(store=store)
    await bench.run(60)
    assert "before the stored state" in bench.faults[FaultKind.CLOCK]
    assert bench.inverter.applied() == []
    trust_clock(store)
    assert (await Bench(store=store).run()).state is State.CONTROLLING
    bench.clock.jump(7200)
    assert (await bench.run()).state is State.CONTROLLING


async def test_a_clock_that_is_set_back_while_running_is_believed_also_after_a_restart():
    bench = Bench()
    bench.clock.jump(7200)
    await bench.run()
    bench.clock.jump(-7205)
    assert (await bench.run()).state is State.CONTROLLING
    assert (await Bench(store=bench.store).run()).state is State.CONTROLLING


async def test_a_boot_in_1970_keeps_the_owners_target():
    earlier = Bench()
    earlier.loop.set_target(80, START_S + 7200)
    Controls(site(), earlier.store, VirtualClock(0))
    assert Bench(store=earlier.store).loop.site.battery.deadlines == ((START_S + 7200, 80),)
