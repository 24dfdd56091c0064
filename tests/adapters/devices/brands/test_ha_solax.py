from tests.adapters.devices.harness import (
    CHARGE,
    DISCHARGE,
    HOLD,
    KEEP_ALIVE,
    NO_DISCHARGE,
    RELEASE,
    Battery,
)
from tests.adapters.devices.mocks import TOKEN, HomeAssistant, choose, entity, set_to

MODE = "select.solax_remotecontrol_power_control"
POWER = "number.solax_remotecontrol_active_power"
DURATION = "number.solax_remotecontrol_autorepeat_duration"
TRIGGER = "button.solax_remotecontrol_trigger"
OPTIONS = ["Disabled", "Enabled Battery Control", "Enabled No Discharge"]
PRESS = "button.press", {"entity_id": TRIGGER}


class TestHaSolax(Battery):
    profile, keys = "ha-solax", {"token": TOKEN}
    mock = HomeAssistant(
        {
            "sensor.solax_battery_capacity": entity(55, "%"),
            "sensor.solax_battery_power_charge": entity(1200, "W"),
            "sensor.solax_measured_power": entity(350, "W"),
            "sensor.solax_pv_power_total": entity(3000, "W"),
            MODE: entity("Disabled", options=OPTIONS),
            POWER: entity(0, "W", min=-30_000, max=30_000, step=100),
            DURATION: entity(0, "s", min=0, max=28_800, step=600),
            TRIGGER: entity("unknown"),
        }
    )
    capabilities = {"has_watchdog": True, "flash_backed": False, "blocks_discharge": True}
    exchanges = [
        (CHARGE, [set_to(DURATION, 90), set_to(POWER, 2000), choose(MODE, OPTIONS[1]), PRESS]),
        (KEEP_ALIVE, [PRESS]),
        (DISCHARGE, [set_to(POWER, -1500), PRESS]),
        (HOLD, [set_to(POWER, 0), PRESS]),
        (NO_DISCHARGE, [choose(MODE, OPTIONS[2]), PRESS]),
        (RELEASE, [choose(MODE, "Disabled"), PRESS]),
    ]
    released = {MODE: "Disabled"}
    at_start = [PRESS]
