"""The backtest's inverter: it takes what a profile's device takes, and does it without fault."""

from dataclasses import replace
from math import inf
from typing import NamedTuple

from ...controller.model.device import (
    Call,
    Capabilities,
    Command,
    Contact,
    Control,
    Outcome,
    Reading,
    Write,
)
from ...controller.model.site import Site
from ...controller.model.timing import Timing
from .battery import IdealBattery

_FLASH_WRITES_PER_CHANGE = 2


class Hardware(NamedTuple):
    """What a backtest assumes of the device, and the site's rules for writing to it."""

    capabilities: Capabilities
    timing: Timing


IDEAL = Hardware(
    Capabilities(
        description="an ideal inverter",
        control=Control.WINDOW,
        has_watchdog=True,
        flash_backed=False,
        can_curtail=True,
    ),
    Timing(deadband_kw=0.0),
)


class IdealDevice:
    def __init__(self, site: Site, capabilities: Capabilities, soc_percent: float) -> None:
        self.command: Command | None = None
        self.power_kw = 0.0
        self._site = site
        self._battery = IdealBattery(site.battery, soc_percent)
        self.capabilities = replace(
            capabilities,
            rated_charge_kw=site.battery.max_charge_kw,
            rated_discharge_kw=site.battery.max_discharge_kw,
        )

    @property
    def pv_limit_kw(self) -> float:
        cap_kw = self.command.pv_limit_kw if self.command else None
        return inf if cap_kw is None else cap_kw

    @property
    def output_kw(self) -> float:
        return self.power_kw - self._site.battery.losses.drawn_kw(self.power_kw)

    def read(self, load_kw: float, pv_kw: float) -> Contact:
        load_kw += self._site.battery.losses.drawn_kw(self.power_kw)
        reading = Reading(
            soc_percent=self._battery.soc_percent,
            battery_kw=self.power_kw,
            grid_kw=load_kw - pv_kw - self.power_kw,
            pv_kw=pv_kw,
            is_exact=True,
        )
        return Contact(reading, None, self.capabilities)

    def write(self, write: Write) -> Outcome:
        if write.call not in (Call.APPLY, Call.RELEASE):
            return Outcome()
        self.command = write.command
        return Outcome(_FLASH_WRITES_PER_CHANGE * self.capabilities.flash_backed)

    def run(self, load_kw: float, pv_kw: float, duration_s: float) -> None:
        wanted_kw = self._site.self_consumption_kw(load_kw, min(pv_kw, self.pv_limit_kw))
        wanted_kw = self._site.battery.losses.following_kw(wanted_kw)
        if self.command is not None:
            wanted_kw = self.command.at(wanted_kw)
        elif not self.capabilities.follows_meter:
            wanted_kw = 0.0
        self.power_kw = self._battery.run(wanted_kw, duration_s)


class IdealDevices:
    """All of a site's batteries. The first one reads the meter."""

    def __init__(self, site: Site, capabilities: Capabilities, soc_percent: float) -> None:
        self._devices = {
            each.id: IdealDevice(replace(site, battery=each), capabilities, soc_percent)
            for each in site.devices
        }
        self.pv_limit_kw = inf

    def read(self, load_kw: float, pv_kw: float) -> dict[str, Contact]:
        (id_, first), *others = self._devices.items()
        contacts = {}
        for other_id, other in others:
            contact, load_kw = other.read(0.0, 0.0), load_kw - other.output_kw
            blind = contact.reading and contact.reading._replace(grid_kw=None, pv_kw=None)
            contacts[other_id] = contact._replace(reading=blind)
        contacts[id_] = first.read(load_kw, pv_kw)
        return contacts

    def write(self, writes: dict[str, Write]) -> dict[str, Outcome]:
        return {id_: each.write(writes[id_]) for id_, each in self._devices.items()}

    def run(self, load_kw: float, pv_kw: float, duration_s: float) -> list[float]:
        """Each one's power. Those that follow the meter find the others on it."""
        devices = self._devices.values()
        self.pv_limit_kw = min(each.pv_limit_kw for each in devices)
        for each in sorted(devices, key=lambda d: not (d.command and d.command.is_forced)):
            each.run(load_kw, min(pv_kw, self.pv_limit_kw), duration_s)
            load_kw -= each.output_kw
        return [each.power_kw for each in devices]
