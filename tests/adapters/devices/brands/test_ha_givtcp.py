from tests.adapters.devices.harness import CHARGE, KEEP_ALIVE, NO_DISCHARGE, RELEASE, Battery
from tests.adapters.devices.mocks import TOKEN, HomeAssistant, choose, entity, set_to

FORCE = "select.givtcp_ce1234g001_force_charge"
RATE = "number.givtcp_ce1234g001_battery_discharge_rate"
TIMES = ["Normal", "Running", "Cancel", "2", "15", "30", "45", "60", "90", "120", "150", "180"]
POWERS_W = {"charge": 1200, "discharge": 0, "import": 0, "export": 350, "pv": 3000}


def givtcp(state, _, data):
    """The select shows what is going on, and not what was chosen."""
    if data["entity_id"] != FORCE:
        return None
    state[FORCE]["s"] = "Normal" if data["option"] == "Cancel" else "Running"
    return "skip"


class TestHaGivtcp(Battery):
    profile, keys = "ha-givtcp", {"token": TOKEN, "options": {"serial": "CE1234G001"}}
    mock = HomeAssistant(
        {
            "sensor.givtcp_ce1234g001_soc": entity(55, "%"),
            **{f"sensor.givtcp_ce1234g001_{x}_power": entity(POWERS_W[x], "W") for x in POWERS_W},
            FORCE: entity("Normal", options=TIMES),
            RATE: entity(2600.0, "W", min=0, max=2600, step=1),
        },
        givtcp,
    )
    capabilities = {"has_watchdog": True, "watchdog_s": 1800, "hold_expires": False}
    exchanges = [
        (CHARGE, [choose(FORCE, "30")]),
        (KEEP_ALIVE, [choose(FORCE, "30")]),
        (NO_DISCHARGE, [choose(FORCE, "Cancel"), set_to(RATE, 0)]),
        (KEEP_ALIVE, []),
        (CHARGE, [choose(FORCE, "30"), set_to(RATE, 2600)]),
        (RELEASE, [choose(FORCE, "Cancel")]),
    ]
    released = {FORCE: "Normal", RATE: "2600.0"}
    at_start = [choose(FORCE, "Cancel")]
