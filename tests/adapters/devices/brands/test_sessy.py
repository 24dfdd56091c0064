from tests.adapters.devices.harness import (
    CHARGE,
    DISCHARGE,
    HOLD,
    KEEP_ALIVE,
    RELEASE,
    Battery,
    connect,
)
from tests.adapters.devices.mocks import TOKEN, Web

STATUS, STRATEGY = "/api/v1/power/status", "/api/v1/power/active_strategy"
SESSY = {"state_of_charge": 0.55, "power": -1200, "system_state": "SYSTEM_STATE_RUNNING_SAFE"}
SHOWN = {"sessy": SESSY} | {f"renewable_energy_phase{n}": {"power": 1000} for n in (1, 2, 3)}


def obey(state, method, url, body):
    if url == STRATEGY:
        state[STRATEGY] |= body


def strategy(name):
    return "POST", STRATEGY, {"strategy": f"POWER_STRATEGY_{name}"}


def setpoint(power_w):
    return "POST", "/api/v1/power/setpoint", {"setpoint": power_w}


class TestSessy(Battery):
    profile, keys = "sessy", {"username": "admin", "password": TOKEN, "variant": "with-pv"}
    released = {STRATEGY: {"strategy": "POWER_STRATEGY_ROI"}}
    mock = Web({STATUS: SHOWN} | released, obey, {"Authorization": "Basic YWRtaW46czNjcmV0"})
    reads = [STATUS]
    figures = (55, -1.2, None, 3)
    capabilities = {"has_watchdog": False}
    exchanges = [
        (CHARGE, [strategy("API"), setpoint(-2000)]),
        (KEEP_ALIVE, []),
        (HOLD, [setpoint(0)]),
        (DISCHARGE, [setpoint(1500)]),
        (RELEASE, [setpoint(0), strategy("ROI")]),
    ]


async def test_it_has_no_soc_while_it_starts(bench):
    starting = SESSY | {"state_of_charge": 0, "system_state": "SYSTEM_STATE_INIT"}
    device = await connect(bench, "sessy", {STATUS: SHOWN | {"sessy": starting}})
    assert (await device.read()).soc_percent is None
