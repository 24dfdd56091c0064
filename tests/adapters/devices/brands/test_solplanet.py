from tests.adapters.devices.harness import DISCHARGE, HOLD, KEEP_ALIVE, RELEASE, Battery, connect
from tests.adapters.devices.mocks import Web
from tests.adapters.devices.server import crc
from thetawatt.controller.model.device import Command

BATTERY, SETTINGS = "/getdevdata.cgi?device=4&sn=PB1", "/getdev.cgi?device=4&sn=PB1"
SHOWN = {BATTERY: {"soc": 55, "pb": -1200, "ppv": 3000, "vb": 20480}}
SHOWN |= {"/getdevdata.cgi?device=3&sn=PB1": {"pac": -350}}
SHOWN |= {SETTINGS: {"mod_r": 2, "discharge_max": 10}}


def frame(text):
    return "POST", "/fdbg.cgi", {"data": text}


# The frames that evcc sends.
NORMAL, CUSTOM = frame("0306044f0002390e"), frame("0306044f0004b90c")
ZERO, CHARGE_5_KW = frame("03060480000088f0"), frame("03060480ec78c412")


def obey(state, *write):
    if write in (NORMAL, CUSTOM):
        state[SETTINGS]["mod_r"] = 2 if write == NORMAL else 4


class TestSolplanet(Battery):
    profile, keys = "solplanet", {"options": {"serial": "PB1"}}
    mock = Web(SHOWN, obey)
    capabilities = {"has_watchdog": False}
    exchanges = [
        (Command.forced(-5), [ZERO, CUSTOM, CHARGE_5_KW]),
        (KEEP_ALIVE, []),
        (HOLD, [ZERO]),
        (DISCHARGE, [frame("0306048005dc" + crc(bytes.fromhex("0306048005dc")).hex())]),
        (RELEASE, [ZERO, NORMAL]),
    ]
    released = {SETTINGS: {"mod_r": 2}}


async def test_a_battery_with_no_voltage_has_no_soc(bench):
    device = await connect(bench, "solplanet", {BATTERY: {"soc": 0, "pb": 0, "ppv": 0, "vb": 0}})
    reading = await device.read()
    assert (reading.soc_percent, reading.reserve_soc_percent) == (None, 10)
