import pytest

from tests.adapters.devices.harness import (
    CHARGE,
    DISCHARGE,
    HOLD,
    KEEP_ALIVE,
    RELEASE,
    RESTORE,
    Battery,
    connect,
    writes,
)
from tests.adapters.devices.mocks import Web
from thetawatt.controller.model.device import Command

REPORT = "/properties/report"
SHOWN = {"electricLevel": 55, "packInputPower": 0, "outputPackPower": 1200, "solarInputPower": 0}
SHOWN |= {"dataReady": 1, "minSoc": 100, "inverseMaxPower": 2400, "chargeMaxLimit": 2400}
OWNERS = {"smartMode": 0, "acMode": 2, "inputLimit": 0, "outputLimit": 200}


def report(**changes):
    return {REPORT: {"sn": "WOB1", "properties": SHOWN | OWNERS | changes}}


def obey(state, method, url, body):
    state[REPORT]["properties"] |= body["properties"]


def write(ac_mode, input_w, output_w, smart_mode=1):
    properties = {"acMode": ac_mode, "inputLimit": input_w, "outputLimit": output_w}
    body = {"sn": "WOB1", "properties": {"smartMode": smart_mode, **properties}}
    return "POST", "/properties/write", body


class TestZendure(Battery):
    profile = "zendure"
    mock = Web(report(), obey)
    reads = [REPORT]
    figures = (55, -1.2, None, None)
    capabilities = {"has_watchdog": False, "flash_backed": False, "rated_charge_kw": 2.4}
    capabilities |= {"follows_meter": False}
    exchanges = [
        (CHARGE, [write(1, 2000, 0)]),
        (KEEP_ALIVE, []),
        (DISCHARGE, [write(2, 0, 1500)]),
        (HOLD, [write(2, 0, 0)]),
        (RELEASE, [write(2, 0, 200)]),
        (RESTORE, [write(2, 0, 200, smart_mode=0)]),
    ]
    released = report()


@pytest.mark.parametrize(
    ("power_kw", "sent"),
    [(-0.9, write(1, 400, 0)), (-0.2, write(2, 0, 300)), (0.6, write(2, 0, 800))],
)
async def test_its_limits_are_of_its_ac_port_which_its_pv_shares(bench, power_kw, sent):
    shown = report(solarInputPower=500, inverseMaxPower=800)
    device = await connect(bench, "zendure", shown, variant="with-pv")
    reading = await device.read()
    assert (reading.pv_kw, reading.reserve_soc_percent) == (0.5, 10)
    assert await writes(bench, device.apply(Command.forced(power_kw), 90)) == [sent]


async def test_figures_that_are_not_ready_are_no_value(bench):
    reading = await (await connect(bench, "zendure", report(dataReady=0))).read()
    assert (reading.soc_percent, reading.battery_kw) == (None, None)
