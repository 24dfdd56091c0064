"""The devices, from their profiles. Batteries are grouped by what a dead daemon leaves behind."""

from collections import defaultdict
from collections.abc import Iterator

from thetawatt.adapters.devices.engine.capabilities import capabilities_from
from thetawatt.adapters.devices.engine.consumer_driver import consumer_capabilities
from thetawatt.config.loader import load_yaml
from thetawatt.config.profile.profile import Profile
from thetawatt.config.sections.inverter import PROFILE_FOLDER, InverterSettings
from thetawatt.controller.model.device import Capabilities, Control

from .markdown import bullets, table

_EVIDENCE = {"maker": "maker", "several-sources": "several", "one-source": "one", None: "none"}
_SAFE, _HOLD, _OPT_IN, _READ_ONLY = _GROUPS = (
    "Controlled by default",
    "Holding needs your consent",
    "Any control needs your consent",
    "Read-only",
)


def parts() -> Iterator[str]:
    groups, meters = defaultdict(list), []
    for label, profile, is_variant in _profiles(""):
        if not (profile.sunspec or profile.read.has_soc):
            meters += [f"{label}: {_name(profile)}"] * (not is_variant)
            continue
        group, remarks = _battery(profile)
        groups[group].append([label, _name(profile), " ".join(remarks), _facts(profile)])
    for group in _GROUPS:
        yield f"## {group}"
        yield table(["Profile", "Device", "Remarks", "Sources"], groups[group])
    yield "## Meters and PV inverters"
    yield bullets(meters)
    for title, folder in (("Chargers", "chargers"), ("Relays", "switches")):
        rows = [[label, _name(each), _fate(each)] for label, each, _ in _profiles(folder)]
        if folder == "chargers":
            rows.insert(0, ["`ocpp`", "Any with OCPP 1.6J and smart charging", "Fallback current"])
        yield f"## {title}"
        yield table(["Profile", "Device", "If thetawatt dies"], rows)
    yield "## Variants"
    yield bullets(_variants())


def _profiles(folder: str) -> Iterator[tuple[str, Profile, bool]]:
    """Each profile, and those of its variants that are steered in another way."""
    for path in sorted((PROFILE_FOLDER / folder).glob("*.yaml"), key=lambda path: path.stem):
        profile = load_yaml(path, Profile)
        yield f"`{path.stem}`", profile, False
        describe = _fate if folder else _battery
        for name in profile.variants:
            if describe(variant := profile.with_variant(name)) != describe(profile):
                yield f"`{path.stem}`, variant `{name.replace('_', '-')}`", variant, True


def _variants() -> Iterator[str]:
    for path in sorted(PROFILE_FOLDER.rglob("*.yaml")):
        kind = f" ({path.parent.name})" * (path.parent != PROFILE_FOLDER)
        for name, variant in load_yaml(path, Profile).variants.items():
            yield f"`{path.stem}`{kind}, `{name.replace('_', '-')}`: {variant.description.strip()}"


def _name(profile: Profile) -> str:
    return profile.name + " (HTTP)" * (profile.transport == "http")


def _facts(profile: Profile) -> str:
    return "real hardware" if profile.tested_on_hardware else _EVIDENCE[profile.evidence]


def _battery(profile: Profile) -> tuple[str, list[str]]:
    """Its group, and how it differs from the usual device."""
    if profile.sunspec:
        return _SAFE, ["Can curtail PV. Needs your consent if it has no revert timer."]
    if (control := profile.control) is None:
        reason = (profile.read_only_because or "").strip()
        return _READ_ONLY, [reason[:1].upper() + reason[1:]]
    device = capabilities_from(profile, InverterSettings(profile="sunspec", host="device"))
    keeps_limit = any(
        step.point and step.writes("power") and profile.points[step.point].save is True
        for step in control.charge + control.discharge
    )
    remarks = {
        _limits(device): True,
        "Needs a `meter`.": not profile.read.grid_w,
        f"Commands last {device.watchdog_s or 0:g} s.": device.has_watchdog and device.watchdog_s,
        "Polling by another program prolongs them.": control.fed_by_reads,
        "The last power stays as a limit.": device.has_watchdog and keeps_limit,
        "Or set a timeout in it, and give that as `device_watchdog_s`.": control.watchdog == "menu",
        "After its timeout it rests until released.": control.expiry == "idle",
        "Needs `flash_backed: false`.": device.needs_every_tick and device.flash_backed,
    }
    group = _SAFE if device.hold_expires else _HOLD
    if control.watchdog in ("none", "menu") or control.expiry == "idle":
        group = _OPT_IN
    return group, [text for text, applies in remarks.items() if text and applies]


def _limits(device: Capabilities) -> str:
    if device.control is Control.LIMIT:
        return "Only limits discharge."
    able = {
        "force a charge": device.can_force_charge,
        "force a discharge": device.can_force_discharge,
        "hold": device.can_hold,
    }
    lacks = " or ".join(name for name in able if not able[name])
    modes = "Full power only. " * (device.control is Control.MODES)
    return (modes + f"Cannot {lacks}." * bool(lacks)).strip()


def _fate(profile: Profile) -> str:
    device = consumer_capabilities(profile)
    if not device.has_watchdog:
        return "The command stands" if profile.control else "Nothing was written"
    if device.control is Control.SWITCH:
        return "It opens"
    return "Fallback current" + "; a pause stands" * (not device.hold_expires)
