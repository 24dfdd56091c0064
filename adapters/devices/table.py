"""The manual's tables of devices, made from the profiles.

`python -m thetawatt.adapters.devices.table docs/inverters.md` brings them up to date.
"""

import sys
from pathlib import Path

from ...config.loader import load_yaml
from ...config.profile.profile import Profile
from ...config.sections.inverter import PROFILE_FOLDER, InverterSettings
from ...controller.model.device import Capabilities, Control
from .engine.capabilities import capabilities_from
from .engine.consumer_driver import consumer_capabilities

_START = "<!-- Generated from the profiles by `make reference`. -->"
_END = "<!-- End of the generated part. -->"
_EVIDENCE = {
    "maker": "Maker's documents",
    "several-sources": "Several projects",
    "one-source": "One project",
    None: "Not stated",
}
_BATTERY_HEAD = (
    "Profile | Device | Link | What it can do | If the daemon dies | Opt-in | Facts from"
)
_CONSUMER_HEAD = "Profile | Device | Link | If the daemon dies | Facts from"
_OCPP = [
    "`ocpp`",
    "Any with OCPP 1.6J and smart charging",
    "It dials in",
    "Fallback current",
    "The standard",
]
_SENSOR_HEAD = "Profile | Device | Link | Measures | Facts from"


def tables() -> str:
    batteries, sensors, variants = [], [], []
    for path in sorted(PROFILE_FOLDER.glob("*.yaml"), key=lambda path: path.stem):
        profile = load_yaml(path, Profile)
        if not (profile.sunspec or profile.read.has_soc):
            measures = "Grid or PV power" if profile.read.grid_w else "PV power"
            sensors.append(
                [f"`{path.stem}`", profile.name, _link(profile), measures, _facts(profile)]
            )
        else:
            batteries.append([f"`{path.stem}`", profile.name, *_battery_cells(profile, path.stem)])
        for name, variant in profile.variants.items():
            label = f"`{path.stem}`, `{name.replace('_', '-')}`"
            variants.append([label, variant.description])
            if variant.control or variant.read_only_because:
                cells = _battery_cells(profile.with_variant(name), path.stem)
                batteries.append([label, "The same", *cells])
    parts = (
        ("Batteries", _BATTERY_HEAD, batteries),
        ("Meters and PV inverters", _SENSOR_HEAD, sensors),
        ("Chargers", _CONSUMER_HEAD, [_OCPP, *_consumers("chargers", variants)]),
        ("Relays", _CONSUMER_HEAD, _consumers("switches", variants)),
        ("Variants", "Profile, variant | For", variants),
    )
    return "\n".join(_table(*part) for part in parts if part[2])


def _consumers(folder: str, variants: list[list[str]]) -> list[list[str]]:
    """Adds to `variants`."""
    rows = []
    for path in sorted((PROFILE_FOLDER / folder).glob("*.yaml")):
        profile = load_yaml(path, Profile)
        rows.append(
            [f"`{path.stem}`", profile.name, _link(profile), _fate(profile), _facts(profile)]
        )
        for name, variant in profile.variants.items():
            label = f"`{path.stem}`, `{name.replace('_', '-')}`"
            variants.append([f"{label} ({folder})", variant.description])
            if (fate := _fate(profile.with_variant(name))) != _fate(profile):
                rows.append([label, "The same", _link(profile), fate, _facts(profile)])
    return rows


def _fate(profile: Profile) -> str:
    device = consumer_capabilities(profile)
    if not device.has_watchdog:
        return "The command stands" if profile.control else "Nothing was written"
    if device.control is Control.SWITCH:
        return "It opens"
    return "Fallback current" + "; a pause stands" * (not device.hold_expires)


def with_tables(manual: str) -> str:
    before, after = manual.partition(_START)[0], manual.partition(_END)[2]
    return f"{before}{_START}\n\n{tables()}\n{_END}{after}"


def _table(title: str, head: str, rows: list[list[str]]) -> str:
    lines = [head, " | ".join(["---"] * (head.count("|") + 1))]
    lines += [" | ".join(cell.replace("|", "/") for cell in row) for row in rows]
    return f"### {title}\n\n" + "".join(f"| {line} |\n" for line in lines)


def _battery_cells(profile: Profile, name: str) -> list[str]:
    if profile.sunspec:
        does = "A window (model 124) or any power (704); curtails PV"
        return [_link(profile), does, "Its revert timer ends it", "With no timer", _facts(profile)]
    device = capabilities_from(profile, InverterSettings(profile=name, host="device"))
    if profile.control is None:
        return [_link(profile), device.notes[0], "Nothing was written", "", _facts(profile)]
    does = _abilities(device) + ("" if profile.read.grid_w else "; needs a `meter`")
    return [_link(profile), does, *_after_death(profile, device), _facts(profile)]


def _abilities(device: Capabilities) -> str:
    if device.control is Control.WINDOW:
        return "Any window of power"
    if device.control is Control.LIMIT:
        return "Only limits discharge"
    able = {
        "charge": device.can_force_charge,
        "discharge": device.can_force_discharge,
        "hold": device.can_hold,
        "block discharge": device.blocks_discharge,
        "block charge": device.blocks_charge,
    }
    kind = "Modes only" if device.control is Control.MODES else "At any power"
    return f"{kind}: {', '.join(name for name in able if able[name])}"


def _after_death(profile: Profile, device: Capabilities) -> list[str]:
    """What happens, and what needs its owner's word."""
    control = profile.control
    assert control is not None
    after = f"after {device.watchdog_s:g} s" if device.watchdog_s else "after `control.watchdog_s`"
    fate, opt_in = f"It ends {after}", []
    if control.watchdog == "menu":
        fate, opt_in = "It ends on its own timeout, if any", ["Yes, or `device_watchdog_s`"]
    elif control.watchdog == "none":
        fate, opt_in = "The command stands", ["Yes"]
    elif control.expiry == "idle":
        fate, opt_in = f"It should end {after}; the battery then rests until released", ["Yes"]
    elif not device.hold_expires:
        fate, opt_in = f"Forced power ends {after}; a hold stands", ["To hold"]
    if device.has_watchdog and any(
        step.point and step.writes("power") and profile.points[step.point].save is True
        for step in control.charge + control.discharge
    ):
        fate += ", as does the last power, as a limit"
    if control.fed_by_reads:
        fate += ", unless another program polls it"
    if device.needs_every_tick and device.flash_backed:
        opt_in.append("`flash_backed: false`")
    return [fate, "; ".join(opt_in) or "No"]


def _link(profile: Profile) -> str:
    link = profile.link
    if profile.transport == "modbus":
        return f"Modbus, {link.port or 502}, unit {link.unit_id}"
    if profile.transport == "http":
        return f"HTTP{'S' * link.tls}" + (f", {link.port}" if link.port else "")
    return "Home Assistant"


def _facts(profile: Profile) -> str:
    return "Real hardware" if profile.tested_on_hardware else _EVIDENCE[profile.evidence]


if __name__ == "__main__":
    page = Path(sys.argv[1])
    page.write_text(with_tables(page.read_text(encoding="utf-8")), encoding="utf-8")
