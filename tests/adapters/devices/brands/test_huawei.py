import pytest

from tests.adapters.devices.harness import (
    CHARGE,
    DISCHARGE,
    HOLD,
    KEEP_ALIVE,
    RELEASE,
    Battery,
    brand,
    connect,
    writes,
)
from tests.adapters.devices.mocks import Registers, high
from thetawatt.controller.model.device import DeviceError


class TestHuawei(Battery):
    profile = "huawei"
    mock = Registers(
        1,
        (
            {32064: high(3000), 37046: high(5000) + high(4500), 37113: high(350)}
            | {37760: [550, 0, 0, 0, 0, *high(1200)], 47075: high(4800) + high(4400) + [0] * 22}
            | {47246: [1, 0, 0, 0, 0]}
        )
        | {37758: high(10_000), 47082: 50},
    )
    reads = [
        (3, 32064, 2),
        (3, 37046, 4),
        (3, 37113, 2),
        (3, 37760, 7),
        (3, 47075, 26),
        (3, 47246, 5),
    ]
    capabilities = {"has_watchdog": True, "rated_capacity_kwh": 10}
    exchanges = [
        (
            CHARGE,
            [
                (16, 47247, high(2000)),
                (6, 47083, [2]),
                (6, 47246, [0]),
                (6, 47087, [1]),
                (6, 47100, [1]),
            ],
        ),
        (KEEP_ALIVE, [(6, 47100, [1])]),
        (DISCHARGE, [(16, 47249, high(1500)), (6, 47100, [2])]),
        (HOLD, [(6, 47100, [0]), (16, 47077, [0, 0]), (16, 47075, [0, 0])]),
        (RELEASE, [(16, 47075, high(4800)), (16, 47077, high(4400)), (6, 47087, [0])]),
    ]
    released = {47100: 0, 47075: high(4800) + high(4400), 47087: 0}


@pytest.mark.parametrize("rating", [[0, 0], [-1, -1], None])
async def test_huawei_is_steered_without_a_rating(bench, rating):
    device = await connect(bench, "huawei", {37046: rating or []})
    if rating is None:
        del bench.mock.state[37046]
    assert (await device.read()).max_charge_kw is None
    assert await writes(bench, device.apply(CHARGE, 90)) == brand("huawei").exchanges[0][1]


async def test_it_gets_its_pauses(bench):
    await bench.start(TestHuawei.mock)
    times_s = []
    bench.server.watchers.append(lambda _: times_s.append(bench.clock.monotonic_s()))
    await bench.open("huawei")
    assert times_s[:3] == pytest.approx([1.5, 1.55, 1.6])


async def test_its_own_floor_is_read(bench):
    assert (await (await connect(bench, "huawei")).read()).reserve_soc_percent == 5


async def test_a_call_for_a_login_is_explained(bench):
    device = await connect(bench, "huawei")
    bench.server.rules.append(lambda frame: frame.is_write and 0x80)
    with pytest.raises(DeviceError, match="wants a login"):
        await device.apply(CHARGE, 90)
