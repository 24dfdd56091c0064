"""From the site file's settings to a device, with no I/O but reading its profile."""

from ...config.base import plain_key
from ...config.errors import InputError
from ...config.inverter import (
    MQTT_PROFILES,
    PROFILE_FOLDER,
    DeviceSettings,
    InverterSettings,
    MeterSettings,
    profile_names,
)
from ...config.loader import load_yaml
from ...config.profile import Profile
from ...controller.model.clock import Clock
from ...controller.model.device import Inverter, Sensor
from ...controller.model.site import Battery
from ...controller.model.store import Store
from .engine.commands import VendorDriver
from .engine.driver import Driver
from .engine.inferred_power import InferredPower
from .engine.inverter import ModbusInverter, ModbusMeter
from .engine.measurements import VendorMeter, load_map
from .engine.shared_meter import GridReader, SharedMeter
from .modbus.link import Link, RefusedError, locate
from .modbus.reader import Reader
from .modbus.sunspec.device import SunSpecDriver
from .modbus.sunspec.discovery import Scanner
from .modbus.sunspec.meter import MeterUnit

_SUNSPEC_ONLY = ("meter_unit_id", "control_model", "inverter_sign", "setpoint_includes_pv")


def make_inverter(
    settings: InverterSettings,
    store: Store,
    clock: Clock,
    battery: Battery | None = None,
    meter: MeterSettings | None = None,
) -> Inverter:
    """Raises `InputError`.

    With `battery`, a power that the device does not show is inferred. A `meter` is one for which
    `share_a_line` holds, and is read along with the inverter.
    """
    profile = _load_profile(settings, "inverter")
    _check_inverter(settings, profile)
    link = Link(settings, profile.link, clock)
    reader, scanner = _reader(link, profile), Scanner(link)

    async def identify_sunspec() -> Driver:
        chain = await scanner.scan(link.unit)
        nameplate = await scanner.nameplate(chain)
        habits, advice = _for_maker(profile, settings, nameplate[0])
        assert habits.sunspec is not None
        sunspec = SunSpecDriver(chain, settings, habits.sunspec, clock)
        await sunspec.survey(scanner, reader, nameplate, [*_notes(habits, settings), *advice])
        return sunspec

    async def identify_vendor() -> Driver:
        registers = await load_map(profile, reader, link.unit, _inverted(settings))
        vendor = VendorDriver(profile, registers, settings, f"{link.name}, unit {link.unit}")
        try:
            values = await reader.read(vendor.polled)
        except RefusedError:
            if not vendor.controls:
                raise
            # A measurement that it refuses must not stand in the way of a release.
            values = await reader.read(vendor.controls)
        vendor.describe(values, _notes(profile, settings))
        return vendor

    return ModbusInverter(
        identify_sunspec if profile.sunspec else identify_vendor,
        reader,
        store,
        clock,
        flash_backed=settings.flash_backed,
        inferred=InferredPower(battery) if battery else None,
        meter=SharedMeter(_grid_reader(meter, link), clock) if meter else None,
    )


def make_meter(settings: MeterSettings, clock: Clock) -> Sensor:
    """Raises `InputError`."""
    link = Link(settings, _load_profile(settings, "meter").link, clock)
    return ModbusMeter(_grid_reader(settings, link), link)


def share_a_line(inverter: InverterSettings, meter: MeterSettings) -> bool:
    """Whether both are on one serial port, or behind one host and port. Raises `InputError`."""
    if not (inverter.is_modbus and meter.is_modbus):
        return False
    own_line, _ = locate(inverter, _load_profile(inverter, "inverter").link)
    return own_line == locate(meter, _load_profile(meter, "meter").link)[0]


def address_of(settings: DeviceSettings) -> str:
    """Such as `192.0.2.1:502 unit 1`, with the profile's defaults. Raises `InputError`."""
    section = "inverter" if isinstance(settings, InverterSettings) else "meter"
    name, unit = locate(settings, _load_profile(settings, section).link)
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


def _for_maker(
    profile: Profile, settings: InverterSettings, product: str
) -> tuple[Profile, list[str]]:
    """Plain `sunspec` takes on a maker's SunSpec profile, and points out any other kind."""
    maker = product.partition(" ")[0].lower()
    if settings.profile != "sunspec" or maker not in set(profile_names()) - set(MQTT_PROFILES):
        return profile, []
    own = load_yaml(PROFILE_FOLDER / f"{maker}.yaml", Profile)
    if own.sunspec:
        return own, []
    return profile, [f"`profile: {maker}` knows this maker's signs and habits."]


def _grid_reader(settings: MeterSettings, link: Link) -> GridReader:
    profile = _load_profile(settings, "meter")
    reader, (_, unit) = _reader(link, profile), locate(settings, profile.link)
    if profile.sunspec:
        if settings.unit_id is None and profile.sunspec.meter_unit_id is not None:
            unit = profile.sunspec.meter_unit_id
        return MeterUnit(Scanner(link), reader, unit, settings.invert_grid_power).grid_w
    if not profile.read.grid_w:
        raise InputError(f"meter.profile: {profile.name} has no grid power; name a meter's profile")
    return VendorMeter(profile, reader, unit, _inverted(settings)).grid_w


def _reader(link: Link, profile: Profile) -> Reader:
    spec = profile.link
    # SunSpec has no holes: a point that is not implemented still reads.
    max_gap = spec.max_registers if profile.sunspec else spec.max_gap
    return Reader(link, spec.max_registers, max_gap)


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
