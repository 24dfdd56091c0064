from tests.adapters.devices.harness import CHARGE, KEEP_ALIVE, NO_DISCHARGE, RELEASE, Battery
from tests.adapters.devices.mocks import Web
from thetawatt.controller.model.device import Control

STATE, COMMAND = "/api.php?get=currentstate", "/api.php?set=command&type=20738"
SHOWN = {"1074": {"1": 55}, "1121": {"1": 1200}, "1634": {"0": 2000}}
SHOWN |= {"2913": {"0": -350, "2": 1450, "3": 1000}}
GRID_CHARGING, DISCHARGING = 3, 4
OFF, ON, AUTO = 0, 1, 2


def switch(number, position):
    return "GET", f"{COMMAND}&text1={number}&text2={position}"


def obey(state, method, url):
    number, position = (int(part[-1]) for part in url.split("&")[2:])
    state["switches"][number] = position


class TestBatterX(Battery):
    profile = "batterx"
    mock = Web({STATE: SHOWN, "switches": {}}, obey)
    reads = [STATE]
    capabilities = {"control": Control.MODES, "can_hold": False, "blocks_discharge": True}
    at_start = [switch(GRID_CHARGING, AUTO), switch(DISCHARGING, AUTO)]
    exchanges = [
        (CHARGE, [switch(DISCHARGING, OFF), switch(GRID_CHARGING, ON)]),
        (KEEP_ALIVE, []),
        (NO_DISCHARGE, [switch(GRID_CHARGING, OFF), switch(DISCHARGING, OFF)]),
        (RELEASE, at_start),
    ]
    released = {"switches": {GRID_CHARGING: AUTO, DISCHARGING: AUTO}}
