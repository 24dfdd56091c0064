"""A charger with the registers of a KEBA P30, or of a P40."""

from math import inf

from ..modbus.register_map import Reading, RegisterMap, Setting
from ..modbus.registers import U16, U32
from .appliances import Vehicle

_CURRENT, _ENABLE, _FAILSAFE, _TIMEOUT = 5004, 5014, 5016, 5018
_NO_CAR, _WAITING, _CHARGING, _SUSPENDED = 1, 2, 3, 5


class KebaDevice(RegisterMap):
    def __init__(self, vehicle: Vehicle, unit_id: int = 255) -> None:
        readings = {
            1000: Reading(U32, self._state),
            1004: Reading(U32, lambda: 7 if vehicle.is_plugged else 3),
            1020: Reading(U32, lambda: 1e6 * vehicle.power_kw),
            1036: Reading(U32, lambda: 1e4 * (4200 + vehicle.counter_kwh)),
        }
        settings = {
            _CURRENT: Setting(U16, 0, 63_000),
            _ENABLE: Setting(U16, 0, 1),
            _FAILSAFE: Setting(U16, 0, 32_000),
            _TIMEOUT: Setting(U16, 10, 600),
        }
        super().__init__(vehicle.plant, unit_id, readings, settings)
        self._vehicle = vehicle
        self.reboot()

    def written(self, addresses: set[int]) -> None:
        vehicle, values = self._vehicle, self.values
        vehicle.safe_offer = values[_FAILSAFE] / 1000 * values[_ENABLE]
        # Once its failsafe has acted, only a new current ends that.
        is_new = addresses & {_CURRENT, _ENABLE}
        offer_a = values[_CURRENT] / 1000 * values[_ENABLE] if is_new else vehicle.offer
        vehicle.tell(offer_a, values[_TIMEOUT] or inf)

    def reboot(self) -> None:
        safe_ma = 1000 * self._vehicle.car.fallback_a
        self.values.update({_CURRENT: safe_ma, _ENABLE: 1, _FAILSAFE: safe_ma, _TIMEOUT: 0})
        self.written({_CURRENT})

    def _state(self) -> int:
        vehicle = self._vehicle
        if not (vehicle.is_plugged and vehicle.offer):
            return _SUSPENDED if vehicle.is_plugged else _NO_CAR
        return _CHARGING if vehicle.power_kw else _WAITING
