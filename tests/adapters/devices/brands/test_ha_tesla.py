from tests.adapters.devices.harness import CHARGE, KEEP_ALIVE, NO_DISCHARGE, RELEASE, Battery
from tests.adapters.devices.mocks import TOKEN, HomeAssistant, entity, set_to, turn

RESERVE, FROM_GRID = "number.my_home_backup_reserve", "switch.my_home_allow_charging_from_grid"


class TestHaTesla(Battery):
    profile, keys = "ha-tesla", {"token": TOKEN}
    mock = HomeAssistant(
        {
            "sensor.my_home_percentage_charged": entity(55, "%"),
            "sensor.my_home_battery_power": entity(-1.2, "kW"),
            "sensor.my_home_grid_power": entity(-0.35, "kW"),
            "sensor.my_home_solar_power": entity(3, "kW"),
            RESERVE: entity(20.0, "%", min=0, max=100, step=1),
            FROM_GRID: entity("on"),
        }
    )
    capabilities = {"has_watchdog": False, "can_force_discharge": False, "blocks_discharge": True}
    exchanges = [
        (NO_DISCHARGE, [turn(FROM_GRID, "off"), set_to(RESERVE, 100)]),
        (KEEP_ALIVE, []),
        (RELEASE, [set_to(RESERVE, 20), turn(FROM_GRID, "on")]),
        (CHARGE, [set_to(RESERVE, 100)]),
        (RELEASE, [set_to(RESERVE, 20)]),
    ]
    released = {RESERVE: "20.0", FROM_GRID: "on"}
