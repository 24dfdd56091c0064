"""What `check` says of a device after one look, and where the site file disagrees with it."""

from math import inf, isfinite

from ...controller.dispatch.realise import why_not_controlled
from ...controller.estimation.battery_learning import BatteryLearning
from ...controller.model.decision import Measurement
from ...controller.model.device import Capabilities, Control, Reading
from ...controller.model.site import Battery, Site
from ...controller.model.store import Store
from ...controller.model.timing import Timing
from ..service.probe import Findings
from .report import Report

# Makers count capacity gross or usable, and power on the DC or the AC side.
_CAPACITY_SHARE, _POWER_OVER, _POWER_UNDER = 0.15, 1.05, 0.75
_RESERVE_PERCENT = 2.0
_STYLES = {
    Control.WINDOW: "takes a window and follows its own meter",
    Control.SETPOINT: "takes a power setpoint",
    Control.EITHER: "takes a window or a setpoint",
    Control.LIMIT: "takes only a limit on discharge",
    Control.MODES: "takes only modes",
}


def check_findings(site: Site, timing: Timing, found: Findings, report: Report) -> None:
    only_read = []
    for battery in site.devices:
        contact, name = found.contacts[battery.id], battery.id if site.batteries else ""
        if device := contact.capabilities:
            only_read.append(_check_device(site, timing, device, report, name and f" of {name}"))
            section = f"batteries.{name}" if name else "battery"
            _compare(battery, device, contact.reading or Reading(), report, section)
    report.only_reads = any(only_read) and all(only_read)
    if now := found.measurement:
        _check_reading(now, report)
        if site.grid.max_phase_kw < inf and not now.phase_load_kw:
            report.add(
                "warning",
                "grid.max_phase_a",
                "the meter gives no phases, so charging is limited as if all load were on one; "
                "use a meter or a variant that reads each phase",
            )
    if found.problem:
        readings = [read for each in site.devices if (read := found.contacts[each.id].reading)]
        subject = "readings" if len(readings) == len(site.devices) else "inverter"
        report.add("problem", subject, found.problem + "".join(map(_known_part, readings)))


def check_capacity(site: Site, store: Store, report: Report) -> None:
    """Against what the daemon has measured."""
    models = BatteryLearning(site, store).models
    for battery in site.devices:
        ours_kwh, found_kwh = battery.capacity_kwh, models[battery.id].measured_capacity_kwh
        if found_kwh and abs(ours_kwh - found_kwh) > _CAPACITY_SHARE * found_kwh:
            report.add(
                "warning",
                f"batteries.{battery.id}.capacity_kwh"
                if site.batteries
                else "battery.capacity_kwh",
                f"the file says {ours_kwh:g} kWh, and its power and SoC show {found_kwh:g} kWh; "
                "give the energy between 0% and 100%",
            )


def _compare(
    battery: Battery, device: Capabilities, reading: Reading, report: Report, section: str
) -> None:
    def differs(level: str, key: str, ours: float, theirs: float, unit: str, cure: str) -> None:
        text = f"the file says {ours:g}{unit}, and the device {theirs:.4g}{unit}; {cure}"
        report.add(level, f"{section}.{key}", text)

    rated_kwh = device.rated_capacity_kwh
    if rated_kwh and abs(battery.capacity_kwh - rated_kwh) > _CAPACITY_SHARE * rated_kwh:
        cure = "give the energy between 0% and 100%, as every plan rests on it"
        differs("warning", "capacity_kwh", battery.capacity_kwh, rated_kwh, " kWh", cure)
    for key, ours_kw, rated_kw in (
        ("max_charge_kw", battery.max_charge_kw, device.rated_charge_kw),
        ("max_discharge_kw", battery.max_discharge_kw, device.rated_discharge_kw),
    ):
        if rated_kw and ours_kw > _POWER_OVER * rated_kw:
            differs("warning", key, ours_kw, rated_kw, " kW", "use the device's")
        elif rated_kw and ours_kw < _POWER_UNDER * rated_kw:
            differs("note", key, ours_kw, rated_kw, " kW", "raise it, unless that is on purpose")
    own_percent, floor_percent = reading.reserve_soc_percent, battery.floor_percent
    if own_percent and floor_percent + _RESERVE_PERCENT < own_percent <= 100:
        key = (
            "min_soc_percent" if floor_percent == battery.min_soc_percent else "reserve_soc_percent"
        )
        cure = "the device's own reserve wins, so lower it in the maker's app, or raise this"
        differs("warning", key, floor_percent, own_percent, "%", cure)


def _check_device(
    site: Site, timing: Timing, device: Capabilities, report: Report, of: str
) -> bool:
    """Returns whether it can only be read."""
    only_reads = False
    inverter, control = f"inverter{of}", f"control{of}"
    report.add("ok", inverter, device.description)
    for note in device.notes:
        report.add("note", inverter, note)
    if device.control is Control.NONE:
        only_reads = True
    elif problem := why_not_controlled(device, timing):
        # Not opting in is the owner's choice, and no fault.
        only_reads = not (device.has_watchdog or timing.allow_without_watchdog)
        report.add("warning" if only_reads else "problem", control, problem)
    elif device.has_watchdog:
        lasts_s = device.watchdog_s or timing.valid_s
        report.add("ok", control, f"{_STYLES[device.control]}; watchdog of {lasts_s:g} s")
    else:
        report.add("warning", control, "no watchdog: after a crash, run `thetawatt release`")
    if device.has_watchdog and not (device.hold_expires or timing.allow_without_watchdog):
        report.add(
            "warning",
            control,
            "its watchdog does not end a hold, so it is never told to hold, not even at the "
            "reserve; to accept that risk, set control.allow_without_watchdog: true",
        )
    if site.pv.curtail and not device.can_curtail:
        report.add("warning", "pv.curtail", "this device cannot curtail, so it has no effect")
    return only_reads


def _known_part(reading: Reading) -> str:
    known = [
        f"{name} {value:g}"
        for name in ("soc_percent", "battery_kw", "grid_kw", "pv_kw")
        if (value := getattr(reading, name)) is not None
    ]
    return f" (read: {', '.join(known)})" if known else ""


def _check_reading(now: Measurement, report: Report) -> None:
    battery = "discharging" if now.battery_kw > 0 else "charging" if now.battery_kw else "idle at"
    grid = "importing" if now.grid_kw >= 0 else "exporting"
    report.add(
        "ok",
        "readings",
        f"SoC {now.soc_percent:.0f}%, {battery} {abs(now.battery_kw):.2f} kW, "
        f"{grid} {abs(now.grid_kw):.2f} kW, PV {now.pv_kw:.2f} kW, house {now.load_kw:.2f} kW",
    )
    report.add("note", "readings", "compare these with the inverter's display, signs above all")
    if now.load_kw < -0.2:
        report.add("warning", "readings", "the house seems to generate; check signs and PV")
    if isfinite(now.max_charge_kw) and now.max_charge_kw == 0 and now.soc_percent < 90:
        report.add("warning", "readings", "the battery accepts no charge now; it may be cold")
