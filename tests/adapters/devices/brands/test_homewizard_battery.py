from aiohttp import web

from tests.adapters.devices.harness import (
    CHARGE,
    HOLD,
    KEEP_ALIVE,
    NO_CHARGE,
    NO_DISCHARGE,
    RELEASE,
    Battery,
    connect,
)
from tests.adapters.devices.mocks import TOKEN, Web
from thetawatt.controller.model.device import Control

GROUP = "/api/batteries"
METER = {"power_w": -350, "power_l1_w": -350}
SHOWN = {"mode": "zero", "power_w": 1200, "max_consumption_w": 1600, "max_production_w": 800}
BOTH = ["charge_allowed", "discharge_allowed"]


class MeterAndBatteries(Web):
    """One server stands for them all, and tells them apart by their tokens."""

    async def handle(self, request):
        assert request.headers["X-Api-Version"] == "2"
        token = request.headers["Authorization"].removeprefix("Bearer ")
        if token == TOKEN:
            return await super().handle(request)
        assert request.path == "/api/measurement"
        return web.json_response({"power_w": 600, "state_of_charge_pct": {"A": 55, "B": 45}[token]})


def obey(state, method, url, body):
    state[GROUP] |= body


def put(mode, **more):
    return "PUT", GROUP, {"mode": mode, **more}


class TestHomeWizardBattery(Battery):
    profile = "homewizard-battery"
    options = {"battery_host": "127.0.0.1", "battery_token": "A"}
    keys = {"token": TOKEN, "tls": False, "options": options}
    mock = MeterAndBatteries({"/api/measurement": METER, GROUP: SHOWN}, obey)
    figures = (55, -1.2, -0.35, None)
    capabilities = {"control": Control.MODES, "can_force_discharge": False, "rated_charge_kw": 1.6}
    exchanges = [
        (CHARGE, [put("to_full")]),
        (KEEP_ALIVE, []),
        (HOLD, [put("standby")]),
        (RELEASE, [put("zero")]),
    ]
    released = {GROUP: {"mode": "zero"}}


class TestPermissions(TestHomeWizardBattery):
    keys = TestHomeWizardBattery.keys | {"variant": "permissions"}
    exchanges = [
        (NO_DISCHARGE, [put("zero", permissions=["charge_allowed"])]),
        (KEEP_ALIVE, []),
        (NO_CHARGE, [put("zero", permissions=["discharge_allowed"])]),
        (CHARGE, [put("to_full")]),
        (RELEASE, [put("zero", permissions=BOTH)]),
    ]
    at_start = [put("zero", permissions=BOTH)]
    released = {GROUP: {"mode": "zero", "permissions": BOTH}}


async def test_two_batteries(bench):
    options = TestHomeWizardBattery.options | {
        "battery_2_host": "127.0.0.1",
        "battery_2_token": "B",
    }
    device = await connect(bench, "homewizard-battery", variant="two-batteries", options=options)
    assert (await device.read()).soc_percent == 50
