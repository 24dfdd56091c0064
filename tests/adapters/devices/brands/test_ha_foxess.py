from tests.adapters.devices.harness import (
    CHARGE,
    KEEP_ALIVE,
    NO_DISCHARGE,
    RESTORE,
    Battery,
    writes,
)
from tests.adapters.devices.mocks import TOKEN, HomeAssistant, choose, entity, set_to

MODE, POWER = "select.work_mode", "number.force_charge_power"
MODES = ["Self Use", "Feed-in First", "Back-up", "Force Charge", "Force Discharge"]


class TestHaFoxess(Battery):
    profile, keys = "ha-foxess", {"token": TOKEN}
    mock = HomeAssistant(
        {
            "sensor.battery_soc": entity(55, "%"),
            "sensor.invbatpower": entity(-1.2, "kW"),
            "sensor.grid_consumption": entity(0, "kW"),
            "sensor.feed_in": entity(0.35, "kW"),
            "sensor.pv_power": entity(3, "kW"),
            MODE: entity("Feed-in First", options=MODES),
            POWER: entity(5.0, "kW", min=0, max=5, step=0.001),
        }
    )
    capabilities = {"has_watchdog": False, "flash_backed": True, "can_force_discharge": False}
    exchanges = [
        (CHARGE, [set_to(POWER, 2), choose(MODE, "Force Charge")]),
        (KEEP_ALIVE, []),
        (NO_DISCHARGE, [choose(MODE, "Back-up")]),
        (RESTORE, [choose(MODE, "Feed-in First"), set_to(POWER, 5)]),
    ]
    released = {MODE: "Feed-in First", POWER: "5.0"}

    async def test_a_forced_mode_that_is_found_at_the_start_is_ended(self, bench):
        state = {name.replace(".", ".fox_"): each for name, each in self.mock.state.items()}
        state["select.fox_work_mode"] = entity("Force Discharge", options=MODES)
        device = await self.connect(bench, state, options={"prefix": "fox"})
        assert await writes(bench, device.restore()) == [choose("select.fox_work_mode", "Self Use")]
