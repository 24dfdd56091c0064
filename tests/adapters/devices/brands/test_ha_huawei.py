from tests.adapters.devices.harness import (
    CHARGE,
    DISCHARGE,
    HOLD,
    KEEP_ALIVE,
    NO_DISCHARGE,
    RELEASE,
    Battery,
    writes,
)
from tests.adapters.devices.mocks import TOKEN, HomeAssistant, entity, set_to, turn

CHARGE_LIMIT = "number.batteries_maximum_charging_power"
DISCHARGE_LIMIT = "number.batteries_maximum_discharging_power"
FROM_GRID = "switch.batteries_charge_from_grid"
DEVICE = {"device_id": "9f1c"}
STOP = "huawei_solar.stop_forcible_charge", DEVICE


def force(way, power_w):
    return f"huawei_solar.forcible_{way}", DEVICE | {"power": power_w, "duration": 2}


class TestHaHuawei(Battery):
    profile, keys = "ha-huawei", {"token": TOKEN, "options": DEVICE}
    mock = HomeAssistant(
        {
            "sensor.batteries_state_of_capacity": entity(55, "%"),
            "sensor.batteries_charge_discharge_power": entity(1200, "W"),
            "sensor.batteries_rated_capacity": entity(10_000, "Wh"),
            "sensor.power_meter_active_power": entity(350, "W"),
            "sensor.inverter_input_power": entity(3000, "W"),
            CHARGE_LIMIT: entity(4000.0, "W", min=0, max=5000, step=1),
            DISCHARGE_LIMIT: entity(4500.0, "W", min=0, max=5000, step=1),
            FROM_GRID: entity("off"),
        },
        actions=[force("charge", 0)[0], force("discharge", 0)[0], STOP[0]],
    )
    capabilities = {"has_watchdog": True, "hold_expires": False, "rated_charge_kw": 5}
    exchanges = [
        (CHARGE, [turn(FROM_GRID, "on"), force("charge", 2000)]),
        (KEEP_ALIVE, [force("charge", 2000)]),
        (HOLD, [STOP, set_to(DISCHARGE_LIMIT, 0), set_to(CHARGE_LIMIT, 0)]),
        (KEEP_ALIVE, []),
        (NO_DISCHARGE, [set_to(CHARGE_LIMIT, 4000)]),
        (DISCHARGE, [force("discharge", 1500), set_to(DISCHARGE_LIMIT, 4500)]),
        (RELEASE, [STOP, turn(FROM_GRID, "off")]),
    ]
    released = {CHARGE_LIMIT: "4000.0", DISCHARGE_LIMIT: "4500.0", FROM_GRID: "off"}
    at_start = [STOP]

    async def test_a_hold_whose_record_was_lost_is_lifted_to_the_rating_in_any_unit(self, bench):
        device = await self.connect(bench, {DISCHARGE_LIMIT: entity(0, "kW", max=5, step=0.001)})
        assert await writes(bench, device.restore()) == [STOP, set_to(DISCHARGE_LIMIT, 5)]
