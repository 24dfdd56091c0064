import json

import pytest
from aiohttp import web

from tests.adapters.devices.harness import (
    CHARGE,
    DISCHARGE,
    KEEP_ALIVE,
    RELEASE,
    Battery,
    ReadOnly,
    connect,
)
from tests.adapters.devices.mocks import Web
from thetawatt.controller.model.device import Command, Control, DeviceError

SHOWN = {"142": 3.6, "2618": 1001, "6000": -1200, "6001": 1001, "6002": 55, "6105": 10, "7101": 1}
SHOWN |= {"1664": 1000, "1665": 2000}


class Rpc(Web):
    """Every call is a POST, whose arguments are JSON in the query."""

    async def handle(self, request):
        assert request.method == "POST"
        config, shown = json.loads(request.query["config"]), self.state["points"]
        if request.path == "/rpc/Indevolt.GetData":
            return web.json_response({n: shown[n] for n in map(str, config["t"]) if n in shown})
        assert (request.path, config["f"]) == ("/rpc/Indevolt.SetData", 16)
        self.writes.append((config["t"], config["v"]))
        if config["t"] == 47005:
            shown["7101"] = config["v"][0]
            return web.json_response({"result": True})
        _, power_w, percent = config["v"]
        return web.json_response({"result": 50 <= power_w <= 2400 and 5 <= percent <= 100})


class TestIndevolt(Battery):
    profile = "indevolt"
    mock = Rpc({"points": SHOWN})
    figures = (55, -1.2, None, None)
    capabilities = {"has_watchdog": False, "rated_capacity_kwh": 3.6}
    exchanges = [
        (CHARGE, [(47005, [4]), (47015, [1, 2000, 100])]),
        (KEEP_ALIVE, []),
        (Command.forced(-0.04), [(47015, [0, 50, 5])]),
        (DISCHARGE, [(47015, [2, 1500, 5])]),
        (RELEASE, [(47015, [0, 50, 5]), (47005, [1])]),
    ]
    released = {"points": {"7101": 1}}


class TestWithPv(ReadOnly):
    profile, keys, mock = "indevolt", {"variant": "with-pv"}, TestIndevolt.mock
    figures = (55, -1.2, None, 3)


@pytest.mark.parametrize(("state", "power_kw"), [(1001, -1.2), (1002, 1.2)])
async def test_a_power_with_no_sign_takes_it_from_the_state(bench, state, power_kw):
    device = await connect(bench, "indevolt", {"points": SHOWN | {"6000": 1200, "6001": state}})
    assert (await device.read()).battery_kw == power_kw


async def test_a_power_that_it_refuses_is_an_error(bench):
    device = await connect(bench, "indevolt")
    with pytest.raises(DeviceError, match="refused"):
        await device.apply(Command.forced(3), 90)


async def test_portable_mode_is_left_alone(bench):
    await connect(bench, "indevolt", {"points": SHOWN | {"7101": 0}})
    assert bench.capabilities.control is Control.NONE
