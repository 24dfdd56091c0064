"""The rig with two cars, a boiler and a dimming signal behind 14 kW."""

from tests.mosquitto import free_port
from tests.system.rig import Rig
from thetawatt.config.site import SiteFile
from thetawatt.simulator.home.observer import HomeObserver
from thetawatt.simulator.home.playing import play_home

WHOLE_HOME = "whole-home"
_LEASE_S = 60


class HomeRig(Rig):
    def __init__(self, folder, data, soc_percent=50, hardware=(), **sections):
        shelly = {"profile": "shelly", "host": "127.0.0.1", "port": free_port()}
        keba = {"profile": "keba", "variant": "p40", "host": "127.0.0.1", "port": free_port()}
        ocpp = {"profile": "ocpp", "station_id": "box"}
        grid = {"max_import_kw": 14, "dimming": {"signal": shelly}}
        home = {
            "cars": [
                {
                    "name": "car",
                    "max_charge_kw": 11,
                    "energy_kwh": 15,
                    "ready_by": "04:00",
                    "charger": ocpp,
                },
                {
                    "name": "van",
                    "max_charge_kw": 3.7,
                    "energy_kwh": 12,
                    "ready_by": "09:00",
                    "charger": keba,
                },
            ],
            "loads": [
                {
                    "name": "boiler",
                    "power_kw": 3,
                    "hours_per_day": 1,
                    "done_by": "04:30",
                    "switch": shelly,
                }
            ],
            "ocpp": {"port": free_port()},
            "grid": sections.get("grid", {}) | grid,
            "control": sections.get("control", {}) | {"watchdog_s": _LEASE_S},
        }
        super().__init__("sunspec-124", folder, data, soc_percent, hardware, **sections | home)

    async def __aenter__(self):
        await super().__aenter__()
        played = await play_home(SiteFile.model_validate(self.sections), self.plant, self._stack)
        self.appliances = {each.id: each for each in played}
        self.home_observer = HomeObserver(self.observer, played, _LEASE_S)
        return self

    def _is_in_control(self, tick):
        return super()._is_in_control(tick) and all(each.is_up for each in tick.devices.values())
