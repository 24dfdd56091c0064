import pytest

from tests.adapters.devices.harness import (
    CHARGE,
    DISCHARGE,
    HOLD,
    KEEP_ALIVE,
    RELEASE,
    Battery,
    connect,
    figures,
    writes,
)
from tests.adapters.devices.mocks import Registers, high
from thetawatt.controller.model.device import Command, Control

H1 = {31000: [0] * 40, 31002: 1000, 31005: 2000, 31014: 350, 31022: -1200, 31024: 55, 41011: 15}
H3 = H1 | {31022: 0, 31024: 0, 31026: [400, -100, 50], 31036: -1200, 31038: 55}
REMOTE = {44000: [0] * 4}


def exchanges(enable_at, output):
    """The output is 3 kW of PV plus the discharge."""
    return [
        (CHARGE, [(6, enable_at + 1, [90]), (6, enable_at, [1]), output(1000)]),
        (KEEP_ALIVE, [output(1000)]),
        (Command.forced(-4), [output(0), output(-1000)]),
        (HOLD, [output(0), output(3000)]),
        (DISCHARGE, [output(4500)]),
        (RELEASE, [(6, enable_at, [0])]),
    ]


class TestFoxEss(Battery):
    profile = "foxess"
    mock = Registers(247, H1 | REMOTE)
    reads = [(3, 31002, 23), (3, 44000, 2)]
    capabilities = {"has_watchdog": True, "watchdog_s": 60, "needs_every_tick": True}
    exchanges = exchanges(44000, lambda power_w: (6, 44002, [power_w % 0x10000]))
    released = {44000: 0}


class TestH3(TestFoxEss):
    keys, mock, reads = {"variant": "h3"}, Registers(247, H3 | REMOTE), None
    exchanges = exchanges(44000, lambda power_w: (16, 44002, high(power_w)))


class TestH3Pro(TestFoxEss):
    keys, reads = {"variant": "h3-pro"}, None
    mock = Registers(
        247,
        {37612: 55, 38310: 0, 38816: high(4000) + high(-1000) + high(500), 39066: 0}
        | {39237: high(-1200), 39279: high(1000) + high(2000) + [0] * 8}
        | {46001: [0] * 4, 46020: high(-8000), 46611: 15},
    )
    exchanges = exchanges(46001, lambda power_w: (16, 46003, high(power_w)))
    released = {46001: 0}

    @pytest.mark.parametrize("limit_w", [-800, 800])
    async def test_it_is_asked_for_no_more_than_the_battery_takes(self, bench, limit_w):
        device = await self.connect(bench, {46020: high(limit_w)})
        assert (await writes(bench, device.apply(CHARGE, 60)))[-1] == (16, 46003, high(2200))

    async def test_a_second_battery_its_reserve_phases_and_outage(self, bench):
        reading = await (await self.connect(bench, {38310: 75, 39066: 1})).read()
        assert (reading.soc_percent, reading.reserve_soc_percent) == (65, 15)
        assert (reading.phase_kw, reading.grid_up) == ((-0.4, 0.1, -0.05), False)


class TestNoPv(Battery):
    profile, keys, mock = "foxess", {"variant": "no-pv"}, TestFoxEss.mock
    figures = (55, -1.2, -0.35, None)
    capabilities = {"has_watchdog": True, "needs_every_tick": False}
    exchanges = [
        (DISCHARGE, [(6, 44001, [90]), (6, 44000, [1]), (6, 44002, [1500])]),
        (CHARGE, [(6, 44002, [0]), (6, 44002, [0x10000 - 2000])]),
        (HOLD, [(6, 44002, [0])]),
        (RELEASE, [(6, 44000, [0])]),
    ]
    released = TestFoxEss.released


@pytest.mark.parametrize(
    ("variant", "holding", "expected"),
    [
        ("h1-g2", {39279: [0, -1, 0, 501]}, (55, -1.2, -0.35, 0.5)),
        ("kh", {39168: high(-70), 39279: [0, 1, 0, 2, 0, 3, 0, 4]}, (55, -1.2, 0.07, 0.01)),
    ],
)
async def test_other_maps(bench, variant, holding, expected):
    assert await figures(await connect(bench, "foxess", holding, variant=variant)) == expected


async def test_a_schedule_of_the_app_is_not_ended(bench):
    device = await connect(bench, "foxess", {44000: [1, 7200, 3000]})
    assert await writes(bench, device.restore()) == []


async def test_a_model_with_no_remote_control_is_only_read(bench):
    await bench.start(Registers(247, H3))
    device = await bench.open("foxess", variant="h3")
    assert bench.capabilities.control is Control.NONE
    assert await figures(device) == TestH3.figures
