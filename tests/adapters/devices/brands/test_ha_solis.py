from tests.adapters.devices.harness import CHARGE, DISCHARGE, HOLD, KEEP_ALIVE, RELEASE, Battery
from tests.adapters.devices.mocks import TOKEN, HomeAssistant, entity

DISPATCH = "solis_modbus.solis_dispatch"
STOP = "solis_modbus.solis_dispatch_stop", {}


def dispatch(mode, power_w):
    rest = {"soc_min": 0, "soc_max": 100, "failsafe_minutes": 2}
    return DISPATCH, {"mode": f"battery_{mode}", "power_watts": power_w, **rest}


class TestHaSolis(Battery):
    profile, keys = "ha-solis", {"token": TOKEN, "options": {"prefix": "solis_s6_eh1p"}}
    mock = HomeAssistant(
        {
            "sensor.solis_s6_eh1p_battery_soc": entity(55, "%"),
            "sensor.solis_s6_eh1p_battery_power": entity(1200, "W"),
            "sensor.solis_s6_eh1p_battery_power_net": entity(-1200, "W"),
            "sensor.solis_s6_eh1p_grid_power_net": entity(-350, "W"),
            "sensor.solis_s6_eh1p_total_pv_power": entity(3000, "W"),
        },
        actions=[DISPATCH, STOP[0]],
    )
    capabilities = {"has_watchdog": True, "hold_expires": True}
    exchanges = [
        (CHARGE, [dispatch("charge", 2000)]),
        (KEEP_ALIVE, [dispatch("charge", 2000)]),
        (DISCHARGE, [dispatch("discharge", 1500)]),
        (HOLD, [dispatch("hold", 0)]),
        (KEEP_ALIVE, [dispatch("hold", 0)]),
        (RELEASE, [STOP]),
    ]
    released = {}
    at_start = [STOP]
