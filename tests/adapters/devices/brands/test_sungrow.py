import pytest

from tests.adapters.devices.harness import (
    CHARGE,
    DISCHARGE,
    HOLD,
    KEEP_ALIVE,
    RELEASE,
    Battery,
    connect,
    writes,
)
from tests.adapters.devices.mocks import Registers, low


class TestSungrow(Battery):
    profile = "sungrow"
    mock = Registers(
        1,
        {13049: [0, 0xCC, 0], 13079: 0},
        {5016: low(3000), 5213: low(-1200), 13009: low(350), 13022: 550},
    )
    reads = [(3, 13049, 3), (4, 5016, 2), (4, 5213, 2), (4, 13009, 2), (4, 13022, 1)]
    capabilities = {"has_watchdog": False}
    exchanges = [
        (CHARGE, [(6, 13051, [2000]), (6, 13050, [0xAA]), (6, 13049, [2])]),
        (KEEP_ALIVE, []),
        (DISCHARGE, [(6, 13050, [0xCC]), (6, 13051, [1500]), (6, 13050, [0xBB])]),
        (HOLD, [(6, 13050, [0xCC])]),
        (RELEASE, [(6, 13049, [0])]),
    ]
    released = {13049: [0, 0xCC]}


@pytest.mark.parametrize("variant", [[], ["heartbeat"]])
async def test_sungrow_keeps_a_mode_that_is_not_ours(bench, variant):
    device = await connect(bench, "sungrow", {13049: [4, 0, 700]}, variant=variant)
    assert await writes(bench, device.restore()) == []
    await device.apply(CHARGE, 90)
    await device.restore()
    assert [bench.mock.state[address] for address in (13049, 13050, 13051)] == [4, 0xCC, 700]


BEAT = (6, 13079, [90])


class TestHeartbeat(Battery):
    profile, keys, mock = "sungrow", {"variant": "heartbeat"}, TestSungrow.mock
    capabilities = {"has_watchdog": True}
    exchanges = [
        (CHARGE, [BEAT, (6, 13051, [2000]), (6, 13050, [0xAA]), (6, 13049, [3])]),
        (KEEP_ALIVE, [BEAT]),
        (DISCHARGE, [BEAT, (6, 13050, [0xCC]), BEAT, (6, 13051, [1500]), (6, 13050, [0xBB])]),
        (RELEASE, [(6, 13050, [0xCC]), (6, 13049, [0])]),
    ]
    released = TestSungrow.released
