"""A device that takes a mode and a power, with the registers of Huawei's SUN2000 and LUNA."""

from math import inf

from ..plant import Order, Plant
from .register_map import Reading, RegisterMap, Setting, sensed
from .registers import S32, U16, U32

_CHARGE_LIMIT = 47075
_DISCHARGE_LIMIT = 47077
_MINUTES = 47083
_GRID_CHARGING = 47087
_MODE = 47100
_UNTIMED = 47246
_CHARGE_POWER = 47247
_DISCHARGE_POWER = 47249
_STOP, _CHARGE, _DISCHARGE = range(3)


class HuaweiDevice(RegisterMap):
    """Forcing ends on a timer that a write of the mode restarts. The two limits never lapse."""

    def __init__(self, plant: Plant, unit_id: int = 1) -> None:
        charge_w = round(1000 * plant.site.battery.max_charge_kw)
        discharge_w = round(1000 * plant.site.battery.max_discharge_kw)
        readings = {
            32064: sensed(plant, "pv_kw", S32, 1000),
            37046: Reading(U32, lambda: charge_w),
            37048: Reading(U32, lambda: discharge_w),
            37113: sensed(plant, "grid_kw", S32, -1000),
            37760: sensed(plant, "soc_percent", U16, 10),
            37765: sensed(plant, "battery_kw", S32, -1000),
        }
        settings = {
            _CHARGE_LIMIT: Setting(U32, 0, charge_w),
            _DISCHARGE_LIMIT: Setting(U32, 0, discharge_w),
            _MINUTES: Setting(U16, 1, 1440),
            _GRID_CHARGING: Setting(U16, 0, 1),
            _MODE: Setting(U16, _STOP, _DISCHARGE),
            _UNTIMED: Setting(U16, 0, 1),
            _CHARGE_POWER: Setting(U32, 0, charge_w),
            _DISCHARGE_POWER: Setting(U32, 0, discharge_w),
        }
        super().__init__(plant, unit_id, readings, settings)
        self._ratings_w = charge_w, discharge_w
        self._watchdog = plant.watchdog(self.reboot)
        self.values.update({_CHARGE_LIMIT: charge_w, _DISCHARGE_LIMIT: discharge_w, _MINUTES: 1440})

    def written(self, addresses: set[int]) -> None:
        values, mode = self.values, self.values[_MODE]
        if _MODE in addresses:
            timed = mode != _STOP and not values[_UNTIMED]
            self._watchdog.deadline_s = self.plant.time_s + 60 * values[_MINUTES] if timed else inf
        low_w, high_w = -values[_CHARGE_LIMIT], values[_DISCHARGE_LIMIT]
        if mode == _CHARGE:
            low_w = high_w = max(-values[_CHARGE_POWER], low_w)
        elif mode == _DISCHARGE:
            low_w = high_w = min(values[_DISCHARGE_POWER], high_w)
        order = Order(low_w / 1000, high_w / 1000, grid_charging=values[_GRID_CHARGING] == 1)
        self.plant.command(None if (-low_w, high_w) == self._ratings_w else order)

    def reboot(self) -> None:
        self.values[_MODE] = _STOP
        self.written({_MODE})
