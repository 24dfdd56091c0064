"""From the site file's settings to a device, with no I/O but reading its profile.

A transport is imported only once a device needs it.
"""

from collections.abc import Mapping
from functools import partial

from ...config.errors import InputError
from ...config.profile.points import term_parts
from ...config.profile.profile import Profile
from ...config.sections.inverter import (
    DeviceSettings,
    InverterSettings,
    LinkSettings,
    PvInverterSettings,
)
from ...config.site import SiteFile
from ...controller.model.clock import Clock
from ...controller.model.device import Capabilities, Inverter, Sensor
from ...controller.model.site import Battery
from ...controller.model.store import Store
from ..mqtt.commands import READ_ONLY, dialect_of
from .credentials import credentials_of
from .engine.capabilities import capabilities_from
from .engine.driver import Driver
from .engine.inferred_power import InferredPower
from .engine.inverter import DeviceInverter, Identify
from .engine.measurements import Measurements
from .engine.poll import Poll
from .engine.profile_driver import ProfileDriver
from .engine.sensors import ProfileSensor, ReadAlong, Role
from .engine.sleep import EmptySleep
from .engine.transport import Context, Transport
from .loading import load_profile, modbus_address, notes_on, with_variants

_SUNSPEC_ONLY = ("meter_unit_id", "control_model", "inverter_sign", "setpoint_includes_pv")
_SECTIONS = {"meter": "meter", "pv": "pv_inverter"}


def make_inverter(
    settings: InverterSettings,
    store: Store,
    clock: Clock,
    battery: Battery | None = None,
    sensors: Mapping[Role, DeviceSettings] | None = None,
    *,
    context: Context | None = None,
) -> Inverter:
    """Raises `InputError`.

    With `battery`, a power that the device does not show is inferred. `sensors` are those for
    which `share_a_line` holds, and are read along with the inverter.
    """
    context = context or Context(clock)
    profile = load_profile(settings, "inverter")
    _check_inverter(settings, profile)
    poll = Poll(make_transport(profile, settings, "inverter", context), clock)

    async def identify_by_profile() -> Driver:
        turned = {"grid_w": settings.invert_grid_power, "battery_w": settings.invert_battery_power}
        measurements = await Measurements.of(profile, poll, {key for key in turned if turned[key]})
        identity = f"{profile.name} at {_address(profile, settings, ', unit')}"
        sleep = EmptySleep(store, identity, battery.floor_percent if battery else 0)
        driver = ProfileDriver(
            profile,
            measurements,
            settings,
            identity,
            battery,
            sleep if profile.sleeps_when_empty else None,
        )
        await driver.survey(poll, notes_on(profile, settings))
        return driver

    identify: Identify = identify_by_profile
    if profile.sunspec:
        from .modbus.sunspec.identify import Identifier

        identify = Identifier(profile, settings, poll.transport, clock).identify
    along = partial(make_sensor, clock=clock, context=context)
    return DeviceInverter(
        identify,
        poll,
        store,
        clock,
        flash_backed=settings.flash_backed,
        inferred=InferredPower(battery) if battery else None,
        sensors={r: ReadAlong(along(x, r).read, r, clock) for r, x in (sensors or {}).items()},
        settle_s=profile.link.settle_s,
    )


def make_sensor(
    settings: DeviceSettings, role: Role, clock: Clock, *, context: Context | None = None
) -> Sensor:
    """A grid meter or a PV inverter. Raises `InputError`."""
    section = _SECTIONS[role]
    profile = load_profile(settings, section)
    transport = make_transport(profile, settings, section, context or Context(clock))
    invert = settings.invert_grid_power
    if isinstance(settings, PvInverterSettings):
        invert = settings.invert_pv_power
    if profile.sunspec:
        from .modbus.sunspec.identify import sunspec_sensor

        return sunspec_sensor(profile.sunspec, settings, transport, role, invert)
    read = profile.read
    # A battery's grid power is never a measure of PV.
    if not (read.grid_w if role == "meter" else read.pv_w or (read.grid_w and not read.has_soc)):
        power, point = ("grid", "grid") if role == "meter" else ("PV", "pv")
        if profile.transport == "home-assistant":
            raise InputError(f"{section}.entities.{point}: is missing; name the {power} power")
        raise InputError(
            f"{section}.profile: {profile.name} has no {power} power; name a meter's profile"
        )
    return ProfileSensor(profile, Poll(transport, clock), role, invert)


def share_a_line(inverter: InverterSettings, sensor: DeviceSettings, role: Role) -> bool:
    """Whether both are on one serial port, or one Modbus host and port. Raises `InputError`."""
    if inverter.on_mqtt or sensor.on_mqtt:
        return False
    own, other = with_variants(inverter, "inverter"), with_variants(sensor, _SECTIONS[role])
    if {own.transport, other.transport} != {"modbus"}:
        return False
    return modbus_address(inverter, own.link)[0] == modbus_address(sensor, other.link)[0]


def address_of(settings: DeviceSettings) -> str:
    """Such as `192.0.2.1:502 unit 1`, with the profile's defaults. Raises `InputError`."""
    section = "inverter" if isinstance(settings, InverterSettings) else "meter"
    return _address(load_profile(settings, section), settings, " unit")


def capabilities_of(site: SiteFile) -> Capabilities | None:
    """What the site's inverter can do, without connecting or needing its secrets.

    None if it names no inverter. Raises `InputError`.
    """
    if site.inverter is None:
        return None
    if not site.inverter.on_mqtt:
        return capabilities_from(with_variants(site.inverter, "inverter"), site.inverter)
    dialect = dialect_of(site)
    return dialect.capabilities if dialect else READ_ONLY


def make_transport(
    profile: Profile, settings: LinkSettings, section: str, context: Context
) -> Transport:
    if profile.transport == "modbus":
        from .modbus.transport import ModbusTransport

        return ModbusTransport(profile, settings, context)
    credentials = credentials_of(profile, settings, section)
    if profile.transport == "http":
        from .http.transport import HttpTransport

        return HttpTransport(profile, settings, credentials, context)
    from .home_assistant.transport import HomeAssistantTransport

    return HomeAssistantTransport(profile, settings, credentials, context)


def _address(profile: Profile, settings: DeviceSettings, before_unit: str) -> str:
    """Saved settings are filed under it, so its form must not change."""
    if profile.transport == "modbus":
        line, unit = modbus_address(settings, profile.link)
        return f"{line}{before_unit} {unit}"
    address = f"{settings.host}:{profile.link.port}" if profile.link.port else f"{settings.host}"
    # One Home Assistant can have several batteries and meters.
    read = profile.read
    is_battery = isinstance(settings, InverterSettings)
    terms = (*read.soc_percent, *read.each_soc_percent) if is_battery else read.grid_w
    point = profile.points.get(term_parts(terms[0])[1]) if terms else None
    return f"{address} {point.entity}" if point and point.entity else address


def _check_inverter(settings: InverterSettings, profile: Profile) -> None:
    control = profile.control
    if settings.device_watchdog_s and not (control and control.watchdog in ("fixed", "menu")):
        raise InputError(
            f"inverter.device_watchdog_s: {profile.name} has no timeout in its own menu; "
            "remove it, and see control.watchdog_s"
        )
    if profile.sunspec:
        return
    if not profile.read.has_soc:
        if profile.transport == "home-assistant":
            raise InputError("inverter.entities.soc: is missing; name the battery's SoC entity")
        raise InputError(f"inverter.profile: {profile.name} has no SoC; use it under `meter`")
    for key in _SUNSPEC_ONLY:
        if getattr(settings, key) != InverterSettings.model_fields[key].default:
            raise InputError(f"inverter.{key}: is only for SunSpec profiles; remove it")
