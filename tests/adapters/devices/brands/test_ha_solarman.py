from tests.adapters.devices.harness import ReadOnly
from tests.adapters.devices.mocks import TOKEN, HomeAssistant, entity


class TestHaSolarman(ReadOnly):
    profile, keys = "ha-solarman", {"token": TOKEN}
    mock = HomeAssistant(
        {
            "sensor.inverter_battery": entity(55, "%"),
            "sensor.inverter_battery_power": entity(-1200, "W"),
            "sensor.inverter_grid_power": entity(-350, "W"),
            "sensor.inverter_pv_power": entity(3000, "W"),
        }
    )
