"""From the site file's settings to a device, with no I/O but reading its profile."""

from ...config.base import plain_key
from ...config.errors import InputError
from ...config.inverter import DeviceSettings, InverterSettings, MeterSettings
from ...config.loader import load_yaml
from ...config.profile import Profile
from ...controller.clock import Clock
from ...controller.device import Inverter, Meter
from ...controller.store import Store
from .driver import Driver
from .inverter import ModbusInverter, ModbusMeter
from .link import Link, RefusedError, locate
from .reader import Reader
from .register_map import VendorMeter, load_map
from .sunspec.device import SunSpecDriver
from .sunspec.discovery import Scanner
from .sunspec.meter import MeterUnit
from .vendor import VendorDriver

_SUNSPEC_ONLY = ("meter_unit_id", "control_model", "inverter_sign", "setpoint_includes_pv")


def make_inverter(settings: InverterSettings, store: Store, clock: Clock) -> Inverter:
    """Raises `InputError`."""
    profile = _load_profile(settings, "inverter")
    _check_inverter(settings, profile)
    reader = _reader(settings, profile, clock)
    scanner = Scanner(reader.link)

    async def identify() -> Driver:
        if profile.sunspec:
            chain = await scanner.scan(reader.link.unit)
            sunspec = SunSpecDriver(chain, settings, profile.sunspec, clock)
            await sunspec.survey(scanner, reader, _notes(profile, settings))
            return sunspec
        registers = await load_map(profile, reader, _inverted(settings))
        address = f"{reader.link.name}, unit {reader.link.unit}"
        vendor = VendorDriver(profile, registers, settings, address)
        try:
            values = await reader.read(vendor.polled)
        except RefusedError:
            if not vendor.controls:
                raise
            # A measurement that it refuses must not stand in the way of a release.
            values = await reader.read(vendor.controls)
        vendor.describe(values, _notes(profile, settings))
        return vendor

    return ModbusInverter(identify, reader, store, clock, settings.flash_backed)


def make_meter(settings: MeterSettings, clock: Clock) -> Meter:
    """Raises `InputError`."""
    profile = _load_profile(settings, "meter")
    reader = _reader(settings, profile, clock)
    link = reader.link
    if profile.sunspec:
        unit = link.unit
        if settings.unit_id is None and profile.sunspec.meter_unit_id is not None:
            unit = profile.sunspec.meter_unit_id
        meter = MeterUnit(Scanner(link), reader, unit, settings.invert_grid_power)
        return ModbusMeter(meter.grid_w, link)
    if not profile.read.grid_w:
        raise InputError(f"meter.profile: {profile.name} has no grid power; name a meter's profile")
    return ModbusMeter(VendorMeter(profile, reader, _inverted(settings)).grid_w, link)


def address_of(settings: InverterSettings) -> str:
    """Such as `192.0.2.1:502 unit 1`, with the profile's defaults. Raises `InputError`."""
    name, unit = locate(settings, _load_profile(settings, "inverter").link)
    return f"{name} unit {unit}"


def _load_profile(settings: DeviceSettings, section: str) -> Profile:
    if not settings.is_modbus:
        raise InputError(f"{section}.profile: {settings.profile} is not a Modbus profile")
    profile = load_yaml(settings.profile_path, Profile)
    for name in map(plain_key, settings.variant):
        if name not in profile.variants:
            choices = ", ".join(profile.variants).replace("_", "-")
            cure = f"the choices are {choices}" if choices else "it has none, so remove the key"
            raise InputError(f"{section}.variant: {name} is no variant of {profile.name}; {cure}")
        profile = profile.with_variant(name)
    for key, problem in profile.problems():
        raise InputError(f"{section}.variant: these do not go together: {key}: {problem}")
    return profile


def _check_inverter(settings: InverterSettings, profile: Profile) -> None:
    if settings.device_watchdog_s and not (profile.control and profile.control.watchdog == "fixed"):
        raise InputError(
            f"inverter.device_watchdog_s: {profile.name} has no timeout in its own menu; "
            "remove it, and see control.watchdog_s"
        )
    if profile.sunspec:
        return
    if not profile.read.soc_percent:
        raise InputError(f"inverter.profile: {profile.name} has no SoC; use it under `meter`")
    for key in _SUNSPEC_ONLY:
        if getattr(settings, key) != InverterSettings.model_fields[key].default:
            raise InputError(f"inverter.{key}: is only for SunSpec profiles; remove it")


def _reader(settings: DeviceSettings, profile: Profile, clock: Clock) -> Reader:
    spec = profile.link
    # SunSpec has no holes: a point that is not implemented still reads.
    max_gap = spec.max_registers if profile.sunspec else spec.max_gap
    return Reader(Link(settings, spec, clock), spec.max_registers, max_gap)


def _inverted(settings: DeviceSettings) -> set[str]:
    battery = isinstance(settings, InverterSettings) and settings.invert_battery_power
    return {
        key for key, on in (("grid_w", settings.invert_grid_power), ("battery_w", battery)) if on
    }


def _notes(profile: Profile, settings: DeviceSettings) -> list[str]:
    notes = [*profile.prerequisites, *profile.notes]
    if not settings.variant:
        notes += [
            f"`variant: {name.replace('_', '-')}`: {variant.description}"
            for name, variant in profile.variants.items()
        ]
    if not profile.tested_on_hardware:
        notes.append("This profile has not been tried on real hardware; watch a dry run first.")
    return notes
