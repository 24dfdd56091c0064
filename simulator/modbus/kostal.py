"""A device that takes a signed setpoint, with the Kostal Plenticore's registers."""

from math import inf

from ..plant import Order, Plant
from .register_map import Reading, RegisterMap, Setting, sensed
from .registers import F32, S16, U16

_SETPOINT = 1034
_CHARGE_LIMIT = 1038
_DISCHARGE_LIMIT = 1040
_TIMEOUT_S = 30.0


class KostalDevice(RegisterMap):
    """There is no release: everything written lapses 30 s after the last write."""

    low_word_first = True
    _forcing = False

    def __init__(self, plant: Plant, unit_id: int = 71) -> None:
        readings = {
            5: Reading(U16, lambda: 0),  # says that the low word comes first
            210: sensed(plant, "soc_percent", F32, 1),
            252: sensed(plant, "grid_kw", F32, 1000),
            514: sensed(plant, "soc_percent", U16, 1),
            582: sensed(plant, "battery_kw", S16, 1000),
            1066: sensed(plant, "pv_kw", F32, 1000),
        }
        settings = {
            _SETPOINT: Setting(F32, F32.low, F32.high),
            _CHARGE_LIMIT: Setting(F32, 0, F32.high),
            _DISCHARGE_LIMIT: Setting(F32, 0, F32.high),
        }
        super().__init__(plant, unit_id, readings, settings)
        self._watchdog = plant.watchdog(self.reboot)
        self.reboot()

    def written(self, addresses: set[int]) -> None:
        self._forcing |= _SETPOINT in addresses
        self._watchdog.deadline_s = self.plant.time_s + _TIMEOUT_S
        min_kw, max_kw = -self.values[_CHARGE_LIMIT] / 1000, self.values[_DISCHARGE_LIMIT] / 1000
        if self._forcing:
            min_kw = max_kw = min(max(self.values[_SETPOINT] / 1000, min_kw), max_kw)
        self.plant.command(Order(min_kw, max_kw))

    def reboot(self) -> None:
        battery = self.plant.site.battery
        self._forcing = False
        self._watchdog.deadline_s = inf
        self.values[_SETPOINT] = 0.0
        self.values[_CHARGE_LIMIT] = 1000 * battery.max_charge_kw
        self.values[_DISCHARGE_LIMIT] = 1000 * battery.max_discharge_kw
        self.plant.command(None)
