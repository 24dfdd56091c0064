from tests.adapters.devices.harness import ReadOnly
from tests.adapters.devices.mocks import TOKEN, HomeAssistant, entity


class TestHaEnphase(ReadOnly):
    profile, keys = "ha-enphase", {"token": TOKEN, "options": {"serial": 122301234567}}
    mock = HomeAssistant(
        {
            "sensor.envoy_122301234567_battery": entity(55, "%"),
            "sensor.envoy_122301234567_battery_capacity": entity(10_000, "Wh"),
            "sensor.envoy_122301234567_current_battery_discharge": entity(-1.2, "kW"),
            "sensor.envoy_122301234567_current_net_power_consumption": entity(-0.35, "kW"),
            "sensor.envoy_122301234567_current_power_production": entity(3, "kW"),
        }
    )
    capabilities = {"rated_capacity_kwh": 10}
